import itertools
import math

import numpy as np
import pytest

from wfst import BITS, DNA, InputError
from wfst.storage import Index, Scrambler
from wfst.storage.indexed.index import FOREIGN


@pytest.mark.parametrize("alphabet", [BITS, DNA])
def test_the_prior_of_a_word_is_that_of_a_strand_or_of_any_other(alphabet):
    values, words = len(alphabet), [1, 6, 7]
    machine = Index(words, 3, values).prior(alphabet)
    for number, word in enumerate(map("".join, itertools.product(alphabet.symbols, repeat=3))):
        expected = FOREIGN / values**3 + (1 - FOREIGN) / 3 * (number in words)
        assert math.exp(machine.score(word, word)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 1], 2), "same index word"),
        (([16], 2), "from 0 to 15"),
        (([], 2), "needs words"),
        (([0], 2, 3), "2 or 4"),
    ],
)
def test_an_index_that_cannot_number_strands_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Index(*arguments)


@pytest.mark.parametrize("values", [2, 4])
def test_scrambled_probabilities_follow_scrambled_symbols(values):
    scrambler, strands = Scrambler.from_bits("key", 5, 9, values), np.array([3, 1])
    symbols = np.random.default_rng(0).integers(0, values, (2, 9), np.uint8)
    scrambled = scrambler.symbols(symbols, strands)
    assert (scrambled != symbols).any()
    table = scrambler.probabilities(np.eye(values, dtype=np.float32)[scrambled], strands)
    assert table.argmax(axis=2).tolist() == symbols.tolist()


@pytest.mark.parametrize("copies", [1, 9])
def test_few_words_and_many_find_the_same_strands(copies):
    words = np.tile([9, 15, 2, 0, -1, 16, 99], copies)
    assert Index([9, 2, 15], 2).numbers(words).tolist() == [0, 2, 1, -1, -1, -1, -1] * copies
