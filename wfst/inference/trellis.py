"""The trellis engine: a composed machine in a drift band, one read in each vector lane."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.graph import Indices
from wfst.core.parallel import run_jobs
from wfst.core.sequences import Sequences
from wfst.inference.answers import BAND, NO_PATH, Answers, PerItem, Query, Search, Steps
from wfst.inference.effort import Found
from wfst.inference.observations import Observations
from wfst.inference.tables import MEMORY
from wfst.inference.unrolling import Unrolled, trellis_fields
from wfst.native import Struct, check, lib

_DOUBT = 1e-4
SMALL_TRELLIS = 4_096
"""A trellis with at most so many states x positions has no band, unless one is given."""
_WORK_PER_CALL = 200_000_000


class Trellis:
    """Items that underflow or find no path, even with no band, are left for the tokens engine."""

    def __init__(self, unrolled: Unrolled, length: int | None, symbols: int) -> None:
        self._unrolled, self._symbols, self._tags = unrolled, symbols, (length or 0) * symbols
        self._positions, self._by_strand = len(unrolled.first_state) - 1, unrolled.by_strand

    @cached_property
    def _by_symbol(self) -> dict[str, Any]:
        symbol = self._unrolled.symbol
        tag = np.where((symbol < 0) | (self._tags == 0), self._tags, symbol)
        return trellis_fields(self._unrolled, tag, self._tags) | self._priors_by(np.arange(self._tags))

    @cached_property
    def _by_arc(self) -> dict[str, Any]:
        arcs = len(self._unrolled.source)
        return trellis_fields(self._unrolled, np.arange(arcs), arcs) | self._priors_by(self._unrolled.symbol)

    def _priors_by(self, symbol_of_tag: Indices) -> dict[str, Any]:
        return {"prior_count": self._tags, "prior_of": np.append(symbol_of_tag, -1).astype(np.int32)}

    def _bands(self, search: Search) -> Iterator[int]:
        """Ever wider bands, up to the whole machine."""
        small = self._unrolled.states * self._positions <= SMALL_TRELLIS and search.first_rung is not None
        band = (
            self._positions if search.exact or small else search.band or 6 + math.isqrt(self._positions) // 2
        )
        while band < self._positions:
            yield band
            band *= 3
        yield self._positions

    def _spans(self, items: Observations, fields: dict[str, Any], band: int) -> list[slice]:
        per_frame = (
            1 + fields["terms"] + fields["bundles"] * min(2 * band + 1, self._positions) // self._positions
        )
        return items.spans(max(_WORK_PER_CALL // per_frame, 64 * items.longest), 2048)

    def _widen(
        self,
        items: Observations,
        search: Search,
        run: Callable[[Observations, Search, int], tuple[Found, NDArray[np.intp]]],
        found: Found,
    ) -> tuple[Found, NDArray[np.intp]]:
        """Fills `found`, and returns it with the items that even the whole machine left unsure."""
        unsure, least = np.ones(len(items), bool), np.zeros_like(items.reads.lengths)
        if search.first_rung is not None and self._by_strand and isinstance(items.reads, Sequences):
            # A read may have lost or gained all its difference in length at one place.
            least = 2 * abs(items.reads.lengths + 1 - self._positions)
        for band in self._bands(search):
            chosen = np.flatnonzero(unsure & (np.minimum(least, self._positions) <= band))
            if len(chosen) == len(items):
                found, still = run(items, search, band)
            elif len(chosen):
                wider, still = run(items.take(chosen), search, band)
                found.put(chosen, wider)
            else:
                continue
            unsure[np.delete(chosen, still)] = False
            found.doubts[chosen, BAND] = -math.inf if band >= self._positions else math.log(_DOUBT)
            search = replace(search, stage="")
        return found, np.flatnonzero(unsure)

    def answer(self, items: Observations, query: Query, search: Search) -> tuple[Answers, NDArray[np.intp]]:
        def run(chosen: Observations, search: Search, band: int) -> tuple[Answers, NDArray[np.intp]]:
            return self._sums(chosen, query, search, band)

        return self._widen(items, search, run, Answers.blank(len(items), query, self._symbols))

    def _sums(
        self, items: Observations, query: Query, search: Search, band: int
    ) -> tuple[Answers, NDArray[np.intp]]:
        answers, doubt = Answers.blank(len(items), query, self._symbols), np.empty(len(items), np.float32)

        def work(span: slice) -> None:
            frames = items.frames(span)
            trellis = Struct(
                "wfst_trellis", **self._by_symbol, priors=frames.priors, band=band, memory=MEMORY
            )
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

    def viterbi(self, items: Observations, search: Search) -> tuple[PerItem[Steps], NDArray[np.intp]]:
        def run(chosen: Observations, search: Search, band: int) -> tuple[PerItem[Steps], NDArray[np.intp]]:
            paths = PerItem.blank(len(chosen), NO_PATH)
            paths.values[:] = [steps or NO_PATH for steps in self._paths(chosen, search, band)]
            paths.log_weights[:] = [steps[0] for steps in paths.values]
            return paths, np.flatnonzero(paths.log_weights == -np.inf)

        return self._widen(items, search, run, PerItem.blank(len(items), NO_PATH))

    def _paths(self, items: Observations, search: Search, band: int) -> list[Steps | None]:
        code_arc, channel_arc = self._unrolled.code_arc, self._unrolled.channel_arc

        def work(span: slice) -> list[Steps | None]:
            frames, count = items.frames(span), span.stop - span.start
            trellis = Struct("wfst_trellis", **self._by_arc, priors=frames.priors, band=band, memory=MEMORY)
            weights, doubt = np.empty(count), np.empty(count, np.float32)
            reads, room, needed = frames.struct(), 0, 2 * (frames.longest + self._positions) + 16
            while needed > room:
                room = needed
                steps, tags = np.empty(count, np.int32), np.empty((count, room), np.int32)
                paths = Struct(
                    "wfst_trellis_paths", log_weight=weights, doubt=doubt, room=room, steps=steps, tags=tags
                )
                check(lib.wfst_trellis_viterbi(trellis.c, reads.c, paths.c))
                needed = int(steps.max())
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
