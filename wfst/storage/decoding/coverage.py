"""Coverage statistics: what a decoded Sample shows of the sequencing."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, offsets_of
from wfst.outer import Evidence
from wfst.reads.channel_estimation import ChannelEstimator
from wfst.reads.error_counts import ErrorProfile
from wfst.storage.sample import Sample

_SAMPLED_STRANDS = 1000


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
