"""Keeps strands within their constraints by changing the few bases that would break them.

A base that may not stand where it is wanted gives way to the first of base XOR 1, 2, 3 that may. This
is not invertible: a decoder that sees such a base knows only that it stood for one of two. But it costs
the outer code that one bit and no more, errors do not spread, and the price (0.006 bits a base for runs
of 4) is near the least that any code pays (0.004).
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import avoid
from wfst import InputError, LimitError, reverse_complement
from wfst.storage import Primers

Bases = NDArray[np.uint8]
ANY = 0b1111

_IS_GC = np.array([0, 1, 1, 0])
WRITTEN = np.array(
    [
        [next((want ^ turn for turn in range(4) if mask >> (want ^ turn) & 1), want) for want in range(4)]
        for mask in range(16)
    ],
    np.uint8,
)
"""By the mask of allowed bases, and the base wanted."""
_LARGEST_TABLE = 400_000_000
_avoid = lru_cache(maxsize=4)(avoid)


class Shaper:
    """`fixed` has a mask of the bases that each position may hold.

    Motifs are avoided on both strands of the helix.
    """

    def __init__(
        self, fixed: Bases, max_run: int, gc: tuple[int, int], motifs: Sequence[str], primers: Primers | None
    ) -> None:
        ends = (primers.forward, primers.reverse) if primers else ("", "")
        banned = [*motifs, *ends]
        machine = _avoid(max_run, (*banned, *map(reverse_complement, banned)), before=ends[0], after=ends[1])
        states, counts = machine.state_count, gc[1] + 2
        if len(fixed) * counts * states > _LARGEST_TABLE:
            raise LimitError("the motifs to avoid are too many or too long for strands of this length")
        self._start = machine.start
        self._next = np.full((states + 1, 4), states)  # the extra state is a dead end
        self._next[machine.source, machine.input] = machine.target
        # allowed[position, GC count so far, state]: the bases after which the strand can still be finished.
        self._allowed = np.zeros((len(fixed), counts + 1, states + 1), np.uint8)
        viable = np.zeros((counts + 1, states + 1), bool)
        viable[gc[0] : gc[1] + 1, :states] = machine.final > -np.inf
        for position in reversed(range(len(fixed))):
            for base in range(4):
                if fixed[position] >> base & 1:
                    onward = viable[_IS_GC[base] : counts + _IS_GC[base], self._next[:, base]]
                    self._allowed[position, :counts] |= onward.view(np.uint8) << base
            viable = self._allowed[position] > 0
        # The next place in a position's table, by the place and the base. The last count is a dead end too.
        self._onward = (
            np.minimum(np.arange(counts + 1)[:, None, None] + _IS_GC, counts) * (states + 1) + self._next
        )
        if not viable[0, self._start]:
            raise InputError(
                "no strand can meet the limits on runs, GC content and motifs together; loosen one"
            )

    def shape(self, wanted: Bases) -> Bases:
        """The strands to write, or their beginnings: strands x positions."""
        return self._walk(wanted)[0]

    def allows(self, strands: Bases) -> NDArray[np.bool_]:
        """Which of these strands, or beginnings, need no change."""
        return np.asarray((self.shape(strands) == strands).all(axis=1))

    def masks(self, strands: Bases) -> Bases:
        """The bases that were allowed at each position of these strands."""
        return self._walk(strands)[1]

    def _walk(self, wanted: Bases) -> tuple[Bases, Bases]:
        columns = np.ascontiguousarray(wanted.T)
        written, masks = np.empty_like(columns), np.empty_like(columns)
        place = np.full(len(wanted), self._start, np.intp)
        for position, column in enumerate(columns):
            masks[position] = self._allowed[position].take(place)
            written[position] = WRITTEN.take(masks[position] << 2 | column)
            place = self._onward.take(place << 2 | written[position])
        return written.T, masks.T


def wanted_probabilities(written: NDArray[np.float32], masks: Bases) -> NDArray[np.float32]:
    """From the probabilities of the bases written (... x 4) to those of the bases wanted."""
    wanted, limited = written.copy(), np.nonzero(masks != ANY)
    shares = np.take_along_axis(written[limited], WRITTEN[masks[limited]], axis=1) + np.float32(1e-9)
    wanted[limited] = shares / shares.sum(axis=1, keepdims=True)
    return wanted
