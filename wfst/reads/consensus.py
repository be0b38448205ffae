"""Rebuilds strands from their reads, whatever they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine, check_optional_machines
from wfst.core.sequences import Clusters, Sequences
from wfst.errors import InputError, RecoveryError
from wfst.reads.channel_estimation import ChannelEstimator, agreed_strand
from wfst.reads.error_counts import fewest_edits
from wfst.reads.grouping import Grouping, group_reads
from wfst.reads.pool_primers import PrimerChoice
from wfst.reads.rebuilding import StrandSearch
from wfst.reads.strand_qualities import Doubts, phred_qualities


@dataclass(frozen=True, eq=False)
class Consensus:
    """A strand for each cluster of the `grouping`, and how many `reads` it had. `unmatched` reads had none.

    `members` gives each read's strand, or -1. A cluster that was given and has too few usable reads keeps its
    place, with the strand "". `qualities` are Phred values for each strand's bases, if they were asked for.
    `alternatives` is always 0.
    """

    strands: list[str]
    alternatives: int
    unmatched: int
    reads: list[int]
    members: NDArray[np.int64]
    qualities: list[NDArray[np.uint8]] | None
    notes: tuple[str, ...]


def consensus(
    reads: Sequences | Clusters,
    length: int | Sequence[int] | None = None,
    *,
    primers: PrimerChoice = "auto",
    channel: Machine | None = None,
    min_reads: int = 1,
    qualities: bool = False,
    threads: int | None = None,
) -> Consensus:
    """The likeliest strand, without primers, for each cluster of at least `min_reads` reads.

    Reads that are not in clusters are clustered first. The strands' `length` or lengths, the primers and the
    channel are found from the reads unless they are given. A base that no read covers is N.
    """
    check_optional_machines(channel=channel)
    if min_reads < 1:
        raise InputError(f"min_reads must be at least 1, not {min_reads}")
    # A channel that the user gives may explain reads of quite another length.
    grouping = group_reads(reads, length, primers=primers, strict=channel is None, threads=threads)
    wanted = grouping.sizes >= min_reads
    if not wanted.any():
        raise RecoveryError(f"no strand has {min_reads:,} reads; the most is {grouping.sizes.max():,}")
    strands, phred = rebuild_strands(
        grouping, channel=channel, wanted=wanted, qualities=qualities, threads=threads
    )
    filled = np.array([bool(strand) for strand in strands])
    if not filled.any():
        raise RecoveryError("no strand of that length can give these reads through the channel")
    kept = np.flatnonzero(filled | grouping.given)
    members = np.full(len(reads.reads if isinstance(reads, Clusters) else reads), -1)
    number = np.where(filled, np.searchsorted(kept, np.arange(len(filled))), -1)
    np.maximum.at(members, grouping.members.read, number[grouping.members.cluster])
    notes = grouping.notes
    if few := np.count_nonzero(~wanted & (grouping.sizes > 0)):
        notes += (f"left out {few:,} strands of fewer than {min_reads:,} reads",)
    if unread := sum("N" in strand for strand in strands):
        notes += (f"{unread:,} strands have bases that no read covers, which are N",)
    return Consensus(
        [strands[each] for each in kept.tolist()],
        0,
        grouping.unmatched,
        grouping.sizes[kept].tolist(),
        members,
        phred and [phred[each] for each in kept.tolist()],
        notes,
    )


def rebuild_strands(
    grouping: Grouping,
    *,
    channel: Machine | None = None,
    wanted: NDArray[np.bool_] | None = None,
    qualities: bool = False,
    threads: int | None = None,
) -> tuple[list[str], list[NDArray[np.uint8]] | None]:
    """The strand of each `wanted` cluster, and "" for the others; and if asked, their bases' qualities."""
    lengths = grouping.strand_lengths
    estimator = _estimator(grouping, threads)
    clusters = grouping.clusters.take(np.arange(len(lengths)), most=2 * estimator.reads_needed)
    texts = clusters.reads.texts()
    members = [texts[start:stop] for start, stop in pairwise(clusters.offsets.tolist())]
    if wanted is not None:
        members = [group * kept for group, kept in zip(members, wanted.tolist(), strict=True)]
    # A channel that the user gives may say that even reads which agree are wrong.
    strands = ["" if channel else _agreed(*each) for each in zip(members, lengths.tolist(), strict=True)]
    doubts: dict[int, Doubts] = {}
    unsettled = np.array([bool(group) and not strand for group, strand in zip(members, strands, strict=True)])
    for length in np.unique(lengths[unsettled]).tolist():
        search = StrandSearch(channel or estimator.estimate(), length, threads)
        numbers = np.flatnonzero(unsettled & (lengths == length))
        if qualities:
            found, errors = search.rebuild_with_errors(clusters.take(numbers))
            doubts.update(zip(numbers.tolist(), errors, strict=True))
        else:
            found = search.rebuild(clusters.take(numbers))
        for number, strand in zip(numbers.tolist(), found, strict=True):
            strands[number] = _unread_as_n(strand, members[number])
    if not qualities:
        return strands, None
    every = [doubts.get(number, np.zeros(len(strand))) for number, strand in enumerate(strands)]
    return strands, phred_qualities(strands, every, clusters, estimator.rough_rates().total, threads)


def _estimator(grouping: Grouping, threads: int | None) -> ChannelEstimator:
    """It learns from the strands of the commonest length."""
    clusters, lengths = grouping.clusters, grouping.strand_lengths
    if length := int(np.bincount(lengths, clusters.sizes).argmax()):
        own = clusters if (lengths == length).all() else clusters.take(np.flatnonzero(lengths == length))
        return ChannelEstimator(own, (length, length), threads)
    middle = int(np.median(clusters.reads.lengths))
    return ChannelEstimator(clusters, (middle - 1, middle + 1), threads)


def _agreed(reads: list[str], length: int) -> str:
    """What at least two reads and three quarters of all agree on. A `length` of 0 allows any."""
    return agreed_strand(reads, (length, length) if length else None, quorum=max(2, 0.75 * len(reads)))


def _unread_as_n(strand: str, reads: list[str]) -> str:
    """The decoder has to put some base where every read has N."""
    if not strand or not all("N" in read for read in reads):
        return strand
    covered = np.any([_covered(strand, read) for read in reads], axis=0)
    return "".join(base if seen else "N" for base, seen in zip(strand, covered.tolist(), strict=True))


def _covered(strand: str, read: str) -> NDArray[np.bool_]:
    """Which bases of the strand the read has.

    A read that stops early is not taken to reach further than it has bases, since the decoder may have
    invented a gap in it to suit the bases that it chose there.
    """
    known = np.frombuffer(read.encode(), np.uint8) != ord("N")
    kinds = np.array(list("".join(kind * size for size, kind in fewest_edits(read, strand))))
    covered: NDArray[np.bool_] = known[np.maximum(np.cumsum(kinds != "I") - 1, 0)[kinds != "D"]]
    if known[0] and not known[-1]:
        covered[len(read.rstrip("N")) :] = False
    elif known[-1] and not known[0]:
        covered[: -len(read.lstrip("N"))] = False
    return covered
