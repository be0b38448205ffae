import itertools

import edlib
import numpy as np
import pytest

from machines import offset, split_index
from machines.codes.indices import index_codebooks
from wfst import InputError


@pytest.mark.parametrize(
    ("index", "length", "size", "words"),
    [("uncoded", 4, 256, 2), ("repetition", 8, 256, 2), ("vt", 6, 178, 2), ("searched", 4, 14, 4)],
)
def test_codebooks_are_those_of_table_iv(index, length, size, words):
    books = index_codebooks(index)
    assert [len(set(book)) for book in books] == [size] * words
    assert {len(word) for book in books for word in book} == {length}


@pytest.mark.parametrize("index", ["repetition", "vt", "searched"])
def test_coded_indices_correct_one_deletion(index):
    for book in index_codebooks(index):
        balls = [{word[:cut] + word[cut + 1 :] for cut in range(len(word))} for word in book]
        assert sum(map(len, balls)) == len(set().union(*balls))


def test_the_searched_codes_have_levenshtein_distance_3():
    for book in index_codebooks("searched"):
        assert min(edlib.align(*pair)["editDistance"] for pair in itertools.combinations(book, 2)) == 3


@pytest.mark.parametrize("index", ["uncoded", "repetition", "vt", "searched"])
def test_the_machine_splits_the_index_and_spaces_the_markers(index):
    rng, books = np.random.default_rng(1), index_codebooks(index)
    half, length = len(books) // 2, 11 + sum(len(book[0]) for book in books)
    code, unscramble = split_index(length, index=index, markers=2), offset(length).invert()
    for _ in range(10):
        numbers = [rng.integers(len(book)) for book in books]
        words = [book[number] for book, number in zip(books, numbers, strict=True)]
        message = " ".join(map(str, [*numbers[:half], 0, 1, 2, 3, 0, 1, 2, 3, 0, *numbers[half:]]))
        assert unscramble.apply(code.apply(message)) == "".join([*words[:half], "ACGGTACCGTA", *words[half:]])


def test_a_short_strand_is_refused_with_the_least_length():
    with pytest.raises(InputError, match="length of 17 or more"):
        split_index(16)
    assert len(split_index(17).apply("5 0 1 2 7")) == 17
