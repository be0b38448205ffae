"""Which of a piece's reads are held in memory: an even sample first, and more only if that fails.

A further read is added only if its cluster is short of reads, or if it fits no cluster and was routed to this
piece. So deep or skewed sequencing costs time and no memory.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wfst.core.sequence_buffer import SequenceBuffer
from wfst.core.sequences import Sequences
from wfst.core.sorting import ranks_in_groups
from wfst.reads.clustering import Clustering
from wfst.storage.jobs.work_folder import Section, WorkFolder

FIRST_COVERAGE, FEWEST_FIRST = 16, 100_000
"""Reads a strand in the first sample, and the least size of that sample."""
MOST_BASES = 250_000_000
"""Of the reads held for one piece."""
_LEAST_NEIGHBOUR_QUOTA = 3
"""A cluster takes as many reads from other pieces as it already has, or this many if it has fewer."""


class Subsampler:
    """`own` are the reads that were routed to the piece, and `neighbours` those of pieces where its reads
    may have gone.
    """

    def __init__(self, folder: WorkFolder, own: Sequence[Section], neighbours: Sequence[Section]) -> None:
        self._folder, self._own, self._neighbours = folder, own, neighbours
        self.count = sum(section.reads for section in own)
        self._bases = sum(section.bases for section in own)
        self._room = max(MOST_BASES * self.count // max(self._bases, 1), 1)
        self._sampled = 0
        self._rest = self._unsampled()
        self.unseen = self.count
        """Own reads that have not been looked at."""

    def sample(self, strands: int) -> Sequences:
        """The first sample for a piece of so many strands, spread evenly over its own reads."""
        self._sampled = min(self.count, self._room, max(FIRST_COVERAGE * strands, FEWEST_FIRST))
        self.unseen -= self._sampled
        held = SequenceBuffer(self._sampled * (self._bases // max(self.count, 1) + 1))
        for reads in self._batches(sampled=True):
            held.append(reads)
        return held.sequences()

    def _batches(self, *, sampled: bool) -> Iterator[Sequences]:
        done = 0
        for section in self._own:
            reads = self._folder.load_reads(section)
            places = np.arange(done, (done := done + len(reads)) + 1) * self._sampled // max(self.count, 1)
            chosen = np.flatnonzero((np.diff(places) > 0) == sampled)
            yield reads if len(chosen) == len(reads) else reads.take(chosen)

    def _unsampled(self) -> Iterator[Sequences]:
        if self.unseen:
            yield from self._batches(sampled=False)

    @property
    def has_more(self) -> bool:
        return bool(self.unseen or self._neighbours)

    def top_up(self, clustering: Clustering, enough: int, threads: int) -> tuple[Sequences, int]:
        """Up to `enough` reads of each cluster, with as many new ones as fit; and how many are new."""
        sizes = np.minimum(clustering.clusters.sizes, enough)
        held = [clustering.clusters.take(np.arange(len(sizes)), most=enough).reads]
        finder, room = clustering.finder(), self._room - int(sizes.sum())

        def add(reads: Sequences, wanted: np.typing.NDArray[np.int64], *, unclustered: bool) -> None:
            nonlocal room
            cluster = finder(reads, threads)
            joining = ranks_in_groups(cluster) < np.append(wanted, 0)[cluster]
            wanted -= np.bincount(cluster[joining], minlength=len(wanted))
            held.append(reads.take(np.flatnonzero(joining | ((cluster < 0) & unclustered))))
            room -= len(held[-1])

        # A lone read may itself have strayed from a neighbour, and should not fetch the rest of its strand's.
        quota = np.minimum(np.maximum(sizes, _LEAST_NEIGHBOUR_QUOTA), enough - sizes)
        for section in self._neighbours:
            if room > 0:
                add(self._folder.load_reads(section), quota, unclustered=False)
        self._neighbours, wanted = (), enough - sizes
        while room > 0 and (reads := next(self._rest, None)) is not None:
            self.unseen -= len(reads)
            add(reads, wanted, unclustered=True)
        return Sequences.concatenate(held), sum(map(len, held[1:]))
