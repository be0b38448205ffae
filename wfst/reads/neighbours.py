"""The C kernels of clustering and assembly: distances, overlaps, a k-mer index, and draft consensuses.

A distance is the edit distance within a band of 64 diagonals. It is FAR between reads whose lengths
differ by more than 56.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Clusters, Sequences
from wfst.native import Struct, check, lib, pointer
from wfst.reads.structs import (
    blank_reads,
    chosen_struct,
    dna_struct,
    reads_per_call,
    room_struct,
)

FAR: int = lib.WFST_FAR
_VOTERS, _VOTING_ROUNDS = 15, 3


@dataclass(frozen=True, eq=False)
class Chosen:
    """Some reads of a set, each as it stands or reverse-complemented."""

    reads: Sequences
    numbers: NDArray[np.int64]
    flipped: NDArray[np.bool_] | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def struct(self, part: slice) -> Struct:
        flipped = None if self.flipped is None else self.flipped[part]
        return chosen_struct(dna_struct(self.reads), self.numbers[part], flipped)


def _compare(
    first: Chosen, second: Chosen, kuiper_statistic: NDArray[np.float32] | None, threads: int | None
) -> NDArray[np.int32]:
    found = np.empty(len(first), np.int32)

    def compare(part: slice) -> None:
        one, other = first.struct(part), second.struct(part)
        spread = None if kuiper_statistic is None else kuiper_statistic[part]
        check(lib.wfst_compare_reads(one.c, other.c, pointer(found[part]), pointer(spread)))

    run_jobs(compare, spans(len(first), reads_per_call(first.reads)), threads=threads)
    return found


def distances(first: Chosen, second: Chosen, *, threads: int | None) -> NDArray[np.int32]:
    """The distance within each pair."""
    return _compare(first, second, None, threads)


def kuiper_statistic(first: Chosen, second: Chosen, *, threads: int | None) -> NDArray[np.float32]:
    """Kuiper's statistic for each pair's edits: near 1 if they are scattered, over 2 if in one stretch."""
    found = np.empty(len(first), np.float32)
    _compare(first, second, found, threads)
    return found


@dataclass(frozen=True)
class Search:
    """How hard to look for neighbours."""

    k: int
    sampled: float
    """The share of k-mers that are used."""
    tries: int
    """How many of the targets that share most k-mers with a read are aligned to it."""
    drift: float
    """How far apart a shared k-mer may lie in the two, as a share of their length."""
    either_way: bool


@dataclass(frozen=True, eq=False)
class Neighbours:
    """For each query, its nearest target (-1 for none), how far it is, and whether it is reversed."""

    target: NDArray[np.int64]
    distance: NDArray[np.int32]
    flipped: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Overlaps:
    """For each query: the bits by which its overlap beats chance, or 0; and where in the target the query
    starts, going by the overlap's `first` column and by its `last`. The two differ by the gaps in between.
    """

    bits: NDArray[np.int32]
    first: NDArray[np.int32]
    last: NDArray[np.int32]

    @staticmethod
    def blank(count: int) -> "Overlaps":
        return Overlaps(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32))

    def struct(self, part: slice) -> Struct:
        return Struct("wfst_overlaps", bits=self.bits[part], first=self.first[part], last=self.last[part])


def align_overlaps(
    queries: Chosen, targets: Chosen, starts: NDArray[np.integer], *, threads: int | None
) -> Overlaps:
    """Query i against target i, in which it is thought to start at about `starts[i]`."""
    found, diagonals = Overlaps.blank(len(queries)), np.ascontiguousarray(starts, np.int32)

    def align(part: slice) -> None:
        one, other, room = queries.struct(part), targets.struct(part), found.struct(part)
        check(lib.wfst_align_overlaps(one.c, other.c, pointer(diagonals[part]), room.c))

    run_jobs(align, spans(len(queries), reads_per_call(queries.reads)), threads=threads)
    return found


class KmerIndex:
    """Finds the target nearest to a read without aligning it to them all."""

    def __init__(self, targets: Sequences, search: Search) -> None:
        self._search = search
        kmers = min(len(targets.labels), 4 ** (search.k + 1)) * search.sampled
        bits = min(30, max(1, int(kmers / 2).bit_length()))
        self._index = Struct(
            "wfst_kmer_index",
            targets=dna_struct(targets),
            k=search.k,
            sampled=max(1, round(256 * search.sampled)),
            either_way=search.either_way,
            bucket_bits=bits,
            starts=np.empty(2**bits + 1, np.uint32),
        )
        check(lib.wfst_count_kmers(self._index.c))
        self._entries = np.empty(self._index.c.entry_count, np.uint64)
        self._index.c.entries = pointer(self._entries)
        check(lib.wfst_place_kmers(self._index.c))

    def nearest(
        self, queries: Chosen, reach: NDArray[np.int32], *, only_earlier: bool, threads: int | None
    ) -> Neighbours:
        """The nearest target within each query's reach. With `only_earlier`, read n gets one before n."""
        return self._find(queries, reach, None, only_earlier=only_earlier, threads=threads)

    def overlapping(self, queries: Chosen, span: int, *, threads: int | None) -> tuple[Neighbours, Overlaps]:
        """The earlier target that each query overlaps best, the two spanning at most `span` bases."""
        overlaps = Overlaps.blank(len(queries))
        found = self._find(queries, np.array(span, np.int32), overlaps, only_earlier=True, threads=threads)
        return found, overlaps

    def _find(
        self,
        queries: Chosen,
        reach: NDArray[np.int32],
        overlaps: Overlaps | None,
        *,
        only_earlier: bool,
        threads: int | None,
    ) -> Neighbours:
        count = len(queries)
        found = Neighbours(np.empty(count, np.int64), np.zeros(count, np.int32), np.empty(count, bool))
        reaches = np.ascontiguousarray(np.broadcast_to(reach, count), np.int32)

        def find(part: slice) -> None:
            chosen = queries.struct(part)
            request = Struct(
                "wfst_neighbours",
                tries=self._search.tries,
                drift=round(256 * self._search.drift),
                only_earlier=only_earlier,
                reach=reaches[part],
                target=found.target[part],
                distance=found.distance[part],
                flipped=found.flipped[part].view(np.uint8),
            )
            if overlaps is None:
                check(lib.wfst_find_neighbours(self._index.c, chosen.c, request.c))
            else:
                room = overlaps.struct(part)
                check(lib.wfst_find_overlaps(self._index.c, chosen.c, request.c, room.c))

        run_jobs(find, spans(count, reads_per_call(queries.reads)), threads=threads)
        return found


def draft_clusters(
    seeds: Chosen,
    members: Chosen,
    bounds: NDArray[np.int64],
    *,
    voters: int,
    rounds: int,
    threads: int | None,
) -> Sequences:
    """Each seed, corrected by the votes of up to `voters` of members `bounds[i]` up to `bounds[i + 1]`."""
    if len(bounds) != len(seeds) + 1:
        raise ValueError(f"{len(bounds)} bounds for {len(seeds)} clusters")
    drafts = blank_reads(seeds.reads.lengths[seeds.numbers] * 5 // 4 + 8, qualities=False)
    lengths = np.empty(len(seeds), np.int64)

    def draft(part: slice) -> None:
        first, last = bounds[part.start], bounds[part.stop]
        job = Struct(
            "wfst_draft_job",
            seeds=seeds.struct(part),
            members=members.struct(slice(first, last)),
            bounds=bounds[part.start : part.stop + 1] - first,
            voters=voters,
            rounds=rounds,
        )
        room = room_struct(drafts, part)
        check(lib.wfst_draft_clusters(job.c, room.c, pointer(lengths[part])))

    run_jobs(draft, spans(len(seeds), reads_per_call(seeds.reads) // 8 + 1), threads=threads)
    return drafts.take(np.arange(len(seeds)), stops=lengths)


def vote_drafts(clusters: Clusters, threads: int | None) -> Sequences:
    """Each cluster's first read, corrected by the votes of its first few. An empty one's draft is empty."""
    voters = clusters.take(np.arange(len(clusters)), most=_VOTERS)
    reads = Sequences.concatenate([voters.reads, Sequences.from_texts([""])])
    seeds = Chosen(reads, np.where(voters.sizes > 0, voters.offsets[:-1], len(voters.reads)))
    members = Chosen(reads, np.arange(len(voters.reads)))
    return draft_clusters(
        seeds, members, voters.offsets, voters=_VOTERS, rounds=_VOTING_ROUNDS, threads=threads
    )
