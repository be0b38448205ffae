"""What a cluster is decoded from: its reads, their basecaller scores, or the molecules behind them."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.sequences import Clusters, ScoreClusters, Sequences
from wfst.core.streams import stream_permutation
from wfst.formats.machine_files import machine_from_spec
from wfst.inference.decoder import Decoder
from wfst.reads.channel_estimation import STRAY
from wfst.reads.error_counts import ErrorRates
from wfst.reads.error_rates import plain_channel
from wfst.reads.molecules import SharedErrors, split_molecules
from wfst.scores.payload_scores import SYNTHESIS, PayloadScores, between
from wfst.storage.sample import Sample

if TYPE_CHECKING:
    from wfst.storage.indexed.codec import IndexedCodec

_JUDGED_READS = 30
_GUESSES = (1, 1 / 8, 1 / 256)
"""Multiples of the expected errors, for when no strand was read twice."""
_DECISIVE = 3.0
"""Nats by which a channel must beat the one before it."""
_SYNTHESES = (SYNTHESIS, "ids:sub=0.012,ins=0.004,del=0.02")
"""The second also makes up for a basecaller that is too sure of itself."""
_JUDGED_CLUSTERS, _MOST_MOLECULES = 200, 16
_LEAST_RATE = 1e-4


@dataclass(frozen=True, eq=False)
class Members:
    """Cluster i has the reads numbered `reads[offsets[i]:offsets[i + 1]]`, reversed where `flipped`."""

    reads: NDArray[np.int64]
    flipped: NDArray[np.bool_]
    offsets: NDArray[np.int64]


class Observer(Protocol):
    @property
    def clusters_at_once(self) -> int:
        """As many as take little memory."""

    @property
    def needs_every_read(self) -> bool:
        """If not, a large cluster is cut to its best reads."""

    def decoder(self, code: Machine, *, beam: int, threshold: float) -> Decoder: ...

    def observations(self, members: Members) -> Clusters | ScoreClusters: ...


Kind = TypeVar("Kind", bound=Observer)


@dataclass(frozen=True, eq=False)
class ReadObserver:
    reads: Sequences
    channel: Machine
    threads: int | None
    clusters_at_once: int = 1 << 13
    needs_every_read: bool = False

    def decoder(self, code: Machine, *, beam: int, threshold: float) -> Decoder:
        return Decoder(code, self.channel, beam=beam, threshold=threshold, stray=STRAY, threads=self.threads)

    def observations(self, members: Members) -> Clusters:
        return Clusters(self.reads.take(members.reads, flipped=members.flipped), members.offsets)


@dataclass(frozen=True, eq=False)
class ScoreObserver:
    """`reads` are the basecalls, whose names lead to their scores."""

    reads: Sequences
    scores: PayloadScores
    channel: Machine
    threads: int | None
    clusters_at_once: int = 128
    needs_every_read: bool = False

    def decoder(self, code: Machine, *, beam: int, threshold: float) -> Decoder:
        flanked = between(code, self.scores.flanks)
        return Decoder(
            flanked, self.channel, beam=beam, threshold=threshold, stray=STRAY, threads=self.threads
        )

    def observations(self, members: Members) -> ScoreClusters:
        assert self.reads.names is not None
        names = [self.reads.names[number] for number in members.reads.tolist()]
        return ScoreClusters(self.scores.scores(names, members.flipped), members.offsets)


@dataclass(frozen=True, eq=False)
class MoleculeObserver(ReadObserver):
    """The reads of one molecule are one witness, their draft. `channel` leads from a strand to a draft."""

    clusters_at_once: int = 1 << 11
    needs_every_read: bool = True
    own_rate: float = 0.0
    """A read's errors a base against its molecule."""

    def observations(self, members: Members) -> Clusters:
        reads = super().observations(members)
        drafts = split_molecules(reads, own_rate=self.own_rate, threads=self.threads).drafts
        return drafts.take(np.arange(len(drafts)), most=_MOST_MOLECULES)


def _errors_left(sample: Sample, shared: SharedErrors) -> float:
    some = sample.clusters.take(stream_permutation("drafts", len(sample.clusters))[:_JUDGED_CLUSTERS])
    return split_molecules(some, own_rate=shared.own_rate, threads=sample.threads).errors_left()


def molecules_come_first(sample: Sample, shared: SharedErrors) -> bool:
    """Whether shared errors are common and drafts clean. A few noisy reads say more than their draft."""
    rate = shared.rates.total
    return 2 * rate >= shared.own_rate and rate > 2 * _errors_left(sample, shared)


def molecule_observer(sample: Sample, shared: SharedErrors) -> MoleculeObserver:
    """Its channel has the shared errors, and those of sequencing that are left in the average draft."""
    left, own = _errors_left(sample, shared), sample.estimator.rough_rates()
    rates = (
        min(max(rate + left * own_rate / own.total, _LEAST_RATE), 0.25)
        for rate, own_rate in zip(astuple(shared.rates), astuple(own), strict=True)
    )
    channel = plain_channel(ErrorRates(*rates))
    return MoleculeObserver(sample.clusters.reads, channel, sample.threads, own_rate=shared.own_rate)


def plain_observer(sample: Sample) -> ReadObserver:
    """With the user's channel, or else one of error rates alone, which takes no learning."""
    channel = sample.channel or plain_channel(sample.estimator.rough_rates())
    return ReadObserver(sample.clusters.reads, channel, sample.threads)


def read_observer(codec: IndexedCodec, sample: Sample, *, thorough: bool) -> ReadObserver:
    """With the user's channel, or one learned from the clusters, or else the one that suits the code best."""
    reads, expected = sample.clusters.reads, codec.expected_errors
    if sample.channel or sample.estimator.can_learn:
        return ReadObserver(reads, sample.best_channel(thorough=thorough, expected=expected), sample.threads)
    usual = sample.estimator.rough_rates(expected).total
    # A code may be blind to substitutions. So after a failure the reads are no longer taken to be flawless.
    guesses = [
        sample.estimator.estimate(expected=usual * times) for times in _GUESSES[: -1 if thorough else None]
    ]
    return _likeliest(codec, sample, [ReadObserver(reads, guess, sample.threads) for guess in guesses])


def score_observer(codec: IndexedCodec, sample: Sample, scores: PayloadScores) -> ScoreObserver:
    reads = sample.clusters.reads
    some = reads.span(0, min(len(reads), _JUDGED_READS))
    bases = len(some.labels) + len(some) * len("".join(scores.flanks or ()))
    dwell = max(len(scores.fetch(some.names or ())[0].table) / bases, 1)
    channels = [scores.channel(machine_from_spec(spec), dwell) for spec in _SYNTHESES]
    return _likeliest(
        codec, sample, [ScoreObserver(reads, scores, each, sample.threads) for each in channels]
    )


def _likeliest(codec: IndexedCodec, sample: Sample, observers: list[Kind]) -> Kind:
    """The last of them to make the first few clusters decisively likelier than the one before."""
    offsets = sample.clusters.offsets[: int(np.searchsorted(sample.clusters.offsets, _JUDGED_READS)) + 1]
    sides = [
        Members(np.arange(offsets[-1]), np.full(offsets[-1], flipped), offsets)
        for flipped in ((False,) if sample.oriented else (False, True))
    ]

    def log_weights(observer: Kind) -> NDArray[np.float64]:
        decoder = observer.decoder(codec.weighted_code, beam=codec.beam, threshold=7)
        found = [codec.infer(decoder, observer.observations(side)).log_weights for side in sides]
        return np.asarray(np.max(found, axis=0))

    best, weights = observers[0], log_weights(observers[0])
    for observer in observers[1:]:
        own, known = log_weights(observer), weights > -np.inf
        if (own[known] - weights[known]).sum() < _DECISIVE:
            break
        best, weights = observer, own
    return best
