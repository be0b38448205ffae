"""From the candidate messages of many reads to one message for each index.

A decoder that loses its way is wrong for a stretch of a message and right on either side of it. So reads
that all failed can still give a message between them: one is followed up to a stretch on which it agrees with
another, and the other from there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.arrays import ranks_in_groups

Bits = NDArray[np.uint8]
Numbers = NDArray[np.int64]
Weights = NDArray[np.float64]

_OVERLAP = 24
"""Bits on which two candidates must agree, at the same place, to be spliced."""
_SETTLED = 4.0
"""The lead, in nats, from which an index is not decided again by splicing."""
_SPLICES = 64
"""The beam of the search for spliced messages, for each index."""
_STRETCH = 32
"""About how many windows of _OVERLAP bits one error event of a decoder spoils, so that they count as one."""
_SECOND_WITNESS = 6.0
"""Nats for a stretch that another read confirms."""
_FIRST_RIGHT = 0.3
"""The odds that the first candidate of a list is right, before the check. They fall as 1 / rank^2."""


@dataclass(frozen=True, eq=False)
class RankedCandidates:
    """Candidates x bits, with each one's read and its rank, from 0, in that read's list."""

    messages: Bits
    reads: Numbers
    ranks: Numbers


@dataclass(frozen=True, eq=False)
class Winners:
    """A message for each index, and its lead over any rival in nats; 0 where there is none."""

    messages: Bits
    leads: Weights


def confidences_by_rank(reads: Numbers, ranks: Numbers, passing: NDArray[np.bool_], chance: float) -> Weights:
    """For lists without weights: the chance that each candidate is right."""
    odds = passing * _FIRST_RIGHT / (chance * (ranks + 1.0) ** 2)
    confidences: Weights = odds / (1 + np.bincount(reads, odds)[reads])
    return confidences


@dataclass(frozen=True)
class WeightedVote:
    """`index_of` gives the index of messages, or of their first 24 bits or more; `count` or above is none.

    `holds` says which messages pass the check, as a wrong one does with the probability `chance`.
    """

    count: int
    index_of: Callable[[Bits], Numbers]
    holds: Callable[[Bits], NDArray[np.bool_]]
    chance: float

    def vote(self, messages: Bits, confidences: Weights) -> Winners:
        """Each candidate votes with its confidence; a message is wrong only if all its voters are."""
        voting = confidences > 0
        distinct, which = np.unique(messages[voting], axis=0, return_inverse=True)
        votes = np.bincount(which.ravel(), -np.log1p(-np.minimum(confidences[voting], 0.999)), len(distinct))
        index = self.index_of(distinct)
        places = ranks_in_groups(index, np.asarray(votes, np.float64))
        winners = Winners(np.zeros((self.count, messages.shape[1]), np.uint8), np.zeros(self.count))
        first, second = places == 0, places == 1
        winners.messages[index[first]], winners.leads[index[first]] = distinct[first], votes[first]
        winners.leads[index[second]] = np.maximum(winners.leads[index[second]] - votes[second], 0.1)
        return winners

    def splice(self, ranked: RankedCandidates, winners: Winners) -> Winners:
        """Decides again every index that is not settled, from the reads that no settled message explains."""
        settled = winners.leads >= _SETTLED
        windows, known = _windows(ranked.messages), _windows(winners.messages[settled])
        shared = sum(np.isin(own, theirs).astype(int) for own, theirs in zip(windows, known, strict=True))
        open_ = np.flatnonzero(~np.isin(ranked.reads, ranked.reads[np.asarray(shared) > 0]))
        if not len(open_) or not len(windows):
            return winners
        weights = (ranked.ranks[open_] + 1.0) ** -2
        reads = ranked.reads[open_]
        weights /= np.bincount(reads, weights)[reads]
        messages, scores = self._paths(windows[:, open_], reads, weights, settled)
        index = self.index_of(messages)
        shares = np.exp(scores - scores.max(initial=0))
        odds = self.holds(messages) * shares / np.bincount(index, shares)[index] * _FIRST_RIGHT / self.chance
        spliced = self.vote(messages, odds / (1 + np.bincount(index, odds)[index]))
        better = ~settled & (spliced.leads > 0)
        return Winners(
            np.where(better[:, None], spliced.messages, winners.messages),
            np.where(better, spliced.leads, winners.leads),
        )

    def _paths(
        self, windows: NDArray[np.int32], reads: Numbers, weights: Weights, settled: NDArray[np.bool_]
    ) -> tuple[Bits, Weights]:
        """The best messages of each open index, every window of which is some candidate's at that place."""
        seen, scores = _support(windows[0], reads, weights)
        opening = (seen[:, None] >> np.arange(_OVERLAP)[::-1] & 1).astype(np.uint8)
        index = self.index_of(opening)
        alive = np.flatnonzero(np.append(~settled, False)[np.minimum(index, self.count)])
        window, scores, index, steps = seen[alive], scores[alive], index[alive], []
        for row in windows[1:]:
            seen, gains = _support(row, reads, weights)
            longer = ((window << 1 & (1 << _OVERLAP) - 1)[:, None] | np.arange(2)).ravel()
            place = np.minimum(np.searchsorted(seen, longer), len(seen) - 1)
            found = np.flatnonzero(seen[place] == longer)
            scores, index = scores[found // 2] + gains[place[found]], index[found // 2]
            kept = ranks_in_groups(index, scores) < _SPLICES
            window, scores, index = longer[found[kept]], scores[kept], index[kept]
            steps.append(found[kept])
        path, bits = np.arange(len(window)), []
        for step in reversed(steps):
            path, bit = np.divmod(step[path], 2)
            bits.append(bit.astype(np.uint8))
        return np.column_stack([opening[alive[path]], *reversed(bits)]), scores


def _windows(messages: Bits) -> NDArray[np.int32]:
    """places x messages: each run of _OVERLAP bits as a number."""
    windows, running = np.empty(messages.shape[::-1], np.int32), np.zeros(len(messages), np.int32)
    for place, bits in enumerate(messages.T):
        windows[place] = running = running << 1 & (1 << _OVERLAP) - 1 | bits
    return windows[_OVERLAP - 1 :]


def _support(windows: NDArray[np.int32], reads: Numbers, weights: Weights) -> tuple[Numbers, Weights]:
    """The distinct windows at one place, and what each adds to the score of a message."""
    pairs, which = np.unique(windows.astype(np.int64) << 32 | reads, return_inverse=True)
    beliefs = np.bincount(which, weights)
    seen, first = np.unique(pairs >> 32, return_index=True)
    best = np.maximum.reduceat(beliefs, first)
    others = np.add.reduceat(np.sqrt(beliefs), first) - np.sqrt(best)
    return seen, (np.log(best) + _SECOND_WITNESS * np.log2(1 + others)) / _STRETCH
