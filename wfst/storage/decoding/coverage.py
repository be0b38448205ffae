"""Coverage statistics: what a decoded Sample shows of the sequencing."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import UNKNOWN_BASE, Clusters, Sequences, offsets_of
from wfst.outer import Evidence
from wfst.reads.channel_estimation import ChannelEstimator
from wfst.reads.error_counts import ErrorProfile
from wfst.reads.fragments import SURE_BITS, Fragments
from wfst.reads.library import strand_length
from wfst.storage.sample import Sample

if TYPE_CHECKING:
    from wfst.reads.assembly import Assembly

_SAMPLED_STRANDS = 1000


@dataclass(frozen=True)
class Assembled:
    """How a piece's `fragments` fared beside its `whole` reads: so many were `placed` on a strand.

    They have a `median` length, and bases enough to cover the piece `depth` times. A share `unread` of the
    bases of the strands that were assembled is in no read, and `blind` of them are at places that hardly any
    read of any strand reaches.
    """

    whole: int
    fragments: int
    placed: int
    median: int
    depth: float
    unread: float
    blind: float
    anchored: bool
    """Whether many of them show a primer."""

    @staticmethod
    def of(assembly: "Assembly", fragments: Fragments, whole: int, bases: float) -> "Assembled":
        """For a piece of so many `bases`."""
        known = np.diff(offsets_of(fragments.reads.labels != UNKNOWN_BASE)[fragments.reads.offsets])
        rows, unread = assembly.clusters.reads, assembly.unread
        places = rows.offsets[:-1, None] + rows.lengths[:, None] * np.arange(100) // 100
        reached = (rows.labels[places[:: len(rows) // _SAMPLED_STRANDS + 1]] != UNKNOWN_BASE).sum(axis=0)
        return Assembled(
            whole,
            len(fragments),
            assembly.placed,
            int(np.median(known)),
            float(known.sum() / bases),
            float(unread.mean()) if len(unread) else 1.0,
            float(np.mean(reached < 0.03 * reached.max())),
            bool(np.mean(fragments.bits.max(axis=1) >= 2 * SURE_BITS) > 0.02),
        )


@dataclass(frozen=True)
class Symptoms:
    """What the clusters of a piece that failed show. `shared` are the errors a base that a molecule's reads
    share, and `copies` the molecules of a strand. `length` is that of most strands, if most have one.
    """

    shared: float
    copies: float | None
    length: int | None
    own: float
    """The errors a base that a read has alone."""


def symptoms_of(sample: Sample) -> Symptoms | None:
    """None for lists or scores, or no reads."""
    from wfst.reads.molecules import estimate_shared_errors

    if not isinstance(sample.observed, Sequences) or not len(sample.observed):
        return None
    shared = estimate_shared_errors(sample.clusters, sample.lengths, sample.threads)
    length = strand_length(sample.clustering)
    if shared is None:
        return Symptoms(0.0, None, length, 0.0)
    return Symptoms(shared.rates.total, shared.copies, length, shared.own_rate)


def strands_in(evidence: Evidence) -> int:
    """Those more likely found than not. A read with an unsure index gives a little evidence to several."""
    strands, _, values = evidence.probabilities.shape
    surest = evidence.probabilities.reshape(strands, -1).max(axis=1)
    return int(np.count_nonzero(surest > (1 + 1 / values) / 2))


def coverage_of(sample: Sample, strand_of: NDArray[np.int64] | None) -> tuple[int, ...] | None:
    """How many clusters have 0, 1, ... reads."""
    if sample.is_clustered:
        sizes = sample.clusters.sizes
    elif strand_of is not None:
        sizes = np.bincount(strand_of[strand_of >= 0])
    else:
        return None
    return tuple(np.bincount(sizes[sizes > 0]).tolist())


def errors_of(sample: Sample, strand_of: NDArray[np.int64] | None) -> ErrorProfile | None:
    if sample.is_clustered:
        return sample.estimator.errors_seen()
    if strand_of is None:
        return None
    chosen = np.flatnonzero((strand_of >= 0) & (strand_of < _SAMPLED_STRANDS))
    chosen = chosen[np.argsort(strand_of[chosen], kind="stable")]
    clusters = Clusters(sample.payloads.reads.take(chosen), offsets_of(np.bincount(strand_of[chosen])))
    return ChannelEstimator(clusters, sample.lengths, sample.threads).errors_seen()
