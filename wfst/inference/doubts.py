"""From a search's doubts to its status.

A doubt is the log of the weight that a search may have pruned, over the weight that it found: 0 says that it
may have lost as much as it kept. A rank is the score by which the prefix engine orders its hypotheses.

The allowances were set so that wrong answers are doubted on `benchmarks/unseen.py` and on real reads.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.inference.answers import PRUNING, Answers, Doubts, Query

Status = Literal["exact", "settled", "cut short"]
"""Whether a search left nothing out, left out only what it has reason to think negligible, or neither."""

TOLERANCE = math.log(0.02)
"""The largest doubt of a settled result."""
REAL_DOUBT = 2.0
"""A narrow search with less doubt than this has seldom lost the right answer: a wider one mostly finds only
that the reads leave it open. For callers that choose which items to search again."""

AGREEMENT = 5.0
"""Nats less doubt for sums that a wider beam has hardly moved: no posterior by more than _POSTERIOR_MOVE, and
the log weight by no more than _WEIGHT_MOVE. What error is left is then about a third of those."""
_POSTERIOR_MOVE, _WEIGHT_MOVE = 0.1, 0.3

_INFORMED = 1.5
"""Nats less doubt for a search whose ranks already know all that the code will ask."""
_JOINT, _SAFE_JOINT_BEAM = 2.0, 256
"""Nats more doubt for a narrower beam than this on several reads. Each read is continued on its own, so what
the rest of the strand must make up for is charged once a read, and no rank is exact."""
_MERGED_SUMS = 3.0
"""Nats more doubt for sums, which merging moves as well as pruning, and most where the beam is full."""
_MOST_INFORMED = TOLERANCE + AGREEMENT - 0.1
"""Two informed searches that agree on their sums have settled them, however full their beams."""


def statuses(doubts: Doubts) -> NDArray[np.str_]:
    largest = doubts.max(axis=1)
    return np.select([largest == -np.inf, largest <= TOLERANCE], ["exact", "settled"], "cut short")


def allow_for_ranks(
    doubts: Doubts, query: Query, joint: NDArray[np.bool_], beam: int, *, informed: bool
) -> None:
    """Moves the prefix engine's doubts by how far its ranks can be trusted.

    The `joint` items have several reads, each of which is guided towards the strand's length.
    """
    pruning = doubts[:, PRUNING]
    pruning -= _INFORMED * informed
    if not query.lists_messages:
        pruning += _MERGED_SUMS
        pruning[informed & np.isfinite(pruning) & (pruning > _MOST_INFORMED)] = _MOST_INFORMED
    elif beam < _SAFE_JOINT_BEAM:
        pruning[joint] += _JOINT + _INFORMED * informed


def agree(old: Answers, new: Answers) -> NDArray[np.bool_]:
    moved = abs(old.posteriors - new.posteriors).max(axis=(1, 2), initial=0)
    near = np.isclose(old.log_weights, new.log_weights, rtol=0, atol=_WEIGHT_MOVE)
    return np.asarray(near & (moved <= _POSTERIOR_MOVE))
