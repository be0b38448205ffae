"""Sorting of large arrays of whole numbers, and ranks within groups."""

import numpy as np
from numpy.typing import NDArray


def stable_order(keys: NDArray[np.integer]) -> NDArray[np.int64]:
    """The stable argsort of keys that are not negative, several times as fast as numpy's.

    Each key is sorted as one word with its own number in the lowest bits. Where a key needs those bits too,
    the few that then tie are sorted again.

    >>> stable_order(np.array([5, 2, 5, 0])).tolist()
    [3, 1, 0, 2]
    """
    bits = len(keys).bit_length()
    low, words = np.uint64((1 << bits) - 1), keys.astype(np.uint64)
    fits = int(words.max(initial=0)).bit_length() + bits <= 64
    if fits:
        words <<= np.uint64(bits)
    else:
        words &= ~low
    words |= np.arange(len(keys), dtype=np.uint64)
    words.sort()
    order = (words & low).view(np.int64)
    if not fits:
        words |= low
        ties = words[:-1] == words[1:]
        tied = np.flatnonzero(np.append(ties, False) | np.append(False, ties))
        order[tied] = order[tied][np.argsort(keys[order[tied]], kind="stable")]
    return order


def ranks_in_groups(
    groups: NDArray[np.integer], scores: NDArray[np.floating] | None = None
) -> NDArray[np.int64]:
    """Each item's place in its group, from 0: the highest score first, or else in the order given.

    >>> ranks_in_groups(np.array([7, 3, 7, 7]), np.array([0.1, 0.5, 0.9, 0.2])).tolist()
    [2, 0, 0, 1]
    """
    order = stable_order(groups - groups.min(initial=0)) if scores is None else np.lexsort([-scores, groups])
    places = np.arange(len(order))
    opens = np.diff(groups[order], prepend=groups[order[:1]]) != 0
    ranks = np.empty(len(order), np.int64)
    ranks[order] = places - np.maximum.accumulate(places * opens)
    return ranks
