"""The trellis engine: a composed machine in a drift band, one read in each vector lane."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs
from wfst.inference.answers import Answers, Query, Search, Steps
from wfst.inference.observations import Observations
from wfst.inference.tables import MEMORY
from wfst.inference.unrolling import Unrolled, trellis_fields
from wfst.native import Struct, check, lib

_DOUBT = 1e-4
_WORK_PER_CALL = 200_000_000


class Trellis:
    """Items that underflow or find no path, even with no band, are left for the tokens engine."""

    def __init__(self, unrolled: Unrolled, length: int | None, symbols: int) -> None:
        self._unrolled, self._symbols, self._tags = unrolled, symbols, (length or 0) * symbols
        self._positions = len(unrolled.first_state) - 1

    @cached_property
    def _by_symbol(self) -> dict[str, Any]:
        symbol = self._unrolled.symbol
        return trellis_fields(
            self._unrolled, np.where((symbol < 0) | (self._tags == 0), self._tags, symbol), self._tags
        )

    @cached_property
    def _by_arc(self) -> dict[str, Any]:
        arcs = len(self._unrolled.source)
        return trellis_fields(self._unrolled, np.arange(arcs), arcs)

    def _bands(self, search: Search) -> Iterator[int]:
        """Ever wider bands, up to the whole machine."""
        band = self._positions if search.exact else search.band or 6 + math.isqrt(self._positions) // 2
        while band < self._positions:
            yield band
            band *= 3
        yield self._positions

    def _spans(self, items: Observations, fields: dict[str, Any], band: int) -> list[slice]:
        per_frame = (
            1 + fields["terms"] + fields["bundles"] * min(2 * band + 1, self._positions) // self._positions
        )
        return items.spans(max(_WORK_PER_CALL // per_frame, 64 * items.longest), 2048)

    def answer(self, items: Observations, query: Query, search: Search) -> tuple[Answers, NDArray[np.intp]]:
        bands = self._bands(search)
        answers, unsure = self._sums(items, query, search, next(bands))
        for band in bands:
            if len(unsure):
                wider, still = self._sums(items.take(unsure), query, replace(search, stage=""), band)
                answers.put(unsure, wider)
                unsure = unsure[still]
        return answers, unsure

    def _sums(
        self, items: Observations, query: Query, search: Search, band: int
    ) -> tuple[Answers, NDArray[np.intp]]:
        answers, doubt = Answers.blank(len(items), query, self._symbols), np.empty(len(items), np.float32)
        trellis = Struct("wfst_trellis", **self._by_symbol, band=band, memory=MEMORY)

        def work(span: slice) -> None:
            frames = items.frames(span)
            expected = (
                answers.posteriors[span]
                if query.posteriors
                else np.empty((len(doubt[span]), self._tags), np.float32)
            )
            sums = Struct(
                "wfst_trellis_sums",
                log_weight=answers.log_weights[span],
                doubt=doubt[span],
                expected=expected,
            )
            reads = frames.struct()
            check(lib.wfst_trellis_forward_backward(trellis.c, reads.c, sums.c))
            answers.log_weights[span] += frames.log_removed

        run_jobs(work, self._spans(items, self._by_symbol, band), threads=search.threads, stage=search.stage)
        return answers, np.flatnonzero(~(doubt < _DOUBT))

    def viterbi(self, items: Observations, search: Search) -> list[Steps | None]:
        paths: list[Steps | None] = [None] * len(items)
        unsure = np.arange(len(items))
        for band in self._bands(search):
            if len(unsure):
                found = self._paths(items.take(unsure), search, band)
                for item, path in zip(unsure.tolist(), found, strict=True):
                    paths[item] = path
                unsure = unsure[[path is None for path in found]]
        return paths

    def _paths(self, items: Observations, search: Search, band: int) -> list[Steps | None]:
        trellis = Struct("wfst_trellis", **self._by_arc, band=band, memory=MEMORY)
        code_arc, channel_arc = self._unrolled.code_arc, self._unrolled.channel_arc

        def work(span: slice, room: int = 0) -> list[Steps | None]:
            frames, count = items.frames(span), span.stop - span.start
            room = room or 2 * (frames.longest + self._positions) + 16
            weights, doubt = np.empty(count), np.empty(count, np.float32)
            steps, tags = np.empty(count, np.int32), np.empty((count, room), np.int32)
            paths = Struct(
                "wfst_trellis_paths", log_weight=weights, doubt=doubt, room=room, steps=steps, tags=tags
            )
            reads = frames.struct()
            check(lib.wfst_trellis_viterbi(trellis.c, reads.c, paths.c))
            if steps.max() > room:
                return work(span, int(steps.max()))
            found = zip(
                (weights + frames.log_removed).tolist(), doubt.tolist(), steps.tolist(), tags, strict=True
            )
            return [
                None if unsure else (weight, code_arc[path[: size - 1]], channel_arc[path[: size - 1]])
                for weight, unsure, size, path in found
            ]

        batches = run_jobs(
            work, self._spans(items, self._by_arc, band), threads=search.threads, stage=search.stage
        )
        return [path for batch in batches for path in batch]
