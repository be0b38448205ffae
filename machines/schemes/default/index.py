"""The words that number the strands, and the machine that knows them."""

import numpy as np
from numpy.typing import NDArray

from machines.schemes.default.shaping import Bases, Shaper
from wfst import DNA, Machine, stream_words

FOREIGN = 0.02
"""The prior chance that a cluster is not one of the pool's strands."""

_LARGEST_TREE = 40_000
_BATCH = 1 << 16


def digits_of(words: NDArray[np.int64], length: int) -> Bases:
    return (words[:, None] >> 2 * np.arange(length)[::-1] & 3).astype(np.uint8)


def words_of(digits: NDArray[np.integer]) -> NDArray[np.int64]:
    words: NDArray[np.int64] = digits.astype(np.int64) @ 4 ** np.arange(digits.shape[-1])[::-1]
    return words


def index_words(shaper: Shaper, key: str, length: int, count: int) -> NDArray[np.int64]:
    """The first `count` words, in a keyed order, that the constraints leave as they are; fewer if there
    are not so many.
    """
    mask, constants = np.uint64(4**length - 1), stream_words(f"joint:{key}:index", 8)
    found: list[NDArray[np.int64]] = []
    batch = min(_BATCH, 2 * count + 16)
    for start in range(0, min(4**length, 1000 * count), batch):
        mixed = np.arange(start, min(start + batch, 4**length), dtype=np.uint64)
        for factor, term in constants.reshape(-1, 2):  # each step is one-to-one on words
            mixed = (mixed * (factor | np.uint64(1)) + term) & mask
            mixed ^= mixed >> np.uint64(length)
        digits = digits_of(words := mixed.astype(np.int64), length)
        found.append(words[(shaper.shape(digits) == digits).all(axis=1)])
        if sum(map(len, found)) >= count:
            break
    return np.concatenate(found)[:count]


class Index:
    def __init__(self, words: NDArray[np.int64], length: int) -> None:
        self.words, self.length = words, length
        self._order = np.argsort(words)
        self._sorted = words[self._order]

    def numbers(self, words: NDArray[np.int64]) -> NDArray[np.int64]:
        """The strand that has each word, or -1."""
        place = np.minimum(np.searchsorted(self._sorted, words), len(self.words) - 1)
        return np.where(self._sorted[place] == words, self._order[place], -1)

    @property
    def word_prior(self) -> float:
        """The probability that `machine` gives to each strand's word."""
        foreign = 4.0**-self.length
        return (
            foreign
            if len(self.words) > _LARGEST_TREE
            else (1 - FOREIGN) / len(self.words) + FOREIGN * foreign
        )

    def machine(self) -> Machine:
        """Copies any word, weighted by its prior: a tree of the pool's words, and a chain for all others.

        A large pool has only the chain; its words are told from the others afterwards.
        """
        length, known = self.length, self._sorted[: 0 if len(self.words) > _LARGEST_TREE else None]
        foreign = FOREIGN if len(known) else 1.0
        # A level's nodes are its known prefixes and then one for all others, with the prior mass below each.
        levels = [np.unique(known >> 2 * (length - depth), return_counts=True) for depth in range(length + 1)]
        masses = [
            np.append(counts * (1 - foreign) / max(len(known), 1), 0) + foreign * 4.0**-depth
            for depth, (_, counts) in enumerate(levels)
        ]
        first = np.cumsum([0, *map(len, masses[:-1])])
        rows = []
        for depth in range(length):
            node, digit = np.divmod(np.arange(4 * len(masses[depth])), 4)
            longer, wanted = levels[depth + 1][0], np.append(levels[depth][0], -1)[node] * 4 + digit
            child = np.searchsorted(longer, wanted)
            child[np.append(longer, -9)[child] != wanted] = len(longer)
            weight = np.log(masses[depth + 1][child] / masses[depth][node])
            rows.append([first[depth] + node, first[depth + 1] + child * (depth + 1 < length), digit, weight])
        source, target, digit, weight = (np.concatenate(column) for column in zip(*rows, strict=True))
        final = np.where(np.arange(first[-1] + 1) == first[-1], 0.0, -np.inf)
        return Machine(
            inputs=DNA,
            outputs=DNA,
            source=source,
            target=target,
            input=digit,
            output=digit,
            weight=weight,
            final=final,
        )
