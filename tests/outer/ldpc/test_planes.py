import numpy as np
import pytest

from wfst.outer.ldpc.planes import FLOOR, damage_to, gathered, merged


@pytest.mark.parametrize("pairs", [1, 15, 1024, 2501])
def test_damage_is_the_surprise_at_the_truth_and_the_bits_that_lean_wrongly(lanes, pairs):
    random = np.random.default_rng(pairs)
    table = random.dirichlet([0.3] * 4, 3000).astype(np.float32)
    table[::5] = 0.25
    places, values = random.permutation(3000)[:pairs].astype(np.int32), random.integers(0, 4, pairs, np.uint8)
    planes, each = gathered(table, places), np.arange(pairs)
    assert np.array_equal(planes.T, table[places] + FLOOR)
    truth = planes[values, each]
    wrong = sum(np.count_nonzero(truth + planes[values ^ other, each] < 0.499) for other in (1, 2))
    assert damage_to(planes, values) == (pytest.approx(-np.log2(truth).sum(), rel=1e-5), wrong)


@pytest.mark.parametrize("place", [-1, 3])
def test_a_place_outside_the_table_is_refused(place):
    with pytest.raises(ValueError, match="refused"):
        gathered(np.ones((3, 4), np.float32), np.array([0, place], np.int32))


def test_copies_multiply():
    copies = np.array([[0.4, 0.3, 0.2, 0.1], [0.7, 0.1, 0.1, 0.1], [0.1, 0.2, 0.3, 0.4]], np.float32).T
    assert pytest.approx(np.array([[0.2, 0.3, 0.3, 0.2], [0.7, 0.1, 0.1, 0.1]])) == merged(copies, 2).T
