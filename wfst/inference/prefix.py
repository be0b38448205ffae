"""The prefix engine: a beam of strand prefixes, scored by all the reads of a cluster at once."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.inference.answers import Answers, LatticeEngine, Query, Search
from wfst.inference.guide import guide_for
from wfst.inference.observations import Frames, Observations
from wfst.inference.shape import UNBOUNDED, silent_order
from wfst.inference.tables import MEMORY, Code, machine_table
from wfst.native import Struct, check, ffi, lib

MERGE = 0.3
"""Hypotheses merge when their alignments of the reads differ by less than this, in total variation x 2."""

_WINDOW_STEP = 16
_WIDEST_RETRY = 2048


class Prefix:
    def __init__(self, code: Code, channel: Machine) -> None:
        self._code = code
        idle = (channel.input == EPSILON) & (channel.weight > -np.inf)
        order = np.argsort(
            silent_order(channel.source[idle], channel.target[idle], channel.state_count), kind="stable"
        )
        number = np.argsort(order)
        ordered = channel.untied().replace(
            source=number[channel.source],
            target=number[channel.target],
            final=channel.final[order],
            start=number[channel.start],
            names=None,
        )
        guide = guide_for(ordered)
        table = machine_table(ordered, by_input=True)
        guiding = Struct(
            "wfst_guide",
            machine=machine_table(guide.machine, by_input=True).struct,
            state_of=guide.state_of,
            lag=guide.lag,
        )
        handle = ffi.new("wfst_stepper **")
        check(lib.wfst_stepper_new(table.struct.c, guiding.c, handle))
        self._stepper = ffi.gc(handle[0], lib.wfst_stepper_free)

    def answer(
        self, items: Observations, query: Query, search: Search, priors: NDArray[np.float32] | None = None
    ) -> Answers:
        """An item left with no path, or with too short a list, is searched again more widely."""
        answers = self._search(items, query, search, priors)
        band = self._band(items, query, search)
        for wider in (
            ()
            if search.exact
            else (
                replace(search, band=2 * band, threshold=2.5 * search.threshold),
                replace(search, band=_WIDEST_RETRY, threshold=8 * search.threshold, beam=2 * search.beam),
            )
        ):
            failed = answers.log_weights == -np.inf
            if query.list_size and query.list_depth is None:
                failed |= answers.list_lengths[:, -1] < 0
            if (again := np.flatnonzero(failed)).size:
                answers.put(
                    again,
                    self._search(
                        items.take(again),
                        query,
                        replace(wider, stage=""),
                        None if priors is None else priors[again],
                    ),
                )
        return answers

    def _band(self, items: Observations, query: Query, search: Search) -> int:
        """Frames kept on each side of where the hypotheses put a read."""
        if search.exact:
            return items.longest + 1
        if search.band is not None:
            return search.band
        if isinstance(items.reads, Sequences):
            return 8
        strand = self._code.strand_length(query.length)
        return 16 * round(max(2, float(np.median(items.reads.lengths)) / strand if strand else 4))

    def _search(
        self, items: Observations, query: Query, search: Search, priors: NDArray[np.float32] | None
    ) -> Answers:
        code, strand = self._code.struct(query.length), self._code.strand_length(query.length)
        beam = 1 << 30 if search.exact else max(search.beam, 4 * query.list_size)
        band = self._band(items, query, search) if len(items.reads) else 1
        longest = self._code.longest_strand if strand is None else strand

        def call(span: slice, frames: Frames, wanted: Struct) -> None:
            most_frames = int(np.diff(frames.offsets).max(initial=0))
            options = Struct(
                "wfst_prefix",
                code=code,
                stepper=self._stepper,
                strand_length=-1 if strand is None else strand,
                longest=longest if longest < UNBOUNDED else 2 * most_frames + 32,
                beam=beam,
                threshold=search.threshold,
                window=-(-min(2 * band, most_frames + 1) // _WINDOW_STEP) * _WINDOW_STEP,
                merge=1e-6 if search.exact else MERGE,
                stray=search.stray,
                priors=None if priors is None else priors[span],
                memory=MEMORY,
            )
            clusters = Struct(
                "wfst_clusters", reads=frames.struct(), count=len(frames.bounds) - 1, offsets=frames.bounds
            )
            check(lib.wfst_prefix_search(options.c, clusters.c, wanted.c))

        frames_per_call = 30_000_000 // (min(beam, 1 << 16) * min(band, 1024))
        return LatticeEngine(call, len(self._code.machine.inputs), frames_per_call).answer(
            items, query, search
        )
