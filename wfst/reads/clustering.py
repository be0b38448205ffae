"""Reads grouped by the strand they came from, with no knowledge of the strands or the error rate.

A cluster is known by a draft consensus, which is far nearer to its reads than they are to each other.

1. Reads come in growing batches. Each joins the nearest cluster that noise can explain, or starts one.
2. Clusters merge on the same terms, and are redrafted.
3. Reads that do not fit their draft are expelled, which parts similar strands.
4. Clusters merge and are redrafted until few do: now also on looser terms, as far as the spacing of
   this pool's strands allows.

A cluster only ever joins one larger cluster, so a chimera cannot tie two strands together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import report_progress
from wfst.core.sequences import Clusters, Sequences, offsets_of, ranges
from wfst.core.sorting import stable_order
from wfst.reads.neighbours import (
    Chosen,
    KmerIndex,
    Neighbours,
    Search,
    distances,
    draft_clusters,
    kuiper_statistic,
)
from wfst.reads.thresholds import UNEVEN, DistanceThresholds, measure_thresholds, scattered_order

_SOLID = 3
"""From this many reads on, a draft is free of any one read's accidents."""
_FAMILY = 0.19
"""Solid clusters this close, in scattered edits a base, are one strand with errors of synthesis."""
_MOST_SWAPS = 6
"""Synthesis mostly drops bases. Drafts that differ in more substitutions alone were designed to."""
_UNSETTLED, _SETTLED = 0.1, 0.02
"""Shares of the clusters that merge in a round."""
_MOST_ROUNDS = 12
_STAGE = "clustering"


@dataclass(frozen=True, eq=False)
class Clustering:
    """Every read is in one cluster. Clusters stand in the order of their earliest reads."""

    clusters: Clusters
    """The reads, turned to agree. Within a cluster, those nearest to its draft consensus come first."""
    source: NDArray[np.int64]
    """The number that each of `clusters.reads` had in the input."""
    flipped: NDArray[np.bool_]
    """Whether each of them was reverse-complemented."""
    drafts: Sequences | None = None
    """A consensus for each cluster, either way round. None if there were no reads."""
    thresholds: DistanceThresholds | None = None

    def finder(self) -> Callable[[Sequences, int], NDArray[np.int64]]:
        """From further reads, and threads, to the cluster that each would join; -1 for none."""
        drafts, thresholds = self.drafts, self.thresholds
        if drafts is None or thresholds is None:
            return lambda reads, _: np.full(len(reads), -1)
        index = KmerIndex(drafts, thresholds.quick(len(drafts)))

        def find(reads: Sequences, threads: int) -> NDArray[np.int64]:
            reach = thresholds.expected(reads.lengths, 1, 1).astype(np.int32)
            everyone = Chosen(reads, np.arange(len(reads)))
            return index.nearest(everyone, reach, only_earlier=False, threads=threads).target

        return find


def cluster_reads(reads: Sequences, *, oriented: bool, threads: int | None = None) -> Clustering:
    """Unless the reads are `oriented`, a cluster takes the orientation that most of its reads have."""
    if not len(reads):
        return Clustering(Clusters(reads, np.zeros(1, np.int64)), np.zeros(0, np.int64), np.zeros(0, bool))
    work = _Clusterer(reads, oriented=oriented, threads=threads)
    steps = (work.gather, work.merge_closely, work.expel, work.merge_loosely)
    for done, step in enumerate(steps):
        report_progress(_STAGE, done, len(steps))
        step()
    report_progress(_STAGE, len(steps), len(steps))
    return work.result(reads)


def thinned_clusters(clusters: Clusters, numbers: NDArray[np.intp], sizes: NDArray[np.int64]) -> Clusters:
    """`sizes[i]` reads of cluster `numbers[i]`, evenly spaced, since its first reads are its best."""
    owner, rank = np.repeat(numbers, sizes), ranges(np.zeros_like(sizes), sizes)
    places = (2 * rank + 1) * clusters.sizes[owner] // (2 * np.repeat(sizes, sizes))
    return Clusters(clusters.reads.take(clusters.offsets[owner] + places), offsets_of(sizes))


def _roots(found: Neighbours, joining: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Where each cluster ends up if these join their neighbours, and whether it is then reversed."""
    root, turned = np.where(joining, found.target, np.arange(len(joining))), joining & found.flipped
    while (root[root] != root).any():
        root, turned = root[root], turned ^ turned[root]
    return root, turned


class _Clusterer:
    """Read i is in cluster `cluster[i]`, and matches its draft when reversed if `flipped[i]`."""

    def __init__(self, reads: Sequences, *, oriented: bool, threads: int | None) -> None:
        self.reads = Sequences(reads.labels, reads.offsets, alphabet=reads.alphabet)
        self.threads = threads
        self.order = scattered_order(len(reads))
        self.thresholds = measure_thresholds(self.reads, self.order, either_way=not oriented, threads=threads)
        self.cluster = np.zeros(len(reads), np.int64)
        self.flipped = np.zeros(len(reads), bool)
        self.drafts = Sequences.from_texts([])
        self.sizes = np.zeros(0, np.int64)

    def gather(self) -> None:
        done, lengths = 0, self.reads.lengths
        while done < len(self.reads):
            batch = np.sort(self.order[done : done + max(256, done)])
            done += len(batch)
            index = KmerIndex(self.drafts, self.thresholds.quick(len(self.drafts)))
            reach = self.thresholds.expected(lengths[batch], 1, 1).astype(np.int32)
            found = index.nearest(Chosen(self.reads, batch), reach, only_earlier=False, threads=self.threads)
            self.cluster[batch], self.flipped[batch] = found.target, found.flipped
            self._start_clusters(batch[found.target < 0])
        self._rebuild(np.ones(len(self.drafts), bool))

    def _start_clusters(self, numbers: NDArray[np.int64]) -> None:
        self.cluster[numbers] = len(self.drafts) + np.arange(len(numbers))
        self.flipped[numbers] = False
        self.drafts = Sequences.concatenate([self.drafts, self.reads.take(numbers)])

    def _rebuild(self, changed: NDArray[np.bool_]) -> None:
        """Redraft the changed clusters, drop the empty ones, and number the rest largest first."""
        sizes = np.bincount(self.cluster, minlength=len(self.drafts))
        changed = changed & (sizes >= _SOLID)
        redone, members = np.flatnonzero(changed), np.flatnonzero(changed[self.cluster])
        members = members[stable_order(self.cluster[members])]
        noise = self.thresholds.noise
        drafts = draft_clusters(
            Chosen(self.drafts, redone),
            Chosen(self.reads, members, self.flipped[members]),
            offsets_of(sizes[redone]),
            voters=int(7 + 100 * noise),
            rounds=int(2 + 15 * noise),
            threads=self.threads,
        )
        rows = np.arange(len(sizes))
        rows[redone] = len(sizes) + np.arange(len(redone))
        ranking = stable_order(sizes.max() - sizes)[: np.count_nonzero(sizes)]
        self.drafts = Sequences.concatenate([self.drafts, drafts]).take(rows[ranking])
        rank = np.empty(len(sizes), np.int64)
        rank[ranking] = np.arange(len(ranking))
        self.cluster, self.sizes = rank[self.cluster], sizes[ranking]

    def _neighbours(self, search: Search, reach: NDArray[np.float64]) -> Neighbours:
        """For each cluster, the nearest of those before it."""
        everyone = Chosen(self.drafts, np.arange(len(self.drafts)))
        index = KmerIndex(self.drafts, search)
        return index.nearest(everyone, reach.astype(np.int32), only_earlier=True, threads=self.threads)

    def _explained(self, found: Neighbours) -> NDArray[np.bool_]:
        """Which clusters are no further from their neighbours than noise would put them."""
        allowed = self.thresholds.expected(self.drafts.lengths, self.sizes, self.sizes[found.target])
        return found.distance <= allowed

    def _join(self, found: Neighbours, joining: NDArray[np.bool_]) -> None:
        """Move the joining clusters into their neighbours."""
        if joining.any():
            root, turned = _roots(found, joining)
            self.flipped ^= turned[self.cluster]
            self.cluster = root[self.cluster]
            changed = np.zeros(len(root), bool)
            changed[root[joining]] = True
            self._rebuild(changed)

    def merge_closely(self) -> None:
        reach = self.thresholds.expected(self.drafts.lengths, self.sizes, self.sizes)
        found = self._neighbours(self.thresholds.quick(len(self.drafts)), reach)
        self._join(found, self._explained(found))

    def _distances(self) -> NDArray[np.int32]:
        """Of each read from its cluster's draft."""
        reads = Chosen(self.reads, np.arange(len(self.reads)), self.flipped)
        return distances(reads, Chosen(self.drafts, self.cluster), threads=self.threads)

    def expel(self) -> None:
        allowed = self.thresholds.expected(self.drafts.lengths, 1, self.sizes)
        misfits = np.flatnonzero((self._distances() > allowed[self.cluster]) & (self.sizes > 1)[self.cluster])
        if len(misfits):
            changed = np.zeros(len(self.drafts) + len(misfits), bool)
            changed[self.cluster[misfits]] = True
            self._start_clusters(misfits)
            self._rebuild(changed)

    def merge_loosely(self) -> None:
        for _ in range(_MOST_ROUNDS):
            search = self.thresholds.thorough(len(self.drafts))
            found = self._neighbours(search, self.thresholds.chance(self.drafts.lengths))
            joining = self._explained(found)
            if joining.mean() < _UNSETTLED:  # until then, drafts are too rough to judge the pool's spacing
                joining |= self._related(found, joining)
            self._join(found, joining)
            if joining.mean() < _SETTLED:
                break

    def _related(self, found: Neighbours, explained: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which clusters are of their neighbour's strand, though further than the usual noise."""
        root = _roots(found, explained)[0]
        solid = (np.bincount(root, self.sizes, len(root)) >= _SOLID)[root]
        rest = np.flatnonzero(~explained & (found.target >= 0))
        target = found.target[rest]
        first, second = Chosen(self.drafts, rest, found.flipped[rest]), Chosen(self.drafts, target)
        even = kuiper_statistic(first, second, threads=self.threads) < UNEVEN
        apart = found.distance[rest] / np.maximum(1, self.drafts.lengths[rest])
        family = even & (apart <= _FAMILY)
        suspects = np.flatnonzero(family & (found.distance[rest] > _MOST_SWAPS))
        family[suspects] = self._have_gaps(rest[suspects], found)
        close = (apart <= _FAMILY) & (self.sizes[rest] >= _SOLID)
        if np.count_nonzero(close & family) > 4 * np.count_nonzero(close & ~family):
            family |= close  # in a pool so badly made, the few that look designed are not
        # A stray read may join from anywhere well short of where this pool's other strands begin.
        spacings = np.sort(apart[(self.sizes[rest] >= _SOLID) & ~family])
        rare = np.count_nonzero(self.sizes >= _SOLID) // 100
        reach = 0.75 * spacings[rare] if rare < len(spacings) else 1.0
        lengths, sizes = self.drafts.lengths, self.sizes
        believable = np.maximum(
            _FAMILY * lengths[rest],
            1.25 * self.thresholds.expected(lengths[rest], sizes[rest], sizes[target]),
        )
        believable += abs(lengths[rest] - lengths[target])
        stray = ~solid[rest] & (found.distance[rest] <= believable) & (even | solid[target])
        related = np.zeros(len(root), bool)
        related[rest] = (family | stray) & (apart <= reach)
        return related

    def _have_gaps(self, numbers: NDArray[np.int64], found: Neighbours) -> NDArray[np.bool_]:
        """Whether these drafts differ from their neighbours' by more than substitutions."""
        lengths = self.drafts.lengths
        gapped: NDArray[np.bool_] = lengths[numbers] != lengths[found.target[numbers]]
        level = numbers[~gapped]
        first = self.drafts.take(level, flipped=found.flipped[level])
        differing = offsets_of(first.labels != self.drafts.take(found.target[level]).labels)
        gapped[~gapped] = np.diff(differing[first.offsets]) > found.distance[level] + 1
        return gapped

    def result(self, reads: Sequences) -> Clustering:
        count = len(reads)
        earliest = np.full(len(self.sizes), count)
        np.minimum.at(earliest, self.cluster, np.arange(count))
        turned = 2 * np.bincount(self.cluster[self.flipped], minlength=len(self.sizes))
        backwards = np.where(turned == self.sizes, self.flipped[earliest], turned > self.sizes)
        source = stable_order(self._distances().astype(np.int64))
        source = source[stable_order(earliest[self.cluster[source]])]
        flipped = (self.flipped ^ backwards[self.cluster])[source]
        order = stable_order(earliest)
        clusters = Clusters(reads.take(source, flipped=flipped), offsets_of(self.sizes[order]))
        return Clustering(clusters, source, flipped, self.drafts.take(order), self.thresholds)
