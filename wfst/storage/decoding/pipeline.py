"""From reads back to the file: the stages in order.

1. The input is copied into batches.
2. With no manifest, the pool's header strands are found and read.
3. Reads are cut at the expected primers and filed by piece, and each piece is decoded.
4. If pieces are lost, the reads that were left over are surveyed, cut as they turn out to need, and assembled
   where they are parts of strands. The lost pieces are decoded again.
5. The pieces become the file, or the failure gets a diagnosis.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Literal

from wfst.core.machine import Machine, check_optional_machines
from wfst.core.sequences import Scores, Sequences
from wfst.errors import InputError
from wfst.formats.candidates import Candidates
from wfst.formats.files import PathLike
from wfst.formats.machine_files import machine_to_json
from wfst.reads.library import Library
from wfst.reads.payloads import nearly_none
from wfst.reads.primers import Primers
from wfst.storage.content import Content
from wfst.storage.decoding import sources
from wfst.storage.decoding.conclusion import Recovery, conclude, explained
from wfst.storage.decoding.demultiplexing import (
    Cut,
    Cutting,
    Surveying,
    cut_batch,
    rest_as_piece,
    survey_reads,
)
from wfst.storage.decoding.diagnosis import NO_READS, Finding, diagnose, without_header, wrong_manifest
from wfst.storage.decoding.piece import PieceJob, PieceResult, decode_piece
from wfst.storage.decoding.recognition import (
    Headers,
    check_same_pool,
    choose_pool,
    find_pools,
    header_signs,
    named,
)
from wfst.storage.decoding.sources import Files, Skipped, Source
from wfst.storage.decoding.spooling import Spooling, spool
from wfst.storage.jobs.execution import Executor, Here, executor_for
from wfst.storage.jobs.work_folder import Section, WorkFolder, work_folder
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import DEFAULT_SCHEME, scheme_from_spec
from wfst.storage.verdict import Verdict

MOST_EFFORT = 4

_FEW_LEFT, _MANY_LEFT = 0.02, 0.25
"""Reads left over for each one that was used: so few are never looked at again, and so many always."""


def decode(
    reads: Files | PathLike | Sequences | Scores | Candidates,
    manifest: Manifest | None = None,
    *,
    primers: Primers | Literal["default"] | None = "default",
    pool: str | None = None,
    channel: Machine | None = None,
    exact: bool = False,
    effort: int = 1,
    work_dir: PathLike | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
) -> Recovery:
    """Recover a file. Too few or too noisy reads are no error: the verdict then says what would help.

    Primers are looked for in the reads if the pool's own are not there. `primers` overrule that: None is for
    reads that were trimmed. With no manifest the pool must describe itself, as one of the default scheme
    does; if the reads hold several, `pool` is the first digits of the wanted file's SHA-256. `exact` is for a
    scheme that decodes read by read: it searches every state of the code instead of a beam. An `effort` above
    1 searches more widely, and goes on where the reads seem to hold too little.

    Reads pass through a folder under `work_dir`, or else a temporary one. With a `work_dir`, a decode of
    files takes up what the same decode left there. `scheduler` is the address of a Dask cluster.
    """
    source = reads if isinstance(reads, Source) else Files([reads])
    choices = Choices(manifest, primers, pool, channel, exact, effort)
    key = None if work_dir is None else choices.key(source)
    with executor_for(scheduler, threads) as executor, work_folder(work_dir, key) as folder:
        notes = []
        if work_dir is not None and key is None:
            notes.append("this input cannot be read again, so the decode could not have resumed")
        elif finished := sum(1 for _ in folder.path.glob("*.json")):
            notes.append(f"resumed from {folder.path}, where {finished:,} tasks were done")
        stored = sources.is_stored(source)
        if isinstance(source, Files) and stored and executor.remote:
            source = sources.absolute(source)
        recovery = Stages(choices, folder, executor, executor if stored else Here(threads)).recover(source)
        choices.check_wanted(recovery)
        return replace(
            recovery, notes=(*notes, *recovery.notes), work=folder.path if folder.lasting else None
        )


@dataclass(frozen=True)
class Choices:
    """The options of `decode` that bear on its result."""

    manifest: Manifest | None
    primers: Primers | Literal["default"] | None
    pool: str | None
    channel: Machine | None
    exact: bool
    effort: int

    def __post_init__(self) -> None:
        check_optional_machines(channel=self.channel)
        if self.manifest is not None and self.pool is not None:
            raise InputError("give a --manifest or a --pool, not both")
        if not 1 <= self.effort <= MOST_EFFORT:
            raise InputError(f"the effort must be from 1 to {MOST_EFFORT}, not {self.effort}")

    def check_wanted(self, recovery: Recovery) -> None:
        """A header holds only the first digits of the SHA-256, and the user may have given more."""
        if (found := recovery.verdict.sha256) and not found.startswith((self.pool or "").strip().lower()):
            raise InputError(f"--pool {self.pool}: these reads hold a file with the SHA-256 {found}")

    @property
    def pinned(self) -> bool:
        """Whether the user said what the primers are."""
        return self.primers != "default"

    def expected(self, manifest: Manifest | None) -> Library:
        primers = (
            (manifest or scheme_from_spec(DEFAULT_SCHEME)).primers
            if self.primers == "default"
            else self.primers
        )
        return Library(primers, oriented=primers is not None)

    def key(self, source: Source) -> str | None:
        """Stands for everything that decides the work folder's content."""
        if (files := sources.fingerprint(source)) is None:
            return None
        manifest = self.manifest and self.manifest.to_json()
        channel = self.channel and machine_to_json(self.channel)
        facts = (
            version("wfst-dna"),
            files,
            manifest,
            self.primers,
            self.pool,
            self.exact,
            self.effort,
            channel,
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class _Pass:
    """One pass over the reads: how they were cut, what became of each batch, and each piece's best result."""

    library: Library
    cuts: Sequence[Cut]
    results: Sequence[PieceResult]

    @property
    def matched(self) -> int:
        return sum(cut.matched for cut in self.cuts)


@dataclass(frozen=True)
class Stages:
    choices: Choices
    folder: WorkFolder
    executor: Executor
    reader: Executor
    """Runs the tasks that touch the input."""
    finished: dict[int, PieceResult] = field(default_factory=dict)
    """The pieces that have decoded, by number. They are not decoded again if more batches come."""

    def recover(self, source: Source) -> Recovery:
        manifest, found = self.choices.manifest, tuple(sources.describe(source))
        content = None if manifest is None else Content(manifest)
        by_name = content is not None and content.pieces.codec(0).needs == "scores"
        if content is not None and by_name and sources.kind_of(source) != "reads":
            return self._from_scores(source, content)
        batches, notes = self._spool(source, names=by_name)
        verdict = Verdict(reads=sum(batch.reads for batch in batches), found=found)
        recovery = self.from_batches(content, batches, verdict)
        return replace(recovery, notes=(*notes, *recovery.notes))

    def from_batches(self, content: Content | None, batches: Sequence[Section], verdict: Verdict) -> Recovery:
        """With no `content`, the pool is recognised first. `verdict` has what is known of the input."""
        pool = content or self._recognise(batches, verdict)
        return pool if isinstance(pool, Recovery) else self._from_reads(pool, batches, verdict)

    def forget_attempt(self) -> None:
        """Drops the records that sum up all the batches, and so are outdated by another batch."""
        self.folder.forget("piece-*.json", "routing-*", "fragments-*", "headers.json", "headers-again.json")

    def forget_surveys(self) -> None:
        """And the batches that were cut as a survey said."""
        self.folder.forget("survey.json", "headers-survey.json", "sorted-again-*", "headers-again-*")

    def _spool(self, source: Source, *, names: bool) -> tuple[list[Section], list[str]]:
        """The batches, and lines for the user."""
        parts = [source] if names else sources.parts_of(source)  # names may be running numbers
        jobs = [Spooling(self.folder, number, part, names) for number, part in enumerate(parts)]
        spooled = self.reader.map(spool, jobs, "reading", small=True)
        notes = sum((skipped for _, skipped in spooled), Skipped()).notes()
        return [batch for batches, _ in spooled for batch in batches], notes

    def _recognise(self, batches: Sequence[Section], verdict: Verdict) -> Content | Recovery:
        """The pool that the reads' header strands describe, or the failure."""
        choices, expected = self.choices, self.choices.expected(None)
        headers = Headers(self.folder, DEFAULT_SCHEME, expected, choices.channel)
        pools, first = find_pools(headers, batches, choices.pool, self.executor, surveyed=False)
        if named(pools, choices.pool):
            return Content(choose_pool(pools, choices.pool))
        seen = not nearly_none(sum(cut.matched for cut in first.cuts), verdict.reads)
        library = self.survey("headers-survey", batches, expected, None, seen=seen)
        more, second = find_pools(
            replace(headers, library=library), batches, choices.pool, self.executor, surveyed=True
        )
        if pools := pools | more:
            return Content(choose_pool(pools, choices.pool))
        matched = sum(cut.matched for cut in second.cuts)
        found = (*verdict.found, *library.lines(expected.primers))
        verdict = replace(verdict, reads_matched=matched, found=found, primers=_spelled(library.primers))
        if not verdict.reads:
            return explained(Recovery(None, verdict), NO_READS)
        (signs,) = self.executor.map(header_signs, [(second, batches)], "reading headers")
        finding = without_header(verdict.reads, library, signs)
        if choices.pinned and finding.diagnosis == "unknown-pool":
            finding = _wrong_primers(second.cuts, matched, verdict.reads) or finding
        return explained(Recovery(None, verdict), finding)

    def survey(
        self,
        name: str,
        sections: Sequence[Section],
        expected: Library,
        lengths: tuple[int, int] | None,
        *,
        seen: bool,
    ) -> Library:
        job = Surveying(self.folder, name, sections, expected.primers, lengths, self.choices.pinned, seen)
        return self.executor.map(survey_reads, [job], "surveying the reads")[0]

    def sort(self, manifest: Manifest, batches: Sequence[Section]) -> list[Cut]:
        """Cuts the reads at the expected primers, and files them by piece."""
        expected = self.choices.expected(manifest)
        jobs = [Cutting(self.folder, batch, manifest.scheme, expected, manifest) for batch in batches]
        return self.executor.map(cut_batch, jobs, "sorting reads", small=True)

    def sort_rest(self, content: Content, cuts: Sequence[Cut], reads: int) -> tuple[Library, list[Cut]]:
        """What the reads that `sort` left over turn out to hold, and their cuts as that library needs."""
        manifest, rests = content.manifest, [cut.rest for cut in cuts if cut.rest.reads]
        lengths, seen = (
            content.pieces.codec(0).lengths,
            not nearly_none(sum(cut.matched for cut in cuts), reads),
        )
        library = self.survey("survey", rests, self.choices.expected(manifest), lengths, seen=seen)
        if library.absent:
            return library, []
        jobs = [
            Cutting(self.folder, rest, manifest.scheme, library, manifest, surveyed=True) for rest in rests
        ]
        return library, self.executor.map(cut_batch, jobs, "sorting reads", small=True)

    def decode_pieces(self, jobs: Sequence[PieceJob]) -> list[PieceResult | None]:
        """Those that are `finished` cost nothing."""
        waiting = [job for job in jobs if job.number not in self.finished]
        results = self.executor.map(decode_piece, waiting, "piece")
        fresh = {job.number: result for job, result in zip(waiting, results, strict=True)}
        self.finished.update(
            {number: result for number, result in fresh.items() if result and result.decoded}
        )
        return [self.finished.get(job.number) or fresh[job.number] for job in jobs]

    def _from_reads(self, content: Content, batches: Sequence[Section], verdict: Verdict) -> Recovery:
        choices, manifest, expected = self.choices, content.manifest, self.choices.expected(content.manifest)
        cuts = self.sort(manifest, batches)
        headers = Headers(self.folder, manifest.scheme, expected, choices.channel, cuts)
        if nearly_none(sum(cut.matched for cut in cuts), verdict.reads):
            check_same_pool(manifest, headers.pools(self.executor))
        if choices.manifest is None:  # only now have all the reads been seen
            choose_pool({manifest.name: manifest, **headers.pools(self.executor)}, choices.pool)
        pieces = [self.job(manifest, number, cuts) for number in range(content.pieces.count)]
        done = _Pass(expected, cuts, [result for result in self.decode_pieces(pieces) if result])
        if not all(result.decoded for result in done.results) and not done.results[0].mismatched:
            done = self._with_the_rest(content, done, pieces, verdict.reads)
            headers = replace(headers, library=done.library, cuts=done.cuts)
            if choices.manifest is None and len(done.cuts) > len(cuts):
                choose_pool({manifest.name: manifest, **headers.pools(self.executor)}, choices.pool)
        found = (*verdict.found, *done.library.lines(choices.expected(choices.manifest).primers))
        verdict = replace(
            verdict, reads_matched=done.matched, found=found, primers=_spelled(done.library.primers)
        )
        recovery = conclude(content, done.results, verdict, self.folder)
        if recovery.data is not None:
            return recovery
        pools = headers.pools(self.executor)
        if choices.manifest:
            check_same_pool(manifest, pools)
        if recovery.verdict.cause:
            return recovery
        return explained(recovery, self._finding(content, done, recovery.verdict, pools))

    def _with_the_rest(self, content: Content, first: _Pass, pieces: Sequence[PieceJob], reads: int) -> _Pass:
        """A second pass, for the lost pieces, with the reads that the first left over."""
        manifest, left = content.manifest, [cut for cut in first.cuts if cut.rest.reads]
        if first.library.primers is not None and not self._could_suffice(content, first, reads):
            return first
        library, cuts = self.sort_rest(content, first.cuts, reads)
        if library.absent:
            return first
        if content.pieces.count == 1:
            fragments = [rest_as_piece(self.folder, cut) for cut in cuts]
        else:
            from wfst.storage.decoding.fragment_routing import route_fragments

            bases = sum(layout.strands for layout in content.layouts) * content.pieces.codec(0).lengths[1]
            batches = [(cut.rest, whole.record) for cut, whole in zip(cuts, left, strict=True)]
            fragments = (
                route_fragments(self.folder, manifest, library, batches, bases, self.executor) if cuts else []
            )
        more = [cut.record for cut in cuts]
        again = [
            replace(job, found=library, more_batches=more, fragments=fragments)
            for job, result in zip(pieces, first.results, strict=True)
            if not result.decoded
        ]
        results = list(first.results)
        for job, result in zip(again, self.decode_pieces(again), strict=True):
            before = results[job.number]
            if result and (result.decoded or result.information >= before.information):
                results[job.number] = replace(result, attempts=before.attempts + result.attempts)
        return _Pass(library, [*first.cuts, *cuts], results)

    def _could_suffice(self, content: Content, first: _Pass, reads: int) -> bool:
        """Whether the reads left over are enough to make up, at best, what some lost piece lacks."""
        left = (reads - first.matched) / max(first.matched, 1)
        held = max(
            result.information / (8 * layout.data_bytes)
            for result, layout in zip(first.results, content.layouts, strict=True)
            if not result.decoded
        )
        return left > 0 and (
            self.choices.effort > 1 or left > _MANY_LEFT or (left > _FEW_LEFT and held * (1 + 3 * left) > 1)
        )

    def _from_scores(self, source: Source, content: Content) -> Recovery:
        job = replace(self.job(content.manifest, 0, ()), whole=source)
        (result,) = self.reader.map(decode_piece, [job], "decoding")
        assert result is not None
        matched = None if result.unmatched is None else result.reads - result.unmatched
        verdict = Verdict(reads=result.reads, reads_matched=matched, primers=_spelled(job.library.primers))
        recovery = conclude(content, [result], verdict, self.folder)
        if recovery.data is not None or recovery.verdict.cause:
            return recovery
        if result.refusal:
            return explained(recovery, Finding("wrong-primers", result.refusal))
        return explained(recovery, self._finding(content, _Pass(job.library, (), [result]), verdict, {}))

    def job(self, manifest: Manifest, number: int, cuts: Sequence[Cut]) -> PieceJob:
        choices, records = self.choices, [cut.record for cut in cuts]
        library = choices.expected(manifest)
        return PieceJob(
            self.folder, manifest, number, library, choices.channel, choices.exact, choices.effort, records
        )

    def _finding(
        self, content: Content, done: _Pass, verdict: Verdict, pools: dict[str, Manifest]
    ) -> Finding:
        """The diagnosis of the piece that is furthest from decoding."""
        if not verdict.reads:
            return NO_READS
        lost = [number for number, result in enumerate(done.results) if not result.decoded]
        worst = min(lost, key=lambda number: done.results[number].information)
        result, expected = done.results[worst], self.choices.expected(content.manifest).primers
        if (
            not pools
            and done.library.primers not in (expected, None)
            and verdict.strands_found < 0.85 * min(verdict.clusters or 1, verdict.strands or 1)
        ):
            return wrong_manifest(
                f"the reads have the primers {done.library.primers}, and not the pool's indices"
            )
        of_parts = result.assembled is not None and (
            done.library.primers is None or result.assembled.anchored
        )
        if not of_parts and (finding := _wrong_primers(done.cuts, verdict.reads_matched or 0, verdict.reads)):
            return finding
        headers = len(content.pieces.headers()) // content.pieces.count
        finding = diagnose(result, content.layouts[worst], content.pieces.codec(0).lengths, pools, headers)
        if result.refusal and finding.diagnosis == "too-few-reads":
            finding = replace(
                finding, cause=f"{result.refusal}: roughly {finding.more_sequencing:g} times as much"
            )
        if len(done.results) == 1:
            return finding
        return replace(
            finding,
            cause=f"{len(lost):,} of {len(done.results):,} pieces are lost; in the worst, {finding.cause}",
        )


def _wrong_primers(cuts: Sequence[Cut], matched: int, reads: int) -> Finding | None:
    hints = [cut.hint for cut in cuts if cut.hint]
    return Finding("wrong-primers", hints[0]) if hints and nearly_none(matched, reads) else None


def _spelled(primers: Primers | None) -> str | None:
    return None if primers is None else str(primers)
