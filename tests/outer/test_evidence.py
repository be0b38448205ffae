import numpy as np
import pytest
from scipy.stats import entropy

from wfst.errors import InputError
from wfst.outer import Evidence


def test_hard_bits_become_probabilities_and_come_back():
    bits = [[0, 1, 1], [1, 1, 0], [1, 0, 0]]
    evidence = Evidence.from_bits(bits, erased=[False, True, False], reliabilities=[1, 1, 0.8])
    assert evidence.probabilities[..., 1] == pytest.approx(np.array([[0, 1, 1], [0.5] * 3, [0.9, 0.1, 0.1]]))
    assert evidence.present().tolist() == [True, False, True]
    assert evidence.hard_bits()[::2].tolist() == bits[::2]
    assert evidence.reliabilities() == pytest.approx(np.log([1, 0.5, 0.9]))


def test_a_positive_llr_favours_zero():
    evidence = Evidence.from_llrs([[np.log(3), 0, -np.inf]])
    assert evidence.probabilities[0, :, 0] == pytest.approx([0.75, 0.5, 0])


def test_the_first_bit_of_a_pair_is_the_more_significant():
    assert Evidence(np.eye(4)[None, [2, 1]]).hard_bits().tolist() == [[1, 0, 0, 1]]


@pytest.mark.parametrize("shape", [(1, 1, 2), (7, 33, 4), (50, 101, 2)])
def test_information_is_what_the_entropy_leaves(lanes, shape):
    table = np.random.default_rng(0).dirichlet([0.2] * shape[2], shape[:2])
    table[0, 0] = np.eye(shape[2])[0]
    expected = (np.log2(shape[2]) - entropy(table, base=2, axis=2)).sum()
    assert Evidence(table).information() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("values", [2, 4])
@pytest.mark.parametrize("fault", [np.nan, np.inf, -0.001, 0.98, 1.02])
def test_one_bad_probability_is_found_anywhere(lanes, monkeypatch, values, fault):
    monkeypatch.setattr("wfst.outer.evidence._CALL_SYMBOLS", 2000)
    for strand, symbol in ((0, 0), (10, 14), (30, 50), (40, 100)):
        table = np.tile(np.eye(values)[-1], (41, 101, 1))
        table[strand, symbol, 0 if fault < 0 else -1] = fault
        with pytest.raises(InputError, match=f"strand {strand}, symbol {symbol} is not"):
            Evidence(table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Evidence(np.ones((2, 2, 3)) / 3), "2 or 4"),
        (lambda: Evidence(np.array([[[0.5, 0.5], [0.5, 0.6]]])), "strand 0, symbol 1"),
        (lambda: Evidence(np.array([[[1.5, -0.5]]])), "strand 0, symbol 0"),
        (lambda: Evidence.from_llrs([[0.0], [np.nan]]), "strand 1, symbol 0"),
        (lambda: Evidence.from_bits([[0, 2]]), "zeros and ones"),
        (lambda: Evidence.from_bits([[0, 1]], erased=[0, 1, 0]), "erased must have the shape"),
        (lambda: Evidence.from_bits([[0, 1]], reliabilities=[2]), "between 0 and 1"),
    ],
)
def test_refuses_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
