"""The census of a run against the strands that were ordered. Every read is counted as it streams past."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import reverse_complement
from wfst.core.sequences import UNKNOWN_BASE, Clusters, Sequences, end_to_end, offsets_of
from wfst.core.sorting import ranks_in_groups, stable_order
from wfst.core.streams import stream_permutation
from wfst.errors import InputError, RecoveryError
from wfst.reads.fragments import trimmed, unknown_bases
from wfst.reads.inspection.census import DEEPEST, ERROR_BASES, Census, Numbers, counts_of
from wfst.reads.inspection.loose_ends import without_loose_ends
from wfst.reads.library import SURVEYED_READS, Library, survey
from wfst.reads.payloads import cut_payloads, explain_unmatched, nearly_none
from wfst.reads.primers import Primers
from wfst.reads.references import Assignment, References, align_references

_SHORTEST_END = 30
_CLEARLY_FEWER_ERRORS = 0.005


@dataclass(frozen=True, eq=False)
class _Matches:
    """Payload i is of the read `read[i]`. `shaped` are the reads that gave any payload."""

    assigned: Assignment
    read: Numbers
    shaped: Numbers
    bases: Numbers
    """Of each payload, without the N that fill it out."""

    @property
    def error_rate(self) -> float:
        return float(self.assigned.distance.sum() / max(self.bases.sum(), 1))


class _WholeStrands:
    def __init__(self, references: References, primers: Primers | None, threads: int | None) -> None:
        self._references, self._primers, self._threads = references, primers, threads

    def match(self, reads: Sequences) -> _Matches:
        payloads = cut_payloads(reads, self._primers, self._references.lengths, threads=self._threads)
        found = self._references.assign(payloads, self._threads, long_gaps=self._primers is not None)
        return _Matches(found, payloads.source[found.source], payloads.source, found.reads.lengths)


class _StrandEnds:
    """For reads that stop short: the first `size` bases that `trimming` leaves are an end of a strand."""

    def __init__(self, references: References, trimming: Library, size: int, threads: int | None) -> None:
        self._lengths, self.size = references.strands.lengths, size
        self._trimming, self._threads = trimming, threads
        texts = references.texts
        self._ends = References([*(text[:size] for text in texts), *(text[-size:] for text in texts)])

    def match(self, reads: Sequences) -> _Matches:
        parts = trimmed(reads, self._trimming, self._threads)
        rows = np.flatnonzero(parts.lengths >= 0.8 * self.size)
        parts = parts.take(rows, stops=np.minimum(parts.lengths[rows], self.size))
        payloads = cut_payloads(parts, None, (0, self.size), threads=self._threads)
        found = self._ends.assign(payloads, self._threads)
        closes, strand = np.divmod(found.reference_of, len(self._lengths))
        missing = self._lengths[strand] - found.reads.lengths
        filled = end_to_end(
            unknown_bases(missing * closes), found.reads, unknown_bases(missing * (1 - closes))
        )
        assigned = replace(found, reads=filled, reference_of=strand)
        return _Matches(assigned, rows[found.source], rows, found.reads.lengths)


def _matcher(
    reads: Sequences, references: References, primers: Primers | None, threads: int | None
) -> _WholeStrands | _StrandEnds:
    """Whichever explains a sample of the reads better."""
    sample = reads.take(np.arange(0, len(reads), len(reads) // SURVEYED_READS + 1))
    whole = _WholeStrands(references, primers, threads)
    library = survey(sample, primers, seen=True)
    leaders = (primers.forward, reverse_complement(primers.reverse)) if primers else library.adapters
    trimming = Library(None, oriented=False, adapters=leaders, tail=library.tail)
    size = int(np.median(trimmed(sample, trimming, threads).lengths))
    if not _SHORTEST_END <= size < references.lengths[0]:
        return whole
    ends = _StrandEnds(references, trimming, size, threads)
    as_whole, as_ends = whole.match(sample), ends.match(sample)
    if len(as_ends.read) > 2 * len(as_whole.read):
        return ends
    is_closer = as_ends.error_rate + _CLEARLY_FEWER_ERRORS < as_whole.error_rate
    return ends if is_closer and 2 * len(as_ends.read) > len(as_whole.read) else whole


class _Examples:
    """The reads of as many strands as there is room for, the strands being taken in a random order."""

    def __init__(self, references: References) -> None:
        self._rank = stream_permutation("inspected strands", len(references.texts))
        self._room = max(ERROR_BASES // references.lengths[1], DEEPEST)
        self._deepest, self._last = max(DEEPEST, self._room // len(self._rank)), len(self._rank)
        self._reads, self._strands = Sequences.from_texts([]), np.zeros(0, np.int64)

    def add(self, found: Assignment, counts: Numbers) -> None:
        wanted = np.flatnonzero((self._rank[found.reference_of] < self._last) & (counts > 0))
        # A merged read stands for its reads, in proportion if its strand has no room for all.
        totals = np.bincount(found.reference_of, counts)[found.reference_of[wanted]]
        ends = np.cumsum(counts[wanted] * np.minimum(self._deepest / totals, 1)).round().astype(np.int64)
        rows = np.repeat(wanted, np.diff(ends, prepend=0)) if counts.max(initial=1) > 1 else wanted
        reads = Sequences.concatenate(
            [self._reads, Sequences(found.reads.labels, found.reads.offsets).take(rows)]
        )
        strands = np.append(self._strands, found.reference_of[rows])
        kept = np.flatnonzero(ranks_in_groups(strands) < self._deepest)
        ranks = self._rank[strands[kept]]
        if len(kept) > self._room:
            self._last = max(int(np.partition(ranks, self._room)[self._room]), 1)
            kept = kept[ranks < self._last]
        self._reads, self._strands = reads.take(kept), strands[kept]

    def clusters(self) -> tuple[Clusters, Numbers]:
        strands, sizes = np.unique(self._strands, return_counts=True)
        return Clusters(self._reads.take(stable_order(self._strands)), offsets_of(sizes)), strands


def census_by_references(
    batches: Iterator[Sequences],
    records: Sequence[tuple[str, str]],
    primers: Primers | Literal["auto"] | None,
    threads: int | None,
) -> Census:
    """`records` are the references' names and bases. Primers are found in the first batch."""
    if (first := next(batches, None)) is None or not len(first.labels):
        raise InputError("there are no reads")
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row, (_, text) in enumerate(records):
        rows_of[text.upper()].append(row)
    references, pair = align_references(replace(first, names=None), list(rows_of), primers, threads)
    matcher, examples = _matcher(replace(first, names=None), references, pair, threads), _Examples(references)
    # For each distinct reference: its reads, those that are reversed, their edits, and their bases.
    sums = np.zeros((4, len(rows_of)), np.int64)
    lengths = np.zeros(2 * references.lengths[1] + 9, np.int64)
    total = shaped = matched = 0
    for batch in chain([first], batches):
        counts, found = counts_of(batch), matcher.match(replace(batch, names=None))
        # A read that holds several strands, as a chimera does, counts for the first.
        weights = counts[found.read] * (np.diff(found.read, prepend=-1) > 0)
        values = np.array(
            [np.ones_like(weights), found.assigned.flipped, found.assigned.distance, found.bases]
        )
        np.add.at(sums.T, found.assigned.reference_of, (weights * values).T)
        np.add.at(lengths, found.bases, weights)
        examples.add(found.assigned, weights)
        total, matched = total + int(counts.sum()), matched + int(weights.sum())
        shaped += int(counts[np.unique(found.shaped)].sum())
    if not matched or nearly_none(matched, total):
        if isinstance(primers, Primers) and nearly_none(shaped, total):
            raise RecoveryError(explain_unmatched(first, primers))
        raise RecoveryError(
            f"only {matched:,} of the {total:,} reads hold one of the references, or an end of one; "
            "without --references, inspect shows what they do hold"
        )
    notes = []
    if isinstance(matcher, _StrandEnds):
        notes.append(
            f"the reads stop short, so {matcher.size} bases from either end of a strand were compared"
        )
    if len(rows_of) < len(records):
        notes.append(
            f"{len(records) - len(rows_of):,} references repeat an earlier one, and share its reads evenly"
        )
    if vague := np.count_nonzero(references.strands.labels == UNKNOWN_BASE):
        notes.append(f"{vague:,} bases of the references are IUPAC codes, at which no error is counted")
    distinct, turn = np.zeros((2, len(records)), np.int64)
    for number, rows in enumerate(rows_of.values()):
        distinct[rows], turn[rows] = number, range(len(rows))
    repeats = np.bincount(distinct)[distinct]
    reads, backward = ((each[distinct] + repeats - 1 - turn) // repeats for each in sums[:2])
    clusters, numbers = examples.clusters()
    error_rates = _ratios(sums[2], sums[3])
    if pair is None and (fitted := without_loose_ends(clusters, references.strands.take(numbers))):
        clusters, error_rates = fitted, error_rates * np.nan
        notes.append(
            "the reads do not end where the references do, so errors were counted where both have bases"
        )
    return Census(
        names=_distinct_names([name for name, _ in records]),
        strands=[references.texts[number] for number in distinct.tolist()],
        counts=reads,
        backward=backward,
        error_rates=error_rates[distinct],
        referenced=True,
        reads=total,
        sampled=total,
        unlisted=shaped - matched,
        lengths=np.trim_zeros(lengths, "b"),
        designed=references.lengths,
        primers=pair,
        examples=clusters,
        example_rows=np.flatnonzero(turn == 0)[numbers],
        notes=tuple(notes),
    )


def _distinct_names(names: list[str]) -> list[str]:
    """Some vendors' sheets have the pool's name on every row."""
    return names if len(set(names)) == len(names) else [f"{name}_{row}" for row, name in enumerate(names, 1)]


def _ratios(edits: Numbers, bases: Numbers) -> NDArray[np.float64]:
    return np.asarray(edits / np.where(bases, bases, np.nan))
