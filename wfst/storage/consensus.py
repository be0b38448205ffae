"""Rebuilds strands from their reads, whatever they hold."""

from dataclasses import dataclass

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Clusters, Sequences, offsets_of
from wfst.errors import InputError
from wfst.inference.decoder import Decoder
from wfst.storage.channels import STRAY, ChannelEstimator, strand_code
from wfst.storage.primers import Primers
from wfst.storage.run import Run
from wfst.storage.scheme import LONGEST_STRAND

_BEAM, _THRESHOLD = 24, 8.0


@dataclass(frozen=True)
class Consensus:
    """A strand for each cluster, or "" if it has no usable read. `unmatched` reads were not used."""

    strands: list[str]
    unmatched: int


def consensus(
    reads: Sequences | Clusters,
    length: int,
    *,
    primers: Primers | None = None,
    channel: Machine | None = None,
    threads: int | None = None,
) -> Consensus:
    """The likeliest strand of `length` bases, without primers, for each cluster.

    Reads that are not in clusters are clustered first. With no channel, one is learned from them.
    """
    if not 1 <= length <= LONGEST_STRAND:
        raise InputError(f"the length must be between 1 and {LONGEST_STRAND:,}, not {length}")
    run = Run(
        reads.reads if isinstance(reads, Clusters) else reads, primers, (length, length), channel, threads
    )
    if isinstance(reads, Clusters):
        owner = np.repeat(np.arange(len(reads)), reads.sizes)[run.payloads.source]
        clusters = Clusters(run.payloads.reads, offsets_of(np.bincount(owner, minlength=len(reads))))
    else:
        clusters = run.clusters
    if len(run.reads) and not len(clusters.reads):
        raise InputError(
            f"no read is near {length} bases long; half are longer than {np.median(run.reads.lengths):.0f}"
        )
    estimator = ChannelEstimator(clusters, run.lengths, threads)
    filled = np.flatnonzero(clusters.sizes)
    decoder = Decoder(
        strand_code(run.lengths),
        channel or estimator.estimate(),
        beam=_BEAM,
        threshold=_THRESHOLD,
        stray=STRAY,
        threads=threads,
    )
    strands = [""] * len(clusters)
    for number, found in zip(
        filled.tolist(), decoder.best_all(clusters.take(filled, most=2 * estimator.reads_needed)), strict=True
    ):
        strands[number] = found[0].message if found else ""
    return Consensus(strands, run.payloads.unmatched)
