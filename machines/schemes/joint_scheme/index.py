"""The words that number the strands, and the machine that knows them."""

import numpy as np
from numpy.typing import NDArray

from machines.schemes.joint_scheme.shaping import Bases, Shaper
from wfst import DNA, Machine, Sequences, stream_words

FOREIGN = 0.02
"""The prior chance that a cluster is not one of the pool's strands."""

_LARGEST_TREE = 40_000
_BATCH = 1 << 16


def digits_of(words: NDArray[np.int64], length: int) -> Bases:
    return (words[:, None] >> 2 * np.arange(length)[::-1] & 3).astype(np.uint8)


def words_of(digits: NDArray[np.integer]) -> NDArray[np.int64]:
    words: NDArray[np.int64] = digits.astype(np.int64) @ 4 ** np.arange(digits.shape[-1])[::-1]
    return words


def first_words(reads: Sequences, length: int) -> NDArray[np.int64]:
    """The word that each read begins with. For a shorter read, or one with an N there, it is some word."""
    words, starts = np.zeros(len(reads), np.int64), reads.offsets[:-1]
    for place in range(length * (len(reads.labels) > 0)):
        words = words << 2 | reads.labels.take(starts + place, mode="clip") & 3
    return words


def single_edits(digits: Bases) -> Bases:
    """Every row with every substitution, insertion and deletion, cut or filled up to its length."""
    edited = []
    for place in range(digits.shape[1]):
        before, after = digits[:, :place], digits[:, place:]
        for base in range(4):
            new = np.full((len(digits), 1), base, np.uint8)
            edited += [[before, new, after[:, 1:]], [before, new, after[:, :-1]], [before, after[:, 1:], new]]
    return np.vstack([np.hstack(parts) for parts in edited])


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
        found.append(words[shaper.allows(digits_of(words, length))])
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
