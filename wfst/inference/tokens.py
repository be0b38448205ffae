"""The tokens engine: code and channel composed on the fly, for cyclic or huge machines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.parallel import run_jobs
from wfst.inference.answers import Answers, Query, Search, Steps
from wfst.inference.lattice import LatticeEngine
from wfst.inference.observations import Frames, Observations
from wfst.inference.tables import MEMORY, Code, machine_table
from wfst.native import Struct, check, ffi, lib

_FRAMES_PER_CALL = 10_000


@dataclass(frozen=True)
class Counts:
    """Expected uses of each of the channel's arcs and final weights, and of each column by table row."""

    log_weights: NDArray[np.float64]
    channel: NDArray[np.float64]
    columns: NDArray[np.float64]


class Tokens:
    def __init__(self, code: Code, channel: Machine) -> None:
        self._code, self._channel = code, channel
        self._table = machine_table(channel, by_input=True)

    def _options(self, code: Struct, search: Search, starts: NDArray[np.int32] | None = None) -> Struct:
        return Struct(
            "wfst_tokens",
            code=code,
            channel=self._table.struct,
            starts=starts,
            threshold=search.threshold,
            memory=MEMORY,
        )

    def viterbi(
        self, items: Observations, length: int | None, search: Search, starts: NDArray[np.int32] | None = None
    ) -> list[Steps]:
        code = self._code.struct(length)
        code_arcs, channel_arcs = np.append(self._code.table.arcs, -1), np.append(self._table.arcs, -1)

        def work(span: slice, room: int = 0) -> list[Steps]:
            frames, count = items.frames(span), span.stop - span.start
            room = room or 8 * frames.longest + 64
            weights, steps = np.empty(count), np.empty(count, np.int32)
            arcs = np.empty((count, room, 2), np.int32)
            paths = Struct("wfst_paths", log_weight=weights, room=room, steps=steps, arcs=arcs)
            options = self._options(code, search, None if starts is None else starts[span])
            reads = frames.struct()
            check(lib.wfst_tokens_viterbi(options.c, reads.c, paths.c))
            if steps.max() > room:
                return work(span, int(steps.max()))
            found = zip((weights + frames.log_removed).tolist(), steps, arcs, strict=True)
            return [
                (weight, code_arcs[path[:size, 0]], channel_arcs[path[:size, 1]])
                for weight, size, path in found
            ]

        batches = run_jobs(
            work, items.spans(_FRAMES_PER_CALL, 256), threads=search.threads, stage=search.stage
        )
        return [path for batch in batches for path in batch]

    def answer(self, items: Observations, query: Query, search: Search) -> Answers:
        options = self._options(self._code.struct(query.length), search)

        def call(span: slice, frames: Frames, wanted: Struct) -> None:
            reads = frames.struct()
            check(lib.wfst_tokens_forward_backward(options.c, reads.c, wanted.c, ffi.NULL))

        return LatticeEngine(call, len(self._code.machine.inputs), _FRAMES_PER_CALL).answer(
            items, query, search
        )

    def count(self, items: Observations, starts: NDArray[np.int32], search: Search) -> Counts:
        """Forward-backward with each read starting from a state of its own in the code."""
        code, arcs = self._code.struct(None), self._table.arcs

        def work(span: slice) -> Counts:
            frames = items.frames(span)
            found = Counts(
                np.empty(span.stop - span.start),
                np.zeros(len(arcs) + self._channel.state_count),
                np.zeros(frames.table.shape),
            )
            options, reads = self._options(code, search, starts[span]), frames.struct()
            wanted = Struct("wfst_answers", log_weight=found.log_weights)
            counts = Struct(
                "wfst_counts", channel=found.channel, columns=None if frames.rows is None else found.columns
            )
            check(lib.wfst_tokens_forward_backward(options.c, reads.c, wanted.c, counts.c))
            found.log_weights[:] += frames.log_removed
            return found

        parts = run_jobs(work, items.spans(8 * _FRAMES_PER_CALL), threads=search.threads, stage=search.stage)
        used = np.zeros(len(self._channel.fixed))
        finals = self._channel.arc_count + np.arange(self._channel.state_count)
        used[np.concatenate([arcs, finals])] = sum(part.channel for part in parts)
        columns = (
            np.sum([part.columns for part in parts], axis=0)
            if items.calibration is not None
            else np.zeros((0, 0))
        )
        return Counts(np.concatenate([part.log_weights for part in parts]), used, columns)
