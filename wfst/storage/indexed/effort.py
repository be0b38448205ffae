"""From a piece's clusters to evidence for the outer code, with more effort after each failure.

1. The larger clusters get a glance: a few reads each, a plain channel and a narrow search.
2. Those that it leaves in doubt are decoded under a learned channel, then the smallest clusters, then the
   rest.
3. Reads that do not fit their cluster are set apart, and unsure clusters get a better channel and a wider
   search. If there are basecaller scores, that channel is the emission machine.
4. While it helps, the outer code's beliefs are fed back.

A step is left out if the evidence so far is too little for it to matter, unless the user asks for more
effort.

If the first attempt fails and reads turn out to share errors of synthesis, the steps are taken with molecules
in place of reads: at once if such errors are common, and otherwise after the reads have failed.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.inference.doubts import REAL_DOUBT
from wfst.outer import Evidence
from wfst.reads.molecules import estimate_shared_errors
from wfst.storage.indexed.clusters import GLANCE, DecodedClusters
from wfst.storage.indexed.feedback import Informed, inform
from wfst.storage.indexed.observers import (
    MoleculeObserver,
    molecule_observer,
    molecules_come_first,
    plain_observer,
    read_observer,
    score_observer,
)
from wfst.storage.sample import Attempt, Attempts, Sample

if TYPE_CHECKING:
    from wfst.storage.indexed.codec import IndexedCodec

_WORTH_TRYING = 1.05
"""A short way is tried only if it finds so many times the bits that are needed."""

_DISTRUST = np.float32(1e-3)
"""The chance given to any symbol of being wrong whatever its reads say, as after an error in synthesis."""
_HOPE_FOR_SCORES, _HOPE_AT_FIRST, _HOPE_FOR_FEEDBACK = 0.4, 0.8, 0.92
"""Shares of the data's bits. With less than the last, the outer code has nothing to feed back."""
_FEW_CLUSTERS = 300
"""So few are all decoded at once: leaving some for later would save nothing, and understate the margin."""
_MANY_SET_APART = 0.25
"""Reads for each cluster."""
_MOST_ROUNDS = 20
_LEAST_GAIN = 0.002
_ASSIGNMENTS_AT_ONCE = 1024


def rising_effort(codec: IndexedCodec, sample: Sample) -> Attempts:
    if not len(sample.clusters):
        return
    clusters = DecodedClusters(codec, sample, plain_observer(sample))
    first_attempts = _first_attempts(clusters, sample)
    yield (attempt := next(first_attempts))
    shared = estimate_shared_errors(sample.clusters, sample.lengths, sample.threads)
    if shared is None or not molecules_come_first(sample, shared) or _too_few(clusters):
        for attempt in first_attempts:
            yield attempt
        assert attempt.evidence is not None
        # Scores, and the splitting of mixed clusters, can add far more than a wider search does.
        least = _HOPE_FOR_SCORES if sample.scores else _HOPE_AT_FIRST
        many = _MANY_SET_APART * len(clusters.sizes)
        if clusters.split() > many or _has_hope(clusters, attempt.evidence, least):
            del attempt
            yield from _from_reads(clusters, sample)
        if sample.scores is not None:
            return
    if shared is not None and shared.significant and not _too_few(clusters):
        yield from _from_molecules(clusters, molecule_observer(sample, shared))


def _first_attempts(clusters: DecodedClusters, sample: Sample) -> Iterator[Attempt]:
    """Steps 1 and 2."""
    sizes = clusters.sizes  # as they are before any clusters merge
    settled = yield from _glance(clusters, sample)
    yield from _by_size(clusters, sample, sizes, settled)


def _glance(clusters: DecodedClusters, sample: Sample) -> Generator[Attempt, None, NDArray[np.bool_]]:
    """Returns which clusters it settled: none, if a glance could not give the file and so is not taken."""
    sizes, least = clusters.sizes, _least_size_at_first(clusters)
    if (
        sample.effort != 1
        or not sample.estimator.can_learn
        or not _could_hold_file(clusters, sizes >= max(least, 2))
    ):
        return np.zeros(len(sizes), bool)
    clusters.decode(np.flatnonzero(sizes >= least), GLANCE)
    yield Attempt(_evidence(clusters), hasty=True)
    settled = (sizes >= least) & (clusters.doubts < REAL_DOUBT)
    settled[clusters.unsure()] = False
    return settled


def _by_size(
    clusters: DecodedClusters, sample: Sample, sizes: NDArray[np.int64], settled: NDArray[np.bool_]
) -> Iterator[Attempt]:
    """Decodes ever smaller clusters under a learned channel, and last those that the glance `settled`."""
    clusters.observer, waiting = read_observer(clusters.codec, sample, thorough=False), ~settled
    for least in range(_least_size_at_first(clusters), 0, -1):
        clusters.decode(np.flatnonzero(waiting & (sizes >= least) & (clusters.sizes > 0)))
        waiting &= sizes < least
        if least == 1 or (_could_hold_file(clusters, sizes >= least) and (sizes == least - 1).any()):
            yield Attempt(evidence := _evidence(clusters), hasty=bool(settled.any()))
    if settled.any() and _has_hope(clusters, evidence, _HOPE_AT_FIRST):
        clusters.decode(np.flatnonzero(settled & (clusters.sizes > 0)))
        yield Attempt(_evidence(clusters))


def _least_size_at_first(clusters: DecodedClusters) -> int:
    """Clusters of fewer reads are left for later."""
    if len(clusters.sizes) <= _FEW_CLUSTERS:
        return 1
    return 3 if clusters.codec.pieces > 1 else 2  # among pieces, most pairs are strays


def _could_hold_file(clusters: DecodedClusters, chosen: NDArray[np.bool_]) -> bool:
    layout = clusters.codec.layout
    return layout.strand_bits * int(np.count_nonzero(chosen)) > _WORTH_TRYING * 8 * layout.data_bytes


def _from_reads(clusters: DecodedClusters, sample: Sample) -> Attempts:
    codec = clusters.codec
    if _too_few(clusters):
        return
    if sample.scores is not None:
        clusters.observer = score_observer(codec, sample, sample.scores)
    else:
        clusters.observer = read_observer(codec, sample, thorough=True)
    guessed = not (sample.channel or sample.estimator.can_learn)  # then even sure clusters may be wrong
    clusters.decode(np.flatnonzero(clusters.sizes) if guessed else clusters.unsure(), effort=2)
    yield from _with_feedback(clusters)


def _from_molecules(clusters: DecodedClusters, observer: MoleculeObserver) -> Attempts:
    """Every cluster is decoded anew, since those that seemed surest were trusted most wrongly."""
    clusters.observer = observer
    clusters.decode(np.flatnonzero(clusters.sizes))
    yield Attempt(evidence := _evidence(clusters))
    if _has_hope(clusters, evidence, _HOPE_AT_FIRST):
        clusters.split()
        clusters.decode(clusters.unsure(), effort=2)
        yield from _with_feedback(clusters)


def _has_hope(clusters: DecodedClusters, evidence: Evidence, share: float) -> bool:
    """Whether the evidence claims this share of the data's bits, or the user asked for more effort."""
    return clusters.effort > 1 or evidence.information() >= share * 8 * clusters.codec.layout.data_bytes


def _too_few(clusters: DecodedClusters) -> bool:
    """Whether the clusters could not hold the data even if each were another strand, read without error."""
    layout = clusters.codec.layout
    return layout.strand_bits * len(clusters.sizes) < 8 * layout.data_bytes


def _with_feedback(clusters: DecodedClusters) -> Attempts:
    beliefs = yield Attempt(evidence := _evidence(clusters))
    for _ in range(_MOST_ROUNDS * clusters.effort):
        if beliefs is None or not _has_hope(clusters, evidence, _HOPE_FOR_FEEDBACK):
            return
        before = evidence.information()
        beliefs = yield Attempt(evidence := _evidence(clusters, inform(clusters, beliefs)))
        if evidence.information() < (1 + _LEAST_GAIN / clusters.effort) * before:
            return


def _evidence(clusters: DecodedClusters, informed: Informed | None = None) -> Evidence:
    """Each strand gets the posteriors of its clusters, mixed by the probabilities of their assignments."""
    codec, informed = clusters.codec, informed or Informed(clusters.assignments, clusters.posteriors[:0, 0])
    found, plain = informed.assignments, len(informed.assignments) - len(informed.posteriors)
    chance, uniform = clusters.settle(found).astype(np.float32), np.float32(1 / codec.index.values)
    kept = np.flatnonzero(chance > 0.03)
    kept = kept[np.argsort(found.strand[kept], kind="stable")]
    table = np.full((*codec.scrambler.masks.shape, codec.index.values), uniform)
    for span in spans(len(kept), _ASSIGNMENTS_AT_ONCE):
        rows = kept[span]
        messages = clusters.posteriors[found.cluster[rows], found.side[rows]]
        messages[rows >= plain] = informed.posteriors[rows[rows >= plain] - plain]
        leaning = codec.payload_posteriors(messages) - uniform
        leaning *= (chance[rows] * (1 - _DISTRUST))[:, None, None]
        numbers, starts = np.unique(found.strand[rows], return_index=True)
        table[numbers] += codec.scrambler.probabilities(np.add.reduceat(leaning, starts), numbers)
    return codec.outer_evidence(np.maximum(table, 0, out=table))
