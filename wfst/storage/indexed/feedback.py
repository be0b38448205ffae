"""The outer code's beliefs, as priors for the clusters that are still unsure.

Such a cluster is decoded once for each strand that it may be. That sharpens its alignment, and settles its
index by its content. Clusters with no usable index are matched to the missing strands by content alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.core.words import symbols_of
from wfst.storage.indexed.assignments import LARGEST_ODDS, IndexAssignments
from wfst.storage.indexed.clusters import DecodedClusters
from wfst.storage.sample import Beliefs

_PRIOR_FLOOR = np.float32(0.02)
_PLAUSIBLE = 0.02
_MOST_LEFTOVERS, _RESEMBLANCE = 4000, 4.0
_RUINED = 0.01
"""The chance that a cluster's index is no guide at all."""
_EFFORT = 2


@dataclass(frozen=True, eq=False)
class Informed:
    """The last of the `assignments` have `posteriors` of their own. The others' are their clusters'."""

    assignments: IndexAssignments
    posteriors: NDArray[np.float32]


def inform(clusters: DecodedClusters, beliefs: Beliefs) -> Informed:
    codec, known = clusters.codec, clusters.assignments
    index, chance = codec.index, clusters.settle(known)
    guessed = _match_leftovers(clusters, beliefs, chance)
    unsure = np.isin(known.cluster, clusters.unsure())
    retried = known.take(unsure & (chance > _PLAUSIBLE)).joined(guessed)
    count, (length, values) = len(retried), clusters.posteriors.shape[2:]
    decoder = clusters.decoder(codec.search_code, _EFFORT)
    posteriors, log_weights = np.empty((count, length, values), np.float32), np.empty(count)
    for span in spans(count, clusters.observer.clusters_at_once):
        rows = np.arange(span.start, span.stop)
        strands = retried.strand[rows]
        priors = _PRIOR_FLOOR + values * (1 - _PRIOR_FLOOR) * codec.scrambler.probabilities(
            beliefs[strands], strands
        )
        words = np.eye(values, dtype=np.float32)[symbols_of(index.words[strands], index.length, values)]
        words[rows >= count - len(guessed)] = _RUINED ** (1 / index.length) / values
        members = clusters.members(retried.cluster[rows], retried.side[rows], clusters.most_reads(_EFFORT))
        found = decoder.posteriors_all(
            clusters.observer.observations(members), length, priors=np.hstack([words, priors])
        )
        own = found.probabilities
        own[:, index.length :] /= priors  # the outer code must not be told its own beliefs
        posteriors[rows], log_weights[rows] = own / own.sum(axis=2, keepdims=True), found.log_weights
    # The plain weight covers every index and payload, so it stands for the cluster being something else.
    plain = np.logaddexp.reduce(clusters.log_weights[retried.cluster], axis=1)
    gain = np.exp(np.minimum(log_weights - np.nan_to_num(plain, neginf=0), 100)) / codec.layout.strands
    otherwise = 1 / (1 + np.bincount(retried.cluster, retried.odds)[retried.cluster])
    odds = np.minimum(gain / np.maximum(otherwise, 1e-3), LARGEST_ODDS)
    return Informed(known.take(~unsure).joined(replace(retried, odds=odds)), posteriors)


def _match_leftovers(
    clusters: DecodedClusters, beliefs: Beliefs, chance: NDArray[np.float64]
) -> IndexAssignments:
    """For clusters that no index accounts for, the vacant strand whose beliefs they most resemble."""
    codec, known, sizes = clusters.codec, clusters.assignments, clusters.sizes
    strands, (_, sides, _, values) = codec.layout.strands, clusters.posteriors.shape
    left = np.flatnonzero((sizes > 0) & (np.bincount(known.cluster, chance, len(sizes)) < 0.5))
    vacant = np.flatnonzero(np.bincount(known.strand, chance, strands) < 0.5)
    left, vacant = left[:_MOST_LEFTOVERS], vacant[:_MOST_LEFTOVERS]
    if not len(left) or not len(vacant):
        return IndexAssignments.none()
    uniform = np.float32(1 / values)
    seen = (clusters.posteriors[left, :, codec.index.length :] - uniform).reshape(len(left) * sides, -1)
    believed = (codec.scrambler.probabilities(beliefs[vacant], vacant) - uniform).reshape(len(vacant), -1)
    # Unrelated vectors have a cosine near 0, with a deviation of one over the root of their dimension.
    lengths = np.outer(np.linalg.norm(seen, axis=1), np.linalg.norm(believed, axis=1)) + 1e-9
    deviations = (seen @ believed.T / lengths * np.sqrt((values - 1) * beliefs.shape[1])).reshape(
        len(left), -1
    )
    side, place = np.divmod(deviations.argmax(axis=1), len(vacant))
    guessed = IndexAssignments(left, side, vacant[place], np.zeros(len(left)))
    new, old = (each.cluster * strands + each.strand for each in (guessed, known.take(chance > _PLAUSIBLE)))
    return guessed.take((deviations.max(axis=1) > _RESEMBLANCE) & ~np.isin(new, old))
