"""The reads that a codec is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine, check_optional_machines
from wfst.core.sequences import Clusters, Scores, Sequences
from wfst.errors import InputError
from wfst.formats.candidates import Candidates
from wfst.outer import Evidence
from wfst.reads.channel_estimation import ChannelEstimator
from wfst.reads.clustering import Clustering, cluster_reads
from wfst.reads.payloads import Payloads, require_payloads
from wfst.reads.primers import Primers
from wfst.scores.basecalling import Signal
from wfst.scores.payload_scores import PayloadScores
from wfst.scores.payload_spans import find_payload_spans

if TYPE_CHECKING:
    from wfst.scores.read_batches import ReadBatch

LISTS_NEED_MANIFEST = "candidate lists need the --manifest of a pool of a scheme such as chandak2020"

_USUAL_ERRORS = 0.08


@dataclass(eq=False)
class Sample:
    """The reads of one piece of a pool. Each stage of work on them is done when first asked for, and kept.

    `lengths` are those of the shortest and the longest strand, without primers. `channel` is the one
    that the user gave, if any. With basecaller scores, `reads` and the stages after it are their basecalls,
    with qualities, and `candidates` decodes the scores themselves.
    """

    observed: Sequences | Scores | Candidates
    primers: Primers | None
    lengths: tuple[int, int]
    _: KW_ONLY
    channel: Machine | None = None
    threads: int | None = None
    oriented: bool = False
    """Whether `payloads` lie the right way round, as they do if primers were found on them."""
    exact: bool = False
    """Whether `candidates` searches every state of the code, in a band, instead of a beam."""
    effort: int = 1
    """From 2 up, a decoder searches more widely, and goes on where its evidence seems far too little."""
    scores: PayloadScores | None = None
    """If the reads are basecalls: the scores behind them, which are fetched by the reads' names."""

    def __post_init__(self) -> None:
        check_optional_machines(channel=self.channel)
        self.oriented |= self.primers is not None

    @property
    def reads(self) -> Sequences:
        if isinstance(self.observed, Candidates):
            raise InputError(LISTS_NEED_MANIFEST)
        return self.observed if isinstance(self.observed, Sequences) else self._signal.basecalls.reads

    @cached_property
    def _signal(self) -> Signal:
        assert isinstance(self.observed, Scores)
        return Signal(self.observed, self.threads)

    @cached_property
    def payloads(self) -> Payloads:
        """Reads cut to what lies between the primers, in the strands' orientation; with no primers, as
        they came.
        """
        return require_payloads(self.reads, self.primers, self.lengths, threads=self.threads)

    @cached_property
    def clustering(self) -> Clustering:
        """Clusters of `payloads.reads`."""
        return cluster_reads(self.payloads.reads, oriented=self.oriented, threads=self.threads)

    @property
    def clusters(self) -> Clusters:
        return self.clustering.clusters

    @cached_property
    def estimator(self) -> ChannelEstimator:
        return ChannelEstimator(self.clusters, self.lengths, self.threads)

    def best_channel(self, *, thorough: bool = False, expected: float | None = None) -> Machine:
        """The user's channel, or else one learned from the clusters.

        `expected` is an error rate to fall back on if hardly any strand was read twice.
        """
        return self.channel or self.estimator.estimate(thorough=thorough, expected=expected)

    def candidates(
        self,
        code: Machine,
        length: int,
        holds: Callable[[NDArray[np.uint8]], NDArray[np.bool_]],
        chance: float,
    ) -> Iterator[Candidates]:
        """A list of messages for each read, again after each round of effort on the reads that fail.

        Messages have `length` symbols and a check. `holds` says which of messages x symbols pass it, as a
        wrong one does with the probability `chance`. Lists that were the input come back as they are.
        """
        from wfst.scores.list_decoder import Checked, ListDecoder

        if not isinstance(given := self.observed, Candidates):
            decoder = ListDecoder(self._read_batch(), Checked(code, length, holds, chance), self.threads)
            yield from decoder.rounds(exact=self.exact)
        elif len(given.messages) and given.messages.shape[1] != length:
            raise InputError(
                f"the candidates have {given.messages.shape[1]} bits, but this pool's have {length}"
            )
        else:
            yield replace(given, messages=given.messages.reshape(-1, length))

    def _read_batch(self) -> ReadBatch:
        from wfst.scores.read_batches import batch_of_reads, batch_of_scores

        if isinstance(self.observed, Sequences):
            channel = self.best_channel(expected=_USUAL_ERRORS)
            return batch_of_reads(self.observed, self.payloads, channel, oriented=self.oriented)
        found = find_payload_spans(self._signal, self.payloads, self.primers, self.lengths, self.threads)
        return batch_of_scores(self._signal, found, self.primers, self.channel, oriented=self.oriented)

    @property
    def unmatched(self) -> int | None:
        """The reads that gave no payload; None if payloads were never asked for."""
        return self.payloads.unmatched if "payloads" in vars(self) else None

    @property
    def is_clustered(self) -> bool:
        return "clustering" in vars(self)


@dataclass(frozen=True, eq=False)
class Attempt:
    """What an inner decoder makes of a Sample, for the outer code to try. `evidence` is None if there is
    none.

    The other fields are for the verdict, which shows those of the last attempt.
    """

    evidence: Evidence | None
    _: KW_ONLY
    strand_of: NDArray[np.int64] | None = None
    """From a decoder that needs no clusters: each payload's strand, or -1."""
    lists: Candidates | None = None
    """From a decoder that takes reads one by one: each read's candidates."""
    messages: Sequence[tuple[str, int, str]] = ()
    """From such a decoder: each accepted read's name, index and message."""
    notes: Sequence[str] = ()
    """Lines for the user."""
    hasty: bool = False
    """Whether the next attempt would get much more from the same reads. A success with a thin margin is then
    followed by that attempt, so that the verdict does not blame the reads."""


Beliefs = NDArray[np.float32]
"""What a soft outer code that failed says of each symbol, leaving out the evidence on that symbol."""

Attempts = Generator[Attempt, Beliefs | None, None]
"""`beliefs = yield Attempt(evidence)` goes on only if the outer code failed on that evidence."""
