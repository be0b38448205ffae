"""From reads back to the file: the stages in order, and the verdict."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import zip_longest
from pathlib import Path
from typing import Literal

from wfst.core.machine import Machine, check_optional_machines
from wfst.core.sequences import Scores, Sequences
from wfst.errors import InputError, RecoveryError
from wfst.formats.candidates import Candidates
from wfst.formats.files import PathLike
from wfst.formats.machine_files import machine_to_json
from wfst.reads.payloads import nearly_none
from wfst.reads.primers import Primers
from wfst.storage.content import Content
from wfst.storage.decoding import sources
from wfst.storage.decoding.demultiplexing import Matching, Sorting, Spooling, sort_batch, spool
from wfst.storage.decoding.piece import PieceJob, PieceResult, data_name, decode_piece
from wfst.storage.decoding.recognition import Headers, check_same_pool, choose_pool, find_pools, rivalry
from wfst.storage.decoding.sources import Files, Skipped, Source
from wfst.storage.jobs.execution import Executor, Here, executor_for
from wfst.storage.jobs.work_folder import Section, WorkFolder, work_folder
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import DEFAULT_SCHEME, scheme_from_spec
from wfst.storage.verdict import Verdict, explain_shortfall


@dataclass(frozen=True, eq=False)
class Recovery:
    """`data` is the file, checked against its SHA-256, or None.

    Without it, `salvaged` is the file with zeros in the `missing` ranges of bytes; the rest passed the
    outer code's own checks. `messages` are the accepted reads of a scheme that decodes them one by one.
    """

    data: bytes | None
    verdict: Verdict
    salvaged: bytes = b""
    missing: tuple[tuple[int, int], ...] = ()
    messages: Sequence[tuple[str, int, str]] = ()
    notes: tuple[str, ...] = ()
    """Lines for the user."""
    work: Path | None = None
    """The folder under `work_dir` from which this decode could be resumed. It is the caller's to remove."""


def decode(
    reads: Files | PathLike | Sequences | Scores | Candidates,
    manifest: Manifest | None = None,
    *,
    primers: Primers | Literal["default"] | None = "default",
    pool: str | None = None,
    channel: Machine | None = None,
    exact: bool = False,
    work_dir: PathLike | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
) -> Recovery:
    """Recover a file. Too few or too noisy reads are no error: the verdict then says what would help.

    `primers` are those in the reads, if not the manifest's: None for reads that were trimmed. With no
    manifest the pool must describe itself, as one of the default scheme does; if the reads hold several,
    `pool` is the first digits of the wanted file's SHA-256. `exact` is for a scheme that decodes read by
    read: it searches every state of the code instead of a beam.

    Reads pass through a folder under `work_dir`, or else a temporary one. With a `work_dir`, a decode of
    files takes up what the same decode left there. `scheduler` is the address of a Dask cluster.
    """
    check_optional_machines(channel=channel)
    source = reads if isinstance(reads, Source) else Files([reads])
    if manifest is not None and pool is not None:
        raise InputError("give a --manifest or a --pool, not both")
    if primers == "default":
        primers = (manifest or scheme_from_spec(DEFAULT_SCHEME)).primers
    choices = _Choices(manifest, primers, pool, channel, exact)
    key = None if work_dir is None else choices.key(source)
    with executor_for(scheduler, threads) as executor, work_folder(work_dir, key) as folder:
        decoding = _Decoding(source, choices, folder, executor, Here(threads))
        if work_dir is not None and key is None:
            decoding.notes.append("this input cannot be read again, so the decode could not have resumed")
        elif finished := sum(1 for _ in folder.path.glob("*.json")):
            decoding.notes.append(f"resumed from {folder.path}, where {finished:,} tasks were done")
        try:
            recovery = decoding.recover()
        except RecoveryError as error:
            recovery = Recovery(None, replace(decoding.verdict, cause=str(error)))
        if (found := recovery.verdict.sha256) and not found.startswith((pool or "").strip().lower()):
            raise InputError(f"--pool {pool}: these reads hold a file with the SHA-256 {found}")
        return replace(recovery, notes=tuple(decoding.notes), work=folder.path if folder.lasting else None)


@dataclass(frozen=True)
class _Choices:
    manifest: Manifest | None
    primers: Primers | None
    pool: str | None
    channel: Machine | None
    exact: bool

    def key(self, source: Source) -> str | None:
        """Stands for everything that decides the work folder's content."""
        if (files := sources.fingerprint(source)) is None:
            return None
        manifest = self.manifest and self.manifest.to_json()
        channel = self.channel and machine_to_json(self.channel)
        facts = (version("wfst-dna"), files, manifest, self.primers, self.pool, self.exact, channel)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


class _Decoding:
    """`verdict` and `notes` grow as the stages pass."""

    def __init__(
        self, source: Source, choices: _Choices, folder: WorkFolder, executor: Executor, here: Executor
    ) -> None:
        stored = sources.is_stored(source)
        self._source = (
            sources.absolute(source) if isinstance(source, Files) and stored and executor.remote else source
        )
        self._choices, self._folder, self._executor = choices, folder, executor
        self._reader = executor if stored else here
        """Runs the tasks that touch the input."""
        self.verdict = Verdict(reads=0)
        self.notes: list[str] = []

    def recover(self) -> Recovery:
        manifest = self._choices.manifest
        content = None if manifest is None else Content(manifest)
        by_name = content is not None and content.pieces.codec(0).needs == "scores"
        if content is not None and by_name and sources.kind_of(self._source) != "reads":
            return self._from_scores(content)
        batches = self._spool(names=by_name)
        content = content or Content(self._recognise(batches))
        manifest = content.manifest
        self._note_pool(content)
        jobs = [
            Sorting(self._folder, batch, manifest.scheme, self._choices.primers, manifest)
            for batch in batches
        ]
        matchings = self._executor.map(sort_batch, jobs, "sorting reads", small=True)
        headers = self._headers(manifest.scheme, matchings)
        if nearly_none(sum(matching.matched for matching in matchings), self.verdict.reads):
            check_same_pool(manifest, headers.pools(self._executor))
        self._note_matches(matchings)
        if self._choices.manifest is None:  # only now have all the reads been seen
            choose_pool({manifest.name: manifest, **headers.pools(self._executor)}, self._choices.pool)
        records = [matching.record for matching in matchings]
        tasks = [
            replace(self._job(manifest, number), batches=records) for number in range(content.pieces.count)
        ]
        results = self._executor.map(decode_piece, tasks, "decoding pieces")
        recovery = self._conclude(content, results)
        if recovery.data is None:
            pools = headers.pools(self._executor)
            self.notes += rivalry(pools)
            if self._choices.manifest:
                check_same_pool(manifest, pools)
        return recovery

    def _from_scores(self, content: Content) -> Recovery:
        self._note_pool(content)
        job = replace(self._job(content.manifest, 0), whole=self._source)
        (result,) = self._reader.map(decode_piece, [job], "decoding")
        matched = None if result.unmatched is None else result.reads - result.unmatched
        self.verdict = replace(self.verdict, reads=result.reads, reads_matched=matched)
        return self._conclude(content, [result])

    def _spool(self, *, names: bool) -> list[Section]:
        parts = [self._source] if names else sources.parts_of(self._source)  # names may be running numbers
        jobs = [Spooling(self._folder, number, part, names) for number, part in enumerate(parts)]
        spooled = self._reader.map(spool, jobs, "reading", small=True)
        self.notes += sum((skipped for _, skipped in spooled), Skipped()).notes()
        batches = [batch for batches, _ in spooled for batch in batches]
        self.verdict = Verdict(reads=sum(batch.reads for batch in batches))
        return batches

    def _headers(self, scheme: str, matchings: Sequence[Matching]) -> Headers:
        sections = [matching.headers for matching in matchings]
        return Headers(self._folder, scheme, self._choices.primers, self._choices.channel, sections)

    def _recognise(self, batches: Sequence[Section]) -> Manifest:
        wanted = self._choices.pool
        pools, matchings = find_pools(self._headers(DEFAULT_SCHEME, ()), batches, wanted, self._executor)
        if not pools:
            self._note_matches(matchings)
            raise RecoveryError(
                f"no header strands could be read from {self.verdict.reads:,} reads; give the pool's "
                "--manifest, check --primers, or sequence more"
            )
        return choose_pool(pools, wanted)

    def _note_pool(self, content: Content) -> None:
        strands = sum(layout.strands for layout in content.layouts)
        self.verdict = replace(self.verdict, size=content.manifest.size, strands=strands)

    def _note_matches(self, matchings: Sequence[Matching]) -> None:
        matched = sum(matching.matched for matching in matchings)
        self.verdict = replace(self.verdict, reads_matched=matched)
        hints = [matching.hint for matching in matchings if matching.hint]
        if hints and nearly_none(matched, self.verdict.reads):
            raise RecoveryError(hints[0])

    def _job(self, manifest: Manifest, number: int) -> PieceJob:
        choices = self._choices
        return PieceJob(self._folder, manifest, number, choices.primers, choices.channel, choices.exact)

    def _part(self, number: int) -> bytes:
        if (part := self._folder.load(data_name(number))) is None:
            raise self._folder.damaged(data_name(number))
        return part

    def _conclude(self, content: Content, results: Sequence[PieceResult]) -> Recovery:
        self.notes += dict.fromkeys(note for result in results for note in result.notes)
        verdict, messages = _summed(self.verdict, results), results[0].messages
        parts = [self._part(number) for number in range(len(results))]
        if not verdict.lost_pieces and (data := content.join(parts)) is not None:
            return Recovery(
                data, replace(verdict, sha256=hashlib.sha256(data).hexdigest()), data, (), messages
            )
        if not verdict.lost_pieces or results[0].mismatched:
            verified: list[tuple[tuple[int, int], ...]] = [() for _ in results]
            cause = (
                "the reads decode, but not to a file with the manifest's SHA-256; is it the manifest of "
                "another pool?"
            )
        else:
            verified, cause = [result.verified for result in results], _shortfall(content, results)
        return Recovery(None, replace(verdict, cause=cause), *content.salvage(parts, verified), messages)


def _summed(verdict: Verdict, results: Sequence[PieceResult]) -> Verdict:
    coverages = [result.coverage for result in results if result.coverage is not None]
    matched = verdict.reads_matched
    return replace(
        verdict,
        reads_used=None if matched is None else min(sum(result.reads for result in results), matched),
        coverage=tuple(map(sum, zip_longest(*coverages, fillvalue=0))) if coverages else None,
        strands_found=sum(result.strands_found for result in results),
        errors=results[0].errors,
        margins=tuple(result.margin for result in results),
        lost_pieces=tuple(number for number, result in enumerate(results) if not result.decoded),
        attempts=max(result.attempts for result in results),
    )


def _shortfall(content: Content, results: Sequence[PieceResult]) -> str:
    """Told of the piece that is furthest from decoding."""
    lost = [number for number, result in enumerate(results) if not result.decoded]
    worst = min(lost, key=lambda number: results[number].information)
    result, layout = results[worst], content.layouts[worst]
    cause = explain_shortfall(
        result.strands_found,
        layout.strands,
        result.information,
        8 * layout.data_bytes,
        layout.strands * layout.strand_bits,
    )
    return (
        cause
        if len(results) == 1
        else f"{len(lost):,} of {len(results):,} pieces are lost; in the worst, {cause}"
    )
