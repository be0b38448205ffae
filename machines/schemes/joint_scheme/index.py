"""The words that number the strands, and the prefixes that tell their pieces."""

import numpy as np
from numpy.typing import NDArray

from machines.codes.shaping import Shaper
from wfst import InputError, stream_words
from wfst.arrays import symbols_of
from wfst.storage import Routes

_BATCH = 1 << 16
_LONGEST_PREFIX = 11


def piece_routes(shaper: Shaper, pieces: int, index_length: int) -> Routes:
    """By the shortest prefixes of which the constraints allow enough."""
    length, prefixes = 0, np.zeros(1, np.int64)
    while pieces > 1 and len(prefixes) < Routes.PREFIXES_A_PIECE * pieces:
        if length >= min(index_length, _LONGEST_PREFIX):
            raise InputError("the pool's index is too short for its pieces")
        length += 1
        longer = (4 * prefixes[:, None] + np.arange(4)).ravel()
        prefixes = longer[shaper.allows(symbols_of(longer, length))]
    return Routes(prefixes, length, pieces)


def index_words(
    shaper: Shaper, key: str, prefixes: NDArray[np.int64], prefix_length: int, length: int, count: int
) -> NDArray[np.int64]:
    """The first `count` words with these prefixes, in a keyed order, that the constraints leave as they are.

    There are fewer if the index has not so many.
    """
    free, constants = length - prefix_length, stream_words(f"joint:{key}:index", 8)
    mask, total = np.uint64(4**free - 1), len(prefixes) * 4**free
    found: list[NDArray[np.int64]] = []
    batch = min(_BATCH, count + count // 4 + 16)
    for start in range(0, min(total, 1000 * count), batch):
        mixed, turn = np.divmod(np.arange(start, min(start + batch, total), dtype=np.uint64), len(prefixes))
        prefix = prefixes.astype(np.uint64)[turn]
        for factor, term in constants.reshape(-1, 2):  # for a given prefix, each step is one-to-one
            mixed = (mixed * (factor | np.uint64(1)) + term + prefix) & mask
            mixed ^= mixed >> np.uint64(free)
        words = (prefix << np.uint64(2 * free) | mixed).astype(np.int64)
        found.append(words[shaper.allows(symbols_of(words, length))])
        if sum(map(len, found)) >= count:
            break
    return np.concatenate(found)[:count]
