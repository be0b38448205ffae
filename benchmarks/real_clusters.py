"""The real nanopore clusters, in two halves: channels are fitted on one and judged on the other."""

from dataclasses import dataclass

import numpy as np
from data_sets import CLUSTERS, DATA, require_data

from wfst import Clusters
from wfst.formats.reads import load_input

LENGTH = 110


@dataclass(frozen=True)
class Half:
    strands: list[str]
    clusters: Clusters

    def groups(self, size: int, rng: np.random.Generator) -> "Half":
        """Each cluster shuffled and cut into up to three disjoint groups of `size` reads."""
        counts = np.minimum(self.clusters.sizes // size, 3)
        chosen = [
            start + rng.permutation(reads)[: count * size]
            for start, reads, count in zip(self.clusters.offsets, self.clusters.sizes, counts, strict=False)
        ]
        strands = [strand for strand, count in zip(self.strands, counts, strict=True) for _ in range(count)]
        reads = self.clusters.reads.take(np.concatenate(chosen))
        return Half(strands, Clusters(reads, np.arange(len(strands) + 1) * size))


def halves() -> tuple[Half, Half]:
    """The even clusters, which are fitted on, and the odd ones, which are unseen."""
    require_data(*CLUSTERS)
    strands = (DATA / "nanopore-clusters/Centers.txt").read_text().split()
    clusters = load_input([DATA / "nanopore-clusters/Clusters.txt"])
    assert isinstance(clusters, Clusters)
    even, odd = (
        Half(strands[first::2], clusters.take(np.arange(first, len(strands), 2))) for first in (0, 1)
    )
    return even, odd
