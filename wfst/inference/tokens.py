"""The tokens engine: code and channel composed on the fly, for cyclic or huge machines."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.parallel import run_jobs
from wfst.inference.answers import NO_PATH, PRUNING, Answers, PerItem, Query, Search, Steps
from wfst.inference.lattice import LatticeEngine, within_budget
from wfst.inference.observations import Frames, Observations
from wfst.inference.tables import MEMORY, Code, machine_table
from wfst.native import Struct, check, ffi, lib

_FRAMES_PER_CALL = 10_000

PATH_BUDGET, SUM_BUDGET = 64 << 20, 512 << 20
"""The bytes that an optional search may take for a best path, and for sums. They bound its time too."""
_FRAMES_PER_BUDGET = 2_000
"""A longer read has that much more, up to the limit of any search."""


@dataclass(frozen=True)
class Uses:
    """Expected uses of each arc and then each final weight, and each read's of its frames x columns."""

    code: NDArray[np.float64]
    channel: NDArray[np.float64]
    frames: list[NDArray[np.float64]]


class Tokens:
    def __init__(self, code: Code, channel: Machine) -> None:
        self._code, self._channel = code, channel
        self._table = machine_table(channel, by_input=True)

    def _options(
        self,
        code: Struct,
        search: Search,
        frames: Frames,
        budget: int,
        starts: NDArray[np.int32] | None = None,
    ) -> Struct:
        budget *= 1 + frames.longest // _FRAMES_PER_BUDGET
        return Struct(
            "wfst_tokens",
            code=code,
            channel=self._table.struct,
            starts=starts,
            priors=frames.priors,
            threshold=search.threshold,
            memory=min(budget, MEMORY) if search.optional else MEMORY,
        )

    def paths(
        self, items: Observations, length: int | None, search: Search, starts: NDArray[np.int32] | None = None
    ) -> PerItem[Steps]:
        code, found = self._code.struct(length), PerItem.blank(len(items), NO_PATH)
        code_arcs, channel_arcs = np.append(self._code.table.arcs, -1), np.append(self._table.arcs, -1)

        def work(span: slice) -> None:
            frames, count = items.frames(span), span.stop - span.start
            weights, doubt = found.log_weights[span], np.empty(count, np.float32)
            options = self._options(
                code, search, frames, PATH_BUDGET, None if starts is None else starts[span]
            )
            reads, room, needed = frames.struct(), 0, 8 * frames.longest + 64
            while needed > room:
                room = needed
                steps, arcs = np.zeros(count, np.int32), np.empty((count, room, 2), np.int32)
                paths = Struct(
                    "wfst_paths", log_weight=weights, doubt=doubt, room=room, steps=steps, arcs=arcs
                )
                with within_budget(search, doubt):
                    check(lib.wfst_tokens_viterbi(options.c, reads.c, paths.c))
                needed = int(steps.max())
            weights += frames.log_removed
            found.doubts[span, PRUNING] = doubt
            found.values[span] = [
                (weight, code_arcs[path[:size, 0]], channel_arcs[path[:size, 1]])
                for weight, size, path in zip(weights.tolist(), steps, arcs, strict=True)
            ]

        spans = items.spans(_FRAMES_PER_CALL, 1 if search.optional else 256)
        run_jobs(work, spans, threads=search.threads, stage=search.stage)
        return found

    def answer(self, items: Observations, query: Query, search: Search) -> Answers:
        code = self._code.struct(query.length)

        def call(span: slice, frames: Frames, wanted: Struct) -> None:
            options, reads = self._options(code, search, frames, SUM_BUDGET), frames.struct()
            check(lib.wfst_tokens_forward_backward(options.c, reads.c, wanted.c, ffi.NULL))

        return LatticeEngine(call, len(self._code.machine.inputs), _FRAMES_PER_CALL).answer(
            items, query, search
        )

    def uses(
        self,
        items: Observations,
        length: int | None,
        search: Search,
        factors: NDArray[np.float64],
        starts: NDArray[np.int32] | None = None,
        *,
        by_frame: bool = True,
    ) -> PerItem[Uses]:
        """The uses by all the reads together, read i counted `factors[i]` times, as every item's value.

        Unless `by_frame`, its `frames` are one table, with a row for each of the reads' symbols and
        qualities.
        """
        frames, code = items.frames(slice(0, len(items))), self._code.machine
        if by_frame and frames.rows is not None:
            frames = replace(frames, rows=None, table=frames.table[frames.rows])
        arcs = self._code.table.arcs, self._table.arcs
        of_code, of_channel = (
            np.zeros(len(arcs[0]) + code.state_count),
            np.zeros(len(arcs[1]) + self._channel.state_count),
        )
        columns, found = np.zeros(frames.table.shape), Answers.blank(len(items), Query(), 0)
        options, reads = (
            self._options(self._code.struct(length), search, frames, SUM_BUDGET, starts),
            frames.struct(),
        )
        wanted = Struct("wfst_answers", log_weight=found.log_weights, doubts=found.doubts)
        counts = Struct("wfst_counts", channel=of_channel, code=of_code, columns=columns, factors=factors)
        with within_budget(search, found.doubts):
            check(lib.wfst_tokens_forward_backward(options.c, reads.c, wanted.c, counts.c))
        uses = Uses(
            _by_row(code, arcs[0], of_code),
            _by_row(self._channel, arcs[1], of_channel),
            np.split(columns, frames.offsets[1:-1]) if by_frame else [columns],
        )
        return PerItem(found.log_weights + frames.log_removed, found.doubts, [uses] * len(items))


def _by_row(machine: Machine, arcs: NDArray[np.intp], counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the order of a table, which has only these arcs, to the machine's own."""
    used = np.zeros(len(machine.fixed))
    used[np.concatenate([arcs, machine.arc_count + np.arange(machine.state_count)])] = counts
    return used
