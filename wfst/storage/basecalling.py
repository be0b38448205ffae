"""Basecaller scores on their way to a decoder: as probabilities, as basecalls, and cut to the payload."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Scores, Sequences
from wfst.formats.machine_files import machine_from_spec
from wfst.formats.scores import emission_spec
from wfst.inference.moves import Basecalls, Moves, cut
from wfst.storage.primers import Payloads

_VALUES_PER_BATCH = 1 << 21
_COARSE = 80
"""CTC-CRF posteriors are summed down to states of two bases, which have so many columns."""


def emission_for(columns: int) -> Machine:
    return machine_from_spec(emission_spec(columns))


@dataclass(frozen=True, eq=False)
class Stretches:
    """Frames `start` up to `stop` of read `source`, which hold a payload and a little of each primer."""

    source: NDArray[np.int64]
    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    flipped: NDArray[np.bool_]


class Signal:
    """The scores of a run. They are turned into probabilities a batch at a time, to spare memory."""

    def __init__(self, scores: Scores, threads: int | None) -> None:
        self.scores, self._threads = scores, threads
        self._columns = scores.table.shape[1]
        self._native = Moves(emission_for(self._columns))
        self.moves = Moves(emission_for(_COARSE)) if self._columns > _COARSE else self._native

    def posteriors(self, reads: NDArray[np.integer]) -> Scores:
        """Log posteriors of `moves`, up to a constant in each frame."""
        scores = self.scores.take(reads)
        if emission_spec(self._columns) in ("flip-flop", "ctc"):
            return scores
        found = self._native.posteriors(scores)
        return found if self.moves is self._native else replace(found, table=_coarsened(found.table))

    def batches(self, count: int) -> list[slice]:
        """So many reads, in runs whose scores take little memory."""
        typical = self.scores.table.size // max(len(self.scores), 1)
        return spans(count, max(_VALUES_PER_BATCH // max(typical, 1), 1))

    @cached_property
    def basecalls(self) -> Basecalls:
        parts = run_jobs(
            lambda span: self.moves.call(self.posteriors(np.arange(span.start, span.stop))),
            self.batches(len(self.scores)),
            threads=self._threads,
            stage="basecalling",
        )
        frames = np.concatenate([np.zeros(0, np.int64), *(part.frames for part in parts)])
        return Basecalls(Sequences.concatenate(part.reads for part in parts), frames)

    def stretches(self, payloads: Payloads, margin: int) -> Stretches:
        """The frames of payloads found in the basecalls, and of `margin` bases on either side."""
        calls, source = self.basecalls.reads, payloads.source
        as_called = payloads.reads.take(np.arange(len(source)), flipped=payloads.flipped)
        text, pieces = calls.labels.tobytes(), as_called.labels.astype(np.uint8).tobytes()
        first, end = calls.offsets[source], calls.offsets[source + 1]
        bounds = zip(as_called.offsets[:-1], as_called.offsets[1:], first, end, strict=True)
        starts = np.array([text.index(pieces[a:b], low, high) for a, b, low, high in bounds], np.int64)
        stops, frames = starts + as_called.lengths + margin, np.append(self.basecalls.frames, 0)
        return Stretches(
            source,
            np.where(starts - margin > first, frames[np.maximum(starts - margin, 0)], 0),
            np.where(stops < end, frames[np.minimum(stops, end)], self.scores.lengths[source]),
            payloads.flipped,
        )

    def conditional(self, stretches: Stretches, chosen: NDArray[np.integer]) -> Scores:
        """Some stretches, as scores for `moves.channel()`."""
        whole = self.posteriors(stretches.source[chosen])
        return self.moves.conditional(
            cut(whole, np.arange(len(chosen)), stretches.start[chosen], stretches.stop[chosen])
        )

    def dwells(self, stretches: Stretches) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        """The mean and the most frames that a called base takes in each stretch."""
        calls, means, longest = self.basecalls, [], []
        for read, start, stop in zip(stretches.source, stretches.start, stretches.stop, strict=True):
            frames = calls.frames[calls.reads.offsets[read] : calls.reads.offsets[read + 1]]
            gaps = np.diff([start, *frames[(frames > start) & (frames < stop)].tolist(), stop])
            means.append(max(gaps.mean(), 1))
            longest.append(gaps.max())
        return np.array(means, np.float64), np.array(longest, np.int64)


def _coarsened(posteriors: NDArray[np.float32]) -> NDArray[np.float32]:
    """CTC-CRF log posteriors, summed over all but the last two bases of the state."""
    chances = np.exp(posteriors).reshape(len(posteriors), posteriors.shape[1] // 320, 4, 16, 5).sum(axis=1)
    stays, moves = chances[..., 0].sum(axis=1), chances[..., 1:].sum(axis=3).transpose(0, 2, 1)
    return np.asarray(np.log(np.concatenate([stays[..., None], moves], axis=2).reshape(-1, _COARSE)))
