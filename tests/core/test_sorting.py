import numpy as np
import pytest

from wfst.core.sorting import ranks_in_groups, stable_order


@pytest.mark.parametrize("count", [0, 1, 1000])
@pytest.mark.parametrize("mask", [0xF, 0xFFFF_FFFF, 0xF000_0000_0000_00FF, 2**64 - 1])
def test_the_order_is_numpys_stable_one(count, mask):
    keys = np.random.default_rng(0).integers(0, 2**64, count, np.uint64) & np.uint64(mask)
    assert stable_order(keys).tolist() == np.argsort(keys, kind="stable").tolist()


@pytest.mark.parametrize("count", [0, 200])
def test_a_rank_counts_the_earlier_items_of_its_group(count):
    groups = np.random.default_rng(0).integers(-1, 9, count)
    assert ranks_in_groups(groups).tolist() == [sum(groups[:n] == group) for n, group in enumerate(groups)]
