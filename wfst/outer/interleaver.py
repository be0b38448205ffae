"""Deals the list of bit pairs out to blocks."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.streams import stream_words


class Interleaver:
    """Each run of `blocks` pairs in the list gives one pair to each block, so all blocks fare alike."""

    def __init__(self, pairs: int, blocks: int, key: str) -> None:
        slots, self._blocks = pairs // blocks, blocks
        self._starts = stable_order(stream_words(f"{key}/runs", slots)) * np.int32(blocks)
        turns = stream_words(f"{key}/turns", slots) % np.uint64(blocks) if blocks > 1 else np.zeros(slots)
        self._turns = turns.astype(np.int32)

    def places(self, block: int) -> NDArray[np.int32]:
        """Where in the list each of a block's slots lies."""
        places = self._turns + np.int32(block)
        places -= (places >= self._blocks) * np.int32(self._blocks)
        places += self._starts
        return places


def stable_order(words: NDArray[np.uint64]) -> NDArray[np.int32]:
    """A stable argsort, made fast by sorting the words with their numbers in place of their lowest bits."""
    low = np.uint64((1 << len(words).bit_length()) - 1)
    keys = words & ~low
    keys |= np.arange(len(words), dtype=np.uint64)
    keys.sort()
    order = (keys & low).astype(np.int32)
    keys |= low
    before_ties = np.flatnonzero(keys[:-1] == keys[1:])
    if len(before_ties):
        tied = np.zeros(len(words), bool)
        tied[before_ties] = tied[before_ties + 1] = True
        order[tied] = order[tied][np.argsort(words[order[tied]], kind="stable")]
    return order
