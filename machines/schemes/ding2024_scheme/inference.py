"""Strands from whole clusters of reads, by inference on the single-edit code's machine."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wfst import Clusters, Decoder, Machine
from wfst.arrays import first_words, spans, words_of
from wfst.storage import STRAY, Sample

Bases = NDArray[np.uint8]
"""Strands x bases."""

_BEAM, _THRESHOLD = 64, 7.0
_CLUSTERS_AT_ONCE = 2048
_LEAST_CHANCE = 0.5
_OPENING = 24
"""Strands that share so many first bases are taken to be the same."""


def unexplained_clusters(sample: Sample, known: Bases) -> NDArray[np.intp]:
    """The clusters with no read that begins like one of the `known` strands."""
    openings, clusters = words_of(known[:, :_OPENING]), sample.clusters
    owners = np.repeat(np.arange(len(clusters)), clusters.sizes)
    explained = [
        owners[np.isin(first_words(side.reads, _OPENING), openings)] for side in _sides(sample, clusters)
    ]
    return np.setdiff1d(np.arange(len(clusters)), np.concatenate(explained))


def likeliest_strands(
    code: Machine,
    sample: Sample,
    numbers: NDArray[np.intp],
    is_valid: Callable[[Bases], NDArray[np.bool_]],
    valid_share: float,
) -> tuple[Bases, NDArray[np.float64]]:
    """The strand of each of these clusters that has one likelier than all others together, and its chance.

    `code` copies strands. Each cluster's likeliest are listed, and `is_valid` applies the checks that the
    machine lacks. Of the strands that are not listed, the `valid_share` are taken to pass them.
    """
    clusters, length = sample.clusters.take(numbers, most=sample.estimator.reads_needed), sample.lengths[0]
    beam, threshold = _BEAM * sample.effort**2, _THRESHOLD + 2 * (sample.effort - 1)
    decoder = Decoder(
        code, sample.best_channel(), beam=beam, threshold=threshold, stray=STRAY, threads=sample.threads
    )
    strands, chances = [], []
    for span in spans(len(clusters), _CLUSTERS_AT_ONCE):
        some = clusters.take(np.arange(len(clusters))[span])
        found = [decoder.posteriors_all(side, length, heads=length) for side in _sides(sample, some)]
        weights = np.column_stack([side.log_weights for side in found])
        shares = np.exp(weights - np.nan_to_num(weights.max(axis=1, keepdims=True), neginf=0))
        listed = np.hstack([side.heads for side in found]).astype(np.uint8)
        mass = np.hstack([side.head_probabilities * shares[:, [n]] for n, side in enumerate(found)])
        unlisted = np.maximum(shares.sum(axis=1) - mass.sum(axis=1), 0)
        mass[mass > 0] *= is_valid(listed[mass > 0])
        rivals = mass.sum(axis=1, keepdims=True) + valid_share * unlisted[:, None]
        cluster, rank = np.nonzero(mass > _LEAST_CHANCE * rivals)
        strands.append(listed[cluster, rank])
        chances.append(mass[cluster, rank] / rivals[cluster, 0])
    return np.vstack(strands), np.concatenate(chances)


def _sides(sample: Sample, clusters: Clusters) -> list[Clusters]:
    """As they lie, and reversed too if no primers showed which is right."""
    if sample.oriented:
        return [clusters]
    return [
        clusters,
        Clusters(clusters.reads.take(np.arange(len(clusters.reads)), flipped=True), clusters.offsets),
    ]
