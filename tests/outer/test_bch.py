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


@settings(max_examples=40)
@given(
    st.sampled_from([0x11D, 0x187, 0x409, 0x201B]), st.integers(1, 8), st.integers(1, 20), st.integers(0, 999)
)
def test_agrees_with_bchlib(polynomial, errors, size, seed):
    theirs = pytest.importorskip("bchlib").BCH(errors, prim_poly=polynomial)
    random, ours = np.random.default_rng(seed), Bch(8 * size, errors, polynomial=polynomial)
    data = random.bytes(size)
    word = ours.encode(np.unpackbits(np.frombuffer(data, np.uint8)))
    assert np.packbits(word).tobytes().ljust(size + theirs.ecc_bytes, b"\0") == data + theirs.encode(data)
    for received in flipped(np.tile(word, (errors + 1, 1)), range(errors + 1), random):
        content = np.packbits(received).tobytes().ljust(size + theirs.ecc_bytes, b"\0")
        message, checks = bytearray(content[:size]), bytearray(content[size:])
        count, found = theirs.decode(message, checks), ours.decode(received)
        theirs.correct(message, checks)
        assert (count, message) == (found.corrected, np.packbits(found.messages).tobytes())


def test_refuses_bad_input():
    with pytest.raises(InputError, match="no BCH code over GF"):
        Bch(250, 2, bits=8)
    with pytest.raises(InputError, match="26 bits"):
        Bch(16, 2).decode([0] * 25)
    with pytest.raises(InputError, match="zeros and ones"):
        Bch(2, 1).encode([0, 2])
