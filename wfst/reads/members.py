"""Which reads went into which cluster, and how much a merged read counts there."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, Sequences, offsets_of, ranges

Numbers = NDArray[np.int64]

_MOST_COPIES = 80
"""A merged read is repeated in its cluster at most so many times."""


@dataclass(frozen=True, eq=False)
class Members:
    """A row for each payload: the `read` that it was cut from, its `cluster`, and whether it was `flipped`.

    A read may have no row, or several.
    """

    read: Numbers
    cluster: Numbers
    flipped: NDArray[np.bool_]


def with_copies(reads: Sequences, members: Members, merged: Numbers, count: int) -> Clusters:
    """The members' `reads` in `count` clusters. Read i of the input stands for `merged[i]`, and any first few
    of a cluster's reads have the merged ones in proportion.
    """
    counts = merged[members.read]
    copies = np.minimum(counts, _MOST_COPIES)
    row = np.repeat(np.arange(len(counts)), copies)
    turn = (2 * ranges(np.zeros_like(copies), copies) + 1) / counts[row]
    row = row[np.lexsort([turn, members.cluster[row]])]
    return Clusters(reads.take(row), offsets_of(np.bincount(members.cluster[row], minlength=count)))
