"""The stages before decoding proper: from the input to each piece's reads, by way of the work folder.

1. `spool` copies the input into batches that any task can read.
2. `sample_headers` finds a batch's reads of header strands, if there is no manifest.
3. `sort_batch` cuts a batch's reads at their primers and files them by piece.
"""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wfst.core.sequences import Sequences, offsets_of
from wfst.errors import InputError
from wfst.reads.payloads import Payloads, cut_payloads, explain_unmatched, nearly_none
from wfst.reads.primers import Primers
from wfst.scores.basecalling import Signal
from wfst.storage.decoding.score_files import named_by_frames, save_scores, turned
from wfst.storage.decoding.sources import Skipped, Source, iter_batches
from wfst.storage.jobs.work_folder import Section, WorkFolder
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import Pieces, scheme_from_spec

ANY_LENGTH = (30, 1000)


@dataclass(frozen=True)
class Spooling:
    folder: WorkFolder
    number: int
    source: Source
    names: bool


def spool(job: Spooling, threads: int) -> tuple[list[Section], Skipped]:
    name = f"input-{job.number}"
    if (record := job.folder.record(name)) is None:
        skipped = Skipped()
        batches = iter_batches(job.source, skipped, names=job.names, threads=threads)
        saving: list[Future[list[Section]]] = []
        with ThreadPoolExecutor(1) as writer:  # writes one batch while the next is parsed
            for number, reads in enumerate(batches):
                if isinstance(reads, Signal):
                    save_scores(job.folder, f"{name}-{number}.reads", reads)
                    reads = replace(reads.basecalls.reads, names=None)
                if saving:
                    saving[-1].result()
                saving.append(writer.submit(job.folder.save_reads, f"{name}-{number}.reads", [reads]))
        sections = [each.result()[0] for each in saving]
        job.folder.save_record(name, record := [sections, skipped.count, skipped.first, skipped.found])
    return [Section(*section) for section in record[0]], Skipped(*record[1:])


@dataclass(frozen=True)
class Sampling:
    folder: WorkFolder
    batch: Section
    scheme: str
    primers: Primers | None


@dataclass(frozen=True)
class Matching:
    """What became of a batch's reads. `hint` says what may be wrong if nearly none had the primers."""

    matched: int
    hint: str | None
    headers: Section
    """Its reads that look like header strands."""
    record: str
    """It lists each piece's section, which for a large file is too much to hand round."""


def piece_sections(folder: WorkFolder, records: Sequence[str], pieces: Sequence[int]) -> list[list[Section]]:
    """For each of these pieces, where its reads lie in the sorted batches."""
    found: list[list[Section]] = [[] for _ in pieces]
    for name in records:
        if (record := folder.record(name)) is None:
            raise folder.damaged(f"{name}.json")
        for own, piece in zip(found, pieces, strict=True):
            if (section := Section(*record["pieces"][piece])).reads:
                own.append(section)
    return found


def sample_headers(job: Sampling, threads: int) -> Matching:
    return _match(job, None, threads)


@dataclass(frozen=True)
class Sorting(Sampling):
    manifest: Manifest


def sort_batch(job: Sorting, threads: int) -> Matching:
    found = _match(job, scheme_from_spec(job.scheme).pieces(job.manifest), threads)
    job.folder.discard(job.batch.file)
    return found


def _match(job: Sampling, pieces: Pieces | None, threads: int) -> Matching:
    name = f"{'headers' if pieces is None else 'sorted'}-{job.batch.file.removesuffix('.reads')}"
    if (record := job.folder.record(name)) is None:
        try:
            job.folder.save_record(name, record := _matched(job, name, pieces, threads))
        except InputError:  # on a cluster, a twin of this task may have finished and discarded the batch
            if (record := job.folder.record(name)) is None:
                raise
    return Matching(record["matched"], record["hint"], Section(*record["headers"]), name)


def _matched(job: Sampling, name: str, pieces: Pieces | None, threads: int) -> dict[str, Any]:
    reads, codec = job.folder.load_reads(job.batch), pieces and pieces.codec(0)
    found = cut_payloads(reads, job.primers, codec.lengths if codec else ANY_LENGTH, threads=threads)
    groups = [_header_reads(job, reads, found, threads)]
    if codec and codec.needs != "payloads":
        groups.append(reads.take(np.unique(found.source)))
    elif pieces is not None:
        payloads = named_by_frames(job.folder, job.batch.file, reads, found, job.primers)
        groups += _by_piece(payloads, pieces, oriented=job.primers is not None)
    matched, hint = len(reads) - found.unmatched, None
    if job.primers and nearly_none(matched, len(reads)):
        hint = explain_unmatched(reads, job.primers)
    headers, *sections = job.folder.save_reads(f"{name}.reads", groups)
    return {"matched": matched, "hint": hint, "headers": headers, "pieces": sections}


def _header_reads(job: Sampling, reads: Sequences, found: Payloads, threads: int) -> Sequences:
    """Another pool's may be of another length, so reads that did not fit this one's are cut again."""
    payloads = [found.reads]
    misfits = np.flatnonzero(np.bincount(found.source[found.anchored], minlength=len(reads)) == 0)
    if isinstance(job, Sorting) and len(misfits):
        payloads.append(cut_payloads(reads.take(misfits), job.primers, ANY_LENGTH, threads=threads).reads)
    scheme = scheme_from_spec(job.scheme)
    return Sequences.concatenate(
        scheme.header_reads(each, oriented=job.primers is not None) for each in payloads
    )


def _by_piece(reads: Sequences, pieces: Pieces, *, oriented: bool) -> list[Sequences]:
    """A read of unknown orientation goes both ways round, each to the piece that it then seems to be of."""
    if pieces.count == 1:
        return [reads]
    if not oriented:
        reads = Sequences.concatenate([reads, replace(reads.reverse_complement(), names=turned(reads.names))])
    piece = pieces.route(reads)
    ordered = reads.take(np.argsort(piece, kind="stable"))
    bounds = offsets_of(np.bincount(piece, minlength=pieces.count)).tolist()
    return [ordered.span(bounds[number], bounds[number + 1]) for number in range(pieces.count)]
