"""One sequencing run on its way back to a file: the stages that all schemes share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.sequences import Clusters, Scores, Sequences
from wfst.errors import InputError, RecoveryError
from wfst.storage.channels import ChannelEstimator
from wfst.storage.clustering import Clustering, cluster_reads
from wfst.storage.primers import Payloads, Primers, explain_unmatched, find_payloads

_NEARLY_NONE = 0.002


@dataclass(eq=False)
class Run:
    """What a Codec draws its evidence from. Each stage is computed when first asked for.

    `lengths` are those of the shortest and the longest strand, without primers. `channel` is the one
    that the user gave, if any.
    """

    observed: Sequences | Scores
    primers: Primers | None
    lengths: tuple[int, int]
    channel: Machine | None = None
    threads: int | None = None
    oriented: bool = False
    """Whether reads without primers are known to lie the right way round."""
    beliefs: NDArray[np.float32] | None = None
    """After a soft outer code has failed: what it says of each symbol, leaving out the evidence on it."""
    messages: list[tuple[str, int, str]] = field(default_factory=list)
    """For a scheme that decodes reads one by one to fill: each accepted read's name, index and message."""

    @property
    def reads(self) -> Sequences:
        if not isinstance(self.observed, Sequences):
            raise InputError("this scheme decodes from reads, not from basecaller scores")
        return self.observed

    @cached_property
    def payloads(self) -> Payloads:
        """Reads cut to what lies between the primers, in the strands' orientation; with no primers, as
        they came.
        """
        reads = self.reads
        if self.primers is None:
            fitting = np.flatnonzero(
                (reads.lengths >= self.lengths[0] // 2) & (reads.lengths <= 3 * self.lengths[1] // 2)
            )
            kept = reads if len(fitting) == len(reads) else reads.take(fitting)
            return Payloads(
                kept, fitting, np.zeros(len(kept), bool), np.ones(len(kept), bool), len(reads) - len(kept)
            )
        found = find_payloads(reads, self.primers, self.lengths, threads=self.threads)
        if len(reads) and len(found.reads) <= _NEARLY_NONE * len(reads) and len(found.reads) < 100:
            raise RecoveryError(explain_unmatched(reads, self.primers))
        return found

    @cached_property
    def clustering(self) -> Clustering:
        """Clusters of `payloads.reads`."""
        return cluster_reads(
            self.payloads.reads, oriented=self.oriented or self.primers is not None, threads=self.threads
        )

    @property
    def clusters(self) -> Clusters:
        return self.clustering.clusters

    @cached_property
    def estimator(self) -> ChannelEstimator:
        return ChannelEstimator(self.clusters, self.lengths, self.threads)

    def best_channel(self, *, thorough: bool = False, expected: float | None = None) -> Machine:
        """The user's channel, or else one learned from the clusters.

        `expected` is an error rate to fall back on if hardly any strand was read twice.
        """
        return self.channel or self.estimator.estimate(thorough=thorough, expected=expected)

    def has(self, stage: str) -> bool:
        """Whether a stage has been computed."""
        return stage in vars(self)
