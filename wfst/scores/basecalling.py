"""Basecaller scores on their way to a decoder: as probabilities, and as basecalls."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Scores, Sequences
from wfst.formats.machine_files import machine_from_spec
from wfst.formats.score_layouts import emission_spec
from wfst.inference.transitions import Basecalls, CrfTransitions

_VALUES_PER_BATCH = 1 << 21
_COARSE = 80
"""CTC-CRF posteriors are summed down to states of two bases, which have so many columns."""


def emission_for(columns: int) -> Machine:
    return machine_from_spec(emission_spec(columns))


class Signal:
    """The scores of a run. They are turned into probabilities a batch at a time, to spare memory."""

    def __init__(self, scores: Scores, threads: int | None) -> None:
        self.scores, self._threads = scores, threads
        self._columns = scores.table.shape[1]
        self._native = CrfTransitions(emission_for(self._columns))
        self.transitions = CrfTransitions(emission_for(_COARSE)) if self._columns > _COARSE else self._native

    def posteriors(self, reads: NDArray[np.integer]) -> Scores:
        """Log posteriors of `transitions`, up to a constant in each frame."""
        scores = self.scores.take(reads)
        if emission_spec(self._columns) in ("flip-flop", "ctc"):
            return scores
        found = self._native.posteriors(scores)
        return found if self.transitions is self._native else replace(found, table=_coarsened(found.table))

    def batches(self, count: int) -> list[slice]:
        """So many reads, in runs whose scores take little memory."""
        typical = self.scores.table.size // max(len(self.scores), 1)
        return spans(count, max(_VALUES_PER_BATCH // max(typical, 1), 1))

    @cached_property
    def basecalls(self) -> Basecalls:
        parts = run_jobs(
            lambda span: self.transitions.call(self.posteriors(np.arange(span.start, span.stop))),
            self.batches(len(self.scores)),
            threads=self._threads,
            stage="basecalling",
        )
        frames = np.concatenate([np.zeros(0, np.int64), *(part.frames for part in parts)])
        return Basecalls(Sequences.concatenate(part.reads for part in parts), frames)

    def called_frames(self, read: int) -> NDArray[np.int64]:
        """The frame of each base that was called in one read."""
        offsets = self.basecalls.reads.offsets
        return self.basecalls.frames[offsets[read] : offsets[read + 1]]


def _coarsened(posteriors: NDArray[np.float32]) -> NDArray[np.float32]:
    """CTC-CRF log posteriors, summed over all but the last two bases of the state."""
    older = posteriors.shape[1] // (4 * _COARSE)  # states that end in the same three bases
    chances = np.exp(posteriors).reshape(len(posteriors), older, 4, 16, 5).sum(axis=1)
    stays, moves = chances[..., 0].sum(axis=1), chances[..., 1:].sum(axis=3).transpose(0, 2, 1)
    return np.asarray(np.log(np.concatenate([stays[..., None], moves], axis=2).reshape(-1, _COARSE)))
