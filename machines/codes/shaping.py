"""Keeps strands within their constraints by changing the few bases that would break them.

A base that may not stand where it is wanted gives way to the first of base XOR 1, 2, 3 that may. This
is not invertible: a decoder that sees such a base knows only that it stood for one of two. But it costs
the outer code that one bit and no more, errors do not spread, and the price (0.006 bits a base for runs
of 4) is near the least that any code pays (0.004).
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import avoid, gc_bounds, listed
from wfst import (
    DNA,
    Arcs,
    Finals,
    InputError,
    LazyMachine,
    LimitError,
    Machine,
    lazy,
    plain_motifs,
    reverse_complement,
)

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


def shaping(
    length: int = 150,
    *,
    max_run: int = 4,
    low: Fraction | float = Fraction(2, 5),
    high: Fraction | float = Fraction(3, 5),
    motifs: Sequence[str] = (),
    before: str = "",
    after: str = "",
    template: str | None = None,
) -> Machine:
    """Copies `length` bases, but changes those that would break a limit on runs, GC content or motifs.

    A base b is written as the first of b, b XOR 1, b XOR 2, b XOR 3 after which the strand can still be
    finished. `low` and `high` are as for `gc_content`. The `motifs` and the primers `before` and `after` the
    strand are kept out in both orientations. A `template` has N at each position but those that must hold a
    given base, such as a marker. The machine is lazy, as its states count G and C.

    >>> shaping(12, max_run=3).apply("AAAAGGGGTACA")
    'AAACGGGTTACA'
    """
    gc, motifs = gc_bounds(length, low, high), plain_motifs(listed(motifs))
    template = "N" * length if template is None else template.upper()
    if len(template) != length or set(template) - set("ACGTN"):
        raise InputError(f"the template must have {length} letters, each A, C, G, T or N")
    avoid(max_run, before=before, after=after)  # refuses what is no primer
    fixed = np.array([ANY if base == "N" else 1 << DNA.labels[base] for base in template], np.uint8)
    return Shaper(fixed, max_run, gc, motifs, (before.upper(), after.upper())).machine()


class Shaper:
    """The table behind `shaping`, which also shapes many strands at once.

    `fixed` has a mask of the bases that each position may hold. `gc` are counts, and `ends` the primers.
    """

    def __init__(
        self, fixed: Bases, max_run: int, gc: tuple[int, int], motifs: Sequence[str], ends: tuple[str, str]
    ) -> None:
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
                    onward = viable[_IS_GC[base] : counts + _IS_GC[base]].take(self._next[:, base], axis=1)
                    self._allowed[position, :counts] |= onward.view(np.uint8) * np.uint8(1 << base)
            viable = self._allowed[position] > 0
        # The next place in a position's table, by the place and the base. The last count is a dead end too.
        self._onward = (
            np.minimum(np.arange(counts + 1)[:, None, None] + _IS_GC, counts) * (states + 1) + self._next
        )
        if not viable[0, self._start]:
            raise InputError(
                "no strand can meet the limits on runs, GC content and motifs together; loosen one"
            )

    def machine(self) -> LazyMachine:
        length = len(self._allowed)
        return lazy((0, self._start), self._rule, inputs=DNA, outputs=DNA, batched=True, length=length)

    def _rule(self, states: NDArray[np.int64]) -> Iterator[Arcs | Finals]:
        """A state is a position, and a place in that position's table."""
        yield Finals(states[:, 0] == len(self._allowed))
        rows = np.flatnonzero(states[:, 0] < len(self._allowed)).repeat(4)
        (position, place), wanted = states[rows].T, np.arange(len(rows)) % 4
        written = WRITTEN[self._allowed.take(position * (self._onward.size // 4) + place), wanted]
        yield Arcs(rows, (position + 1, self._onward.take(place << 2 | written)), wanted, written)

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
