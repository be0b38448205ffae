"""Decides which cluster is which strand, softly: each strand has at most one cluster."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LARGEST_ODDS = 1e6

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class IndexAssignments:
    """Cluster `cluster[i]` may be strand `strand[i]`: as it lies if `side[i]` is 0, and reversed if it is 1.

    `odds[i]` weighs that against the cluster being none of the strands, before other clusters are considered.
    """

    cluster: NDArray[np.int64]
    side: NDArray[np.int64]
    strand: NDArray[np.int64]
    odds: NDArray[np.float64]

    @staticmethod
    def none() -> "IndexAssignments":
        return IndexAssignments(
            np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        )

    def __len__(self) -> int:
        return len(self.odds)

    def take(self, chosen: NDArray[np.bool_] | NDArray[np.intp]) -> "IndexAssignments":
        return IndexAssignments(*(column[chosen] for column in vars(self).values()))

    def joined(self, other: "IndexAssignments") -> "IndexAssignments":
        return IndexAssignments(
            *(np.append(column, vars(other)[name]) for name, column in vars(self).items())
        )

    def settle(self, strands: int) -> NDArray[np.float64]:
        """The probability of each assignment, by belief propagation on the matching."""
        vacancy, unclaimed = np.ones(len(self.odds)), 0.5
        chance = np.zeros(len(self.odds))
        for _ in range(_ROUNDS):
            weight = self.odds * vacancy
            total = 1 + np.bincount(self.cluster, weight)[self.cluster]
            chance = weight / total
            bid = self.odds / np.maximum(total - weight, 1)
            # The fewer strands are left without a cluster, the surer it is that an assignment to one is
            # right.
            unclaimed = float(np.clip(1 - chance.sum() / strands, 0.05, 1))
            rivals = np.maximum(np.bincount(self.strand, bid)[self.strand] - bid, 0)
            vacancy = np.sqrt(vacancy / (unclaimed + rivals))  # damped
        return np.asarray(chance / np.maximum(np.bincount(self.strand, chance)[self.strand], 1))
