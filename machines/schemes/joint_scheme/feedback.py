"""The outer code's beliefs, as priors for the clusters that are still unsure.

Such a cluster is decoded once for each strand that it may be. That sharpens its alignment, and settles its
index by its content. Clusters with no usable index are matched to the missing strands by content alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machines.codes.plain import free
from machines.schemes.joint_scheme.claims import LARGEST_ODDS, Claims
from machines.schemes.joint_scheme.clusters import DecodedClusters
from machines.schemes.joint_scheme.index import digits_of
from machines.schemes.joint_scheme.layout import Table

_PRIOR_FLOOR = np.float32(0.02)
_PLAUSIBLE = 0.02
_MOST_LEFTOVERS, _RESEMBLANCE = 4000, 4.0
_RUINED = 0.01
"""The chance that a cluster's index is no guide at all."""
_EFFORT = 2
_CLAIMS_AT_ONCE = 1 << 13


@dataclass(frozen=True, eq=False)
class Informed:
    """The last of the `claims` have `messages` of their own. The others' are their clusters'."""

    claims: Claims
    messages: Table


def inform(clusters: DecodedClusters, beliefs: Table) -> Informed:
    layout, claims = clusters.layout, clusters.claims
    index, chance = layout.index, clusters.settle(claims)
    guessed = _match_leftovers(clusters, beliefs, chance)
    unsure = np.isin(claims.cluster, clusters.unsure())
    retried = claims.take(unsure & (chance > _PLAUSIBLE)).joined(guessed)
    count = len(retried.odds)
    decoder = clusters.decoder(free(index.length) + layout.format.payload_code, _EFFORT)
    messages, log_weights = np.empty((count, *clusters.messages.shape[1:]), np.float32), np.empty(count)
    for rows in np.array_split(np.arange(count), count // _CLAIMS_AT_ONCE + 1):
        strands = retried.strand[rows]
        priors = _PRIOR_FLOOR + 4 * (1 - _PRIOR_FLOOR) * layout.scramble(beliefs[strands], strands)
        words = np.eye(4, dtype=np.float32)[digits_of(index.words[strands], index.length)]
        words[rows >= count - len(guessed.odds)] = 0.25 * _RUINED ** (1 / index.length)
        found = decoder.posteriors_all(
            clusters.reads_of(retried.cluster[rows], _EFFORT), priors=np.hstack([words, priors])
        )
        own = found.probabilities
        own[:, index.length :] /= priors  # the outer code must not be told its own beliefs
        messages[rows], log_weights[rows] = own / own.sum(axis=2, keepdims=True), found.log_weights
    # The plain weight covers every index and payload, so it stands for the cluster being something else.
    gain = np.exp(np.minimum(log_weights - clusters.log_weights[retried.cluster], 100)) / layout.strands
    otherwise = 1 / (1 + np.bincount(retried.cluster, retried.odds, len(clusters.messages)))[retried.cluster]
    odds = np.minimum(gain / np.maximum(otherwise, 1e-3), LARGEST_ODDS)
    return Informed(claims.take(~unsure).joined(Claims(retried.cluster, retried.strand, odds)), messages)


def _match_leftovers(clusters: DecodedClusters, beliefs: Table, chance: NDArray[np.float64]) -> Claims:
    """For clusters that no index accounts for, the vacant strand whose beliefs they most resemble."""
    layout, claims, sizes = clusters.layout, clusters.claims, clusters.sizes
    left = np.flatnonzero((sizes > 0) & (np.bincount(claims.cluster, chance, len(sizes)) < 0.5))
    vacant = np.flatnonzero(np.bincount(claims.strand, chance, layout.strands) < 0.5)
    left, vacant = left[:_MOST_LEFTOVERS], vacant[:_MOST_LEFTOVERS]
    if not len(left) or not len(vacant):
        return claims.take(left[:0])
    seen = (clusters.messages[left, layout.index.length :] - np.float32(0.25)).reshape(len(left), -1)
    believed = (layout.scramble(beliefs[vacant], vacant) - np.float32(0.25)).reshape(len(vacant), -1)
    # Unrelated vectors have a cosine near 0, with a deviation of one over the root of their dimension.
    lengths = np.outer(np.linalg.norm(seen, axis=1), np.linalg.norm(believed, axis=1)) + 1e-9
    deviations = seen @ believed.T / lengths * np.sqrt(3 * layout.format.payload_digits)
    guessed = Claims(left, vacant[deviations.argmax(axis=1)], np.zeros(len(left)))
    new, known = (
        each.cluster * layout.strands + each.strand for each in (guessed, claims.take(chance > _PLAUSIBLE))
    )
    return guessed.take((deviations.max(axis=1) > _RESEMBLANCE) & ~np.isin(new, known))
