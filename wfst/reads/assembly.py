"""From reads of parts of strands to clusters that a decoder can take.

Reads are joined into contigs by their overlaps. A contig is placed on the payload by its reads' anchors, the
places where they meet a primer; an anchor's bits are the log2 odds that it is no chance match.

Each read is then filled out to the whole payload with N, which any base may have given. So a base that nobody
read is an erasure and not a deletion, and the channel may begin and end a read near where it was placed.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, Sequences, end_to_end, offsets_of
from wfst.core.sorting import ranks_in_groups, stable_order
from wfst.reads.clustering import Clustering
from wfst.reads.contigs import Contigs, join_overlaps
from wfst.reads.fragments import ANY_LENGTH, SURE_BITS, Fragments, longest_gaps, unknown_bases

Numbers = NDArray[np.int64]

_REMNANTS = 24
"""The bases of primers, too few to be sure of, that a contig's two ends may have."""
_MOSTLY_ANCHORED = 0.7
_MOST_ROWS, _MOST_READS = 40, 160
"""A cluster is laid out in at most so many rows, from at most so many fragments."""
_BINS = 64
"""A row's occupied places are the bits of one word."""


@dataclass(frozen=True, eq=False)
class Assembly:
    """Each read of the `clusters` is as long as a payload: a whole read, or parts with N between them.

    `placed` of the fragments, with `placed_bases` in all, are in it. `unread` is, for each cluster, the share
    of its payload that no read covers.
    """

    clusters: Clusters
    oriented: bool
    placed: int
    placed_bases: int
    unread: NDArray[np.float64]
    anchored: NDArray[np.bool_]
    """For each cluster, whether a primer or a whole read placed it."""
    cluster_of: Numbers
    """For each cluster of whole reads and then each fragment, the cluster that it is now in, or -1."""
    flipped: NDArray[np.bool_]
    """For the same, whether it was reverse-complemented."""

    @property
    def clustering(self) -> Clustering:
        count = len(self.clusters.reads)
        return Clustering(self.clusters, np.arange(count), np.zeros(count, bool))


@dataclass(frozen=True, eq=False)
class _Placement:
    """Contigs that lie the payload's way round, if that is known. The payload of contig i runs from
    `start[i]` up to `stop[i]`, which may be beyond its ends. Only the `usable` ones have a payload.
    """

    contigs: Contigs
    start: Numbers
    stop: Numbers
    anchored: NDArray[np.bool_]
    usable: NDArray[np.bool_]
    closed: NDArray[np.bool_]
    """Which have anchors at both ends."""


def assemble(
    fragments: Fragments,
    lengths: tuple[int, int],
    whole: Clustering | None = None,
    *,
    oriented: bool,
    threads: int | None,
) -> Assembly:
    """`whole` are the clusters of any whole reads, which fragments may join.

    `oriented` says whether the anchors and the whole reads tell the strands' orientation.
    """
    clusters = Clusters(fragments.reads.span(0, 0), offsets_of([])) if whole is None else whole.clusters
    drafts = Fragments.anchored(
        clusters.reads.take(clusters.offsets[:-1]), SURE_BITS * (3 + clusters.sizes) * oriented
    )
    placement = _place(Fragments.concatenate([drafts, fragments]), lengths, threads)
    contigs, count = placement.contigs, len(placement.start)
    own = np.repeat(np.arange(len(clusters)), clusters.sizes)
    whole_reads = replace(clusters.reads, names=None).take(np.arange(len(own)), flipped=contigs.flipped[own])
    reads, contig, start, stop = _cut_to_payloads(fragments.reads, placement, len(drafts))
    width = placement.stop - placement.start
    depth = _Depth(reads, contig, start, stop, np.where(placement.usable, width, 0), contigs.contig[own])
    rows, contig_of_row = _rows(reads, contig, start, stop, width, depth.rarity)
    rows, contig_of_row = (
        Sequences.concatenate([whole_reads, rows]),
        np.append(contigs.contig[own], contig_of_row),
    )
    sizes = np.bincount(contig_of_row, minlength=count)
    found = Clusters(rows.take(stable_order(contig_of_row)), offsets_of(sizes[sizes > 0]))
    anchored, unread = placement.anchored[sizes > 0], depth.unread[sizes > 0]
    oriented &= bool(found.sizes[anchored].sum() >= _MOSTLY_ANCHORED * len(rows))
    if oriented and not anchored.all():
        # A contig that no anchor orients goes in both ways round, and the decoder rejects the wrong one.
        others = found.take(np.flatnonzero(~anchored))
        reads_both_ways = Sequences.concatenate([found.reads, others.reads.reverse_complement()])
        found = Clusters(reads_both_ways, offsets_of(np.append(found.sizes, others.sizes)))
    cluster_of = np.where(sizes > 0, np.cumsum(sizes > 0) - 1, -1)[contigs.contig]
    return Assembly(
        found, oriented, len(reads), len(reads.labels), unread, anchored, cluster_of, contigs.flipped
    )


class ContigLength(NamedTuple):
    """The `length` to which fragments mostly join; `closed` if anchors show both ends of such payloads."""

    length: int
    closed: bool


def contig_length(fragments: Fragments, threads: int | None) -> ContigLength:
    placement = _place(fragments, None, threads)
    contig = placement.contigs.contig
    lengths = (placement.stop - placement.start)[contig]
    commonest = int(np.bincount(lengths, minlength=2)[1:].argmax()) + 1
    return ContigLength(commonest, closed=bool(placement.closed[contig].sum() > len(contig) / 10))


def completed(fragments: Fragments, *, threads: int | None) -> Sequences:
    """Each read that belongs to a contig of a whole payload, filled out with that contig's bases.

    The strands' length is taken from the contigs.
    """
    placement = _place(fragments, None, threads)
    reads, contig, start, stop = _cut_to_payloads(fragments.reads, placement, 0)
    sequences, first, last = placement.contigs.sequences, placement.start[contig], placement.stop[contig]
    kept = np.flatnonzero((first >= 0) & (last <= sequences.lengths[contig]))
    contig, first, last = contig[kept], first[kept], last[kept]
    before = sequences.take(contig, starts=first, stops=first + start[kept])
    after = sequences.take(contig, starts=first + stop[kept], stops=last)
    return end_to_end(before, reads.take(kept), after) if len(kept) else reads.span(0, 0)


def _place(fragments: Fragments, lengths: tuple[int, int] | None, threads: int | None) -> _Placement:
    longest = ANY_LENGTH[1] if lengths is None else lengths[1] * 21 // 20 + _REMNANTS
    found = _turned_by_anchors(join_overlaps(fragments.reads, longest, threads=threads), fragments)
    count, sizes = len(found.sequences), found.sequences.lengths
    agreeing = ~found.flipped[:, None] * fragments.bits
    places = (
        found.start + fragments.places[:, 0],
        found.stop + fragments.places[:, 1] - fragments.reads.lengths,
    )
    (start, start_bits), (stop, stop_bits) = (
        _anchor_vote(found.contig, places[end], agreeing[:, end], count) for end in (0, 1)
    )
    both = (np.minimum(start_bits, stop_bits) > 0) & (start_bits + stop_bits >= SURE_BITS)
    if lengths is None:
        sure = (np.minimum(start_bits, stop_bits) >= SURE_BITS) & (stop - start >= ANY_LENGTH[0])
        if sure.any():
            usual = int(np.median((stop - start)[sure]))
        else:
            usual = int(np.quantile(sizes[found.contig], 0.75)) if count else 1
        lengths = usual, usual
    length, slack = sum(lengths) // 2, 4 + lengths[1] // 10
    both &= (stop - start >= lengths[0] - slack) & (stop - start <= lengths[1] + slack)
    opens = ~both & (start_bits >= np.maximum(stop_bits, SURE_BITS))
    closes = ~both & ~opens & (stop_bits >= SURE_BITS)
    anchored = both | opens | closes
    # With no anchor, a contig of about the right length is the payload, and a longer one is centred on it.
    # A shorter one is taken to begin the payload if most of its reads start together, as at a strand's end.
    spanning = ~anchored & (abs(sizes - length) <= slack // 2 + (lengths[1] - lengths[0]) // 2)
    centred = ~anchored & ~spanning & (sizes > length) & (sizes <= longest)
    from_end = ~anchored & (sizes < length) & ~spanning & _share_a_start(found) & (2 * sizes > length)
    start = np.select([both | opens, closes, centred], [start, stop - length, (sizes - length) // 2], 0)
    stop = np.select([both, spanning], [stop, sizes], start + length)
    return _Placement(found, start, stop, anchored, anchored | spanning | centred | from_end, both)


def _turned_by_anchors(found: Contigs, fragments: Fragments) -> Contigs:
    """Each contig the way round that most of its anchors' bits say; with none, as most of its reads are."""
    votes = (fragments.bits.sum(axis=1) + 1e-3) * np.where(found.flipped, 1, -1)
    turned = np.bincount(found.contig, votes, len(found.sequences)) > 0
    own, sizes = turned[found.contig], found.sequences.lengths[found.contig]
    return Contigs(
        found.sequences.take(np.arange(len(turned)), flipped=turned),
        found.contig,
        np.where(own, sizes - found.stop, found.start),
        np.where(own, sizes - found.start, found.stop),
        found.flipped ^ own,
    )


def _share_a_start(found: Contigs) -> NDArray[np.bool_]:
    count = len(found.sequences)
    at_start = np.bincount(found.contig[(found.start <= 1) & ~found.flipped], minlength=count)
    return np.asarray((at_start >= 2) & (at_start > 0.8 * np.bincount(found.contig, minlength=count)))


def _anchor_vote(
    contig: Numbers, places: Numbers, bits: NDArray[np.floating], count: int
) -> tuple[Numbers, NDArray[np.float64]]:
    """For each contig: the weighted median of its anchors' places, and the bits of the anchors near it."""
    voting = np.flatnonzero(bits > 0)
    voting = voting[np.lexsort([places[voting], contig[voting]])]
    contig, places, weights = contig[voting], places[voting], bits[voting].astype(np.float64) ** 2
    totals = np.bincount(contig, weights, count)
    middle = np.searchsorted(np.cumsum(weights), np.cumsum(totals) - totals / 2)
    median = np.append(places, 0)[np.minimum(middle, len(places))] * (totals > 0)
    near = np.bincount(contig, bits[voting] * (abs(places - median[contig]) <= 2), count)
    return median, np.asarray(near, np.float64)


def _cut_to_payloads(
    reads: Sequences, placement: _Placement, first: int
) -> tuple[Sequences, Numbers, Numbers, Numbers]:
    """Of the contigs' reads from number `first` on, which are these: what lies within a payload, its contig,
    and where in the payload it starts and stops.
    """
    contigs = placement.contigs
    contig, flipped, sizes = contigs.contig[first:], contigs.flipped[first:], reads.lengths
    start, stop = (
        contigs.start[first:] - placement.start[contig],
        contigs.stop[first:] - placement.start[contig],
    )
    width = (placement.stop - placement.start)[contig]
    before, after = np.maximum(-start, 0), np.maximum(stop - width, 0)
    kept = np.flatnonzero(placement.usable[contig] & (before + after < np.minimum(sizes, stop - start)))
    before, after = np.where(flipped, [after, before], [before, after])[:, kept]
    cut = replace(reads, names=None).take(
        kept, starts=before, stops=sizes[kept] - after, flipped=flipped[kept]
    )
    return cut, contig[kept], np.maximum(start, 0)[kept], np.minimum(stop, width)[kept]


class _Depth:
    """How many reads cover each base of each contig's payload. The `whole` contigs have a whole read."""

    def __init__(
        self,
        reads: Sequences,
        contig: Numbers,
        start: Numbers,
        stop: Numbers,
        widths: Numbers,
        whole: Numbers,
    ) -> None:
        offsets = offsets_of(widths)
        first, last = offsets[contig] + start, offsets[contig] + stop
        depth = np.cumsum(
            np.bincount(first, minlength=offsets[-1] + 1) - np.bincount(last, minlength=offsets[-1] + 1)
        )
        self.rarity: Numbers = np.minimum.reduce([depth[first], depth[(first + last) // 2], depth[last - 1]])
        """For each read: the fewest reads at its ends and its middle."""
        gapped, *gap = longest_gaps(reads)
        for places, step in zip(gap, (-1, 1), strict=True):
            places = np.minimum(first[gapped] + places, last[gapped])
            depth += step * np.cumsum(np.bincount(places, minlength=len(depth)))
        self.unread = np.diff(offsets_of(depth[:-1] == 0)[offsets]) / np.maximum(widths, 1)
        self.unread[whole] = 0


def _rows(
    reads: Sequences, contig: Numbers, start: Numbers, stop: Numbers, widths: Numbers, rarity: Numbers
) -> tuple[Sequences, Numbers]:
    """Rows as long as the payload, and the contig of each. Reads that do not overlap share a row.

    Reads of bases that few others cover come first, so that a decoder which takes only a few rows loses none.
    """
    turn = ranks_in_groups(contig, (stop - start) / (1 + widths[contig]) - rarity)
    low = (_BINS * start // widths[contig]).astype(np.uint64)
    high = np.minimum(_BINS * (stop + 3) // widths[contig], _BINS - 1).astype(np.uint64)
    masks = (~np.uint64(0) << low) & (~np.uint64(0) >> np.uint64(_BINS - 1) - high)
    number = np.unique(contig, return_inverse=True)[1]
    taken, row = np.zeros((number.max(initial=-1) + 1, _MOST_ROWS), np.uint64), np.full(len(reads), -1)
    by_turn, bounds = stable_order(turn), offsets_of(np.bincount(turn))
    for first, last in pairwise(bounds[: _MOST_READS + 1]):
        now = by_turn[first:last]
        free = taken[number[now]] & masks[now, None] == 0
        now, lowest = now[free.any(axis=1)], free.argmax(axis=1)[free.any(axis=1)]
        taken[number[now], lowest] |= masks[now]
        row[now] = lowest
    kept = np.flatnonzero(row >= 0)
    kept = kept[np.lexsort([start[kept], row[kept], contig[kept]])]
    key = contig[kept] * _MOST_ROWS + row[kept]
    opens, closes = np.diff(key, prepend=-1) != 0, np.diff(key, append=-1) != 0
    before = start[kept] - np.where(opens, 0, np.roll(stop[kept], 1))
    after = np.where(closes, widths[contig[kept]] - stop[kept], 0)
    if not len(kept):
        return reads.span(0, 0), kept
    padded = end_to_end(unknown_bases(before), reads.take(kept), unknown_bases(after))
    rows = replace(padded, offsets=padded.offsets[np.append(np.flatnonzero(opens), len(kept))])
    return rows, contig[kept[opens]]
