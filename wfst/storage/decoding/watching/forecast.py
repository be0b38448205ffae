"""Whether the reads so far would decode, and if not how many would, at a small part of a decode's cost.

A decode that fails narrowly costs several that succeed, because it tries everything. So one piece's reads are
clustered, a few clusters of each size are decoded, and their information is scaled up to all the clusters.
"""

import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Sequences, ranges
from wfst.outer import Layout
from wfst.reads.error_rates import plain_channel
from wfst.reads.sampling import Sampling, fit_sampling
from wfst.storage.decoding.diagnosis import times_the_reads
from wfst.storage.indexed.codec import IndexedCodec
from wfst.storage.sample import Sample

_OVERHEAD, _SMALL_POOL_OVERHEAD = 0.03, 0.5
"""The information beyond the data's that a first attempt needs. The second is over the root of the strands.
"""
_PROBED_SHARE, _FEWEST_PROBED, _MOST_PROBED = 1 / 16, 48, 300
_RARE_ERRORS = 0.015
"""Below this error rate, a channel's details hardly change the information."""
_ENOUGH_TO_LEARN = 40
"""Clusters of several reads, from which a channel is learned once and for all."""
_USUAL_SHAPE = 4.0


@dataclass(frozen=True)
class Forecast:
    """The reads hold the share `held` of the data's bits; `times` as many should decode, 1 if these do."""

    held: float
    times: float

    @staticmethod
    def of(information: float, sampling: Sampling, layout: Layout) -> "Forecast":
        """From the bits that a piece's reads give."""
        data, capacity = 8 * layout.data_bytes, layout.strands * layout.strand_bits
        overhead = _OVERHEAD + _SMALL_POOL_OVERHEAD / math.sqrt(layout.strands)
        wanted = min((1 + overhead) * data, (data + capacity) / 2)
        if information >= wanted:
            return Forecast(information / data, 1.0)
        present = sampling.present * layout.strand_bits
        return Forecast(
            information / data, times_the_reads(sampling, information / present, wanted / present)
        )


def from_count(reads: float, layout: Layout, *, noisy: bool = False) -> Forecast:
    """Without a probe: as if a strand were known from one read, or from two `noisy` ones."""
    sampling = Sampling(layout.strands, max(reads, 1) / layout.strands, _USUAL_SHAPE)
    return Forecast.of(
        (1 - sampling.chances(int(noisy)).sum()) * layout.strands * layout.strand_bits, sampling, layout
    )


class Probe:
    """Forecasts for one piece. It keeps the codec's machines and the learned channel from one to the next."""

    def __init__(self, codec: IndexedCodec, channel: Machine | None, threads: int | None) -> None:
        self._codec, self._channel, self._threads = codec, channel, threads

    def __call__(self, payloads: Sequences, *, oriented: bool) -> Forecast:
        codec = self._codec
        sample = Sample(payloads, None, codec.lengths, threads=self._threads, oriented=oriented)
        clusters = sample.clusters
        count = min(len(clusters), int(np.clip(_PROBED_SHARE * len(clusters), _FEWEST_PROBED, _MOST_PROBED)))
        chosen = np.argsort(clusters.sizes, kind="stable")[
            (2 * np.arange(count) + 1) * len(clusters) // (2 * count)
        ]
        few, rows = clusters.take(chosen), ranges(clusters.offsets[chosen], clusters.sizes[chosen])
        probed = replace(sample, observed=few.reads, channel=self._channel_for(sample))
        probed.estimator = sample.estimator
        probed.clustering = replace(
            sample.clustering,
            clusters=few,
            source=np.arange(len(rows)),
            flipped=np.zeros(len(rows), bool),
            drafts=None,
        )
        # Not the codec's own attempts, which may take a short way or refuse so few reads.
        with closing(IndexedCodec.attempts(codec, probed)) as attempts:
            bits = next((each.evidence.information() for each in attempts if each.evidence is not None), 0.0)
        sampling = fit_sampling(np.bincount(clusters.sizes).tolist(), codec.layout.strands)
        return Forecast.of(bits * len(clusters) / count, sampling, codec.layout)

    def _channel_for(self, sample: Sample) -> Machine:
        if self._channel is not None:
            return self._channel
        rates = sample.estimator.rough_rates(self._codec.expected_errors)
        if rates.total < _RARE_ERRORS:
            return plain_channel(rates)
        channel = sample.best_channel(expected=self._codec.expected_errors)
        if np.count_nonzero(sample.clusters.sizes > 1) >= _ENOUGH_TO_LEARN:
            self._channel = channel
        return channel
