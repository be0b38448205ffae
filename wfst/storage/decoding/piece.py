"""Decodes one piece of a file from its reads: the task that takes the time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Scores, Sequences
from wfst.formats.candidates import Candidates
from wfst.outer import Outcome
from wfst.reads.error_counts import ErrorProfile, ErrorRates
from wfst.reads.primers import Primers
from wfst.storage.content import Content, Ranges
from wfst.storage.decoding.coverage import coverage_of, errors_of
from wfst.storage.decoding.demultiplexing import piece_sections
from wfst.storage.decoding.loop import Trial, try_sample
from wfst.storage.decoding.score_files import stored_scores
from wfst.storage.decoding.sources import Skipped, Source, load_whole
from wfst.storage.decoding.subsampling import Subsampler
from wfst.storage.jobs.work_folder import WorkFolder
from wfst.storage.manifest import Manifest
from wfst.storage.sample import Attempt, Sample
from wfst.storage.scheme import Codec

_MOST_TOP_UPS = 3
_WORTH_RETRYING = 0.02
"""The share of new reads for which a piece is decoded again."""
_HOPELESS = 0.5
"""With less than this share of its bits, a piece among several is given up untried."""


@dataclass(frozen=True)
class PieceJob:
    """`whole` is the input itself, for a codec that takes scores or lists."""

    folder: WorkFolder
    manifest: Manifest
    number: int
    primers: Primers | None
    channel: Machine | None
    exact: bool
    batches: Sequence[str] = ()
    """The records of the sorted batches."""
    whole: Source | None = None


@dataclass(frozen=True)
class PieceResult:
    """The piece's bytes are in the work folder, under `data_name`."""

    decoded: bool = False
    mismatched: bool = False
    """Whether the outer code was content with bytes that failed the file's SHA-256."""
    verified: Ranges = ()
    margin: float = -1.0
    information: float = 0.0
    strands_found: int = 0
    attempts: int = 0
    reads: int = 0
    """Given to the codec."""
    unmatched: int | None = None
    coverage: tuple[int, ...] | None = None
    errors: ErrorProfile | None = None
    notes: list[str] = field(default_factory=list)
    messages: list[tuple[str, int, str]] = field(default_factory=list)


def data_name(number: int) -> str:
    return f"piece-{number}.bytes"


def decode_piece(job: PieceJob, threads: int) -> PieceResult:
    name = f"piece-{job.number}"
    if (record := job.folder.record(name)) is None:
        data, result = _decode(job, threads)
        job.folder.save(data_name(job.number), data)
        job.folder.save_record(name, record := asdict(result))
    return _from_record(record)


def _from_record(record: dict[str, Any]) -> PieceResult:
    """JSON has lost the types."""
    result = PieceResult(**record)
    if errors := record["errors"]:
        counts = (tuple(errors[kind]) for kind in ("sub", "ins", "delete"))
        errors = ErrorProfile(ErrorRates(**errors["rates"]), errors["reads"], *counts)
    return replace(
        result,
        verified=tuple((start, stop) for start, stop in result.verified),
        coverage=None if result.coverage is None else tuple(result.coverage),
        errors=errors,
        messages=[(read, index, bits) for read, index, bits in result.messages],
    )


def _decode(job: PieceJob, threads: int) -> tuple[bytes, PieceResult]:
    content, skipped = Content(job.manifest), Skipped()
    piece = _Piece(job, content, content.pieces.codec(job.number), threads)
    if job.whole is None:
        sample, trial, notes = piece.from_folder()
    else:
        sample, trial = piece.attempt(load_whole(job.whole, skipped), Trial())
        notes = skipped.notes()
    outcome, last = trial.outcome, trial.last
    return outcome.data if outcome else bytes(piece.codec.layout.data_bytes), PieceResult(
        decoded=trial.decoded,
        mismatched=trial.mismatched,
        verified=outcome.verified if outcome else (),
        margin=float(outcome.margin) if outcome else -1.0,
        information=trial.information,
        strands_found=trial.strands_found,
        attempts=trial.tries,
        reads=len(sample.observed),
        unmatched=sample.unmatched,
        coverage=coverage_of(sample, last.strand_of),
        errors=errors_of(sample, last.strand_of) if job.number == 0 else None,
        notes=[*last.notes, *notes, *_list_notes(last, exact=job.exact)],
        messages=list(last.messages),
    )


def _list_notes(attempt: Attempt, *, exact: bool) -> list[str]:
    if attempt.lists is None:
        return ["--exact changed nothing: this scheme makes no lists"] if exact else []
    lost = np.count_nonzero(attempt.lists.sizes == 0)
    return [f"lists    {len(attempt.lists):,}: {len(attempt.messages):,} accepted, {lost:,} with no path"]


@dataclass(frozen=True)
class _Piece:
    job: PieceJob
    content: Content
    codec: Codec
    threads: int

    @property
    def _least_bits(self) -> float:
        return _HOPELESS * 8 * self.codec.layout.data_bytes

    def from_folder(self) -> tuple[Sample, Trial, list[str]]:
        """A sample of the piece's reads is tried first, and topped up while that fails."""
        job = self.job
        pieces = [job.number, *self.content.pieces.neighbours(job.number)]
        own, *neighbours = piece_sections(job.folder, job.batches, pieces)
        subsampler = Subsampler(job.folder, own, list(chain.from_iterable(neighbours)))
        sample, trial = self.attempt(subsampler.sample(self.codec.layout.strands), Trial())
        for _ in range(_MOST_TOP_UPS):
            hopeless = trial.information < self._least_bits and not subsampler.unseen
            if trial.decoded or not subsampler.has_more or hopeless:
                break
            if self.codec.needs != "payloads":  # whole reads do not cluster, so none can be ruled out
                subsampler = Subsampler(job.folder, own, ())
                sample, trial = self.attempt(subsampler.sample(subsampler.count), trial)
                break
            reads, added = subsampler.top_up(
                sample.clustering, 2 * sample.estimator.reads_needed, self.threads
            )
            if added < _WORTH_RETRYING * len(reads):
                break
            del sample
            sample, trial = self.attempt(reads, trial)
        unused = (
            f"{subsampler.unseen:,} reads were left unused, to bound the memory; are most of another pool?"
        )
        return sample, trial, [unused] if subsampler.unseen and not trial.decoded else []

    def attempt(self, observed: Sequences | Scores | Candidates, before: Trial) -> tuple[Sample, Trial]:
        job, alone = self.job, self.content.pieces.count == 1
        trimmed = self.codec.needs == "payloads"
        sample = Sample(
            observed,
            None if trimmed else job.primers,
            self.codec.lengths,
            channel=job.channel,
            threads=self.threads,
            oriented=job.primers is not None or not alone,
            exact=job.exact,
            scores=stored_scores(job.folder, observed, job.primers) if trimmed else None,
        )

        def accepts(outcome: Outcome) -> bool:
            """The file's SHA-256 can judge only a piece that is all of it."""
            return self.content.join([outcome.data]) is not None if alone else outcome.complete

        trial = try_sample(self.codec, sample, accepts, least_bits=0 if alone else self._least_bits)
        return sample, replace(
            trial,
            mismatched=not trial.decoded and (trial.mismatched or before.mismatched),
            outcome=trial.outcome or before.outcome,
            tries=before.tries + trial.tries,
        )
