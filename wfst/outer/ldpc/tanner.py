"""Tanner graphs: parity-check matrices in the form that the decoder walks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wfst.core.streams import stream_words
from wfst.errors import LimitError
from wfst.native import Struct, check, lib
from wfst.outer.arrays import Bits
from wfst.outer.gf2 import Indices, System, starts_of

GROUP: int = lib.WFST_LDPC_GROUP
_MOST_REACH = 6
# Placing an edge scans a row. Rows longer than the first limit are allowed only up to so many steps in all.
_LONGEST_ROW, _MOST_STEPS = 512, 1 << 29


@dataclass(frozen=True, eq=False)
class TannerGraph:
    """A matrix of circulants of size `lift`, 1 or 16, stored by rows.

    For each edge e of row r, check r * lift + i meets bit columns[e] * lift + (i + shifts[e]) % lift.
    Bits from `length` on are shortened: they are zero and are not sent.
    """

    length: int
    lift: int
    starts: Indices
    columns: Indices
    shifts: NDArray[np.uint8]

    @classmethod
    def grow(
        cls, length: int, lift: int, degrees: NDArray[np.integer], rows: int, *, chained: bool, key: str
    ) -> tuple[Self, int]:
        """A random graph with rows of nearly equal degree, and the number of its edges that close a 4-cycle.

        `degrees` are those of the columns. With `chained`, `rows` more columns come first and form an
        accumulator. Of a double edge, only the first is kept.
        """
        edges = int(degrees.sum())
        if edges > _LONGEST_ROW * rows and edges * edges > _MOST_STEPS * rows:
            raise LimitError(
                f"an LDPC code of {length:,} bits with only {rows * lift:,} checks would have more than "
                f"{_LONGEST_ROW} bits a check; lower the rate, or use reed-solomon"
            )
        row_degrees = np.diff(np.arange(rows + 1) * edges // rows).astype(np.int32)
        if chained:
            degrees = np.concatenate([np.full(rows - 1, 2), [1], degrees])
            row_degrees += 2
            row_degrees[0] -= 1
        starts = starts_of(degrees)
        columns, shifts = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.uint8)
        growth = Struct(
            "wfst_ldpc_growth",
            rows=rows,
            columns=len(degrees),
            lift=lift,
            chained=rows if chained else 0,
            reach=_reach(int((degrees == 3).sum()), rows, lift) if chained else 0,
            starts=starts,
            degrees=row_degrees,
            seed=int(stream_words(key, 1)[0]),
            edge_columns=columns,
            edge_shifts=shifts,
        )
        check(lib.wfst_ldpc_grow(growth.c))
        starts = starts_of(row_degrees)
        single = np.diff(columns, prepend=np.int32(-1)) != 0
        single[starts[:-1][row_degrees > 0]] = True
        starts = starts_of(single)[starts]
        return cls(length, lift, starts, columns[single], shifts[single]), growth.c.short_cycles

    @classmethod
    def of(cls, checks: System) -> Self:
        return cls(checks.unknowns, 1, checks.starts, checks.columns, np.zeros(len(checks.columns), np.uint8))

    @property
    def checks(self) -> int:
        return (len(self.starts) - 1) * self.lift

    def system(self, kept: NDArray[np.bool_] | None = None) -> System:
        """The matrix with its circulants written out: all its columns, or those `kept`."""
        if self.lift == 1:
            whole = System(self.length, self.starts, self.columns)
            return whole if kept is None else whole.keeping_columns(kept)
        numbers = np.full(self.length + GROUP, -1, np.int32)
        chosen = np.arange(self.length) if kept is None else np.flatnonzero(kept)
        numbers[chosen] = np.arange(len(chosen))
        columns, degrees = [], []
        for lane in range(GROUP):
            found = numbers[self.columns * GROUP + ((self.shifts + lane) & (GROUP - 1))]
            columns.append(found[found >= 0])
            degrees.append(np.diff(starts_of(found >= 0)[self.starts]))
        # The checks are now ordered by lane and then by row; turn that round.
        by_lane, counts = starts_of(np.concatenate(degrees))[:-1], np.stack(degrees, axis=1).ravel()
        starts = starts_of(counts)
        moves = np.repeat(by_lane.reshape(GROUP, -1).T.ravel() - starts[:-1], counts)
        return System(
            len(chosen), starts, np.concatenate(columns)[moves + np.arange(len(moves), dtype=np.int32)]
        )

    def syndrome(self, word: Bits) -> Bits:
        """The value of each check."""
        if self.lift == 1:
            terms = word[self.columns]
        else:
            packed = np.packbits(word, bitorder="little")
            blocks = np.append(packed, np.zeros(len(packed) % 2, np.uint8)).view("<u2")
            terms = ((blocks[self.columns].astype(np.uint32) * 0x10001) >> self.shifts).astype("<u2")
        running = np.concatenate([np.zeros(1, terms.dtype), np.bitwise_xor.accumulate(terms)])
        sums: Bits = running[self.starts[1:]] ^ running[self.starts[:-1]]
        return sums if self.lift == 1 else np.unpackbits(sums.view(np.uint8), bitorder="little")

    @cached_property
    def groups(self) -> tuple[Indices, Indices, NDArray[np.uint8] | None]:
        """The starts, targets and shifts of wfst_ldpc_state. Short checks are padded with bit `length`."""
        if self.lift == GROUP:
            return self.starts, self.columns, self.shifts
        degrees = np.diff(self.starts)
        starts = starts_of(np.maximum.reduceat(degrees, np.arange(0, self.checks, GROUP)))
        targets = np.full((starts[-1], GROUP), self.length, np.int32)
        rows = np.repeat(np.arange(self.checks), degrees)
        targets[starts[rows // GROUP] + np.arange(len(rows)) - self.starts[rows], rows % GROUP] = self.columns
        return starts, targets, None


def _reach(light_columns: int, rows: int, lift: int) -> int:
    """How far apart the columns of degree 3 can be kept while ruling out at most a third of the choices."""
    return min(_MOST_REACH, max(0, math.isqrt(rows * rows * lift // (36 * light_columns + 1)) - 1) // 2)
