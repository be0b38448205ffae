"""Which piece a strand belongs to is told by its first bases, so reads are shared out undecoded."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences
from wfst.core.words import first_words, single_edits, symbols_of, words_of

_MOST_NEIGHBOURS, _NEIGHBOURS_SHARE = 24, 0.95


class Routes:
    """The `prefixes` of `length` bases that strands can have, in order, cut into a run a piece."""

    PREFIXES_A_PIECE = 8
    """At least so many, so that the pieces' shares of the index words differ by an eighth at most."""

    def __init__(self, prefixes: NDArray[np.int64], length: int, pieces: int) -> None:
        self.length, self._prefixes = length, prefixes
        self._cuts = len(self._prefixes) * np.arange(pieces + 1) // pieces

    def prefixes(self, piece: int) -> NDArray[np.int64]:
        return self._prefixes[self._cuts[piece] : self._cuts[piece + 1]]

    def _pieces(self, prefixes: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.searchsorted(self._prefixes[self._cuts[1:-1]], prefixes, side="right")

    def route(self, reads: Sequences) -> NDArray[np.int64]:
        """The piece of each read, by its first bases."""
        return self._pieces(first_words(reads, self.length))

    def neighbours(self, piece: int) -> list[int]:
        """The other pieces that most single edits of this one's prefixes lead to, the commonest first."""
        if not self.length:
            return []
        counts = np.bincount(
            self._pieces(words_of(single_edits(symbols_of(self.prefixes(piece), self.length))))
        )
        counts[piece : piece + 1] = 0
        order = np.argsort(-counts, kind="stable")[:_MOST_NEIGHBOURS]
        needed = np.cumsum(counts[order]) - counts[order] < _NEIGHBOURS_SHARE * counts.sum()
        return [int(other) for other in order[needed]]
