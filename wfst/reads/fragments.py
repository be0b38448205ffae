"""Reads of part of a strand, cut free of all else, with what they show of the strand's ends."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import UNKNOWN_BASE, Sequences, end_to_end, offsets_of
from wfst.reads.library import Library, without_adapters
from wfst.reads.matching import find_boundaries
from wfst.reads.payloads import Payloads, cut_payloads

ANY_LENGTH = (30, 1000)
"""Of a payload, until the length is known."""
SURE_BITS = 6.0
"""An anchor of so many bits is believed without a second witness, and its primer is cut off."""

_LEAST_BITS = 2.0
_SHORTEST = 14
_SHORTEST_GAP = 3
"""So many N in a row are a stretch that was not read, such as between two mates."""
_SLACK = 2

Numbers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Fragments:
    """Reads with anchors. An anchor is an end of the payload that a primer, or a few bases of one, shows.

    `places` and `bits` are reads x 2, for the payload's start and its stop: where in the read it is, and the
    log2 odds that it is there, 0 for no anchor. A read with an anchor lies the way round that it shows.
    """

    reads: Sequences
    places: Numbers
    bits: NDArray[np.floating]
    source: Numbers
    """The number of the read that each was cut from."""
    flipped: NDArray[np.bool_]
    """Whether each was reverse-complemented."""

    @staticmethod
    def anchored(reads: Sequences, bits: NDArray[np.floating] | float) -> "Fragments":
        """Reads that are whole payloads, each with so many bits for that."""
        places = np.column_stack([np.zeros(len(reads), np.int64), reads.lengths])
        return Fragments(
            reads,
            places,
            np.repeat(np.broadcast_to(bits, len(reads)), 2).reshape(-1, 2),
            np.arange(len(reads)),
            np.zeros(len(reads), bool),
        )

    @staticmethod
    def concatenate(parts: list["Fragments"]) -> "Fragments":
        return Fragments(
            Sequences.concatenate(replace(part.reads, names=None) for part in parts),
            np.concatenate([np.zeros((0, 2), np.int64), *(part.places for part in parts)]),
            np.concatenate([np.zeros((0, 2), np.float32), *(part.bits for part in parts)]),
            np.concatenate([np.zeros(0, np.int64), *(part.source for part in parts)]),
            np.concatenate([np.zeros(0, bool), *(part.flipped for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.reads)

    def take(self, numbers: Numbers) -> "Fragments":
        return Fragments(
            self.reads.take(numbers),
            self.places[numbers],
            self.bits[numbers],
            self.source[numbers],
            self.flipped[numbers],
        )


def whole_payloads(
    reads: Sequences, library: Library, lengths: tuple[int, int] | None, *, threads: int | None
) -> tuple[Payloads, Sequences]:
    """The payloads that are whole strands, and the reads that have none. `lengths` are the designed ones.

    A payload that stops where its read does, before the strand does, is not whole; nor is one with a gap.
    """
    if library.primers is None and (library.adapters or library.tail):
        reads = trimmed(reads, library, threads)
    lengths = lengths or ((library.length,) * 2 if library.length and library.primers is None else None)
    if lengths is None and library.primers is None:
        return cut_payloads(reads.span(0, 0), None, ANY_LENGTH, threads=threads), reads
    found = cut_payloads(reads, library.primers, lengths or ANY_LENGTH, threads=threads)
    sizes, shortest = found.reads.lengths, np.inf if lengths is None else lengths[0]
    if library.primers is None:
        assert lengths is not None
        partial = (sizes < 0.75 * lengths[0]) | (sizes > 1.25 * lengths[1])
    else:
        at_edge = (found.start == 0) | (found.stop == reads.lengths[found.source])
        partial = at_edge & ~found.anchored & (sizes < shortest - _SLACK)
        partial[longest_gaps(found.reads)[0]] = True
    found = found.take(np.flatnonzero(~partial)) if partial.any() else found
    rest = np.flatnonzero(np.bincount(found.source, minlength=len(reads)) == 0)
    return replace(found, unmatched=len(rest)), reads.take(rest)


def find_fragments(
    reads: Sequences, library: Library, length: int | None, *, threads: int | None
) -> Fragments:
    """Of reads that have no whole payload. `length` is the strands', if they all have one and it is known.

    A gap in a read that shows both ends of the payload gets the size that the length leaves for it. At any
    other gap the read is cut in two.
    """
    found = _anchored(trimmed(reads, library, threads), library, threads)
    gapped, starts, stops = longest_gaps(found.reads)
    if len(gapped):
        spanning = (found.bits[gapped] >= SURE_BITS).all(axis=1) & (length is not None)
        places, bits, flipped = found.places[gapped], found.bits[gapped], found.flipped[gapped]
        before = Fragments(found.reads.take(gapped, stops=starts), places, bits * [1, 0], gapped, flipped)
        after = Fragments(
            found.reads.take(gapped, starts=stops), places - stops[:, None], bits * [0, 1], gapped, flipped
        )
        apart, joined = np.flatnonzero(~spanning), np.flatnonzero(spanning)
        parts = [
            found.take(np.setdiff1d(np.arange(len(found)), gapped)),
            before.take(apart),
            after.take(apart),
        ]
        if len(joined) and length is not None:
            spanning_reads = _spanning(before.reads.take(joined), after.reads.take(joined), length)
            parts.append(replace(spanning_reads, source=gapped[joined], flipped=flipped[joined]))
        found = Fragments.concatenate(parts)
    return found.take(np.flatnonzero(found.reads.lengths >= _SHORTEST))


def unknown_bases(lengths: Numbers) -> Sequences:
    """Runs of N."""
    offsets = offsets_of(lengths)
    return Sequences(np.full(offsets[-1], UNKNOWN_BASE, np.uint8), offsets)


def _spanning(before: Sequences, after: Sequences, length: int) -> Fragments:
    missing = length - before.lengths - after.lengths
    after = after.take(np.arange(len(after)), starts=np.minimum(np.maximum(-missing, 0), after.lengths))
    return Fragments.anchored(end_to_end(before, unknown_bases(np.maximum(missing, 0)), after), 4 * SURE_BITS)


def trimmed(reads: Sequences, library: Library, threads: int | None) -> Sequences:
    """Without adapters and tails."""
    reads = without_adapters(reads, library.adapters, threads=threads)
    if library.tail is None:
        return reads
    return reads.take(np.arange(len(reads)), stops=reads.lengths - library.tail.lengths(reads))


def _anchored(reads: Sequences, library: Library, threads: int | None) -> Fragments:
    """Each read the way round that its primers show, and without those that are clear."""
    if library.primers is None:
        return Fragments.anchored(reads, 0)
    found = find_boundaries(reads, library.primers.forward, library.primers.reverse, threads=threads)
    all_bits, everyone, sizes = (
        np.where(found.bits >= _LEAST_BITS, found.bits, 0),
        np.arange(len(reads)),
        reads.lengths,
    )
    flipped = all_bits[:, 1].sum(axis=1) > all_bits[:, 0].sum(axis=1)
    places, bits = found.places[everyone, 1 * flipped].astype(np.int64), all_bits[everyone, 1 * flipped]
    crossed = np.flatnonzero((places[:, 0] >= places[:, 1]) & (bits > 0).all(axis=1))
    bits[crossed, bits[crossed].argmin(axis=1)] = 0
    start, stop = np.where(bits >= SURE_BITS, places, np.column_stack([0 * sizes, sizes])).T
    places = np.where(flipped[:, None], (stop[:, None] - places)[:, ::-1], places - start[:, None])
    bits = np.where(flipped[:, None], bits[:, ::-1], bits)
    return Fragments(
        reads.take(everyone, starts=start, stops=stop, flipped=flipped), places, bits, everyone, flipped
    )


def longest_gaps(reads: Sequences) -> tuple[Numbers, Numbers, Numbers]:
    """The reads that have a gap, and where the longest gap of each starts and stops."""
    unknown = (
        np.flatnonzero(reads.labels == UNKNOWN_BASE)
        if reads.labels.max(initial=0) == UNKNOWN_BASE
        else np.zeros(0, np.int64)
    )
    read = np.searchsorted(reads.offsets, unknown, side="right") - 1
    firsts = np.flatnonzero(np.diff(unknown + read, prepend=-2) > 1)
    sizes = np.diff(firsts, append=len(unknown))
    longest = np.lexsort([-sizes, read[firsts]])
    longest = longest[np.unique(read[firsts][longest], return_index=True)[1]]
    longest = longest[sizes[longest] >= _SHORTEST_GAP]
    gapped = read[firsts[longest]]
    starts = unknown[firsts[longest]] - reads.offsets[gapped]
    return gapped, starts, starts + sizes[longest]


def fitted(rows: Sequences, lengths: Numbers) -> Sequences:
    """Reads that were filled out with N, each brought to its length as far as its N allow.

    The N at an end go first if they are few, since they come of a slip in placing the read. Then the longest
    gap takes up the rest. Otherwise a decoder would sooner doubt true bases than explain an N too many.
    """
    known = np.append(np.flatnonzero(rows.labels != UNKNOWN_BASE), len(rows.labels))
    first, last = np.searchsorted(known, rows.offsets[:-1]), np.searchsorted(known, rows.offsets[1:]) - 1
    ends = np.array([known[first] - rows.offsets[:-1], rows.offsets[1:] - 1 - known[last]])
    before, after = ends * ((ends < _SHORTEST_GAP) & (first <= last) & (rows.lengths > lengths))
    everyone = np.arange(len(rows))
    rows = rows.take(everyone, starts=before, stops=rows.lengths - after)
    start, stop, size = rows.lengths, rows.lengths, np.zeros(len(rows), np.int64)
    gapped, start[gapped], stop[gapped] = longest_gaps(rows)
    size[gapped] = np.maximum(lengths - rows.lengths + stop - start, 0)[gapped]
    return end_to_end(rows.take(everyone, stops=start), unknown_bases(size), rows.take(everyone, starts=stop))
