import numpy as np
import pytest

from wfst.outer.ldpc.interleaver import Interleaver


def test_blocks_share_every_strand_and_every_position_evenly():
    places = np.array([Interleaver(3000 * 60, 6, "key").places(block) for block in range(6)])
    assert np.array_equal(np.sort(places, axis=None), np.arange(180_000))
    for block in places:
        assert set(np.bincount(block // 60)) == {10}
        assert np.bincount(block % 60) == pytest.approx(500, rel=0.2)
