from functools import reduce
from operator import xor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wfst.errors import InputError
from wfst.outer import Bch


def flipped(words, counts, random):
    return words ^ (random.random(words.shape).argsort(axis=1) < np.asarray(counts)[:, None])


@pytest.mark.parametrize(
    ("length", "dimension", "errors"),
    [(7, 4, 1), (15, 7, 2), (15, 5, 3), (31, 11, 5), (63, 18, 10), (255, 131, 18)],
)
def test_has_the_textbook_sizes(length, dimension, errors):
    assert Bch(dimension, errors).length == length


@pytest.mark.parametrize(("dimension", "errors"), [(4, 1), (7, 2), (5, 3), (5, 2)])
def test_every_word_of_a_small_code_decodes_as_brute_force_says(dimension, errors):
    code = Bch(dimension, errors)
    messages, words = (
        np.indices([2] * size, np.uint8).reshape(size, -1).T for size in (dimension, code.length)
    )
    values = 1 << np.arange(code.length)
    distances = np.bitwise_count((words @ values)[:, None] ^ (code.encode(messages) @ values))
    within, found = distances.min(axis=1) <= errors, code.decode(words)
    assert (found.decoded == within).all() and (code.holds(words) == (distances.min(axis=1) == 0)).all()
    assert (found.messages == messages[distances.argmin(axis=1)])[within].all()
    assert (found.corrected == distances.min(axis=1))[within].all()


@given(st.integers(1, 700), st.integers(1, 20), st.integers(0, 999))
def test_corrects_up_to_the_bound(dimension, errors, seed):
    random, code = np.random.default_rng(seed), Bch(dimension, errors)
    counts = [*range(errors + 1), errors, errors]
    messages = random.integers(0, 2, (len(counts), dimension))
    found = code.decode(flipped(code.encode(messages), counts, random))
    assert found.decoded.all() and (found.messages == messages).all() and found.corrected.tolist() == counts


def carryless_product(first, second):
    return reduce(xor, (first << bit for bit in range(second.bit_length()) if second >> bit & 1), 0)


def remainder(value, modulus):
    while (excess := value.bit_length() - modulus.bit_length()) >= 0:
        value ^= modulus << excess
    return value


def value_at(word, point, polynomial):
    return reduce(lambda total, bit: remainder(carryless_product(total, point), polynomial) ^ bit, word, 0)


@settings(max_examples=40)
@given(
    st.sampled_from([0x11D, 0x187, 0x409, 0x201B]),
    st.integers(1, 8),
    st.integers(1, 160),
    st.integers(0, 999),
)
def test_codewords_have_the_defining_roots_and_no_more_checks_than_those_need(polynomial, errors, size, seed):
    message, bits = np.random.default_rng(seed).integers(0, 2, size).tolist(), polynomial.bit_length() - 1
    word = Bch(size, errors, polynomial=polynomial).encode(message).tolist()
    powers = range(1, 2 * errors + 1)
    assert not any(value_at(word, remainder(1 << power, polynomial), polynomial) for power in powers)
    conjugates = {(power << doublings) % (2**bits - 1) for power in powers for doublings in range(bits)}
    assert word[:size] == message and len(word) == size + len(conjugates)


@pytest.mark.parametrize(
    ("dimension", "errors", "polynomial", "generator"),
    [(7, 2, 0o23, 0o721), (5, 3, 0o23, 0o2467), (21, 2, 0o45, 0o3551), (239, 2, 0o435, 0o267543)],
)
def test_has_the_textbook_generators(dimension, errors, polynomial, generator):
    word = Bch(dimension, errors, polynomial=polynomial).encode(np.arange(dimension) == dimension - 1)
    assert int("".join(map(str, word)), 2) == generator


def test_refuses_bad_input():
    with pytest.raises(InputError, match="no BCH code over GF"):
        Bch(250, 2, bits=8)
    with pytest.raises(InputError, match="26 bits"):
        Bch(16, 2).decode([0] * 25)
    with pytest.raises(InputError, match="zeros and ones"):
        Bch(2, 1).encode([0, 2])
