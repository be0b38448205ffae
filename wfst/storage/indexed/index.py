"""The two things that an indexed strand's message has besides its data: an index word, and a scrambler."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import Alphabet
from wfst.core.machine import Machine
from wfst.core.streams import stream_bits, stream_bytes
from wfst.core.words import Symbols, bit_pairs, symbols_of
from wfst.errors import InputError

FOREIGN = 0.02
"""The prior chance that a cluster is not one of the pool's strands."""

_LARGEST_TREE = 40_000


class Index:
    """The message of strand i begins with `words[i]`, written as `length` symbols of 2 or 4 `values`.

    >>> index = Index([9, 2], 2)
    >>> index.symbols.tolist(), index.numbers(np.array([2, 3])).tolist()
    ([[2, 1], [0, 2]], [1, -1])
    """

    def __init__(self, words: ArrayLike, length: int, values: int = 4) -> None:
        self.words, self.length, self.values = np.asarray(words, np.int64), length, values
        if values not in (2, 4) or not 1 <= length * values // 2 <= 62:
            raise InputError("an index has symbols of 2 or 4 values, and from 1 to 62 bits")
        self._order = np.argsort(self.words)
        self._sorted = self.words[self._order]
        if not (len(self.words) and self._sorted[0] >= 0 and self._sorted[-1] < values**length):
            raise InputError(f"an index of {length} symbols needs words from 0 to {values**length - 1:,}")
        if not np.diff(self._sorted).all():
            raise InputError("two strands have the same index word")

    @property
    def symbols(self) -> Symbols:
        """Strands x `length`."""
        return symbols_of(self.words, self.length, self.values)

    def numbers(self, words: NDArray[np.int64]) -> NDArray[np.int64]:
        """The strand that has each word, or -1."""
        if (size := self.values**self.length) <= len(words):  # a table is then the quicker
            table = np.full(size + 1, -1)
            table[self.words] = np.arange(len(self.words))
            return table[np.clip(words, -1, size)]
        place = np.minimum(np.searchsorted(self._sorted, words), len(self.words) - 1)
        return np.where(self._sorted[place] == words, self._order[place], -1)

    def prior(self, symbols: Alphabet) -> Machine:
        """Copies any word of these symbols, weighted by the chance that a cluster has it."""
        return _prior_machine(self, symbols)


def density(index: Index) -> float:
    """The chance that a random word is some strand's."""
    return len(index.words) / float(index.values) ** index.length


def has_tree(index: Index) -> bool:
    """Whether `Index.prior` knows the words. Those of a large pool are told from the others afterwards."""
    return len(index.words) <= _LARGEST_TREE


def _prior_machine(index: Index, symbols: Alphabet) -> Machine:
    """A tree of the pool's words, and a chain for all others."""
    length, values, known = index.length, index.values, np.sort(index.words[: None if has_tree(index) else 0])
    foreign = FOREIGN if len(known) else 1.0
    # A level's nodes are its known prefixes and then one for all others, with the prior mass below each.
    levels = [
        np.unique(known >> values // 2 * (length - depth), return_counts=True) for depth in range(length + 1)
    ]
    masses = [
        np.append(counts * (1 - foreign) / max(len(known), 1), 0) + foreign * float(values) ** -depth
        for depth, (_, counts) in enumerate(levels)
    ]
    first = np.cumsum([0, *map(len, masses[:-1])])
    rows = []
    for depth in range(length):
        node, symbol = np.divmod(np.arange(values * len(masses[depth])), values)
        longer, wanted = levels[depth + 1][0], np.append(levels[depth][0], -1)[node] * values + symbol
        child = np.searchsorted(longer, wanted)
        child[np.append(longer, -9)[child] != wanted] = len(longer)
        weight = np.log(masses[depth + 1][child] / masses[depth][node])
        rows.append([first[depth] + node, first[depth + 1] + child * (depth + 1 < length), symbol, weight])
    source, target, symbol, weight = (np.concatenate(column) for column in zip(*rows, strict=True))
    final = np.where(np.arange(first[-1] + 1) == first[-1], 0.0, -np.inf)
    return Machine(
        inputs=symbols,
        outputs=symbols,
        source=source,
        target=target,
        input=symbol,
        output=symbol,
        weight=weight,
        final=final,
    )


@dataclass(frozen=True, eq=False)
class Scrambler:
    """XORs payload symbol j of strand i with `masks[i, j]`, so that strands differ whatever the file holds.

    Scrambling twice changes nothing, so each method also unscrambles.
    """

    masks: Symbols

    @staticmethod
    def from_bits(key: str, strands: int, symbols: int, values: int = 2) -> "Scrambler":
        """The masks are `stream_bits(key)`, strand after strand, two to a symbol of four values."""
        bits = stream_bits(key, strands * symbols * values // 2).reshape(strands, -1)
        return Scrambler(bits if values == 2 else bit_pairs(bits))

    @staticmethod
    def from_bytes(key: str, strands: int, symbols: int) -> "Scrambler":
        """The masks are `stream_bytes(key)` modulo 4, strand after strand."""
        return Scrambler(stream_bytes(key, strands * symbols).reshape(strands, -1) & np.uint8(3))

    def symbols(self, payloads: Symbols, strands: NDArray[np.int64] | slice = slice(None)) -> Symbols:
        """Strands x symbols, for all the strands or for these."""
        return payloads ^ self.masks[strands]

    def probabilities(
        self, table: NDArray[np.float32], strands: NDArray[np.int64] | slice = slice(None)
    ) -> NDArray[np.float32]:
        """Strands x symbols x values, for all the strands or for these."""
        values = np.arange(table.shape[2], dtype=np.uint8)
        return np.take_along_axis(table, self.masks[strands, :, None] ^ values, axis=2)
