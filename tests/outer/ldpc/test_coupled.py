import numpy as np
import pytest

from wfst.errors import InputError
from wfst.outer.ldpc.coupled import CoupledLdpc
from wfst.outer.ldpc.window import WindowSchedule

GF4_PRODUCTS = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])


def random_symbols(code, random):
    return code.encode_pairs(random.integers(0, 2, code.dimension, np.uint8))


def symmetric_channel(symbols, error_rate, random):
    read = symbols ^ (random.random(len(symbols)) < error_rate) * random.integers(1, 4, len(symbols))
    return np.where(np.eye(4, dtype=bool)[read], 1 - error_rate, error_rate / 3)


def decodes(code, symbols, table):
    found = code.decode_pairs(np.ascontiguousarray(table.T, np.float32))
    return found.extrinsic is None and (found.values == symbols).all()


def test_codewords_satisfy_the_coupled_checks_over_gf4():
    code = CoupledLdpc(7, 4, 53)
    blocks = random_symbols(code, np.random.default_rng(0)).reshape(28, 53)
    sums = np.zeros((9, 53), int)
    for block, symbols in enumerate(blocks):
        for edge in range(3):
            terms = GF4_PRODUCTS[code._weights[block, edge], symbols]
            sums[block // 4 + edge] ^= np.roll(terms, -code._shifts[block, edge])
    assert blocks.any() and not sums.any()
    assert code.dimension == 2 * 53 * (28 - 9)


def test_the_papers_window_beats_the_uncoupled_code(lanes):
    random, paper = np.random.default_rng(1), WindowSchedule(patient=False)
    coupled, uncoupled = CoupledLdpc(20, 2, 1001, schedule=paper), CoupledLdpc(1, 6, 6673)
    for code, expected in ((coupled, True), (uncoupled, False)):
        symbols = random_symbols(code, random)
        assert decodes(code, symbols, symmetric_channel(symbols, 0.165, random)) == expected


def test_one_window_carries_on_where_the_other_is_stuck():
    random, code = np.random.default_rng(2), CoupledLdpc(40, 3, 300)
    symbols = random_symbols(code, random)
    lost = random.random(len(symbols)) < 0.29
    lost[3 * 900 : 4 * 900] |= random.random(900) < 0.5
    assert decodes(code, symbols, np.where(lost[:, None], 0.25, np.eye(4)[symbols]))


@pytest.mark.parametrize(
    ("length", "dimension"), [(300, 100), (4000, 3880), (40_002, 9000), (100_000, 81_001)]
)
def test_fits_any_size(length, dimension):
    random, code = np.random.default_rng(3), CoupledLdpc.fitting(length, dimension)
    assert code.length == length and 0 <= code.dimension - dimension < 0.02 * length
    symbols = random_symbols(code, random)
    assert decodes(code, symbols, symmetric_channel(symbols, 1e-5 if length == 4000 else 0.01, random))


def test_fails_without_evidence():
    code = CoupledLdpc(5, 3, 40)
    assert code.decode_pairs(np.full((4, 600), 0.25, np.float32)).extrinsic == pytest.approx(0.25)


def test_refuses_bad_input():
    with pytest.raises(InputError, match="leave no message"):
        CoupledLdpc(2, 2, 10)
