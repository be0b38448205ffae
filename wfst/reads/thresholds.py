"""How far apart two reads of one strand may be, learned from the reads, and how hard to look for them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.sequences import Sequences
from wfst.core.sorting import stable_order
from wfst.reads.neighbours import Chosen, KmerIndex, Search, distances, kuiper_statistic

UNEVEN = 2.1
"""Kuiper's statistic above which edits are not noise: scattered ones pass it once in 200 times."""

MOST_ENTRIES = 32_000_000  # of an index, at 8 bytes each
_RANDOM = 0.53  # edits a base between random sequences
_ENOUGH_PAIRS = 30
_DEFAULT_NOISE, _WORST_NOISE = 0.03, 0.13
_SHARING = 1.5  # the median of Kuiper's statistic is 1.2 for scattered edits


@dataclass(frozen=True)
class DistanceThresholds:
    """`noise` is a read's edits per base; `length` and `count` are those of the reads."""

    noise: float
    length: int
    count: int
    either_way: bool
    unrelated: float = _RANDOM
    """Edits a base between reads of different strands."""
    spread: float = 0
    """Edits a base between the further of the pairs that seem related, as after a poor synthesis."""

    def chance(self, lengths: ArrayLike) -> NDArray[np.float64]:
        """A distance that reads of different strands hardly ever fall to."""
        size = np.asarray(lengths, np.float64)
        margin = (1.05 + 0.035 * math.log(self.count + 1)) * np.sqrt(size)
        mean = self.unrelated * size
        # The rate falls a little with length, and the fewer bases vary, the smaller is the spread.
        return np.asarray(np.clip(mean - margin, 0.45 * mean if self.unrelated < 0.45 else 0, 0.84 * mean))

    def expected(self, lengths: ArrayLike, size: ArrayLike, other_size: ArrayLike) -> NDArray[np.float64]:
        """The most that noise explains between the drafts of two clusters of one strand."""
        mean = self.noise * np.asarray(lengths) * (_residue(size) + _residue(other_size))
        return np.asarray(np.minimum(mean + 3 * np.sqrt(mean) + 2, self.chance(lengths)))

    def quick(self, targets: int) -> Search:
        """A search that finds most reads their cluster."""
        return self._search(targets, 2 * self.noise, shared=6)

    def thorough(self, targets: int) -> Search:
        """A search that also finds reads much noisier than the rest."""
        return self._search(targets, min(0.4, max(3 * self.noise + 0.04, 1.4 * self.spread)), shared=10)

    def pilot(self, targets: int) -> Search:
        """A search for a fair sample of pairs, whatever their noise."""
        search = self.thorough(targets)
        return replace(search, k=min(search.k + 1, max(1, self.length // 3)), tries=3)

    def _search(self, targets: int, apart: float, shared: float) -> Search:
        """The longest k-mers, and the fewest, of which two reads `apart` edits a base share `shared`.

        k also grows with the targets, so that a k-mer is in a bounded number of them by chance. That
        keeps the time for a read bounded, and is paid for in sensitivity.
        """
        kmers = max(1, targets) * self.length
        crowd = 4 + 2400 * self.noise**2
        shortest = math.ceil(math.log(max(4, kmers * (1 + self.either_way) / crowd), 4))
        k = min(16, max(1, self.length // 3))
        while k > max(shortest, 5) and (self.length - k) * (1 - apart) ** k < 2 * shared:
            k -= 1
        telling = (self.length - k) * self.unrelated / _RANDOM  # those of a shared stretch are no help
        surviving = max(1e-9, telling * (1 - apart) ** k)
        sampled = min(1, shared / surviving, max(MOST_ENTRIES / kmers, 1 / 8))
        drift = 0.3 if k > shortest + 1 else 0.06 + 6 / self.length
        tries = round(6 + 900 * self.noise**2)
        return Search(k, sampled, tries, min(1, drift), self.either_way)


def _residue(size: ArrayLike) -> NDArray[np.float64]:
    """The share of a read's errors that is left in the draft from so many reads, generously."""
    return np.asarray(np.array([1, 1, 1, 0.6, 0.5, 0.35])[np.minimum(size, 5)])


def scattered_order(count: int) -> NDArray[np.int64]:
    """0 .. count - 1 in an order that is fixed, and unrelated to any order in the input."""
    keys = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ keys >> np.uint64(31)) * np.uint64(0xD6E8FEB86659FD93)
    return stable_order((keys >> np.uint64(33)).astype(np.int64))


def measure_thresholds(
    reads: Sequences, order: NDArray[np.int64], *, either_way: bool, threads: int | None
) -> DistanceThresholds:
    """The noise, from the pairs in a sample that grows until it has enough. About sqrt(reads) will do."""
    lengths = reads.lengths[order[:10_000]]
    length = int(np.median(lengths[lengths > 0])) if lengths.any() else 1
    usual = order[: len(lengths)][4 * abs(lengths - length) <= length][:400]
    unrelated = _background(reads, usual, either_way=either_way)
    worst = DistanceThresholds(_WORST_NOISE, length, len(reads), either_way, unrelated)
    size, largest = 100, min(len(reads), int(math.sqrt(300 * len(reads))) + 200)
    while True:
        sample = reads.take(order[: min(size, largest)])
        apart = _paired_distances(sample, worst, threads)
        clean = len(apart) >= _ENOUGH_PAIRS // 4 and apart.max() < _DEFAULT_NOISE
        if clean or len(apart) >= _ENOUGH_PAIRS or size >= largest:
            break
        size = int(size * min(3, max(1.5, math.sqrt(1.3 * _ENOUGH_PAIRS / max(1, len(apart))))))
    if len(apart) < min(5, max(1, len(sample) // 10)):
        return replace(worst, noise=_DEFAULT_NOISE)
    # Errors in two reads overlap and cancel more as they grow; the slack in `expected` covers that.
    return replace(
        worst, noise=_lowest_mode(apart * length) / length / 2, spread=float(np.quantile(apart, 0.75))
    )


def _lowest_mode(edits: NDArray[np.float64]) -> float:
    """The median of the nearest group of pairs. Any further group is of strands that resemble each other."""
    mode = float(np.quantile(edits, 0.2, method="lower"))
    for _ in range(4):
        mode = float(np.median(edits[edits <= mode + 3 * math.sqrt(mode) + 2]))
    return mode


def _background(reads: Sequences, numbers: NDArray[np.int64], *, either_way: bool) -> float:
    """Edits a base between strands: fewer than at random if they favour some bases or share a stretch."""
    half = len(numbers) // 2
    if half < 10:
        return _RANDOM
    first, others = Chosen(reads, numbers[:half]), numbers[half : 2 * half]
    lengths = reads.offsets[first.numbers + 1] - reads.offsets[first.numbers]
    copies = reads.take(others)
    # Read backwards, a strand keeps its composition and is related to nothing.
    mirrored = Sequences(copies.labels[::-1].copy(), copies.offsets[-1] - copies.offsets[::-1])
    rates = [_RANDOM, np.median(distances(first, Chosen(mirrored, np.arange(half)), threads=1) / lengths)]
    straight = turned = distances(first, Chosen(reads, others), threads=1)
    if either_way:
        turned = distances(first, Chosen(reads, others, np.ones(half, bool)), threads=1)
    # Random pairs that are near but have scattered edits are reads of one strand, in a pool of few.
    if np.median(kuiper_statistic(first, Chosen(reads, others, turned < straight), threads=1)) > _SHARING:
        rates.append(np.median(np.minimum(straight, turned) / lengths))
    return float(min(rates))


def _paired_distances(
    sample: Sequences, worst: DistanceThresholds, threads: int | None
) -> NDArray[np.float64]:
    """Edits a base between those reads of the sample that seem to come from one strand."""
    index = KmerIndex(sample, worst.pilot(len(sample)))
    reach = worst.chance(sample.lengths).astype(np.int32)
    found = index.nearest(Chosen(sample, np.arange(len(sample))), reach, only_earlier=True, threads=threads)
    paired = np.flatnonzero((found.target >= 0) & (sample.lengths > worst.length // 2))
    first, second = Chosen(sample, paired, found.flipped[paired]), Chosen(sample, found.target[paired])
    even = kuiper_statistic(first, second, threads=threads) < UNEVEN
    apart = found.distance[paired] / sample.lengths[paired]
    if 3 * np.count_nonzero(~even) > len(even):  # strands share stretches, and some such pairs look even
        even &= apart < 0.65 * np.median(apart[~even])
    return apart[even]
