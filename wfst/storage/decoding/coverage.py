"""What a finished Run shows of the sequencing, whichever way its reads were grouped."""

import numpy as np

from wfst.core.sequences import Clusters, offsets_of
from wfst.outer import Evidence
from wfst.reads.channel_estimation import ChannelEstimator
from wfst.reads.error_counts import ErrorProfile
from wfst.storage.run import Run

_SAMPLED_STRANDS = 1000


def strands_in(evidence: Evidence) -> int:
    """Those more likely found than not. A read with an unsure index gives a little evidence to several."""
    strands, _, values = evidence.probabilities.shape
    surest = evidence.probabilities.reshape(strands, -1).max(axis=1)
    return int(np.count_nonzero(surest > (1 + 1 / values) / 2))


def coverage_of(run: Run) -> tuple[int, ...] | None:
    """How many clusters have 0, 1, ... reads."""
    if run.is_clustered:
        sizes = run.clusters.sizes
    elif run.strand_of is not None:
        sizes = np.bincount(run.strand_of[run.strand_of >= 0])
    else:
        return None
    return tuple(np.bincount(sizes[sizes > 0]).tolist())


def errors_of(run: Run) -> ErrorProfile | None:
    if run.is_clustered:
        return run.estimator.errors_seen()
    if run.strand_of is None:
        return None
    chosen = np.flatnonzero((run.strand_of >= 0) & (run.strand_of < _SAMPLED_STRANDS))
    chosen = chosen[np.argsort(run.strand_of[chosen], kind="stable")]
    clusters = Clusters(run.payloads.reads.take(chosen), offsets_of(np.bincount(run.strand_of[chosen])))
    return ChannelEstimator(clusters, run.lengths, run.threads).errors_seen()
