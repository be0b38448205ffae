"""Inference on a code composed with a channel."""

import math
import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from wfst.core.composition import check_alphabets_meet, copying
from wfst.core.lazy_machine import LazyMachine
from wfst.core.machine import Machine, check_machines, check_optional_machines
from wfst.core.parallel import thread_count
from wfst.core.sequences import Clusters, ScoreClusters, Sequences
from wfst.errors import InputError, LimitError, NoPathError
from wfst.formats.lines import LONGEST_READ
from wfst.inference.answers import Doubts, Query, Search
from wfst.inference.doubts import statuses
from wfst.inference.engines import Engine, Engines
from wfst.inference.gradients import arc_uses
from wfst.inference.lazy_paths import lazy_paths
from wfst.inference.lists import estimated_lists, labels_of, reweighed_lists
from wfst.inference.observations import Observations, Reads, as_batch
from wfst.inference.qualities import calibration_of, graded
from wfst.inference.results import (
    ArcPosteriors,
    Candidate,
    Judged,
    LogWeight,
    MessageList,
    Path,
    Posteriors,
    SearchWarning,
)
from wfst.inference.slices import LazyCode
from wfst.inference.tables import Code, warn_of_unread_symbols, writing

Items = Reads | Clusters | ScoreClusters
Priors = NDArray[np.floating]

LONGEST_LIST = 100_000
WIDEST_BEAM = 10_000_000
_HEADS = 8
_BEAM, _THRESHOLD = 64, 16.0

TRUST = "posterior:trust"
"""A channel with a parameter of this name has its posteriors raised to that power."""


class Decoder:
    """Finds the messages behind reads, for any code and any channel.

    >>> from machines import ids, marker_repeat
    >>> decoder = Decoder(marker_repeat(2), ids())
    >>> decoder.viterbi("ACCGTACC").message
    'ACGTAC'
    >>> decoder.best(["ACCGTT", "ACGTT", "ACCGTTT"])[0].message
    'ACGT'

    `viterbi`, `posteriors`, `best` and `log_weight` answer about one strand, from one read or from
    several jointly. Their `_all` forms take many reads, or Clusters, and are the fast way in.
    `length` is the number of symbols in a message; without it, any that the code allows.

    Without a channel the reads are the code's own output. `priors`, message symbols x alphabet (and items
    before that, for the `_all` forms), multiply the weight of each message symbol.

    With no settings, a search starts narrow and widens where it has reason to doubt. Every result has a
    `status`: "exact", "settled", or "cut short" if the doubt remains. With any of `beam`, `threshold` and
    `band`, the search keeps `beam` (64) hypotheses within `threshold` (16) nats of the best, and `band`
    positions or frames on each side of a read's alignment; `exact` turns all three off.

    `stray` guards joint decoding against wrongly clustered reads: it is the prior chance that a read is of
    another strand, and also the chance that only its end is, as in a chimera. Results never depend on
    `threads`.

    The engine "banded" is for single reads of a big code. It sums over every state of the code within the
    band, and so misses no message that has more than 1 / `beam` of the read's weight.
    """

    def __init__(
        self,
        code: Machine,
        channel: Machine | None = None,
        *,
        engine: Engine = "auto",
        beam: int | None = None,
        threshold: float | None = None,
        band: int | None = None,
        exact: bool = False,
        stray: float = 0.0,
        threads: int | None = None,
    ) -> None:
        check_machines(code=code)
        check_optional_machines(channel=channel)
        if engine not in get_args(Engine):
            raise InputError(f"the engine is one of {', '.join(get_args(Engine))}, not {engine!r}")
        self._given: dict[str, Any] = {
            "beam": beam,
            "threshold": threshold,
            "band": band,
            "stray": stray,
            "threads": threads,
        }
        widens = not exact and beam is None and threshold is None and band is None
        beam, threshold = _BEAM if beam is None else beam, _THRESHOLD if threshold is None else threshold
        if not 1 <= beam <= WIDEST_BEAM:
            raise InputError(f"beam must be between 1 and {WIDEST_BEAM:,}, not {beam}")
        if not threshold > 0:
            raise InputError(f"threshold must be above 0, not {threshold:g}")
        if band is not None and not 1 <= band <= LONGEST_READ:
            raise InputError(f"band must be between 1 and {LONGEST_READ:,}, not {band}")
        if not 0 <= stray < 1 or np.float32(stray) == 1:
            raise InputError(f"stray must be at least 0 and below 1, not {stray:g}")
        self.code = code
        self.channel = copying(code.outputs) if channel is None else channel
        check_alphabets_meet(code, self.channel)
        self._code: Code
        self._engine: Engine
        if isinstance(code, LazyMachine) and engine in ("auto", "prefix") and not exact:
            self._code, self._engine = LazyCode(code, self.channel.inputs), "prefix"
        else:
            self._code, self._engine = Code(writing(code, self.channel.inputs)), engine
        warn_of_unread_symbols(code, self.channel)
        merge = Search.merge * min(_THRESHOLD / threshold, 1) ** 3  # a higher threshold asks for finer sums
        self._search = Search(
            beam=beam,
            threshold=math.inf if exact else threshold,
            band=band,
            stray=stray,
            threads=thread_count(threads),
            merge=merge,
            first_rung=0 if widens else None,
        )
        self._calibration = calibration_of(self.channel)
        self._lists_code = (
            isinstance(code, LazyMachine) and code.has_stand_in and engine == "auto" and not exact
        )

    def viterbi(self, read: Reads, length: int | None = None, *, priors: Priors | None = None) -> Path | None:
        """The best single path for one read, or None if there is no path."""
        items = self._observe(read)
        if len(items) != 1:
            raise InputError(f"viterbi takes one read, not {len(items)}; use best to decode several jointly")
        own = self._with_numbered_arcs
        return own._paths(own._weighted(items, length, priors, alone=True), length)[0]

    def posteriors(self, reads: Reads, length: int | None = None, *, priors: Priors | None = None) -> Judged:
        """Message symbols x alphabet, given all the reads. Raises NoPathError if there is no path."""
        found = self._posteriors(self._one(reads, length, priors), length)
        if found.log_weights[0] == -np.inf:
            raise NoPathError("no path: no message of this length can give these reads")
        return Judged.of(found.probabilities[0], str(found.status[0]))

    def best(
        self, reads: Reads, n: int = 1, length: int | None = None, *, priors: Priors | None = None
    ) -> MessageList:
        """Up to `n` distinct messages, best first, given all the reads and summed over alignments."""
        return self._lists(self._one(reads, length, priors), n, length, reweigh=True)[0]

    def log_weight(
        self, reads: Reads, length: int | None = None, *, priors: Priors | None = None
    ) -> LogWeight:
        """The log weight of the reads, summed over all messages and paths; -inf if there is none."""
        found = self._log_weights(self._one(reads, length, priors), length)
        weight = LogWeight(found[0])
        weight.status = found.status.item()
        return weight

    def arc_posteriors(
        self, reads: Reads, length: int | None = None, *, priors: Priors | None = None
    ) -> ArcPosteriors:
        """The expected uses of each arc of the code and the channel: the gradient of `log_weight`."""
        own = self._with_numbered_arcs
        return own._arcs(own._one(reads, length, priors), length)[0]

    def viterbi_all(
        self, reads: Reads, length: int | None = None, *, priors: Priors | None = None
    ) -> list[Path | None]:
        """`viterbi` of each read."""
        own = self._with_numbered_arcs
        return own._paths(own._weighted(own._observe(reads), length, priors), length)

    def posteriors_all(
        self, reads: Items, length: int | None = None, *, priors: Priors | None = None, heads: int = 0
    ) -> Posteriors:
        """`posteriors` of each read, or of each cluster.

        With `heads`, the likeliest values of the first so many symbols, an index say, are listed too.
        """
        return self._posteriors(self._weighted(self._observe(reads), length, priors), length, heads)

    def best_all(
        self,
        reads: Items,
        n: int = 1,
        length: int | None = None,
        *,
        priors: Priors | None = None,
        reweigh: bool = True,
    ) -> list[MessageList]:
        """`best` of each read, or of each cluster.

        Without `reweigh`, the weights and the order are the search's own estimates, which is quicker.
        """
        return self._lists(self._weighted(self._observe(reads), length, priors), n, length, reweigh=reweigh)

    def log_weight_all(
        self, reads: Items, length: int | None = None, *, priors: Priors | None = None
    ) -> Judged:
        """`log_weight` of each read, or of each cluster."""
        return self._log_weights(self._weighted(self._observe(reads), length, priors), length)

    def arc_posteriors_all(
        self, reads: Items, length: int | None = None, *, priors: Priors | None = None
    ) -> list[ArcPosteriors]:
        """`arc_posteriors` of each read, or of each cluster."""
        own = self._with_numbered_arcs
        return own._arcs(own._weighted(own._observe(reads), length, priors), length)

    @property
    def _with_numbered_arcs(self) -> "Decoder":
        """The decoder for answers that name the code's arcs by number.

        A lazy code with a stand-in shows the stand-in's arrays, so such answers must come from that machine.
        """
        return self._of_listed_code if self._lists_code else self

    @cached_property
    def _of_listed_code(self) -> "Decoder":
        return Decoder(self.code.replace(), self.channel, **self._given)

    @cached_property
    def _plain(self) -> Engines:
        return Engines(self._code, self.channel.untied(), self._engine)

    @cached_property
    def _graded(self) -> Engines:
        return Engines(self._code, graded(self.channel), self._engine)

    def _engines(self, items: Observations) -> Engines:
        return self._plain if items.calibration is None else self._graded

    def _one(self, reads: Reads, length: int | None, priors: Priors | None) -> Observations:
        return self._weighted(self._observe(reads, jointly=True), length, priors, alone=True)

    def _weighted(
        self, items: Observations, length: int | None, priors: Priors | None, *, alone: bool = False
    ) -> Observations:
        """The items with their priors. Those of an item that is decoded `alone` have no axis for items."""
        if priors is None:
            return items
        if (length := self._length(length)) is None:
            raise InputError("priors need the length of the message, and this code allows several")
        shape = (len(items), length, len(self.code.inputs))
        with np.errstate(over="ignore"):
            factors = np.ascontiguousarray(priors, np.float32)
        if factors.shape != shape[alone:] or not (np.isfinite(factors) & (factors >= 0)).all():
            raise InputError(f"priors must be probabilities of shape {shape[alone:]}")
        return replace(items, priors=factors.reshape(shape))

    def _judge(self, doubts: Doubts) -> NDArray[np.str_]:
        status = statuses(doubts)
        if self._search.first_rung is not None and (short := np.count_nonzero(status == "cut short")):
            warnings.warn(
                f"the search was cut short for {short:,} of {len(status):,}, whose results may be wrong; "
                "`status` says which",
                SearchWarning,
                stacklevel=4,
            )
        return status

    def _length(self, length: int | None) -> int | None:
        if length is not None and not 0 <= length <= LONGEST_READ:
            raise InputError(f"a message's length must be between 0 and {LONGEST_READ:,}, not {length}")
        return self._code.message_length if length is None else length

    def _observe(self, reads: Items, *, jointly: bool = False) -> Observations:
        groups, given = (
            (reads.offsets, reads.reads) if isinstance(reads, Clusters | ScoreClusters) else (None, reads)
        )
        batch = as_batch(given, self.channel.outputs)
        if jointly and len(batch) != 1:
            if not len(batch):
                raise InputError("there are no reads to decode")
            groups = np.array([0, len(batch)], np.int64)
        has_qualities = isinstance(batch, Sequences) and batch.qualities is not None
        return Observations(batch, self.channel.outputs, groups, self._calibration if has_qualities else None)

    def _paths(self, items: Observations, length: int | None) -> list[Path | None]:
        engines, code = self._engines(items), self.code
        if isinstance(self._code, LazyCode):
            found, code = lazy_paths(engines, items, self._length(length), replace(self._search, stray=0))
        elif self._engine in ("prefix", "banded"):
            raise InputError(
                f"the {self._engine} engine sums over alignments and has no best path; ask for a list of 1"
            )
        else:
            found = engines.viterbi(items, self._length(length), self._search)
        return [
            None if steps[0] == -np.inf else Path(*steps, code, self.channel, status)
            for steps, status in zip(found.values, self._judge(found.doubts).tolist(), strict=True)
        ]

    def _log_weights(self, items: Observations, length: int | None) -> Judged:
        answers = self._engines(items).answer(items, Query(self._length(length)), self._search)
        return Judged.of(answers.log_weights, self._judge(answers.doubts))

    def _posteriors(self, items: Observations, length: int | None, heads: int = 0) -> Posteriors:
        if (length := self._length(length)) is None:
            raise InputError("posteriors need the length of the message, and this code allows several")
        if not 0 <= heads <= length:
            raise InputError(f"heads must be between 0 and the message's length, {length}, not {heads}")
        query = Query(length, posteriors=True, list_size=_HEADS if heads else 0, list_depth=heads)
        answers = self._engines(items).answer(items, query, self._search)
        answers.posteriors[answers.log_weights == -np.inf] = 1 / max(len(self.code.inputs), 1)
        if (trust := self.channel.parameters.values.get(TRUST, 1.0)) != 1:
            if not 0 < trust <= 10:
                raise InputError(
                    f"the channel's parameter {TRUST} must be above 0 and at most 10, not {trust:g}"
                )
            answers.posteriors **= trust
            if items.priors is not None:  # only what the reads say is doubted
                answers.posteriors *= np.maximum(items.priors, 1e-30) ** (1 - trust)
            answers.posteriors /= answers.posteriors.sum(axis=2, keepdims=True)
        shares = np.exp(answers.list_weights - np.nan_to_num(answers.log_weights, neginf=0)[:, None])
        return Posteriors(
            answers.posteriors,
            answers.log_weights,
            answers.list_labels,
            shares,
            self._judge(answers.doubts),
            answers.doubts.max(axis=1),
        )

    def _lists(self, items: Observations, n: int, length: int | None, *, reweigh: bool) -> list[MessageList]:
        if not 1 <= n <= LONGEST_LIST:
            raise LimitError(f"a list holds between 1 and {LONGEST_LIST:,} messages, not {n}")
        query, engines = Query(self._length(length), list_size=n), self._engines(items)
        found = (reweighed_lists if reweigh else estimated_lists)(engines, items, query, self._search)
        lists = []
        rows = zip(
            found.values, self._judge(found.doubts).tolist(), found.doubts.max(axis=1).tolist(), strict=True
        )
        for weighed, status, doubt in rows:
            best = sorted(weighed.items(), key=lambda entry: -entry[1])[:n]
            lists.append(
                MessageList(
                    Candidate(self.code.inputs.format(labels_of(m)), weight, status) for m, weight in best
                )
            )
            lists[-1].status, lists[-1].doubt = status, doubt
        return lists

    def _arcs(self, items: Observations, length: int | None) -> list[ArcPosteriors]:
        if self._search.stray or self._engine not in ("auto", "tokens"):
            raise InputError(
                'posteriors of arcs take no `stray`, and need engine="tokens" or a code with listed states'
            )
        found, results = arc_uses(self._engines(items), items, self._length(length), self._search), []
        rows = zip(found.values, found.log_weights.tolist(), self._judge(found.doubts).tolist(), strict=True)
        code, channel, columns = self.code.arc_count, self.channel.arc_count, len(self.channel.outputs)
        for uses, weight, status in rows:
            # With qualities, each of the channel's columns has been split by the kind of event.
            frames = [
                table.reshape(len(table), columns, table.shape[1] // max(columns, 1)).sum(axis=2)
                for table in uses.frames
            ]
            parts = uses.code[:code], uses.code[code:], uses.channel[:channel], uses.channel[channel:]
            results.append(ArcPosteriors(weight, *parts, frames, status))
        return results
