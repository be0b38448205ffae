"""Chooses an engine from the machines' shape and the question asked."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import STATE_LIMIT, Machine
from wfst.errors import InputError, LimitError
from wfst.inference.answers import NO_PATH, UNMERGED, Answers, PerItem, Query, Search, Steps
from wfst.inference.effort import (
    AGREEING_READS,
    AGREEING_RUNG,
    LAZY_RUNGS,
    PINNED_RUNGS,
    PREFIX_RUNGS,
    TOKEN_RUNGS,
    WIDEST_BAND,
    Found,
    Ladder,
    widen,
)
from wfst.inference.observations import Observations
from wfst.inference.pairs import PairChannel
from wfst.inference.prefix import Prefix
from wfst.inference.slices import LazyCode
from wfst.inference.tables import Code
from wfst.inference.tokens import Tokens
from wfst.inference.trellis import Trellis
from wfst.inference.unrolling import unroll

Engine = Literal["auto", "trellis", "tokens", "prefix", "banded"]

FEW_TOKENS = 2_048
_AUTO_TRELLIS_STATES = 40_000
_SMALL_READ = 256
_SHORT_STRAND = 32
"""A strand of at most so many symbols can afford to start a rung higher."""
_BAND_FACTORS = (1, 3, 9, 9, 9)
"""A search that is asked to start higher starts with a wider band too."""


class Engines:
    """The engines for one code and channel, each prepared when first needed."""

    def __init__(self, code: Code, channel: Machine, engine: Engine) -> None:
        self.code, self.channel, self._engine = code, channel, engine
        self._trellises: dict[int | None, Trellis | None] = {}

    @cached_property
    def tokens(self) -> Tokens:
        return Tokens(self.code, self.channel)

    @cached_property
    def _prefix(self) -> Prefix:
        return Prefix(self.code, self.channel)

    @cached_property
    def pair_channel(self) -> PairChannel:
        return PairChannel(self.channel)

    def _trellis(self, length: int | None) -> Trellis | None:
        """None if another engine was asked for, or if the composition is cyclic or large and none was."""
        forced = self._engine == "trellis"
        if not forced and (self._engine != "auto" or length is None):
            return None
        if length not in self._trellises:
            try:
                unrolled = unroll(
                    self.code, self.channel, length, STATE_LIMIT if forced else _AUTO_TRELLIS_STATES
                )
                self._trellises[length] = Trellis(unrolled, length, len(self.code.machine.inputs))
            except LimitError:
                if forced:
                    raise
                self._trellises[length] = None
        return self._trellises[length]

    def viterbi(self, items: Observations, length: int | None, search: Search) -> PerItem[Steps]:
        paths, unsure = PerItem.blank(len(items), NO_PATH), np.arange(len(items))
        if trellis := self._trellis(length):
            paths, unsure = trellis.viterbi(items, search)
        if len(unsure):

            def run(chosen: Observations, search: Search) -> PerItem[Steps]:
                return self.tokens.paths(chosen, length, search)

            paths.put(
                unsure,
                self.by_tokens(items.take(unsure), length, search, run, PerItem.blank(len(unsure), NO_PATH)),
            )
        return paths

    def answer(self, items: Observations, query: Query, search: Search) -> Answers:
        if items.groups is None and not search.stray:
            return self._alone(items, query, search)
        if self._engine in ("trellis", "tokens", "banded"):
            raise InputError(f"the {self._engine} engine takes no clusters or strays; use the prefix engine")
        single = np.diff(items.bounds) == 1
        if search.first_rung is None or search.stray or not single.any():
            return self._by_prefix(items, query, search)
        answers, alone, together = self._blank(items, query), np.flatnonzero(single), np.flatnonzero(~single)
        answers.put(alone, self._alone(replace(items.take(alone), groups=None), query, search))
        answers.put(together, self._by_prefix(items.take(together), query, search))
        return answers

    def _alone(self, items: Observations, query: Query, search: Search) -> Answers:
        if self._engine == "banded":
            return self._by_prefix(items, query, replace(search, banded=True))
        if self._engine == "prefix":
            return self._by_prefix(items, query, search)
        if query.list_size and self._engine == "trellis":
            raise InputError("the trellis engine gives no lists; use the tokens or the prefix engine")
        if not query.list_size and (trellis := self._trellis(query.length)):
            answers, unsure = trellis.answer(items, query, search)
            if len(unsure):
                answers.put(unsure, self._sum_tokens(items.take(unsure), query, replace(search, stage="")))
            return answers
        if self._engine == "tokens" or search.exact or self.code.strand_length(query.length) is None:
            return self._sum_tokens(items, query, search)
        small = self._is_small(items, query.length, search)
        answers, others = self._blank(items, query), np.flatnonzero(~small)
        answers.put(others, self._by_prefix(items.take(others) if small.any() else items, query, search))
        if len(unsure := np.flatnonzero(small | (answers.log_weights == -np.inf))):
            answers.put(unsure, self._sum_tokens(items.take(unsure), query, replace(search, stage="")))
        return answers

    def pinned(self, items: Observations, length: int, search: Search) -> NDArray[np.float64]:
        """The log weights of items whose priors allow one message, for which a fine search is cheap."""
        query = Query(length)
        if not search.stray and items.groups is None and not isinstance(self.code, LazyCode):
            return self._sum_tokens(items, query, search).log_weights

        def run(chosen: Observations, search: Search) -> Answers:
            return self._prefix.search(chosen, query, search)

        bands = self._prefix.bands(items, query, search) * _BAND_FACTORS[1]
        ladder = Ladder(PINNED_RUNGS, np.zeros(len(items), np.int64), bands, by_agreement=True)
        return widen(items, search, ladder, run, self._blank(items, query)).log_weights

    def _blank(self, items: Observations, query: Query) -> Answers:
        return Answers.blank(len(items), query, len(self.code.machine.inputs))

    def _by_prefix(self, items: Observations, query: Query, search: Search) -> Answers:
        def unmerged_if_banded(search: Search) -> Search:
            return replace(search, merge=UNMERGED) if search.banded else search

        def run(chosen: Observations, search: Search) -> Answers:
            return self._prefix.search(chosen, query, unmerged_if_banded(search))

        if search.first_rung is None:
            return self._prefix.answer(items, query, unmerged_if_banded(search))
        small = (items.item_lengths <= _SMALL_READ) & (not search.banded and self.code.is_small(query.length))
        answers, few, many = self._blank(items, query), np.flatnonzero(small), np.flatnonzero(~small)
        if len(few):
            answers.put(few, run(items.take(few), replace(search, threshold=math.inf)))
            items = items.take(many)
        strand = self.code.strand_length(query.length)
        rung = max(search.first_rung, int((strand or math.inf) <= _SHORT_STRAND or search.banded))
        agreeing = np.isin(np.diff(items.bounds), AGREEING_READS) & bool(
            strand and not rung and query.lists_messages
        )
        bands = self._prefix.bands(items, query, search) * _BAND_FACTORS[search.first_rung]
        rungs = LAZY_RUNGS if isinstance(self.code, LazyCode) and query.lists_messages else PREFIX_RUNGS
        ladder = Ladder(
            (AGREEING_RUNG, *rungs),
            1 + rung - agreeing.astype(np.int64),
            bands,
            not query.lists_messages,
        )
        answers.put(many, widen(items, search, ladder, run, self._blank(items, query)))
        return answers

    def _sum_tokens(self, items: Observations, query: Query, search: Search) -> Answers:
        def run(chosen: Observations, search: Search) -> Answers:
            return self.tokens.answer(chosen, query, search)

        return self.by_tokens(items, query.length, search, run, self._blank(items, query))

    def by_tokens(
        self,
        items: Observations,
        length: int | None,
        search: Search,
        run: Callable[[Observations, Search], Found],
        blank: Found,
    ) -> Found:
        """`run` with the given settings, or else with ever wider ones."""
        if search.first_rung is None:
            return run(items, search)
        rungs = np.where(self._is_small(items, length, search), len(TOKEN_RUNGS) - 1, search.first_rung)
        return widen(items, search, Ladder(TOKEN_RUNGS, rungs, np.full(len(items), WIDEST_BAND)), run, blank)

    def _is_small(self, items: Observations, length: int | None, search: Search) -> NDArray[np.bool_]:
        """Whether a read has so few tokens that none need be pruned, where that is left open."""
        counts = 1 if length is None or self.code.message_length is not None else length + 1
        tokens = self.code.machine.state_count * counts * self.channel.state_count * (items.item_lengths + 1)
        return (tokens <= FEW_TOKENS) & (search.first_rung is not None)
