import numpy as np
import pytest

from wfst.outer.interleaver import Interleaver, stable_order


def test_blocks_share_every_strand_and_every_position_evenly():
    places = np.array([Interleaver(3000 * 60, 6, "key").places(block) for block in range(6)])
    assert np.array_equal(np.sort(places, axis=None), np.arange(180_000))
    for block in places:
        assert set(np.bincount(block // 60)) == {10}
        assert np.bincount(block % 60) == pytest.approx(500, rel=0.2)


@pytest.mark.parametrize("bits", [1, 8, 14, 24, 64])
def test_the_order_is_stable_however_many_leading_bits_the_words_share(bits):
    words = np.random.default_rng(bits).integers(0, 1 << bits, 5000, np.uint64)
    assert stable_order(words).tolist() == sorted(range(5000), key=words.tolist().__getitem__)
