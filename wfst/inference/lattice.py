"""The part that the tokens and prefix engines share: batches in, answers from their lattices out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wfst.core.parallel import run_jobs
from wfst.errors import LimitError
from wfst.inference.answers import PRUNING, Answers, Doubts, Query, Search
from wfst.inference.observations import Frames, Observations
from wfst.native import Struct

_LARGEST_GAP = 600
_LIST_WIDENING = 16


@dataclass(frozen=True)
class LatticeEngine:
    """`call` fills a wfst_answers for a span of the items."""

    call: Callable[[slice, Frames, Struct], None]
    symbols: int
    frames_per_call: int
    in_step: bool = False
    """Whether items cost much less together than one by one."""

    def answer(self, items: Observations, query: Query, search: Search, room: int | None = None) -> Answers:
        if room is None:
            room = _usual_room(items, query)
        answers = Answers.blank(len(items), query, self.symbols, room)
        spans = items.spans(1 if search.optional and not self.in_step else self.frames_per_call)
        run_jobs(
            partial(self._fill, answers, items, query, search),
            spans,
            threads=search.threads,
            stage=search.stage,
        )
        if (needed := int(answers.list_lengths.max(initial=0))) > room:
            return self.answer(items, query, replace(search, stage=""), needed)
        if query.lists_messages:
            # What was let go must be lighter than the list's last message, not only its first.
            first, last = answers.list_weights[:, 0], answers.list_weights[:, query.list_size - 1]
            answers.doubts[:, PRUNING] += np.minimum(np.nan_to_num(first, neginf=0) - last, _LARGEST_GAP)
        return answers

    def _fill(self, answers: Answers, items: Observations, query: Query, search: Search, span: slice) -> None:
        frames, beam = items.frames(span), 4 * query.list_size + 16
        wanted = Struct(
            "wfst_answers",
            log_weight=answers.log_weights[span],
            doubts=answers.doubts[span],
            merged=answers.merged[span],
            posteriors=answers.posteriors[span] if query.posteriors else None,
            list_size=answers.list_lengths.shape[1],
            list_spares=query.spares,
            list_margin=query.spare_margin,
            list_beam=0 if search.exact else beam if search.guided else min(search.beam, beam),
            list_widest=_LIST_WIDENING * max(beam, search.beam) * search.guided,
            list_depth=-1 if query.list_depth is None else query.list_depth,
            list_room=answers.list_labels.shape[2],
            list_lengths=answers.list_lengths[span],
            list_weights=answers.list_weights[span],
            list_labels=answers.list_labels[span],
        )
        try:
            with within_budget(search, answers.doubts[span]):
                self.call(span, frames, wanted)
        except LimitError:
            if span.stop - span.start == 1 or not self.in_step:
                raise
            middle = (span.start + span.stop) // 2
            self._fill(answers, items, query, search, slice(span.start, middle))
            self._fill(answers, items, query, search, slice(middle, span.stop))
            return
        answers.log_weights[span] += frames.log_removed
        answers.list_weights[span] += frames.log_removed[:, None]


@contextmanager
def within_budget(search: Search, doubts: Doubts) -> Iterator[None]:
    """An optional search of one item that passes a limit leaves it with doubts of NaN."""
    try:
        yield
    except LimitError:
        if not search.optional or len(doubts) > 1:
            raise
        doubts[:] = np.nan


def _usual_room(items: Observations, query: Query) -> int:
    """Symbols for each listed message. Where their length is open this is only a first guess."""
    if query.list_depth is not None:
        return query.list_depth
    return 2 * items.longest + 16 if query.length is None else query.length
