import gzip
from itertools import combinations

import numpy as np
import pytest
import reedsolo
from hypothesis import given, settings
from hypothesis import strategies as st

from wfst.errors import InputError
from wfst.outer import Evidence, Layout, ReedSolomon, outer_code

FIELDS = [(4, 0x13), (8, 0x11D), (8, 0x187), (8, 0x12B), (12, 0x1053), (16, 0x1100B), (16, 0x1002D)]


@st.composite
def codes(draw, fields=FIELDS):
    bits, polynomial = draw(st.sampled_from(fields))
    longest = min(255, 2**bits - 1)
    length = draw(st.integers(2, longest) | st.just(longest))
    dimension = draw(st.integers(max(1, length - 40), length - 1))
    return (
        length,
        dimension,
        {"bits": bits, "polynomial": polynomial, "first_root": draw(st.integers(0, 120))},
    )


@pytest.fixture(params=["direct", "transforms"])
def method(request, monkeypatch):
    """Short words have a decoder of their own; this sends them the way of long words too."""
    if request.param == "transforms":
        monkeypatch.setattr("wfst.outer.algebraic.reed_solomon._SHORT", 0)


def damaged(words, random, bits, *, erasures, errors, shared_rows=False):
    received, rows = words.copy(), random.permutation(len(words))
    received[rows[:erasures]] = random.integers(0, 2**bits, (erasures, words.shape[1]))
    for column in received.T:
        wrong = (rows[erasures:] if shared_rows else random.permutation(rows[erasures:]))[:errors]
        column[wrong] ^= random.integers(1, 2**bits, errors, np.uint16)
    return received, np.isin(np.arange(len(words)), rows[:erasures])


@settings(max_examples=150)
@given(codes(), st.integers(1, 5), st.booleans(), st.booleans(), st.data())
def test_corrects_up_to_the_bound(method, shape, columns, at_edge, shared_rows, data):
    length, dimension, options = shape
    random, checks = np.random.default_rng(data.draw(st.integers(0, 999))), length - dimension
    erasures = data.draw(st.integers(0, checks) | st.just(checks))
    errors = (checks - erasures) // 2 if at_edge else data.draw(st.integers(0, (checks - erasures) // 2))
    code = ReedSolomon(length, dimension, fill=data.draw(st.integers(0, 15)), **options)
    messages = random.integers(0, 2 ** options["bits"], (dimension, columns))
    words = code.encode(messages)
    received, erased = damaged(
        words, random, options["bits"], erasures=erasures, errors=errors, shared_rows=shared_rows
    )
    found = code.decode(received, erased=erased)
    assert found.success
    assert (found.words == words).all() and (found.messages == messages).all()
    assert (found.wrong == (received != words).any(axis=1) & ~erased).all()


def test_every_word_of_a_small_code_decodes_as_brute_force_says(method):
    code = ReedSolomon(5, 1, bits=3, first_root=1)
    codewords, everything = code.encode(np.arange(8)[None]), np.indices([8] * 5).reshape(5, -1)
    for lost in (rows for count in range(6) for rows in combinations(range(5), count)):
        erased = np.isin(np.arange(5), lost)
        distances = (everything[~erased, :, None] != codewords[~erased, None]).sum(axis=0)
        within = 2 * distances.min(axis=1) + len(lost) <= 4
        found = code.decode(everything, erased=erased)
        assert (found.decoded == within).all()
        assert (found.messages[0] == distances.argmin(axis=1))[within].all()
        if within.any():
            assert (code.decode(everything[:, within], erased=erased).words == found.words[:, within]).all()
        assert not any(code.decode(word, erased=erased).success for word in everything.T[~within][::2000])


@settings(max_examples=30)
@given(codes(FIELDS[:-1]), st.integers(0, 999))
def test_agrees_with_reedsolo(shape, seed):
    length, dimension, options = shape
    random, checks, bits = np.random.default_rng(seed), length - dimension, options["bits"]
    theirs = reedsolo.RSCodec(checks, 2**bits - 1, options["first_root"], options["polynomial"], c_exp=bits)
    ours = ReedSolomon(length, dimension, **options)
    message = random.integers(0, 2**bits, dimension)
    word = ours.encode(message)
    assert word.tolist() == list(theirs.encode(message.tolist()))
    erasures = int(random.integers(checks + 1))
    received, erased = damaged(
        word[:, None], random, bits, erasures=erasures, errors=(checks - erasures) // 2
    )
    expected = theirs.decode(received[:, 0].tolist(), erase_pos=np.flatnonzero(erased).tolist())[1]
    assert ours.decode(received[:, 0], erased=erased).words.tolist() == list(expected)


@pytest.mark.parametrize(("bits", "length"), [(8, 255), (12, 4095), (13, 3000), (16, 9000)])
def test_long_blocks_at_every_vector_width(lanes, bits, length):
    random, checks = np.random.default_rng(bits), length // 5
    code = ReedSolomon(length, length - checks, bits=bits, first_root=1)
    words = code.encode(random.integers(0, 2**bits, (length - checks, 2)))
    received, erased = damaged(words, random, bits, erasures=checks - 40, errors=20)
    assert (code.decode(received, erased=erased).words == words).all()


@pytest.mark.parametrize(("columns", "errors"), [(2, 65), (10, 90), (70, 96)])
def test_columns_together_correct_far_beyond_half_the_checks(columns, errors):
    random, code = np.random.default_rng(0), ReedSolomon(600, 480, bits=16)
    words = code.encode(random.integers(0, 2**16, (480, columns)))
    received, erased = damaged(words, random, 16, erasures=20, errors=errors, shared_rows=True)
    found = code.decode(received, erased=erased)
    assert found.success and (found.words == words).all() and found.wrong.sum() == errors
    assert not code.decode(received[:, 0], erased=erased).success


def test_erases_the_least_reliable_rows_on_failure():
    random, code = np.random.default_rng(1), ReedSolomon(200, 160)
    word = code.encode(random.integers(0, 256, (160, 1)))
    received, _ = damaged(word, random, 8, erasures=0, errors=27)
    reliabilities = random.random(200) - 0.9 * (received != word)[:, 0]
    assert not code.decode(received).success
    assert (code.decode(received, reliabilities=reliabilities).words == word).all()


def test_noise_is_never_decoded_even_with_reliabilities():
    random, code = np.random.default_rng(2), ReedSolomon(255, 223)
    for _ in range(30):
        noise = random.integers(0, 256, (255, 2))
        found = code.decode(noise, reliabilities=random.random(255))
        assert not found.decoded.any() and (found.words == noise).all()


def test_keeps_the_columns_that_it_can():
    random, code = np.random.default_rng(3), ReedSolomon(255, 223)
    words = code.encode(random.integers(0, 256, (223, 3)))
    received, _ = damaged(words, random, 8, erasures=0, errors=16)
    received[:100, 1] ^= random.integers(1, 256, 100, np.uint16)
    found = code.decode(received)
    assert found.decoded.tolist() == [True, False, True] and (found.words == words)[:, ::2].all()


@pytest.mark.parametrize(("experiment", "size"), [(0, 10), (7, 20), (9, 18), (10, 18)])
def test_reproduces_the_rows_of_chandaks_pools(shared, experiment, size):
    folder = shared / "data" / "chandak2020"
    data = (folder / "stored_file.bin").read_bytes()
    lines = gzip.decompress((folder / f"messages_{experiment}.txt.gz").read_bytes()).split()
    rows = np.array([list(line[12 : 12 + 8 * size]) for line in lines]) - ord("0")
    code = outer_code("reed-solomon:bits=16,fill=0x30,little-endian=true,seal=false")
    layout = Layout(len(data), len(rows), 8 * size, "")
    assert (code.encode(data, layout) == rows).all()
    outcome = code.decode(Evidence.from_bits(rows, erased=np.arange(len(rows)) % 7 == 0), layout)
    assert outcome.complete and outcome.data == data


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ReedSolomon(256, 200), "length <= 255"),
        (lambda: ReedSolomon(10, 5, polynomial=0x11B), "not a primitive polynomial"),
        (lambda: ReedSolomon(10, 5, polynomial=0x13), "not a primitive polynomial"),
        (lambda: ReedSolomon(10, 5, bits=17), "2 to 16 bits"),
        (lambda: ReedSolomon(10, 5).encode([1, 2, 3, 4, 256]), "from 0 to 255"),
        (lambda: ReedSolomon(10, 5).decode([0] * 9), "10 rows"),
        (lambda: ReedSolomon(10, 5).decode([0] * 10, erased=[3]), "10 booleans"),
    ],
)
def test_refuses_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
