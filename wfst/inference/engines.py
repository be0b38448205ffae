"""Chooses an engine from the machines' shape and the question asked."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import STATE_LIMIT, Machine
from wfst.errors import InputError, LimitError
from wfst.inference.answers import UNMERGED, Answers, Query, Search, Steps
from wfst.inference.observations import Observations
from wfst.inference.prefix import Prefix
from wfst.inference.tables import Code
from wfst.inference.tokens import Tokens
from wfst.inference.trellis import Trellis
from wfst.inference.unrolling import unroll

Engine = Literal["auto", "trellis", "tokens", "prefix", "banded"]

_AUTO_TRELLIS_STATES = 40_000


class Engines:
    """The engines for one code and channel, each prepared when first needed."""

    def __init__(self, code: Code, channel: Machine, engine: Engine) -> None:
        self._code, self._channel, self._engine = code, channel, engine
        self._trellises: dict[int | None, Trellis | None] = {}

    @cached_property
    def _tokens(self) -> Tokens:
        return Tokens(self._code, self._channel)

    @cached_property
    def _prefix(self) -> Prefix:
        return Prefix(self._code, self._channel)

    def _trellis(self, length: int | None) -> Trellis | None:
        """None if another engine was asked for, or if the composition is cyclic or large and none was."""
        forced = self._engine == "trellis"
        if not forced and (self._engine != "auto" or length is None):
            return None
        if length not in self._trellises:
            try:
                unrolled = unroll(
                    self._code, self._channel, length, STATE_LIMIT if forced else _AUTO_TRELLIS_STATES
                )
                self._trellises[length] = Trellis(unrolled, length, len(self._code.machine.inputs))
            except LimitError:
                if forced:
                    raise
                self._trellises[length] = None
        return self._trellises[length]

    def _suits_prefix(self, query: Query, search: Search) -> bool:
        return not search.exact and self._code.strand_length(query.length) is not None

    def viterbi(self, items: Observations, length: int | None, search: Search) -> list[Steps]:
        if self._engine in ("prefix", "banded"):
            raise InputError(
                f"the {self._engine} engine sums over alignments and has no best path; ask for a list of 1"
            )
        trellis = self._trellis(length)
        paths = trellis.viterbi(items, search) if trellis else [None] * len(items)
        missing = np.flatnonzero([path is None for path in paths])
        rest = iter(self._tokens.viterbi(items.take(missing), length, search) if len(missing) else ())
        return [path or next(rest) for path in paths]

    def answer(
        self, items: Observations, query: Query, search: Search, priors: NDArray[np.float32] | None = None
    ) -> Answers:
        if items.groups is not None or priors is not None or search.stray:
            if self._engine in ("trellis", "tokens", "banded"):
                raise InputError(
                    f"the {self._engine} engine takes no clusters, priors or strays; use the prefix engine"
                )
            return self._prefix.answer(items, query, search, priors)
        if self._engine == "banded":
            return self._prefix.answer(items, query, replace(search, banded=True, merge=UNMERGED))
        if query.list_size and self._engine == "trellis":
            raise InputError("the trellis engine gives no lists; use the tokens or the prefix engine")
        if not query.list_size and (trellis := self._trellis(query.length)):
            answers, unsure = trellis.answer(items, query, search)
        elif self._engine == "prefix":
            return self._prefix.answer(items, query, search)
        elif self._engine == "auto" and self._suits_prefix(query, search):
            answers = self._prefix.answer(items, query, search)
            unsure = np.flatnonzero(answers.log_weights == -np.inf)
        else:
            return self._tokens.answer(items, query, search)
        if len(unsure):
            answers.put(unsure, self._tokens.answer(items.take(unsure), query, replace(search, stage="")))
        return answers
