"""Decides which cluster is which strand, softly: each strand has at most one cluster."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LARGEST_ODDS = 1e6

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Claims:
    """Cluster `cluster[i]` may be strand `strand[i]`.

    `odds[i]` weighs that against the cluster being none of the strands that it claims, before it is
    known what other clusters claim.
    """

    cluster: NDArray[np.int64]
    strand: NDArray[np.int64]
    odds: NDArray[np.float64]

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "Claims":
        return Claims(self.cluster[chosen], self.strand[chosen], self.odds[chosen])

    def joined(self, other: "Claims") -> "Claims":
        return Claims(
            np.append(self.cluster, other.cluster),
            np.append(self.strand, other.strand),
            np.append(self.odds, other.odds),
        )

    def settle(self, strands: int) -> NDArray[np.float64]:
        """The probability of each claim, by belief propagation on the matching."""
        vacancy, unclaimed = np.ones(len(self.odds)), 0.5
        chance = np.zeros(len(self.odds))
        for _ in range(_ROUNDS):
            weight = self.odds * vacancy
            total = 1 + np.bincount(self.cluster, weight)[self.cluster]
            chance = weight / total
            bid = self.odds / np.maximum(total - weight, 1)
            # The fewer strands are left without a cluster, the surer it is that a claim on one is right.
            unclaimed = float(np.clip(1 - chance.sum() / strands, 0.05, 1))
            rivals = np.maximum(np.bincount(self.strand, bid)[self.strand] - bid, 0)
            vacancy = np.sqrt(vacancy / (unclaimed + rivals))  # damped
        return np.asarray(chance / np.maximum(np.bincount(self.strand, chance)[self.strand], 1))
