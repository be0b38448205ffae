import re
from itertools import product

import numpy as np
import pytest

from machines import five_to_three
from machines.codes.protected_index import ProtectedIndex
from machines.codes.run_length import RunLengthBlock, read_triples, triple_llrs, write_triples
from wfst import Sequences

FIVES = np.array(list(product((0, 1), repeat=5)), np.uint8)


def has_run(rows):
    return any(re.search(r"(.)\1\1", text) for text in Sequences.from_rows(rows).texts())


def test_no_two_triples_make_a_run_and_the_machine_writes_the_same():
    bits = np.array(list(product((0, 1), repeat=10)), np.uint8)
    bases, machine = write_triples(bits), five_to_three()
    assert not has_run(bases)
    assert (read_triples(bases) == bits).all()
    assert [machine.apply("".join(map(str, row))) for row in bits[::7]] == Sequences.from_rows(
        bases[::7]
    ).texts()


def test_one_wrong_base_spoils_at_most_two_bits_and_the_middle_one_only_its_own():
    for place, shift in product(range(3), (1, 2, 3)):
        bases = write_triples(FIVES)
        bases[:, place] = (bases[:, place] + shift) % 4
        wrong = read_triples(bases) != FIVES
        assert wrong.sum(axis=1).max() <= 2
        assert not (wrong[:, 2:] if place == 1 else wrong[:, :2]).any()


def test_soft_bits_sum_over_the_triples():
    table = np.random.default_rng(0).dirichlet(np.ones(4), (1, 3)).astype(np.float32)
    chances = np.array([table[0, range(3), triple].prod() for triple in write_triples(FIVES)])
    expected = [np.log(chances[bit == 0].sum() / chances[bit == 1].sum()) for bit in FIVES.T]
    assert triple_llrs(table)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("length", [2, 3, 5, 7])
def test_a_short_block_accepts_just_the_words_that_it_writes(length):
    code, every = RunLengthBlock(length), np.array(list(product(range(4), repeat=length)), np.uint8)
    written = code.write(np.arange(1 << code.bits))
    assert not has_run(written) and written[:, 0].all() and (written[:, -1] != written[:, -2]).all()
    assert code.read(written)[0].tolist() == list(range(1 << code.bits))
    assert every[code.read(every)[1]].tolist() == sorted(written.tolist())


@pytest.mark.parametrize("length", [16, 31, 32, 33, 173])
def test_long_blocks_come_back(length):
    code = RunLengthBlock(length)
    bits = (np.random.default_rng(0).random((200, code.bits)) < np.linspace(0, 1, 200)[:, None]).astype(
        np.uint8
    )
    blocks = code.encode(bits)
    decoded, is_valid = code.decode(blocks)
    assert not has_run(blocks) and is_valid.all() and (decoded == bits).all()


def test_the_index_has_the_papers_lengths():
    assert [ProtectedIndex(errors).length for errors in range(5)] == [16, 22, 25, 28, 31]


@pytest.mark.parametrize("errors", [0, 2])
def test_the_index_makes_no_run_with_a_payload_that_starts_with_a_pair(errors):
    index = ProtectedIndex(errors)
    rows = index.prepend(np.repeat(np.arange(4000, dtype=np.uint8)[:, None] % 4, 2, axis=1))
    assert not has_run(rows)
    assert index.read(rows, 3990, correct=True)[0].tolist() == [*range(3990), *[-1] * 10]


def test_the_index_corrects_or_detects_any_wrong_base():
    index = ProtectedIndex(2)
    clean = index.prepend(np.tile(np.array([0, 1], np.uint8), (50, 1)))
    for place, shift in product(range(index.length), (1, 2, 3)):
        rows = clean.copy()
        rows[:, place] = (rows[:, place] + shift) % 4
        assert index.read(rows, 50, correct=True)[0].tolist() == list(range(50))
        detected = index.read(rows, 50, correct=False)[0]
        assert ((detected == -1) | (detected == np.arange(50))).all()
        assert place >= 16 or (detected == -1).all()


def test_the_weakest_index_code_mends_most_wrong_bases_and_none_wrongly():
    index = ProtectedIndex(1)
    clean, found = index.prepend(np.tile(np.array([0, 1], np.uint8), (1000, 1))), []
    assert index.read(clean, 1000, correct=True)[0].tolist() == list(range(1000))
    for place, shift in product(range(index.length), (1, 2, 3)):
        rows = clean.copy()
        rows[:, place] ^= shift
        found.append(index.read(rows, 1000, correct=True)[0])
    right = np.array(found) == np.arange(1000)
    assert (right | (np.array(found) == -1)).all() and right.mean() > 0.9
