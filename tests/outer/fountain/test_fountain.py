import math

import numpy as np
import pytest

from wfst.errors import InputError
from wfst.outer import FountainCode
from wfst.outer.fountain.raptor_q import RaptorQ

MAKERS = [FountainCode.lt, FountainCode.r10, RaptorQ]


def transmitted(code, bits, count, seed=0):
    random = np.random.default_rng(seed)
    source, seeds = random.integers(0, 2, (code.sources, bits)), random.permutation(2 * count)[:count]
    return source, seeds, code.encode(source, seeds), random


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(("sources", "count"), [(1, 12), (10, 40), (1000, 1030)])
def test_any_few_more_symbols_than_sources_will_do(make, sources, count):
    code = make(sources)
    source, seeds, symbols, _ = transmitted(code, 72, count)
    found = code.decode(seeds, symbols)
    assert found.success and (found.source == source).all() and not found.wrong.any()
    assert not code.decode(seeds[: sources - 1], symbols[: sources - 1]).success
    assert not code.decode([], symbols[:0]).success


def test_lt_degrees_follow_the_robust_soliton():
    sources, degree = 400, np.arange(1, 401)
    ripple = 0.1 * math.log(sources / 0.5) * math.sqrt(sources)
    spike = int(sources / ripple)
    expected = (
        1 / np.where(degree == 1, sources, degree * (degree - 1))
        + (degree < spike) * ripple / sources / degree
    )
    expected[spike - 1] += ripple * math.log(ripple / 0.5) / sources
    rows = FountainCode.lt(sources, c=0.1, delta=0.5).encode(np.eye(sources), np.arange(40_000))
    seen = np.bincount(rows.sum(axis=1), minlength=401)[1:] / len(rows)
    assert seen == pytest.approx(expected / expected.sum(), abs=0.006)
    assert rows.mean(axis=0) == pytest.approx(rows.mean(), rel=0.2)


def test_r10_has_the_precode_of_rfc_5053():
    # K = 100 gives X = 15, S = 17 and H = 9, with 5 half symbols for each of the others.
    precode = FountainCode.r10(100)._precode
    matrix = np.zeros((precode.rows, precode.unknowns), int)
    matrix[precode.entry_rows(), precode.columns] = 1
    assert matrix.shape == (26, 126)
    assert set(matrix[:17, :100].sum(axis=0)) == {3} and set(matrix[17:, :117].sum(axis=0)) == {5}
    assert np.flatnonzero(matrix[:17, 50]).tolist() == [2, 5, 16]  # b = 16, a = 3


@pytest.mark.parametrize("make", MAKERS[:2])
@pytest.mark.parametrize("errors", ["random", "one bit, each twice"])
def test_basis_finding_names_the_wrong_symbols(make, errors):
    code = make(1500)
    source, seeds, symbols, random = transmitted(code, 150, 1640)
    wrong = random.permutation(1640) < 50
    symbols[wrong] ^= {
        "random": random.integers(0, 2, (50, 150), np.uint8),
        "one bit, each twice": np.eye(150, dtype=np.uint8)[np.arange(50) // 2],
    }[errors]
    found = code.decode(seeds, symbols)
    assert found.success and (found.source == source).all() and (found.wrong == wrong).all()


def test_rival_symbols_for_one_seed_are_settled():
    code = FountainCode.r10(300)
    source, seeds, symbols, random = transmitted(code, 100, 340)
    rivals = random.integers(0, 2, (30, 100), np.uint8)
    found = code.decode(np.concatenate([seeds[:30], seeds]), np.vstack([rivals, symbols]))
    assert (
        found.success
        and (found.source == source).all()
        and np.flatnonzero(found.wrong).tolist() == [*range(30)]
    )


@pytest.mark.parametrize("make", MAKERS)
def test_reliabilities_rescue_more_wrong_symbols_than_a_symbol_has_bits(make):
    code = make(500)
    source, seeds, symbols, random = transmitted(code, 16, 800)
    wrong = random.permutation(800) < 80
    symbols[wrong] ^= random.integers(0, 2, (80, 16), np.uint8)
    assert not code.decode(seeds, symbols).success
    found = code.decode(seeds, symbols, reliabilities=random.random(800) - 0.9 * wrong)
    assert found.success and (found.source == source).all()


@pytest.mark.parametrize("make", MAKERS[:2])
def test_a_wrong_source_is_never_called_checked(make):
    code, failures = make(60), 0
    for seed in range(150):
        source, seeds, symbols, random = transmitted(code, 24, 62 + seed % 15, seed)
        symbols[: seed % 11] ^= random.integers(0, 2, (seed % 11, 24), np.uint8)
        found = code.decode(seeds, symbols, reliabilities=random.random(len(seeds)))
        failures += not found.success
        assert (found.source == source).all() or not found.success or found.unchecked
    assert 0 < failures < 150


@pytest.mark.parametrize("size", [1, 19, 64, 500])
def test_raptorq_is_systematic_and_acts_on_each_byte_alike(size):
    source = np.random.default_rng(size).integers(0, 2, (30, 8 * size))
    symbols = RaptorQ(30).encode(source, range(50))
    assert (symbols[:30] == source).all()
    assert (symbols[:, -8:] == RaptorQ(30).encode(source[:, -8:], range(50))).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FountainCode.lt(0), "source symbols"),
        (lambda: FountainCode.lt(5, delta=2), "delta from"),
        (lambda: FountainCode.r10(2).encode([[1], [0]], [-1]), "none negative"),
        (lambda: FountainCode.r10(2).decode([1, 2], [[1]]), "2 rows"),
        (lambda: RaptorQ(1).encode([[1, 0, 1]], [0]), "whole bytes"),
    ],
)
def test_refuses_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
