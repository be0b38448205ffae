"""Puts reads that were decoded one by one with their strands (Welter et al. 2024, sections IV-B to IV-D)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from wfst import InputError

Table = NDArray[np.float32]
Numbers = NDArray[np.int64]

NO_STRAND = -1

_FLOOR = np.float32(1e-6)
_MOST_CANDIDATES = 100
_ROWS_AT_ONCE = 512
_WAVES = (0.95, 0.8, 0.5)
"""The confidence that a doubtful read needs to be an empty strand's first, in successive rounds."""
_WIDER = 1.2
"""The factor on the paper's distance threshold in those rounds, when few reads are left to match wrongly."""
_FAR = 0.2
"""What is left of a candidate's weight once its reads have proved far from the waiting one."""


@dataclass(frozen=True)
class Rules:
    """The paper's delta_I, its delta_C per symbol, |T|, and s(A) for some numbers of reads A."""

    threshold: float
    distance: float
    candidates: int
    reads: Sequence[int]
    exponents: Sequence[float]
    waves: bool = True

    def __post_init__(self) -> None:
        if not (0 <= self.threshold <= 1 and 0 <= self.candidates <= _MOST_CANDIDATES):
            raise InputError(f"threshold must be 0 to 1, and candidates 0 to {_MOST_CANDIDATES}")
        if not all(0 < exponent <= 10 for exponent in self.exponents):
            raise InputError("exponents must be above 0 and at most 10")

    def combine(self, logs: Table, counts: Numbers) -> Table:
        """From sums of log posteriors, groups x symbols x values, over `counts` reads.

        A s(A) is interpolated, and stays as it is past the last A.
        """
        worth = np.interp(counts, self.reads, np.multiply(self.reads, self.exponents))
        table = logs * (worth / np.maximum(counts, 1)).astype(np.float32)[:, None, None]
        table -= reduce(np.maximum, np.moveaxis(table, 2, 0))[..., None]  # numpy is slow along a short axis
        np.exp(table, out=table)
        table /= (table @ np.ones(table.shape[2], np.float32))[..., None]
        return table


@dataclass(frozen=True)
class Index:
    """Numbers the `strands` in mixed radix, most significant word first."""

    sizes: Sequence[int]
    strands: int

    def words(self, numbers: Numbers) -> Numbers:
        return np.stack(np.unravel_index(numbers, self.sizes), axis=-1)

    def likeliest(self, posteriors: Table, count: int) -> tuple[Numbers, NDArray[np.float64]]:
        """From reads x words x values: the likeliest strands, best first, and their probabilities.

        Words count as independent, so a beam finds what the paper finds by trying every strand. The one
        beginning that the pool's size cuts short competes with its whole weight, hence one place more.
        """
        reads = len(posteriors)
        numbers, weights = np.zeros((reads, 1), np.int64), np.ones((reads, 1))
        below, level = np.zeros(reads), np.ones(reads)  # the beginnings under the last strand's, and its own
        for place, size in enumerate(self.sizes):
            chances = posteriors[:, place, :size] + 1e-30 * np.ones(size)
            last = (self.strands - 1) // math.prod(self.sizes[place + 1 :])
            below = below * chances.sum(axis=1) + level * chances[:, : last % size].sum(axis=1)
            level = level * chances[:, last % size]
            longer = (numbers[..., None] * size + np.arange(size)).reshape(reads, -1)
            weights = (weights[..., None] * chances[:, None]).reshape(reads, -1)
            weights[longer > last] = 0
            width = min(count + 1, weights.shape[1])
            kept = np.argpartition(weights, -width, axis=1)[:, -width:]
            numbers, weights = np.take_along_axis(longer, kept, 1), np.take_along_axis(weights, kept, 1)
        order = np.argsort(-weights, axis=1, kind="stable")[:, :count]
        numbers, weights = np.take_along_axis(numbers, order, 1), np.take_along_axis(weights, order, 1)
        return np.where(weights > 0, numbers, NO_STRAND), weights / (below + level)[:, None]


@dataclass(frozen=True, eq=False)
class _Waiting:
    """Reads with a doubtful index. `apart` is the distance of their index words from each candidate's."""

    reads: Numbers
    payloads: Table
    candidates: Numbers
    chances: NDArray[np.float64]
    apart: Table

    def take(self, rows: NDArray[np.bool_]) -> "_Waiting":
        return _Waiting(*(getattr(self, field.name)[rows] for field in fields(self)))


class Groups:
    """The reads of each strand, gathered batch by batch. Only those still unplaced are kept in memory."""

    def __init__(self, index: Index, symbols: int, reads: int, rules: Rules) -> None:
        self._index, self._rules = index, rules
        self._reach = rules.distance * (symbols + len(index.sizes))
        self._logs = np.zeros((index.strands, symbols, 4), np.float32)
        self._sole_confidence = np.ones(index.strands, np.float32)
        self._waiting: list[_Waiting] = []
        self.strand_of = np.full(reads, NO_STRAND)

    @property
    def sizes(self) -> Numbers:
        return np.bincount(self.strand_of[self.strand_of >= 0], minlength=self._index.strands)

    def posteriors(self) -> Table:
        """strands x symbols x 4; uniform for a strand with no read, and nearer to it for a doubtful one."""
        table = self._rules.combine(self._logs, sizes := self.sizes)
        doubtful = np.flatnonzero((sizes == 1) & (self._sole_confidence < 1))
        table[doubtful] = 0.25 + (table[doubtful] - 0.25) * self._sole_confidence[doubtful, None, None]
        return table

    def add(self, reads: Numbers, words: Table, payloads: Table, *, cluster: bool = False) -> None:
        """Place the reads whose index is sure. With `cluster`, near reads decide on their index together."""
        candidates, chances = self._index.likeliest(words, max(self._rules.candidates, 1))
        best, chance = candidates[:, 0], chances[:, 0]
        if cluster:
            member_of = link(words, payloads, self._reach)
            pooled = np.zeros((member_of.max() + 1, *words.shape[1:]), np.float32)
            _accumulate(pooled, member_of, words)
            together = self._index.likeliest(self._rules.combine(pooled, np.bincount(member_of)), 1)
            best, chance = (column[member_of, 0] for column in together)
        sure = chance >= self._rules.threshold
        self._place(reads[sure], best[sure], payloads[sure])
        if self._rules.candidates:
            theirs = self._index.words(np.maximum(candidates, 0)).swapaxes(1, 2)
            apart = (1 - np.take_along_axis(words, theirs, axis=2)).sum(axis=1)
            self._waiting.append(_Waiting(reads, payloads, candidates, chances, apart).take(~sure))

    def finish(self) -> None:
        """Post-assignment; then, for each of _WAVES, doubtful reads fill empty strands and it is repeated."""
        self._post_assign(self._reach)
        for least in _WAVES if self._rules.waves and self._waiting else ():
            self._fill_empty(least)
            self._post_assign(self._reach * _WIDER)

    def _post_assign(self, reach: float) -> None:
        """Give each waiting read to the likeliest of its candidates whose reads are near it."""
        known, found = self._rules.combine(self._logs, self.sizes), np.append(self.sizes > 0, False)
        for number, batch in enumerate(self._waiting):
            chosen = self.strand_of[batch.reads]
            unplaced = chosen == NO_STRAND
            for strands, apart in zip(batch.candidates.T, batch.apart.T, strict=True):
                rows = np.flatnonzero((chosen == NO_STRAND) & found[strands])
                gaps = abs(known[strands[rows]] - batch.payloads[rows]).sum(axis=(1, 2)) / 2
                near = rows[apart[rows] + gaps < reach]
                chosen[near] = strands[near]
            placed = unplaced & (chosen != NO_STRAND)
            self._place(batch.reads[placed], chosen[placed], batch.payloads[placed])
            self._waiting[number] = batch.take(chosen == NO_STRAND)

    def _fill_empty(self, least: float) -> None:
        """Give each empty strand its likeliest waiting read, if that has a confidence of `least` or more.

        A waiting read is far from every candidate that has reads, which makes its empty ones likelier.
        """
        empty = self.sizes == 0
        candidates, chances = (
            np.concatenate([getattr(batch, name) for batch in self._waiting])
            for name in ("candidates", "chances")
        )
        weights = chances * np.append(empty, False)[candidates]
        unlisted = (1 - chances.sum(axis=1)).clip(0) * max(empty.mean(), _FAR)
        total = weights.sum(axis=1) + _FAR * (chances - weights).sum(axis=1) + unlisted
        confidence = weights.max(axis=1) / total
        wanted = candidates[np.arange(len(total)), weights.argmax(axis=1)]
        order = np.argsort(-confidence, kind="stable")[: np.count_nonzero(confidence >= least)]
        strands, first = np.unique(wanted[order], return_index=True)
        self._sole_confidence[strands] = confidence[order[first]]
        chosen, start = np.full(len(total), NO_STRAND), 0
        chosen[order[first]] = strands
        for batch in self._waiting:
            own, start = chosen[start : start + len(batch.reads)], start + len(batch.reads)
            self._place(batch.reads[own >= 0], own[own >= 0], batch.payloads[own >= 0])

    def _place(self, reads: Numbers, strands: Numbers, payloads: Table) -> None:
        self.strand_of[reads] = strands
        _accumulate(self._logs, strands, payloads)


def _accumulate(logs: Table, rows: Numbers, posteriors: Table) -> None:
    """logs[rows] += log posteriors. Taking each row once a round is several times faster than add.at."""
    left = np.arange(len(rows))
    while len(left):
        distinct, first = np.unique(rows[left], return_index=True)
        logs[distinct] += np.log(posteriors[left[first]] + _FLOOR)
        left = np.delete(left, first)


def link(words: Table, payloads: Table, reach: float) -> Numbers:
    """Each read's cluster, by single linkage on the summed total variation between posteriors."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial.distance import cdist

    count = len(words)
    flat, indices = payloads.reshape(count, -1).astype(float), words.reshape(count, -1)
    pairs = []
    for start in range(0, count, _ROWS_AT_ONCE):
        apart = cdist(flat[start : start + _ROWS_AT_ONCE], flat[start:], "cityblock") / 2
        for row, distances in enumerate(apart, start):
            near = np.flatnonzero(distances < reach)
            whole = distances[near] + abs(indices[start + near] - indices[row]).sum(axis=1) / 2
            near = start + near[whole < reach]
            pairs.append(np.stack([np.full(len(near), row), near]))
    edges = np.hstack(pairs)
    graph = coo_array((np.ones(edges.shape[1], bool), tuple(edges)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)
