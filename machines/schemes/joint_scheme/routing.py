"""Which piece a strand belongs to is told by its first bases, so reads are shared out undecoded."""

import numpy as np
from numpy.typing import NDArray

from machines.schemes.joint_scheme.index import digits_of, first_words, single_edits, words_of
from machines.schemes.joint_scheme.shaping import Shaper
from wfst import InputError, Sequences

_PREFIXES_A_PIECE = 8
"""At least so many, so that the pieces' shares of the index words differ by an eighth at most."""
_LONGEST_PREFIX = 11
_MOST_NEIGHBOURS, _NEIGHBOURS_SHARE = 24, 0.95


class Routes:
    """The prefixes of `length` bases that the constraints allow, in order, cut into a run for each piece."""

    def __init__(self, shaper: Shaper, pieces: int, index_length: int) -> None:
        self.length, self._prefixes = 0, np.zeros(1, np.int64)
        while pieces > 1 and len(self._prefixes) < _PREFIXES_A_PIECE * pieces:
            if self.length >= min(index_length, _LONGEST_PREFIX):
                raise InputError("the pool's index is too short for its pieces")
            self.length += 1
            longer = (4 * self._prefixes[:, None] + np.arange(4)).ravel()
            self._prefixes = longer[shaper.allows(digits_of(longer, self.length))]
        self._cuts = len(self._prefixes) * np.arange(pieces + 1) // pieces

    def prefixes(self, piece: int) -> NDArray[np.int64]:
        return self._prefixes[self._cuts[piece] : self._cuts[piece + 1]]

    def _pieces(self, prefixes: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.searchsorted(self._prefixes[self._cuts[1:-1]], prefixes, side="right")

    def route(self, reads: Sequences) -> NDArray[np.int64]:
        return self._pieces(first_words(reads, self.length))

    def neighbours(self, piece: int) -> list[int]:
        """The other pieces that most single edits of this one's prefixes lead to, the commonest first."""
        if not self.length:
            return []
        counts = np.bincount(
            self._pieces(words_of(single_edits(digits_of(self.prefixes(piece), self.length))))
        )
        counts[piece : piece + 1] = 0
        order = np.argsort(-counts, kind="stable")[:_MOST_NEIGHBOURS]
        needed = np.cumsum(counts[order]) - counts[order] < _NEIGHBOURS_SHARE * counts.sum()
        return [int(other) for other in order[needed]]
