"""Deals the list of bit pairs out to blocks."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sorting import stable_order
from wfst.core.streams import stream_words


class Interleaver:
    """Each run of `blocks` pairs in the list gives one pair to each block, so all blocks fare alike."""

    def __init__(self, pairs: int, blocks: int, key: str) -> None:
        slots, self._blocks = pairs // blocks, blocks
        self._starts = stable_order(stream_words(f"{key}/runs", slots)).astype(np.int32) * np.int32(blocks)
        turns = stream_words(f"{key}/turns", slots) % np.uint64(blocks) if blocks > 1 else np.zeros(slots)
        self._turns = turns.astype(np.int32)

    def places(self, block: int) -> NDArray[np.int32]:
        """Where in the list each of a block's slots lies."""
        places = self._turns + np.int32(block)
        places -= (places >= self._blocks) * np.int32(self._blocks)
        places += self._starts
        return places
