"""The lengths of a pool's strands, from the drafts of its clusters.

Gaps that a draft did not correct scatter the drafts around each true length. A second length is believed only
where more drafts have it than the first one's scatter explains.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, Sequences, filled_qualities, offsets_of

Numbers = NDArray[np.int64]

_SOLID, _DEEP = 4, 8
"""Reads from which a draft mostly has its strand's length, and nearly always."""
_ENOUGH_DRAFTS = 20
_LEAST_SCATTER, _MOST_SCATTER = 0.1, 0.85
_LEAST_GAP, _MOST_LENGTHS = 4, 12
"""Lengths that are closer together than this, or more in number, are not told apart before decoding."""
_EXPLAINED, _CLEAR = 0.7, 0.4
"""Shares of the drafts: that the lengths must explain, and that must have one of them exactly."""


@dataclass(frozen=True, eq=False)
class LengthEvidence:
    """`counts[n]` of the best drafts have n bases, and `usual` are the lengths behind them, in rising order.

    `usual` is empty if the strands have many lengths. `firm` marks the clusters whose reads leave no doubt
    that their strand has none of the usual lengths.
    """

    counts: Numbers
    usual: tuple[int, ...]
    firm: NDArray[np.bool_]

    @property
    def is_clear(self) -> bool:
        """If not, the true lengths may be a base or two from the usual ones."""
        return bool(self.counts[list(self.usual)].sum() >= max(_CLEAR * self.counts.sum(), 3))

    @property
    def range(self) -> tuple[int, int]:
        seen = np.flatnonzero(self.counts)
        return int(seen[0]), int(seen[-1])

    def supports(self, length: int) -> bool:
        """Whether strands of this length could have given the drafts."""
        if self.is_clear:
            return length in self.usual or 4 * int(self.counts[length : length + 1].sum()) > self.counts.max()
        return self.range[0] - 2 <= length <= self.range[1] + 2

    def is_near(self, length: int) -> bool:
        """Whether strands of this length are a few gaps from the drafts at most."""
        seen = np.repeat(np.arange(len(self.counts)), self.counts)
        return bool(np.mean(abs(seen - length) <= slack(length)) >= 0.05)

    def __str__(self) -> str:
        if not self.usual:
            return "{} to {}".format(*self.range)
        *others, last = map(str, self.usual)
        return "about " * (not self.is_clear) + f"{', '.join(others)} and " * bool(others) + last


def slack(length: int) -> int:
    """The bases by which a draft of a few noisy reads may miss its strand's length."""
    return 3 + length // 25


def nearest_lengths(drafts: Numbers, lengths: tuple[int, ...]) -> Numbers:
    """In a tie the longer, since bases are dropped more often than added."""
    choices = np.array(sorted(lengths))
    return np.asarray(choices[np.searchsorted(choices[1:] + choices[:-1], 2 * drafts, side="right")])


def is_within_reach(drafts: Numbers, lengths: tuple[int, ...]) -> NDArray[np.bool_]:
    """Which drafts may be of a strand of one of these lengths, though of one very noisy read."""
    nearest = nearest_lengths(drafts, lengths)
    return np.asarray(abs(drafts - nearest) <= 4 + nearest // 8)


def measure_lengths(clusters: Clusters, drafts: Sequences) -> LengthEvidence:
    """At least one cluster must have a read."""
    sizes, lengths = clusters.sizes, drafts.lengths
    other = np.diff(offsets_of(clusters.reads.lengths != np.repeat(lengths, sizes))[clusters.offsets])
    best, solid = _best_clusters(clusters), sizes >= _SOLID
    several = sizes > 1
    # The share of reads with another length than their draft, which is one of them or near it.
    astray = other[several].sum() / (sizes[several] - 1).sum() if several.any() else 1.0
    scatter = astray * (0.5 if np.median(sizes[best]) >= _DEEP else 1)
    counts = np.bincount(lengths[best])
    usual = _peaks(counts, float(np.clip(scatter, _LEAST_SCATTER, _MOST_SCATTER)))
    firm = np.zeros(len(sizes), bool)
    if usual:
        off = abs(lengths - nearest_lengths(lengths, usual))
        firm = (solid & (off > slack(usual[-1]))) | ((sizes >= _DEEP) & (off > 0) & (8 * other <= sizes))
    return LengthEvidence(counts, usual, firm)


def _best_clusters(clusters: Clusters) -> Numbers:
    """The solid ones; or if they are few, the larger and then those whose reads have the best qualities."""
    sizes = clusters.sizes
    solid = np.flatnonzero(sizes >= _SOLID)
    if len(solid) >= _ENOUGH_DRAFTS or 2 * sizes[solid].sum() > sizes.sum():
        return solid
    filled, reads = np.flatnonzero(sizes), clusters.reads
    if reads.qualities is None:
        return filled
    first = clusters.offsets[filled]
    totals = np.diff(offsets_of(filled_qualities(reads))[reads.offsets])
    quality = totals[first] / reads.lengths[first].clip(1)
    return np.asarray(filled[quality >= np.quantile(quality, 0.7 * (len(filled) > 10 * _ENOUGH_DRAFTS))])


def _peaks(counts: Numbers, scatter: float) -> tuple[int, ...]:
    """Each base further from a true length, at most `scatter` times as many drafts are expected."""
    places, expected, peaks = np.arange(len(counts)), np.zeros(len(counts)), list[int]()
    excess = counts.astype(float)
    while excess.max() > 0 and len(peaks) <= _MOST_LENGTHS:
        peaks.append(peak := len(counts) - 1 - int(excess[::-1].argmax()))
        expected += counts[peak] * scatter ** abs(places - peak)
        excess = np.where(counts > expected + 3 * np.sqrt(expected) + 2 + 0.01 * counts.sum(), counts, 0)
    peaks.sort()
    explained = np.minimum(counts, np.round(expected + np.sqrt(expected))).sum() >= _EXPLAINED * counts.sum()
    apart = len(peaks) <= _MOST_LENGTHS and bool((np.diff(peaks) >= _LEAST_GAP).all())
    return tuple(peaks) if explained and apart else ()
