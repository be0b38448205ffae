"""Decodes one piece of a file from its reads: the task that takes the time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Scores, Sequences
from wfst.formats.candidates import Candidates
from wfst.outer import Evidence, Outcome
from wfst.reads.error_counts import ErrorProfile, ErrorRates
from wfst.reads.primers import Primers
from wfst.storage.content import Content, Ranges
from wfst.storage.decoding.coverage import coverage_of, errors_of, strands_in
from wfst.storage.decoding.demultiplexing import piece_sections
from wfst.storage.decoding.sources import Skipped, Source, load_whole
from wfst.storage.decoding.subsampling import Subsampler
from wfst.storage.jobs.work_folder import WorkFolder
from wfst.storage.manifest import Manifest
from wfst.storage.run import Run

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
        data, result = _Piece(job, threads).decode()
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


class _Piece:
    def __init__(self, job: PieceJob, threads: int) -> None:
        self._job, self._threads = job, threads
        self._content = Content(job.manifest)
        self._codec = self._content.pieces.codec(job.number)
        self._alone = self._content.pieces.count == 1
        """Then the file's SHA-256 can judge it."""
        self._data, self._result = bytes(self._codec.layout.data_bytes), PieceResult()

    def decode(self) -> tuple[bytes, PieceResult]:
        job, skipped = self._job, Skipped()
        run = self._from_folder() if job.whole is None else self._attempt(load_whole(job.whole, skipped))
        return self._data, replace(
            self._result,
            reads=len(run.observed),
            unmatched=run.unmatched,
            coverage=coverage_of(run),
            errors=errors_of(run) if job.number == 0 else None,
            notes=[*skipped.notes(), *run.notes, *self._list_notes(run)],
            messages=run.messages,
        )

    def _list_notes(self, run: Run) -> list[str]:
        if run.listed is None:
            return ["--exact changed nothing: this scheme makes no lists"] if self._job.exact else []
        lost = np.count_nonzero(run.listed.sizes == 0)
        return [f"lists    {len(run.listed):,}: {len(run.messages):,} accepted, {lost:,} with no path"]

    def _from_folder(self) -> Run:
        job, layout = self._job, self._codec.layout
        pieces = [job.number, *self._content.pieces.neighbours(job.number)]
        own, *neighbours = piece_sections(job.folder, job.batches, pieces)
        subsampler = Subsampler(job.folder, own, list(chain.from_iterable(neighbours)))
        run = self._attempt(subsampler.sample(layout.strands))
        for _ in range(_MOST_TOP_UPS):
            if self._result.decoded or not subsampler.has_more or (self._hopeless and not subsampler.unseen):
                break
            if self._codec.needs != "payloads":  # whole reads do not cluster, so none can be ruled out
                subsampler = Subsampler(job.folder, own, ())
                run = self._attempt(subsampler.sample(subsampler.count))
                break
            reads, added = subsampler.top_up(run.clustering, 2 * run.estimator.reads_needed, self._threads)
            if added < _WORTH_RETRYING * len(reads):
                break
            del run
            run = self._attempt(reads)
        if subsampler.unseen and not self._result.decoded:
            run.notes.append(
                f"{subsampler.unseen:,} reads were left unused, to bound the memory; are most of another "
                "pool?"
            )
        return run

    @property
    def _hopeless(self) -> bool:
        return self._result.information < _HOPELESS * 8 * self._codec.layout.data_bytes

    def _attempt(self, observed: Sequences | Scores | Candidates) -> Run:
        """Tries the outer code on each evidence that the codec draws from these reads."""
        job, codec = self._job, self._codec
        trimmed = codec.needs == "payloads"
        run = Run(
            observed,
            None if trimmed else job.primers,
            codec.lengths,
            channel=job.channel,
            threads=self._threads,
            oriented=job.primers is not None or not self._alone,
            exact=job.exact,
        )
        for evidence in codec.evidence(run) if len(observed) else ():
            outcome = self._outcome(evidence)
            if self._result.decoded:
                break
            run.beliefs = None if outcome is None else outcome.beliefs
        return run

    def _outcome(self, evidence: Evidence) -> Outcome | None:
        self._result = replace(
            self._result, information=evidence.information(), strands_found=strands_in(evidence)
        )
        if not self._alone and self._hopeless:
            return None
        outcome = self._codec.outer.decode(evidence, self._codec.layout, threads=self._threads)
        decoded = self._content.join([outcome.data]) is not None if self._alone else outcome.complete
        self._data = outcome.data
        self._result = replace(
            self._result,
            decoded=decoded,
            mismatched=not decoded and (self._result.mismatched or outcome.complete),
            verified=outcome.verified,
            margin=float(outcome.margin),
            attempts=self._result.attempts + 1,
        )
        return outcome
