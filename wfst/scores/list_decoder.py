"""Reads decoded one by one into lists of messages, with more effort for those that a check rejects."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Sequences, offsets_of
from wfst.errors import InputError
from wfst.formats.candidates import Candidates
from wfst.inference.answers import UNMERGED, Answers, Query, Search
from wfst.inference.guide import OWN_GUIDE
from wfst.inference.observations import Observations
from wfst.inference.prefix import Prefix
from wfst.inference.qualities import calibration_of, graded
from wfst.inference.tables import MEMORY, Code, writing
from wfst.scores.payload_scores import between
from wfst.scores.read_batches import ReadBatch

_SETTLED = 0.95
"""A read with a message of this confidence gets no more effort."""
_WORSE = 3.0
"""A later search that finds so many nats less than an earlier one has lost the read from its band."""
_UNSEEN = 4.0
"""A beam is taken to have let go of at least so many times the weight that it kept."""
_FLANK_NATS = 1.15
"""What a known base gains over a random one: log 4, less the entropy of a nanopore read."""
_MISFIT = 0.25
"""The odds that a read is nothing that the code and the channel describe."""
_SMALL_PASS = 4 << 20
"""Bytes for each frame of a read's band, up to which a banded pass costs little more than a wide beam."""
_LARGEST_PASS = 160 << 20
"""Bytes of the largest banded pass in the fast mode."""

Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class Checked:
    """A code whose messages have `length` symbols and carry a check, such as a CRC.

    `holds` says which of messages x symbols pass; a wrong message does so with the probability `chance`.
    """

    code: Machine
    length: int
    holds: Callable[[NDArray[np.uint8]], NDArray[np.bool_]]
    chance: float


@dataclass(frozen=True)
class _Effort:
    list_size: int
    beam: int
    threshold: float
    bands: int = 1
    """The band, in multiples of the narrowest that suits the read."""
    banded: bool = False
    merge: float = Search.merge
    reads_per_job: int = 8


_NARROW = _Effort(list_size=4, beam=24, threshold=8, reads_per_job=64)
_WIDE = _Effort(list_size=8, beam=256, threshold=12)
_WIDEST = _Effort(list_size=16, beam=3072, threshold=14, reads_per_job=4)
_BANDED = _Effort(list_size=16, beam=64, threshold=7, bands=2, banded=True, reads_per_job=16)
_EXACT = _Effort(list_size=64, beam=256, threshold=9, bands=4, banded=True, merge=UNMERGED)


@dataclass(frozen=True, eq=False)
class _Found:
    """The list of one payload, which is an `owner` in the ReadBatch."""

    log_weight: float
    messages: NDArray[np.uint8]
    confidences: NDArray[np.float64]

    @property
    def confidence(self) -> float:
        return float(self.confidences.max(initial=0))


class ListDecoder:
    """Decodes a batch. A message's confidence is its weight against that of all that could pass the check."""

    def __init__(self, batch: ReadBatch, checked: Checked, threads: int | None) -> None:
        self._batch, self._checked, self._threads = batch, checked, threads
        sample = batch.fetch(batch.owner[:0])
        with_qualities = isinstance(sample, Sequences) and sample.qualities is not None
        self._calibration = calibration_of(batch.channel) if with_qualities else None
        self._engines: dict[bool, Prefix] = {}
        nothing = _Found(-np.inf, np.zeros((0, checked.length), np.uint8), np.zeros(0))
        self._found = [nothing] * len(batch.names)

    def rounds(self, *, exact: bool = False) -> Iterator[Candidates]:
        """The lists so far, after each round of effort."""
        pending = np.arange(len(self._batch.owner))
        self._decode(pending, _EXACT if exact else _NARROW)
        yield self._candidates()
        if exact:
            return
        pending = self._unsettled(pending)
        sizes = self._pass_sizes(pending)
        if len(large := pending[sizes > _SMALL_PASS * self._batch.band[pending]]):
            self._decode(large, _WIDE)
            yield self._candidates()
        banded, others = self._unsettled(pending[sizes < np.inf]), self._unsettled(pending[sizes == np.inf])
        if len(banded) or len(others):
            self._decode(banded, _BANDED)
            self._decode(others, _WIDEST)
            yield self._candidates()

    def _unsettled(self, items: Numbers) -> Numbers:
        owners = self._batch.owner[items].tolist()
        return items[np.flatnonzero([self._found[owner].confidence < _SETTLED for owner in owners])]

    def _pass_sizes(self, items: Numbers) -> NDArray[np.float64]:
        """The bytes of a banded pass for each item; infinite if it is too large, or cannot be made."""
        sizes = np.full(len(items), np.inf)
        for flipped in (False, True) if self._batch.channel.state_count <= OWN_GUIDE else ():
            bands = np.where(self._batch.flipped[items] == flipped, self._batch.band[items], 0)
            with suppress(InputError):
                for band in np.unique(bands[bands > 0]).tolist():
                    sizes[bands == band] = self._engine(flipped).prepare_banded(
                        self._checked.length, _BANDED.bands * band, _LARGEST_PASS
                    )
        return sizes

    @cached_property
    def _code(self) -> Machine:
        return between(self._checked.code, self._batch.flanks)

    def _engine(self, flipped: bool) -> Prefix:
        if flipped not in self._engines:
            channel = (
                self._batch.channel.untied() if self._calibration is None else graded(self._batch.channel)
            )
            code = self._code.reverse_complement() if flipped else self._code
            self._engines[flipped] = Prefix(Code(writing(code, channel.inputs)), channel)
        return self._engines[flipped]

    def _decode(self, items: Numbers, effort: _Effort) -> None:
        batch, length = self._batch, self._checked.length
        jobs = []
        for flipped, band in sorted({(bool(batch.flipped[item]), int(batch.band[item])) for item in items}):
            self._engine(flipped).prepare(length, banded=effort.banded)
            if effort.banded:
                self._engine(flipped).prepare_banded(length, effort.bands * band, MEMORY)
            alike = items[(batch.flipped[items] == flipped) & (batch.band[items] == band)]
            jobs += [alike[span] for span in spans(len(alike), effort.reads_per_job)]

        def work(job: Numbers) -> list[_Found]:
            flipped, band = bool(batch.flipped[job[0]]), effort.bands * int(batch.band[job[0]])
            search = Search(
                effort.beam,
                effort.threshold,
                band,
                stray=0,
                threads=1,
                stage="",
                banded=effort.banded,
                merge=effort.merge,
            )
            observed = Observations(batch.fetch(job), batch.channel.outputs, calibration=self._calibration)
            free, query = np.empty(len(job)), Query(length, list_size=effort.list_size)
            answers = self._engine(flipped).search(observed, query, search, free_weights=free)
            unseen = np.zeros(len(job)) if effort.banded else self._unseen(answers.log_weights, free)
            return self._weigh(answers, flipped, unseen)

        self._keep_best(jobs, run_jobs(work, jobs, threads=self._threads, stage="decoding"))

    def _keep_best(self, jobs: list[Numbers], results: list[list[_Found]]) -> None:
        """Each owner's likelier view replaces what an earlier round found, unless it is much worse."""
        best: dict[int, _Found] = {}
        for job, lists in zip(jobs, results, strict=True):
            for owner, found in zip(self._batch.owner[job].tolist(), lists, strict=True):
                if found.log_weight > (best[owner].log_weight if owner in best else -np.inf):
                    best[owner] = found
        for owner, found in best.items():
            if found.log_weight > self._found[owner].log_weight - _WORSE:
                self._found[owner] = found

    def _unseen(self, kept: NDArray[np.float64], free: NDArray[np.float64]) -> NDArray[np.float64]:
        """The weight that a beam let go, relative to the log weight that it `kept`.

        To a read, the wrong messages are so many random strands. A beam that kept less than they would weigh
        has most likely lost the right one too.
        """
        messages = self._checked.length * math.log(len(self._checked.code.inputs))
        by_chance = free + messages + _FLANK_NATS * len("".join(self._batch.flanks or ()))
        return _UNSEEN + np.exp(np.minimum(by_chance - np.nan_to_num(kept, neginf=0), 100))

    def _weigh(self, answers: Answers, flipped: bool, unseen: NDArray[np.float64]) -> list[_Found]:
        messages = answers.list_labels[..., :: -1 if flipped else 1].astype(np.uint8)
        listed = answers.list_lengths >= 0
        shares = np.exp(answers.list_weights - np.nan_to_num(answers.log_weights, neginf=0)[:, None])
        passing = shares * self._checked.holds(messages.reshape(-1, messages.shape[2])).reshape(shares.shape)
        elsewhere = np.maximum(1 - shares.sum(axis=1), 0) + unseen + _MISFIT
        confidences = passing / (passing.sum(axis=1) + self._checked.chance * elsewhere)[:, None]
        return [
            _Found(float(weight), own[kept], sure[kept])
            for weight, own, sure, kept in zip(
                answers.log_weights, messages, confidences, listed, strict=True
            )
        ]

    def _candidates(self) -> Candidates:
        none = np.zeros((0, self._checked.length), np.uint8)
        return Candidates(
            np.concatenate([none, *(each.messages for each in self._found)]),
            offsets_of([len(each.messages) for each in self._found]),
            self._batch.names,
            np.concatenate([np.zeros(0), *(each.confidences for each in self._found)]),
        )
