"""Decodes one piece of a file from its reads: the task that takes the time."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Scores, Sequences
from wfst.errors import RecoveryError
from wfst.formats.candidates import Candidates
from wfst.outer import Outcome
from wfst.reads.clustering import Clustering, cluster_reads
from wfst.reads.error_counts import ErrorProfile, ErrorRates
from wfst.reads.fragments import Fragments, find_fragments
from wfst.reads.library import Library
from wfst.reads.payloads import cut_payloads
from wfst.storage.content import Content, Ranges
from wfst.storage.decoding.coverage import Assembled, Symptoms, coverage_of, errors_of, symptoms_of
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
_FRAGMENTS_A_STRAND = 4
"""In place of one whole read."""
_CUT_SHORT = 0.93
"""Reads without primers that typically have less than this share of the length may be parts."""
_HOPELESS = 0.5
"""With less than this share of its bits, a piece among several is given up untried."""


@dataclass(frozen=True)
class PieceJob:
    """`whole` is the input itself, for a codec that takes scores or lists.

    `batches` are the records of the payloads that were cut as `library` expected. A second job for the same
    piece also has what was `found` among the other reads: more payloads, and `fragments`.
    """

    folder: WorkFolder
    manifest: Manifest
    number: int
    library: Library
    channel: Machine | None
    exact: bool
    effort: int
    batches: Sequence[str] = ()
    whole: Source | None = None
    found: Library | None = None
    more_batches: Sequence[str] = ()
    fragments: Sequence[str] = ()

    @property
    def name(self) -> str:
        return f"piece-{self.number}" + "-again" * (self.found is not None)


@dataclass(frozen=True)
class PieceResult:
    """The piece's bytes are in the work folder, in the file `data`."""

    data: str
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
    assembled: Assembled | None = None
    symptoms: Symptoms | None = None
    """Only after a failure."""
    refusal: str | None = None
    """Why the codec gave up, if it said."""
    notes: list[str] = field(default_factory=list)
    messages: list[tuple[str, int, str]] = field(default_factory=list)


def decode_piece(job: PieceJob, threads: int) -> PieceResult | None:
    """None from a second job whose other reads add too little to be worth a decode."""

    def work() -> dict[str, Any]:
        if (decoded := _decode(job, threads)) is None:
            return {}
        job.folder.save(decoded[1].data, decoded[0])
        return asdict(decoded[1])

    return _from_record(record) if (record := job.folder.once(job.name, work)) else None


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
        assembled=record["assembled"] and Assembled(**record["assembled"]),
        symptoms=record["symptoms"] and Symptoms(**record["symptoms"]),
        messages=[(read, index, bits) for read, index, bits in result.messages],
    )


def _decode(job: PieceJob, threads: int) -> tuple[bytes, PieceResult] | None:
    content, skipped = Content(job.manifest), Skipped()
    piece = _Piece(job, content, content.pieces.codec(job.number), threads)
    if job.whole is not None:
        ending: _Ending | None = piece.attempt(load_whole(job.whole, skipped))
    else:
        ending = piece.from_whole_reads() if job.found is None else piece.from_all_reads(job.found)
    if ending is None:
        return None
    sample, trial = ending.sample, ending.trial
    outcome, last = trial.outcome, trial.last
    symptoms = None if trial.decoded or ending.refusal else symptoms_of(sample)  # first, as it may cluster
    return outcome.data if outcome else b"", PieceResult(
        data=f"{job.name}.bytes",
        decoded=trial.decoded,
        mismatched=trial.mismatched,
        verified=outcome.verified if outcome else (),
        margin=float(outcome.margin) if outcome else -1.0,
        information=trial.information,
        strands_found=trial.strands_found,
        attempts=trial.tries,
        reads=len(sample.observed)
        if ending.assembled is None
        else ending.assembled.whole + ending.assembled.placed,
        unmatched=sample.unmatched,
        coverage=coverage_of(sample, last.strand_of),
        errors=errors_of(sample, last.strand_of) if job.number == 0 else None,
        assembled=ending.assembled,
        symptoms=symptoms,
        refusal=ending.refusal,
        notes=[*skipped.notes(), *last.notes, *ending.notes, *_list_notes(last, exact=job.exact)],
        messages=list(last.messages),
    )


def _list_notes(attempt: Attempt, *, exact: bool) -> list[str]:
    if attempt.lists is None:
        return ["--exact changed nothing: this scheme makes no lists"] if exact else []
    lost = np.count_nonzero(attempt.lists.sizes == 0)
    return [f"lists    {len(attempt.lists):,}: {len(attempt.messages):,} accepted, {lost:,} with no path"]


@dataclass(frozen=True, eq=False)
class _Ending:
    """The last Sample that was tried, and what came of it."""

    sample: Sample
    trial: Trial
    refusal: str | None = None
    assembled: Assembled | None = None
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class _Piece:
    job: PieceJob
    content: Content
    codec: Codec
    threads: int

    @property
    def _least_bits(self) -> float:
        return _HOPELESS * 8 * self.codec.layout.data_bytes

    @property
    def _is_cut(self) -> bool:
        """Whether the codec gets payloads, and not whole reads."""
        return self.codec.needs == "payloads" or self.job.found is not None

    @property
    def _oriented(self) -> bool:
        """Among several pieces, a read of unknown orientation was routed both ways round."""
        return (self.job.found or self.job.library).oriented or self.content.pieces.count > 1

    def _subsampler(self, *, neighbours: bool = True) -> Subsampler:
        job = self.job
        pieces = [job.number, *(self.content.pieces.neighbours(job.number) if neighbours else ())]
        # For a codec that takes whole reads, the first job's batches still have their primers.
        uncut = job.found is not None and self.codec.needs != "payloads"
        own, *others = piece_sections(
            job.folder, [*(() if uncut else job.batches), *job.more_batches], pieces
        )
        return Subsampler(job.folder, own, list(chain.from_iterable(others)))

    def from_whole_reads(self) -> _Ending:
        """A sample of the piece's reads is tried first, and topped up while that fails."""
        subsampler = self._subsampler()
        ending = self.attempt(subsampler.sample(self.codec.layout.strands))
        for _ in range(_MOST_TOP_UPS):
            sample, trial = ending.sample, ending.trial
            hopeless = trial.information < self._least_bits and not subsampler.unseen
            if trial.decoded or not subsampler.has_more or hopeless:
                break
            if not self._is_cut:  # whole reads do not cluster, so none can be ruled out
                subsampler = self._subsampler(neighbours=False)
                ending = self.attempt(subsampler.sample(subsampler.count), trial)
                break
            reads, added = subsampler.top_up(
                sample.clustering, 2 * sample.estimator.reads_needed, self.threads
            )
            if added < _WORTH_RETRYING * len(reads):
                break
            del sample, ending
            ending = self.attempt(reads, trial)
        unused = (
            f"{subsampler.unseen:,} reads were left unused, to bound the memory; are most of another pool?"
        )
        return replace(ending, notes=[unused] if subsampler.unseen and not ending.trial.decoded else [])

    def from_all_reads(self, found: Library) -> _Ending | None:
        """With the payloads that a survey found, if there are many; and then with the fragments too."""
        from wfst.reads.assembly import assemble

        job, lengths, strands = self.job, self.codec.lengths, self.codec.layout.strands
        (more,), (parts,) = (
            piece_sections(job.folder, each, [job.number]) for each in (job.more_batches, job.fragments)
        )
        subsampler, ending = self._subsampler(neighbours=False), None
        many = sum(section.reads for section in more) > _WORTH_RETRYING * subsampler.count
        if many and (ending := self.from_whole_reads()).trial.decoded:
            return ending
        whole = replace(subsampler.sample(strands), names=None)
        raw = replace(Subsampler(job.folder, parts, ()).sample(_FRAGMENTS_A_STRAND * strands), names=None)
        if self.codec.needs != "payloads":
            whole = Sequences.concatenate([whole, self._first_payloads()])
        fragments = find_fragments(
            raw, found, lengths[0] if lengths[0] == lengths[1] else None, threads=self.threads
        )
        if found.primers is None and len(whole) and np.median(whole.lengths) < _CUT_SHORT * lengths[0]:
            fragments, whole = (
                Fragments.concatenate([fragments, Fragments.anchored(whole, 0)]),
                whole.span(0, 0),
            )
        if len(fragments.reads.labels) <= _WORTH_RETRYING * len(whole.labels):
            return ending
        clustering = cluster_reads(whole, oriented=self._oriented, threads=self.threads)
        assembly = assemble(fragments, lengths, clustering, oriented=found.oriented, threads=self.threads)
        if assembly.placed_bases < _WORTH_RETRYING * len(whole.labels):
            return ending
        assembled = Assembled.of(assembly, fragments, len(whole), strands * sum(lengths) / 2)
        before = Trial() if ending is None else ending.trial
        del ending, raw, fragments, clustering
        ending = self.attempt(
            assembly.clusters.reads, before, assembly.clustering, oriented=assembly.oriented
        )
        return replace(ending, assembled=assembled)

    def _first_payloads(self) -> Sequences:
        """Of the reads that the first job gave the codec whole."""
        job = self.job
        (sections,) = piece_sections(job.folder, job.batches, [job.number])
        reads = replace(Subsampler(job.folder, sections, ()).sample(self.codec.layout.strands), names=None)
        return cut_payloads(reads, job.library.primers, self.codec.lengths, threads=self.threads).reads

    def attempt(
        self,
        observed: Sequences | Scores | Candidates,
        before: Trial | None = None,
        clustering: Clustering | None = None,
        *,
        oriented: bool | None = None,
    ) -> _Ending:
        job, alone, before = self.job, self.content.pieces.count == 1, before or Trial()
        by_frames = self.codec.needs == "payloads"  # only those are named by where their scores lie
        sample = Sample(
            observed,
            None if self._is_cut else job.library.primers,
            self.codec.lengths,
            channel=job.channel,
            threads=self.threads,
            oriented=self._oriented if oriented is None else oriented,
            exact=job.exact,
            effort=job.effort,
            scores=stored_scores(job.folder, observed, job.library.primers) if by_frames else None,
        )
        if clustering is not None:
            sample.clustering = clustering

        def accepts(outcome: Outcome) -> bool:
            """The file's SHA-256 can judge only a piece that is all of it."""
            return self.content.join([outcome.data]) is not None if alone else outcome.complete

        try:
            trial = try_sample(self.codec, sample, accepts, least_bits=0 if alone else self._least_bits)
        except RecoveryError as error:
            return _Ending(sample, before, refusal=str(error))
        mismatched = not trial.decoded and (trial.mismatched or before.mismatched)
        outcome, tries = trial.outcome or before.outcome, before.tries + trial.tries
        return _Ending(sample, replace(trial, mismatched=mismatched, outcome=outcome, tries=tries))
