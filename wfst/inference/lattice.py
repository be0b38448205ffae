"""The part that the tokens and prefix engines share: batches in, answers from their lattices out."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from wfst.core.parallel import run_jobs
from wfst.inference.answers import Answers, Query, Search
from wfst.inference.observations import Frames, Observations
from wfst.native import Struct


@dataclass(frozen=True)
class LatticeEngine:
    """`call` fills a wfst_answers for a span of the items."""

    call: Callable[[slice, Frames, Struct], None]
    symbols: int
    frames_per_call: int

    def answer(self, items: Observations, query: Query, search: Search, room: int | None = None) -> Answers:
        if room is None:
            room = _usual_room(items, query)
        answers = Answers.blank(len(items), query, self.symbols, room)

        def work(span: slice) -> None:
            frames = items.frames(span)
            wanted = Struct(
                "wfst_answers",
                log_weight=answers.log_weights[span],
                posteriors=answers.posteriors[span] if query.posteriors else None,
                list_size=query.list_size,
                list_beam=0 if search.exact else min(search.beam, 4 * query.list_size + 16),
                list_depth=-1 if query.list_depth is None else query.list_depth,
                list_room=room,
                list_lengths=answers.list_lengths[span],
                list_weights=answers.list_weights[span],
                list_labels=answers.list_labels[span],
            )
            self.call(span, frames, wanted)
            answers.log_weights[span] += frames.log_removed
            answers.list_weights[span] += frames.log_removed[:, None]

        run_jobs(work, items.spans(self.frames_per_call), threads=search.threads, stage=search.stage)
        if (needed := int(answers.list_lengths.max(initial=0))) > room:
            return self.answer(items, query, replace(search, stage=""), needed)
        return answers


def _usual_room(items: Observations, query: Query) -> int:
    """Symbols for each listed message. Where their length is open this is only a first guess."""
    if query.list_depth is not None:
        return query.list_depth
    return 2 * items.longest + 16 if query.length is None else query.length
