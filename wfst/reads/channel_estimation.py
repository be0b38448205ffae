"""Learns a channel from clusters of reads alone.

The strands of the larger clusters are rebuilt with a rough channel, and models are trained against
them. Which model to use is settled on other clusters, by how probable each makes them with the strand
left unknown, so a model gains nothing by having learned the mistakes in those strands.
"""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.sequences import UNKNOWN_BASE, Clusters, Sequences
from wfst.core.streams import stream_permutation
from wfst.formats.machine_files import machine_from_spec
from wfst.inference import qualities
from wfst.inference.decoder import Decoder
from wfst.reads.clustering import thinned_clusters
from wfst.reads.error_counts import ErrorProfile, ErrorRates, edit_distance, error_profile
from wfst.reads.error_rates import fitted_rates, plain_channel, rate_settings

STRAY = 0.005
"""The chance, for the decoders of the pipeline, that a read is in the wrong cluster."""

_QUICK_ERRORS, _THOROUGH_ERRORS, _JUDGING_ERRORS = 2000, 25_000, 900
"""Samples are sized by the errors that they should hold, up to _MOST_BASES."""
_MOST_BASES = 800_000
_COUNTED_ERRORS, _COUNTED_BASES = 6000, 150_000
_FEWEST_CLUSTERS = 8
_MOST_UNKNOWN = 0.03
_RARE_ERRORS, _USUAL_ERRORS = 0.01, 0.06
_LONG_RUN, _RARE_RUNS = 5, 0.0007
"""Random strands begin a run so long at 0.003 of their bases, and their nanopore reads at 0.002."""


def strand_code(lengths: tuple[int, int]) -> Machine:
    """Any strand: of one length, or of any if they differ."""
    return machine_from_spec(f"free:length={lengths[0]}" if lengths[0] == lengths[1] else "free")


def agreed_strand(reads: list[str], lengths: tuple[int, int] | None, *, quorum: float) -> str:
    """The sequence that at least `quorum` reads have, if it has no N and lies within `lengths`; or else "".

    >>> agreed_strand(["ACGT", "ACT", "ACGT"], (4, 4), quorum=2)
    'ACGT'
    """
    text, count = Counter(reads).most_common(1)[0] if reads else ("", 0)
    fits = lengths is None or lengths[0] <= len(text) <= lengths[1]
    return text if count >= quorum and fits and "N" not in text else ""


class ChannelEstimator:
    """`lengths` are those of the shortest and the longest strand. Each estimate is made once and kept."""

    def __init__(self, clusters: Clusters, lengths: tuple[int, int], threads: int | None) -> None:
        self._clusters, self._lengths, self._threads = clusters, lengths, threads
        self._length = max(sum(lengths) // 2, 1)
        self._code = strand_code(lengths)
        sizes = clusters.sizes
        shuffled = stream_permutation("channel estimation", len(sizes))
        largest_first = shuffled[np.argsort(-np.minimum(sizes[shuffled], 5), kind="stable")]
        self._order = largest_first[: np.count_nonzero(sizes > 1)]
        """The clusters of several reads. Every fourth is kept for judging models."""

    @property
    def can_learn(self) -> bool:
        """Whether enough strands were read twice. If not, the channel is a guess."""
        return len(self._order) >= _FEWEST_CLUSTERS

    def rough_rates(self, expected: float | None = None) -> ErrorRates:
        """The total from distances within clusters, or else as `expected`; the gaps from reads' lengths."""
        total = self._distance
        if total is None:
            total = _USUAL_ERRORS if expected is None else expected
        lengths = self._clusters.reads.lengths
        lengths = lengths[abs(lengths - self._length) <= 0.25 * self._length + 2]
        if len(lengths) < 30 or self._lengths[0] != self._lengths[1]:
            indels, growth = total / 2, 0.0
        else:
            indels, growth = min(lengths.var() / self._length, 0.8 * total), lengths.mean() / self._length - 1
        least = max(total / 30, 1e-4)
        rates = total - indels, (indels + growth) / 2, (indels - growth) / 2
        return ErrorRates(*(float(np.clip(rate, least, 0.25)) for rate in rates))

    @cached_property
    def _distance(self) -> float | None:
        """A read's errors a base, from the two at the quartiles of a cluster, whose best come first."""
        if not self.can_learn:
            return None
        reads, numbers = self._clusters.reads, self._order[:300]
        first, sizes = self._clusters.offsets[numbers], self._clusters.sizes[numbers]
        better, worse = reads.take(first + (sizes - 1) // 4), reads.take(first + 3 * sizes // 4)
        pairs = list(zip(better.texts(), worse.texts(), strict=True))
        both_read = sum(max(self._length - one.count("N") - other.count("N"), 0) for one, other in pairs)
        apart = min(sum(edit_distance(*pair) for pair in pairs) / max(both_read, self._length), 1)
        return float(apart / 2 * (1 + apart / 2))  # two reads' errors sometimes fall together

    @cached_property
    def reads_needed(self) -> int:
        """Beyond this many reads, a cluster's strand is hardly more certain."""
        return int(np.clip(6 + 170 * self.rough_rates().total, 8, 40))

    def estimate(self, *, thorough: bool = False, expected: float | None = None) -> Machine:
        if not self.can_learn or self._has_erasures:
            return plain_channel(self.rough_rates(expected))
        return self._thorough if thorough else self._quick

    @cached_property
    def _has_erasures(self) -> bool:
        """Where no read says anything, a channel with context would keep more hypotheses apart than a beam
        holds.
        """
        labels = self._clusters.reads.labels
        return bool(np.count_nonzero(labels == UNKNOWN_BASE) > _MOST_UNKNOWN * len(labels))

    @cached_property
    def _runs_matter(self) -> bool:
        """Whether the reads are noisy and show long runs. If not, a channel that knows runs cannot pay."""
        if self.rough_rates().total < _RARE_ERRORS:
            return False
        texts = self._clusters.reads.take(self._clusters.offsets[self._order[:300]]).texts()
        runs = sum(text.count(base * _LONG_RUN) for text in texts for base in "ACGT")
        return runs > _RARE_RUNS * len(texts) * self._length

    def _context(self, k: int, *, runs: int) -> str:
        return f"context:k={k},runs={runs if self._runs_matter else 0},{rate_settings(self.rough_rates())}"

    @cached_property
    def _quick(self) -> Machine:
        rates = self.rough_rates()
        rough = plain_channel(rates)
        strands, reads = self._pairs(rough, _QUICK_ERRORS)
        rare = rates.total < _RARE_ERRORS  # then alignments are in little doubt, and one round is enough
        fitted = self._fit(self._context(2, runs=5), strands, reads, rounds=1 if rare else 2)
        shipped = machine_from_spec("illumina" if rare else f"nanopore:runs={self._runs_matter}")
        return self._best(
            [rough, fitted, qualities.with_calibration(shipped, qualities.calibration_of(fitted))]
        )

    @cached_property
    def _thorough(self) -> Machine:
        strands, reads = self._pairs(self._quick, _THOROUGH_ERRORS)
        fitted = self._fit(self._context(3, runs=7), strands, reads, rounds=3)
        return self._best([self._quick, fitted])

    def _sample(self, numbers: NDArray[np.intp], errors: int, most_bases: int = _MOST_BASES) -> Clusters:
        """Enough of these clusters for about so many errors."""
        bases = min(errors / self.rough_rates().total, _MOST_BASES * errors / _QUICK_ERRORS, most_bases)
        sizes = np.minimum(self._clusters.sizes[numbers], self.reads_needed)
        count = max(int(np.searchsorted(np.cumsum(sizes) * self._length, bases)), _FEWEST_CLUSTERS)
        return thinned_clusters(self._clusters, numbers[:count], sizes[:count])

    def _decoder(self, channel: Machine) -> Decoder:
        return Decoder(self._code, channel, beam=16, threshold=7, stray=STRAY, threads=self._threads)

    def _pairs(
        self, channel: Machine, errors: int, most_bases: int = _MOST_BASES
    ) -> tuple[list[str], Sequences]:
        """Reads beside their rebuilt strands, without those too far from them to be of that strand."""
        sample = self._sample(np.delete(self._order, np.s_[::4]), errors, most_bases)
        rebuilt = self._rebuilt(sample, channel)
        strands = [rebuilt[number] for number in np.repeat(np.arange(len(sample)), sample.sizes).tolist()]
        apart = np.array([edit_distance(*pair) for pair in zip(strands, sample.reads.texts(), strict=True)])
        kept = np.flatnonzero(apart <= 3 * np.median(apart) + 0.05 * self._length)
        return [strands[number] for number in kept.tolist()], sample.reads.take(kept)

    def _rebuilt(self, sample: Clusters, channel: Machine) -> list[str]:
        """A strand of the right length that most of its reads agree on exactly needs no search."""
        texts = sample.reads.texts()
        strands = [
            agreed_strand(texts[start:stop], self._lengths, quorum=(stop - start) // 2 + 1)
            for start, stop in pairwise(sample.offsets.tolist())
        ]
        doubtful = np.flatnonzero([not strand for strand in strands])
        if len(doubtful):
            lists = self._decoder(channel).best_all(sample.take(doubtful), reweigh=False)
            for number, found in zip(doubtful.tolist(), lists, strict=True):
                strands[number] = found[0].message if found else ""
        return strands

    def _fit(self, model: str, strands: list[str], reads: Sequences, *, rounds: int) -> Machine:
        from wfst.inference.training import train

        return train(
            machine_from_spec(model), strands, reads, rounds=rounds, smoothing=200, threads=self._threads
        ).machine

    def _best(self, channels: list[Machine]) -> Machine:
        sample = self._sample(self._order[::4], _JUDGING_ERRORS)
        weights = np.array([self._decoder(channel).log_weight_all(sample) for channel in channels])
        return channels[int(weights[:, (weights > -np.inf).all(axis=0)].sum(axis=1).argmax())]

    def errors_seen(self) -> ErrorProfile | None:
        """Counted between reads and their rebuilt strands; None if hardly any strand was read twice."""
        if not self.can_learn:
            return None
        rough = plain_channel(self.rough_rates())
        strands, reads = self._pairs(rough, _COUNTED_ERRORS, _COUNTED_BASES)
        profile = error_profile(strands, reads.texts())
        rates = fitted_rates(profile.rates, Sequences.from_texts(strands), reads, self._threads)
        return replace(profile, rates=rates)
