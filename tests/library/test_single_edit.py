from collections import Counter
from functools import reduce
from itertools import product
from operator import xor

import numpy as np
import pytest

from machines import ids, levenshtein, literal, single_edit
from machines.codes.reconstruction import InterleavedParity, LevenshteinPlanes
from wfst import Decoder, LimitError


def is_codeword(code, word):
    if isinstance(code, InterleavedParity):
        return reduce(xor, word[::2]) == reduce(xor, word[1::2]) == 0
    sums = (sum(place * (digit >> bit & 1) for place, digit in enumerate(word, 1)) for bit in (0, 1))
    return not any(total % (2 * len(word)) for total in sums)


def one_edit_from(word):
    cuts = range(len(word) + 1)
    middles = [(), (0,), (1,), (2,), (3,)]
    return {word[:at] + middle + word[at + gone :] for at, middle, gone in product(cuts, middles, (0, 1))}


def vote(code, reads, groups, correct):
    rows = np.array([read + (3,) * (code.length + 1 - len(read)) for read in reads], np.uint8)
    words, votes = code.vote(rows, np.array([len(read) for read in reads]), np.array(groups), correct=correct)
    return sorted(zip(map(tuple, words.tolist()), votes.tolist(), strict=True))


def some_words(code, count):
    messages = np.random.default_rng(code.length).integers(4, size=(count, len(code.message_places)))
    return messages, [tuple(word) for word in code.encode(messages.astype(np.uint8)).tolist()]


@pytest.mark.parametrize(
    "code", [LevenshteinPlanes(8), LevenshteinPlanes(11), InterleavedParity(9), InterleavedParity(248)]
)
def test_machine_and_block_stage_write_the_same_codewords(code):
    machine = single_edit(code.length) if isinstance(code, LevenshteinPlanes) else code.machine()
    for message, word in zip(*some_words(code, 20), strict=True):
        assert is_codeword(code, word)
        assert machine.apply("".join("ATCG"[d] for d in message)) == "".join("ATCG"[d] for d in word)


@pytest.mark.parametrize("length", [5, 8, 9, 11, 13])
def test_each_message_has_one_levenshtein_word(length):
    machine, size = levenshtein(length), len(LevenshteinPlanes(length).message_places)
    paths = np.eye(1, machine.state_count, machine.start)[0]
    for _ in range(length):
        paths = np.bincount(machine.target, paths[machine.source], machine.state_count)
    assert paths[machine.final == 0].sum() == 2**size
    assert len({machine.apply("".join(bits)) for bits in product("01", repeat=size)}) == 2**size


def test_the_general_decoder_corrects_a_deletion_with_the_machine():
    code = single_edit(10)
    strand = code.apply("GATTC")
    assert Decoder(code, ids()).viterbi(strand[:4] + strand[5:]).message == "GATTC"


def test_scheme_1_corrects_every_single_edit_at_the_papers_length():
    code = LevenshteinPlanes(248)
    assert len(code.message_places) == 239
    for word in some_words(code, 2)[1]:
        reads = sorted(one_edit_from(word))
        assert vote(code, reads, range(len(reads)), correct=True) == [(word, 1)] * len(reads)


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("code", [LevenshteinPlanes(12), InterleavedParity(12), InterleavedParity(13)])
def test_vote_agrees_with_exhaustive_lists(code, correct):
    random, reads, groups, expected = np.random.default_rng(1), [], [], []
    for group, word in enumerate(some_words(code, 150)[1]):
        tally = Counter()
        for _ in range(random.integers(1, 5)):
            read = word
            for _ in range(random.integers(3)):
                near = sorted(one_edit_from(read))
                read = near[random.integers(len(near))]
            if abs(len(read) - code.length) <= 1:
                reads.append(read), groups.append(group)
                sound = len(read) == code.length and is_codeword(code, read)
                listed = one_edit_from(read) if correct and not sound else [read]
                tally.update(each for each in listed if len(each) == code.length and is_codeword(code, each))
        best = tally.most_common(2)
        expected += best[:1] if len(best) < 2 or best[0][1] > best[1][1] else []
    assert vote(code, reads, groups, correct) == sorted(expected)
    assert len(expected) > 50


@pytest.mark.parametrize("length", [33, 64, 65])
def test_the_lazy_machine_writes_the_block_stages_codewords(length):
    machine, (messages, words) = single_edit(length), some_words(LevenshteinPlanes(length), 4)
    assert machine.is_lazy and machine.length == messages.shape[1]
    for message, word in zip(messages, words, strict=True):
        text, strand = ("".join("ATCG"[digit] for digit in row) for row in (message, word))
        assert (machine.apply(text), machine.score(text, strand)) == (strand, 0)
    assert (literal("AC") + machine + literal("G")).apply(text) == f"AC{strand}G"


def test_the_general_decoder_corrects_a_deletion_with_the_lazy_machine():
    code, message = single_edit(40), "GATTCAGCTAGGCATCGATCAGTCCATGACGTA"
    strand = code.apply(message)
    assert Decoder(code, ids(0.001, 0.001, 0.001)).best(strand[:20] + strand[21:])[0].message == message


def test_a_word_too_long_is_refused():
    with pytest.raises(LimitError, match="shorter words"):
        single_edit(1001)
