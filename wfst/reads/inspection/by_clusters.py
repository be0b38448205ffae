"""The census of a run whose strands are not known: its clusters stand for them."""

from collections.abc import Sequence

import numpy as np

from wfst.core.sequences import UNKNOWN_BASE, Clusters, Sequences, offsets_of
from wfst.core.streams import stream_permutation
from wfst.reads.clustering import thinned_clusters
from wfst.reads.consensus import rebuild_strands
from wfst.reads.grouping import group_reads
from wfst.reads.inspection.census import DEEPEST, ERROR_BASES, Census, counts_of
from wfst.reads.pool_primers import PrimerChoice

_SOLID, _MOST_EXAMPLES = 5, 1000
"""Errors are counted in so many clusters, those of so many reads before any smaller ones."""


def census_by_clusters(
    reads: Sequences | Clusters,
    total: int | None,
    primers: PrimerChoice,
    *,
    length: Sequence[int] | None,
    rebuild: bool,
    threads: int | None,
) -> Census:
    """The `reads` are all, or a sample of the `total`. Only with `rebuild` is every strand given."""
    grouping = group_reads(reads, length, primers=primers, threads=threads)
    clusters, members = grouping.clusters, grouping.members
    shuffled = stream_permutation("inspected clusters", len(clusters))
    order = shuffled[np.argsort(-np.minimum(clusters.sizes[shuffled], _SOLID), kind="stable")]
    order = order[: min(np.count_nonzero(clusters.sizes > 1), _MOST_EXAMPLES)]
    sizes = np.minimum(clusters.sizes[order], DEEPEST)
    enough = np.cumsum(sizes) * clusters.reads.lengths.mean() <= ERROR_BASES
    rows, sizes = order[enough], sizes[enough]
    wanted = None if rebuild else np.isin(np.arange(len(clusters)), rows)
    strands = rebuild_strands(grouping, wanted=wanted, threads=threads)[0]
    filled = np.array([bool(strands[row]) for row in rows.tolist()], bool)
    rows = rows[filled]
    examples = thinned_clusters(clusters, rows, sizes[filled])
    weights = counts_of(reads.reads if isinstance(reads, Clusters) else reads)[members.read]
    backward = np.bincount(members.cluster, weights * members.flipped, len(clusters)).astype(np.int64)
    known = np.diff(offsets_of(clusters.reads.labels != UNKNOWN_BASE)[clusters.reads.offsets])
    usual = grouping.lengths or np.quantile(clusters.reads.lengths, [0.01, 0.99]).astype(int).tolist()
    return Census(
        names=[f"strand_{row + 1}" for row in range(len(clusters))],
        strands=strands,
        counts=grouping.sizes,
        backward=backward if grouping.library.primers else None,
        error_rates=None,
        referenced=False,
        reads=total or grouping.reads,
        sampled=grouping.reads,
        unlisted=0,
        lengths=np.bincount(known),
        designed=(min(usual), max(usual)),
        primers=grouping.library.primers,
        examples=examples,
        example_rows=rows,
        notes=tuple(note.removeprefix("found ") for note in grouping.notes),
    )
