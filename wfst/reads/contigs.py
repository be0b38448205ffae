"""Joins reads that overlap into contigs.

In each round every contig joins the longer one that it overlaps best, so their number at least halves while
there are overlaps to find. The first rounds take only long overlaps, which are quick to find and cannot be
chance. A contig's sequence is that of its longest member, continued by the others, and so has their errors.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import report_progress, spans
from wfst.core.sequences import UNKNOWN_BASE, Sequences, offsets_of, ranges
from wfst.core.sorting import stable_order
from wfst.reads.neighbours import Chosen, KmerIndex, Search, align_overlaps
from wfst.reads.thresholds import MOST_ENTRIES

Numbers = NDArray[np.int64]

_MOST_ROUNDS = 14
_SAFE_BITS = 11
"""By so many bits an overlap must beat the odds that some other contig has it by chance."""
_EARLY_BITS, _EARLY_SHARE = 16, 1 / 4
"""What the first rounds ask beyond that, and the share of the k-mers that they use."""
_MOSTLY_JOINED, _SETTLED = 0.25, 0.003
"""Shares of the contigs that join others in a round."""
_BASES_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Contigs:
    """Read i, reversed if `flipped[i]`, lies from `start[i]` up to `stop[i]` of `sequences[contig[i]]`."""

    sequences: Sequences
    contig: Numbers
    start: Numbers
    stop: Numbers
    flipped: NDArray[np.bool_]


def join_overlaps(reads: Sequences, longest: int, *, threads: int | None) -> Contigs:
    """No two contigs are joined if together they would have more than `longest` bases."""
    bare, none = Sequences(reads.labels, reads.offsets), np.zeros(len(reads), np.int64)
    found, early = Contigs(bare, np.arange(len(reads)), none, bare.lengths, none > 0), True
    for done in range(_MOST_ROUNDS if len(reads) else 0):
        report_progress("assembling", done, _MOST_ROUNDS)
        before, found = len(found.sequences), _round(found, longest, early=early, threads=threads)
        joined = 1 - len(found.sequences) / before
        if not early and joined < _SETTLED:
            break
        early &= joined > _MOSTLY_JOINED
    report_progress("assembling", _MOST_ROUNDS, _MOST_ROUNDS)
    queries = Chosen(bare, np.arange(len(reads)), found.flipped)
    exact = align_overlaps(queries, Chosen(found.sequences, found.contig), found.start, threads=threads)
    start, stop = exact.first.astype(np.int64), exact.last + bare.lengths
    return Contigs(found.sequences, found.contig, start, np.maximum(stop, start), found.flipped)


def _round(found: Contigs, longest: int, *, early: bool, threads: int | None) -> Contigs:
    order = stable_order(found.sequences.lengths.max() - found.sequences.lengths)
    parts = found.sequences.take(order)
    count, bases, lengths = len(parts), max(len(parts.labels), 1), parts.lengths
    least = math.log2(count) + _SAFE_BITS + _EARLY_BITS * early
    k = int(np.clip(math.log(bases, 4) + (4 if early else 2), 9, 16))
    sampled = min(_EARLY_SHARE if early else 1, max(MOST_ENTRIES / bases, 1 / 16))
    index = KmerIndex(parts, Search(k, sampled, tries=4, drift=1, either_way=True))
    best, overlaps = index.overlapping(Chosen(parts, np.arange(count)), longest, threads=threads)
    joining = overlaps.bits >= least
    # What a part adds to its neighbour must meet it exactly, so it is placed by that end of the overlap.
    start = np.where(overlaps.first < 0, overlaps.first, overlaps.last).astype(np.int64) * joining
    root, flipped = np.where(joining, best.target, np.arange(count)), best.flipped & joining
    while (root[root] != root).any():
        start = np.where(flipped[root], start[root] + lengths[root] - start - lengths, start[root] + start)
        root, flipped = root[root], flipped ^ flipped[root]
    number = (np.cumsum(~joining) - 1)[root]
    first, last = np.zeros((2, count - np.count_nonzero(joining)), np.int64)
    np.minimum.at(first, number, start)
    np.maximum.at(last, number, start + lengths)
    start -= first[number]
    part = np.argsort(order)[found.contig]
    starts = start[part] + np.where(flipped[part], lengths[part] - found.stop, found.start)
    return Contigs(
        _laid_out(parts, flipped, offsets_of(last - first), number, start),
        number[part],
        starts,
        starts + found.stop - found.start,
        found.flipped ^ flipped[part],
    )


def _laid_out(
    parts: Sequences, flipped: NDArray[np.bool_], offsets: Numbers, number: Numbers, start: Numbers
) -> Sequences:
    """Each part written at its `start` in the sequence of its `number`, earlier parts over later ones."""
    labels = np.full(offsets[-1], UNKNOWN_BASE, np.uint8)
    for span in reversed(spans(len(parts), _BASES_AT_ONCE * len(parts) // max(len(parts.labels), 1) + 1)):
        rows = np.arange(span.start, span.stop)[::-1]
        own = parts.take(rows, flipped=flipped[rows])
        known = own.labels != UNKNOWN_BASE
        labels[ranges(offsets[number[rows]] + start[rows], own.lengths)[known]] = own.labels[known]
    return Sequences(labels, offsets)
