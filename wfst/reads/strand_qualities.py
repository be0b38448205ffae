"""Phred qualities for rebuilt strands.

The decoder's posteriors are right as far as its channel is, and real reads also err in ways that no channel
knows. So each strand gets a further chance of error for all its bases. That chance is small if a plain vote
of the reads gives the same strand. If the vote gives another, the strand rests on the channel, and the more
reads were overruled, the likelier the channel is to be wrong.

The constants were set on the even clusters of the Clustered Nanopore Reads, and on DNAStorage_LCRC's reads.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters
from wfst.reads.neighbours import vote_drafts

Doubts = NDArray[np.floating]
"""For each base of a strand, the decoder's probability that it is wrong."""

_BEST = 50
_CONFIRMED, _ALONE = 1e-3, 1.5
"""The further chance, in units of a read's error rate: if the vote agrees, and if there is one read."""
_OVERRULED = 1e-3
"""The further chance where the vote disagrees, for each read of the cluster."""
_MOST_ALONE, _MISSHAPEN = 0.01, 0.1
"""The most for a single read that is taken as it stands, and the least for one that is not."""


def phred_qualities(
    strands: Sequence[str], doubts: Sequence[Doubts], clusters: Clusters, noise: float, threads: int | None
) -> list[NDArray[np.uint8]]:
    """For the chance that the true strand has another base at the same position. An N has quality 0.

    `noise` is a read's errors a base.
    """
    found = []
    votes = vote_drafts(clusters, threads).texts()
    for strand, doubt, vote, reads in zip(strands, doubts, votes, clusters.sizes.tolist(), strict=True):
        if reads == 1:
            chance = np.maximum(doubt, min(_ALONE * noise, _MOST_ALONE) if vote == strand else _MISSHAPEN)
        else:
            chance = doubt + (_CONFIRMED * noise if vote == strand else _OVERRULED * reads)
        if "N" in strand:
            chance[np.frombuffer(strand.encode(), np.uint8) == ord("N")] = 1
        found.append(np.rint(-10 * np.log10(chance.clip(10 ** (-_BEST / 10), 1))).astype(np.uint8))
    return found
