"""The De Bruijn graph of the allowed k-mers, with their prefixes as the way in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst import DNA, EPSILON, InputError, LimitError, reverse_complement

Numbers = NDArray[np.int64]
Mask = NDArray[np.bool_]

_MOST_WORDS = 500_000


@dataclass(frozen=True)
class WordGraph:
    """Node 0 is the empty word; then come the allowed words by length, and alphabetically.

    The last node stands for every word that is not allowed: it leads only to itself, and no mask holds it.
    """

    k: int
    bases: NDArray[np.int8]
    """Nodes x k: each word's labels, right-aligned after EPSILONs."""
    successor: Numbers
    """Nodes x 4: the node after one more base."""

    def __len__(self) -> int:
        return len(self.successor)

    @property
    def kmers(self) -> Mask:
        return np.asarray(self.bases[:, 0] != EPSILON)

    def word(self, node: int) -> str:
        return DNA.format(self.bases[node])

    def node(self, word: str) -> int | None:
        node = 0
        for base in DNA.parse(word):
            node = int(self.successor[node, base])
        return None if node == len(self) - 1 else node

    def mask(self, nodes: Sequence[int]) -> Mask:
        mask = np.zeros(len(self), bool)
        mask[list(nodes)] = True
        return mask

    def before(self, nodes: Mask) -> Mask:
        """The nodes with an edge into the given ones."""
        # A node's four flags are one 32-bit word, which is much quicker to test than any(axis=1).
        return np.asarray(nodes.take(self.successor).view(np.uint32)[:, 0] != 0)

    def reachable(self, origins: Mask, through: Mask) -> Mask:
        found, frontier = origins.copy(), np.flatnonzero(origins)
        while len(frontier):
            fresh = np.zeros(len(self), bool)
            fresh[self.successor[frontier]] = True
            frontier = np.flatnonzero(fresh & through & ~found)
            found[frontier] = True
        return found

    def endless(self, allowed: Mask) -> Mask:
        """The allowed nodes that lead to the largest strong component: a strand there can always go on.

        Empty if that component offers no choice, and so carries no information.
        """
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        source, base = np.nonzero(allowed[:, None] & allowed[self.successor])
        target = self.successor[source, base]
        edges = coo_array((np.ones(len(source), bool), (source, target)), shape=(len(self),) * 2)
        component = connected_components(edges, connection="strong")[1]
        # Among equals the component of the first node wins, however scipy numbers them.
        found: Mask = component == component[np.argmax(np.bincount(component)[component])]
        if np.count_nonzero(found[source] & found[target]) <= np.count_nonzero(found):
            return np.zeros(len(self), bool)
        while (more := self.before(found) & allowed & ~found).any():
            found |= more
        return found


def word_graph(k: int, *, repeats: bool, inverted: int | None, avoid: Sequence[str]) -> WordGraph:
    """Words grow a base at a time, so that only what ends at the new base has to be checked."""
    motifs = [DNA.parse(strand) for motif in avoid for strand in (motif, reverse_complement(motif))]
    levels = [np.zeros((1, 0), np.int8)]
    for _ in range(k):
        shorter = levels[-1]
        last = np.tile(np.arange(4, dtype=np.int8), len(shorter))
        words = np.column_stack([np.repeat(shorter, 4, axis=0), last])
        banned = np.zeros(len(words), bool) if repeats else _end_in_repeat(words, inverted)
        for motif in motifs:
            if len(motif) <= words.shape[1]:
                banned |= (words[:, -len(motif) :] == motif).all(axis=1)
        levels.append(words[~banned])
        if not len(levels[-1]):
            raise InputError(f"no word of {k} bases is allowed; avoid fewer motifs")
        if len(levels[-1]) > _MOST_WORDS:
            raise LimitError(f"more than {_MOST_WORDS:,} words of {k} bases are allowed; choose a smaller k")

    # A word's key is its number in base 4 after a leading 1, so that keys rise with the nodes.
    keys = np.concatenate([_keys(level) for level in levels])
    longer = keys[:, None] * 4 + np.arange(4)
    wanted = np.where(longer >= 4 ** (k + 1), longer % 4**k + 4**k, longer)
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    successor = np.vstack([np.where(keys[place] == wanted, place, len(keys)), np.full(4, len(keys))])
    padded = [
        np.pad(level, ((0, 0), (k - level.shape[1], 0)), constant_values=EPSILON)
        for level in (*levels, levels[0])
    ]
    return WordGraph(k, np.vstack(padded), successor)


def _keys(words: NDArray[np.int8]) -> Numbers:
    length = words.shape[1]
    return np.asarray(4**length + words @ 4 ** np.arange(length - 1, -1, -1), np.int64)


def _end_in_repeat(words: NDArray[np.int8], inverted: int | None) -> Mask:
    """A longer inverted repeat holds one of the shortest banned length, so only that length is sought."""
    length = words.shape[1]

    def ends_in_copy(size: int, gap: int, *, invert: bool) -> Mask:
        earlier = words[:, length - 2 * size - gap : length - size - gap]
        return np.asarray((words[:, -size:] == (3 - earlier[:, ::-1] if invert else earlier)).all(axis=1))

    found = np.zeros(len(words), bool)
    for size in range(1, length // 2 + 1):
        found |= ends_in_copy(size, 0, invert=False)
    if length >= 4:
        found |= ends_in_copy(2, 0, invert=True)
    if inverted is not None:
        for gap in range(2, length - 2 * inverted + 1):
            found |= ends_in_copy(inverted, gap, invert=True)
    return found
