"""Inference on a code composed with a channel."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from wfst.core.composition import check_alphabets_meet, copying
from wfst.core.machine import Machine, check_machines, check_optional_machines
from wfst.core.parallel import thread_count
from wfst.core.sequences import Clusters, ScoreClusters, Scores, Sequences
from wfst.errors import InputError, LimitError, NoPathError
from wfst.formats.lines import LONGEST_READ
from wfst.inference.answers import Answers, Query, Search, Steps
from wfst.inference.engines import Engine, Engines
from wfst.inference.observations import Observations, as_sequences
from wfst.inference.qualities import calibration_of, graded
from wfst.inference.results import Candidate, Path, Posteriors
from wfst.inference.tables import Code, writing

Read = str | NDArray[np.floating]
"""A read's text, or its basecaller scores: frames x columns, in natural logs."""
Reads = Read | Sequence[str] | Sequence[NDArray[np.floating]] | Sequences | Scores

LONGEST_LIST = 100_000
WIDEST_BEAM = 10_000_000
_HEADS = 8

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

    Without a channel the reads are the code's own output. The search keeps `beam` hypotheses within
    `threshold` nats of the best, and `band` positions or frames on each side of a read's alignment;
    `exact` turns all three off. `stray` guards joint decoding against wrongly clustered reads: it is the
    prior chance that a read is of another strand, and also the chance that only its end is, as in a chimera.
    Results never depend on `threads`.

    The engine "banded" is for single reads of a big code. It sums over every state of the code within the
    band, and so misses no message that has more than 1 / `beam` of the read's weight.
    """

    def __init__(
        self,
        code: Machine,
        channel: Machine | None = None,
        *,
        engine: Engine = "auto",
        beam: int = 64,
        threshold: float = 16.0,
        band: int | None = None,
        exact: bool = False,
        stray: float = 0.0,
        threads: int | None = None,
    ) -> None:
        check_machines(code=code)
        check_optional_machines(channel=channel)
        if engine not in get_args(Engine):
            raise InputError(f"the engine is one of {', '.join(get_args(Engine))}, not {engine!r}")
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
        self._engine = engine
        merge = Search.merge * min(16 / threshold, 1) ** 3  # a higher threshold asks for finer sums
        self._search = Search(
            beam=beam,
            threshold=math.inf if exact else threshold,
            band=band,
            stray=stray,
            threads=thread_count(threads),
            merge=merge,
        )
        self._code = Code(writing(code, self.channel.inputs))
        self._calibration = calibration_of(self.channel)
        self._plain = Engines(self._code, self.channel.untied(), engine)

    def viterbi(self, read: Reads, length: int | None = None) -> Path | None:
        """The best single path for one read, or None if there is no path."""
        paths = self.viterbi_all(read, length)
        if len(paths) != 1:
            raise InputError(f"viterbi takes one read, not {len(paths)}; use best to decode several jointly")
        return paths[0]

    def posteriors(self, reads: Reads, length: int | None = None) -> NDArray[np.float32]:
        """Message symbols x alphabet, given all the reads. Raises NoPathError if there is no path."""
        found = self._posteriors(self._observe(reads, jointly=True), length, None)
        if found.log_weights[0] == -np.inf:
            raise NoPathError("no path: no message of this length can give these reads")
        probabilities: NDArray[np.float32] = found.probabilities[0]
        return probabilities

    def best(self, reads: Reads, n: int = 1, length: int | None = None) -> list[Candidate]:
        """Up to `n` distinct messages, best first, given all the reads and summed over alignments."""
        return self._lists(self._observe(reads, jointly=True), n, length)[0]

    def log_weight(self, reads: Reads, length: int | None = None) -> float:
        """The log weight of the reads, summed over all messages and paths; -inf if there is none."""
        answers = self._answer(self._observe(reads, jointly=True), Query(self._length(length)))
        return float(answers.log_weights[0])

    def viterbi_all(self, reads: Reads, length: int | None = None) -> list[Path | None]:
        """`viterbi` of each read."""
        items = self._observe(reads)
        found = self._engines(items).viterbi(items, self._length(length), self._search)
        return [self._path(steps) for steps in found]

    def posteriors_all(
        self,
        reads: Reads | Clusters | ScoreClusters,
        length: int | None = None,
        *,
        priors: NDArray[np.floating] | None = None,
        heads: int = 0,
    ) -> Posteriors:
        """`posteriors` of each read, or of each cluster.

        `priors`, shaped like the result, multiply the weight of each message symbol.
        With `heads`, the likeliest values of the first so many symbols, an index say, are listed too.
        """
        return self._posteriors(self._observe(reads), length, priors, heads)

    def best_all(
        self, reads: Reads | Clusters | ScoreClusters, n: int = 1, length: int | None = None
    ) -> list[list[Candidate]]:
        """`best` of each read, or of each cluster."""
        return self._lists(self._observe(reads), n, length)

    def log_weight_all(
        self, reads: Reads | Clusters | ScoreClusters, length: int | None = None
    ) -> NDArray[np.float64]:
        """`log_weight` of each read, or of each cluster."""
        return self._answer(self._observe(reads), Query(self._length(length))).log_weights

    @cached_property
    def _graded(self) -> Engines:
        return Engines(self._code, graded(self.channel), self._engine)

    def _engines(self, items: Observations) -> Engines:
        return self._plain if items.calibration is None else self._graded

    def _answer(
        self, items: Observations, query: Query, priors: NDArray[np.floating] | None = None
    ) -> Answers:
        shape = (len(items), query.length, len(self.code.inputs))
        with np.errstate(over="ignore"):
            factors = None if priors is None else np.ascontiguousarray(priors, np.float32)
        if factors is not None and not (
            factors.shape == shape and (np.isfinite(factors) & (factors >= 0)).all()
        ):
            raise InputError(f"priors must be probabilities of shape {shape}")
        return self._engines(items).answer(items, query, self._search, factors)

    def _length(self, length: int | None) -> int | None:
        if length is not None and not 0 <= length <= LONGEST_READ:
            raise InputError(f"a message's length must be between 0 and {LONGEST_READ:,}, not {length}")
        return self._code.message_length if length is None else length

    def _observe(self, reads: Reads | Clusters | ScoreClusters, *, jointly: bool = False) -> Observations:
        groups, batch = (
            (reads.offsets, reads.reads)
            if isinstance(reads, Clusters | ScoreClusters)
            else (None, self._batch(reads))
        )
        if jointly and len(batch) != 1:
            if not len(batch):
                raise InputError("there are no reads to decode")
            groups = np.array([0, len(batch)], np.int64)
        has_qualities = isinstance(batch, Sequences) and batch.qualities is not None
        return Observations(batch, self.channel.outputs, groups, self._calibration if has_qualities else None)

    def _batch(self, reads: Reads) -> Sequences | Scores:
        if isinstance(reads, Sequences | Scores):
            return reads
        listed = [reads] if isinstance(reads, str | np.ndarray) else list(reads)
        if tables := [read for read in listed if isinstance(read, np.ndarray)]:
            if len(tables) < len(listed) or any(
                table.ndim != 2 or table.shape[1] != tables[0].shape[1] for table in tables
            ):
                raise InputError("scores must be arrays of frames x columns, all with the same columns")
            return Scores.from_tables(tables)
        return as_sequences([str(read) for read in listed], self.channel.outputs)

    def _path(self, steps: Steps) -> Path | None:
        return None if steps[0] == -np.inf else Path(*steps, self.code, self.channel)

    def _posteriors(
        self, items: Observations, length: int | None, priors: NDArray[np.floating] | None, heads: int = 0
    ) -> Posteriors:
        if (length := self._length(length)) is None:
            raise InputError("posteriors need the length of the message, and this code allows several")
        if not 0 <= heads <= length:
            raise InputError(f"heads must be between 0 and the message's length, {length}, not {heads}")
        query = Query(length, posteriors=True, list_size=_HEADS if heads else 0, list_depth=heads)
        answers = self._answer(items, query, priors)
        answers.posteriors[answers.log_weights == -np.inf] = 1 / max(len(self.code.inputs), 1)
        if (trust := self.channel.parameters.values.get(TRUST, 1.0)) != 1:
            if not 0 < trust <= 10:
                raise InputError(
                    f"the channel's parameter {TRUST} must be above 0 and at most 10, not {trust:g}"
                )
            answers.posteriors **= trust
            if priors is not None:  # only what the reads say is doubted
                answers.posteriors *= np.maximum(priors, 1e-30) ** (1 - trust)
            answers.posteriors /= answers.posteriors.sum(axis=2, keepdims=True)
        shares = np.exp(answers.list_weights - np.nan_to_num(answers.log_weights, neginf=0)[:, None])
        return Posteriors(answers.posteriors, answers.log_weights, answers.list_labels, shares)

    def _lists(self, items: Observations, n: int, length: int | None) -> list[list[Candidate]]:
        if not 1 <= n <= LONGEST_LIST:
            raise LimitError(f"a list holds between 1 and {LONGEST_LIST:,} messages, not {n}")
        answers = self._answer(items, Query(self._length(length), list_size=n))
        rows = zip(
            answers.list_labels, answers.list_lengths.tolist(), answers.list_weights.tolist(), strict=True
        )
        return [
            [
                Candidate(self.code.inputs.format(labels[:size]), weight)
                for labels, size, weight in zip(*row, strict=True)
                if size >= 0
            ]
            for row in rows
        ]
