"""Sparse linear systems over GF(2), solved by inactivation: peel what can be, eliminate the dense rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.core.streams import stream_words
from wfst.errors import LimitError
from wfst.native import Struct, check, lib, pointer
from wfst.outer.arrays import Bits

Indices = NDArray[np.int32]
Words = NDArray[np.uint64]
"""Rows of bits, 64 a word, lowest bit first."""

_MOST_DENSE_BITS = 1 << 32
_SLICE = 512  # inactive columns traced through the triangle at a time


def starts_of(counts: NDArray[np.integer | np.bool_]) -> Indices:
    """Where each of several runs begins, and where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int32)
    np.cumsum(counts, dtype=np.int32, out=starts[1:])
    return starts


def packed(bits: Bits) -> Words:
    """Rows of bits as rows of words."""
    rows, width = bits.shape
    padded = np.zeros((rows, -(-width // 64) * 8), np.uint8)
    padded[:, : -(-width // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return padded.view("<u8").astype(np.uint64, copy=False)


def unpacked(words: Words, width: int) -> Bits:
    """The reverse of `packed`."""
    content = np.ascontiguousarray(words, "<u8").view(np.uint8)
    return np.unpackbits(content, axis=1, count=width, bitorder="little")


def product(left: Bits, right: Bits) -> Bits:
    """A matrix product modulo 2."""
    total = np.zeros((*left.shape[:-1], right.shape[1]), np.int32)
    for span in spans(len(right), 4096):  # sums this short are exact in floats
        total += (left[..., span].astype(np.float32) @ right[span].astype(np.float32)).astype(np.int32)
    return (total & 1).astype(np.uint8)


def reduce_rows(matrix: Words, columns: int) -> Indices:
    """Bring the first `columns` columns to reduced echelon form, in place. Gives each leading row's pivot."""
    pivots = np.empty(len(matrix), np.int32)
    dense = Struct("wfst_gf2_matrix", rows=len(matrix), words=matrix.shape[1], bits=matrix, pivots=pivots)
    for span in spans(columns, 256):
        check(lib.wfst_gf2_reduce(dense.c, span.start, span.stop))
    return pivots[: dense.c.rank]


@dataclass(frozen=True, eq=False)
class System:
    """A sparse matrix: row r has ones in columns[starts[r] : starts[r + 1]]."""

    unknowns: int
    starts: Indices
    columns: Indices

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: NDArray[np.integer], columns: NDArray[np.integer]
    ) -> Self:
        """From the places of the ones, in any order. A place given twice counts once."""
        places = np.sort(rows.astype(np.int64) * shape[1] + columns)
        rows, columns = np.divmod(places[np.diff(places, prepend=-1) > 0], shape[1])
        return cls(shape[1], starts_of(np.bincount(rows, minlength=shape[0])), columns.astype(np.int32))

    @classmethod
    def drawn(cls, unknowns: int, degrees: NDArray[np.integer], seeds: Words) -> Self:
        """Rows of the given degrees, each drawn uniformly from its own seed."""
        starts = starts_of(degrees)
        system = cls(unknowns, starts, np.empty(starts[-1], np.int32))
        check(
            lib.wfst_gf2_draw(system.struct.c, pointer(np.ascontiguousarray(seeds)), pointer(system.columns))
        )
        return system

    @property
    def rows(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def struct(self) -> Struct:
        return Struct(
            "wfst_gf2_system",
            rows=self.rows,
            unknowns=self.unknowns,
            starts=self.starts,
            columns=self.columns,
        )

    def entry_rows(self) -> Indices:
        """The row of each entry of `columns`."""
        return np.repeat(np.arange(self.rows, dtype=np.int32), np.diff(self.starts))

    def above(self, other: "System") -> "System":
        starts = np.concatenate([self.starts, other.starts[1:] + self.starts[-1]])
        return System(self.unknowns, starts, np.concatenate([self.columns, other.columns]))

    def keeping_rows(self, kept: NDArray[np.bool_]) -> "System":
        degrees = np.diff(self.starts)
        return System(self.unknowns, starts_of(degrees[kept]), self.columns[np.repeat(kept, degrees)])

    def keeping_columns(self, kept: NDArray[np.bool_]) -> "System":
        entries = kept[self.columns]
        return System(
            int(kept.sum()), starts_of(entries)[self.starts], starts_of(kept)[self.columns[entries]]
        )

    def times(self, values: Words) -> Words:
        """The sum of each row's values."""
        slots = np.concatenate([values, np.zeros((self.rows, values.shape[1]), np.uint64)])
        rows = np.arange(self.rows, dtype=np.int32)
        self.run(rows, rows + np.int32(self.unknowns), slots)
        return slots[self.unknowns :]

    def transposed_times(self, values: Words) -> Words:
        """For each column, the sum of its rows' values."""
        slots = np.concatenate([np.zeros((self.unknowns, values.shape[1]), np.uint64), values])
        rows = np.arange(self.rows, dtype=np.int32)
        self.run(rows, rows + np.int32(self.unknowns), slots, transposed=True)
        return slots[: self.unknowns]

    def run(self, rows: Indices, targets: Indices, values: Words, *, transposed: bool = False) -> None:
        """In place and in turn: add to values[targets[i]] the values of the other columns of rows[i].

        If `transposed`, the steps run backwards, and each adds its target's value to those columns.
        """
        program = Struct(
            "wfst_gf2_program",
            steps=len(rows),
            slots=len(values),
            words=values.shape[1],
            transposed=transposed,
            rows=rows,
            targets=targets,
            values=values,
        )
        check(lib.wfst_gf2_run(self.struct.c, program.c))


@dataclass(frozen=True, eq=False)
class Solution:
    values: Words
    """With the free unknowns at zero."""
    free: Indices
    consistent: bool


class Elimination:
    """A system in triangular form, but for its `inactive` columns and `leftover` rows."""

    def __init__(self, system: System) -> None:
        self._system = system
        rows, columns, inactive = (np.empty(system.unknowns, np.int32) for _ in range(3))
        triangle = Struct(
            "wfst_gf2_triangle", pivot_rows=rows, pivot_columns=columns, inactive_columns=inactive
        )
        check(lib.wfst_gf2_triangulate(system.struct.c, triangle.c))
        self.pivots, self.inactive = columns[: triangle.c.pivots], inactive[: triangle.c.inactives]
        unused = np.ones(system.rows, bool)
        unused[rows[: len(self.pivots)]] = False
        self.leftover = np.flatnonzero(unused).astype(np.int32)
        # A leftover row's sum goes to a slot of its own, after those of the unknowns.
        self._rows = np.concatenate([rows[: len(self.pivots)], self.leftover])
        self._slots = system.unknowns + len(self.leftover)
        self._targets = np.concatenate([self.pivots, np.arange(system.unknowns, self._slots, dtype=np.int32)])

    def solve(self, sums: Words) -> Solution:
        """The unknowns that give each row its sum."""
        count, split = len(self.inactive), self._dense.shape[1]
        matrix = np.concatenate([self._dense, self._substitute(sums)[self._system.unknowns :]], axis=1)
        pivots = reduce_rows(matrix, count)
        inactive = np.zeros((count, sums.shape[1]), np.uint64)
        inactive[pivots] = matrix[: len(pivots), split:]
        values = self._substitute(sums, inactive)[: self._system.unknowns]
        return Solution(values, np.delete(self.inactive, pivots), not matrix[len(pivots) :].any())

    def free_unknowns(self) -> Indices:
        """The unknowns that the rows leave open."""
        return np.delete(self.inactive, reduce_rows(self._dense.copy(), len(self.inactive)))

    def dependencies(self, sums: Words | None = None) -> Words:
        """128 random sets of rows that add up to zero, with their `sums` if given: rows x 2 words."""
        parts = (
            [self._dense] if sums is None else [self._dense, self._substitute(sums)[self._system.unknowns :]]
        )
        rows, count = np.concatenate(parts, axis=1), len(self.leftover)
        columns = np.zeros((64 * rows.shape[1], -(-count // 64)), np.uint64)
        for word in range(rows.shape[1]):
            columns[64 * word : 64 * word + 64] = packed(unpacked(rows[:, word : word + 1], 64).T)
        pivots = reduce_rows(columns, count)
        chosen = stream_words("dependencies", 2 * count).reshape(count, 2)
        chosen[pivots] = 0
        free = unpacked(chosen, 128)
        for span in spans(len(pivots), 1024):
            chosen[pivots[span]] = packed(product(unpacked(columns[span], count), free))
        slots = np.concatenate([np.zeros((self._system.unknowns, 2), np.uint64), chosen])
        self._system.run(self._rows, self._targets, slots, transposed=True)
        members = np.empty((self._system.rows, 2), np.uint64)
        members[self._rows] = slots[self._targets]
        return members

    def _substitute(self, sums: Words, inactive: Words | None = None) -> Words:
        slots = np.zeros((self._slots, sums.shape[1]), np.uint64)
        slots[self._targets] = sums[self._rows]
        if inactive is not None:
            slots[self.inactive] = inactive
        self._system.run(self._rows, self._targets, slots)
        return slots

    @cached_property
    def _dense(self) -> Words:
        """The leftover rows in terms of the inactive columns alone."""
        rows, count = len(self.leftover), len(self.inactive)
        if rows * count > _MOST_DENSE_BITS:
            raise LimitError(f"elimination needs a dense matrix of {rows} x {count}; use shorter blocks")
        dense = np.empty((rows, -(-count // 64)), np.uint64)
        for span in spans(count, _SLICE):
            units = packed(np.eye(span.stop - span.start, dtype=np.uint8))
            slots = np.zeros((self._slots, units.shape[1]), np.uint64)
            slots[self.inactive[span]] = units
            self._system.run(self._rows, self._targets, slots)
            dense[:, span.start // 64 :][:, : units.shape[1]] = slots[self._system.unknowns :]
        return dense
