"""Cuts a batch's reads at their primers, and files them: by piece, as header strands, or as the rest.

The rest are the reads that show no whole payload. They are looked at again only if the others are not enough:
`survey_reads` then finds what they hold, and they go through `cut_batch` a second time.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wfst.core.sequences import Sequences, offsets_of
from wfst.core.sorting import stable_order
from wfst.reads.flanks import Tail
from wfst.reads.fragments import ANY_LENGTH, longest_gaps, whole_payloads
from wfst.reads.library import SURVEYED_READS, Library, survey
from wfst.reads.payloads import Payloads, cut_payloads, explain_unmatched, nearly_none
from wfst.reads.primers import Primers
from wfst.storage.decoding.score_files import named_by_frames, turned
from wfst.storage.jobs.work_folder import Section, WorkFolder
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import Pieces, Scheme, scheme_from_spec

_SURVEYED_BATCHES = 6
_LEAST_HEADER_ODDS, _MOST_HEADER_PARTS = 6.0, 10_000


@dataclass(frozen=True)
class Cutting:
    """With no `manifest`, only header strands are looked for. `surveyed` says that `library` is what the
    reads were found to hold, and not just what was expected: parts of header strands are then looked for too.
    """

    folder: WorkFolder
    batch: Section
    scheme: str
    library: Library
    manifest: Manifest | None = None
    surveyed: bool = False


@dataclass(frozen=True)
class Cut:
    """What became of a batch's reads. `hint` says what may be wrong if nearly none had the primers."""

    matched: int
    hint: str | None
    headers: Section
    """Its payloads that look like header strands."""
    header_parts: Section
    rest: Section
    record: str
    """It lists each piece's section, which for a large file is too much to hand round."""


def cut_batch(job: Cutting, threads: int) -> Cut:
    kind = ("sorted" if job.manifest else "headers") + "-again" * job.surveyed
    name = f"{kind}-{job.batch.file.removesuffix('.reads')}"
    record = job.folder.once(name, lambda: _cut(job, name, threads))
    if job.manifest and not job.surveyed:
        job.folder.discard(job.batch.file)
    headers, header_parts, rest = (Section(*section) for section in record["others"])
    return Cut(record["matched"], record["hint"], headers, header_parts, rest, name)


def piece_sections(folder: WorkFolder, records: Sequence[str], pieces: Sequence[int]) -> list[list[Section]]:
    """For each of these pieces, where its reads lie in the batches that these records stand for."""
    found: list[list[Section]] = [[] for _ in pieces]
    for name in records:
        if (record := folder.record(name)) is None:
            raise folder.damaged(f"{name}.json")
        for own, piece in zip(found, pieces, strict=True):
            if (section := Section(*record["pieces"][piece])).reads:
                own.append(section)
    return found


def rest_as_piece(folder: WorkFolder, cut: Cut) -> str:
    """A record that gives all of a batch's rest to a pool's only piece."""
    folder.once(name := f"fragments-{cut.record}", lambda: {"pieces": [cut.rest]})
    return name


def by_piece(reads: Sequences, piece: np.typing.NDArray[np.int64], count: int) -> list[Sequences]:
    """The reads of each piece. Those of piece -1 are left out."""
    ordered = reads.take(stable_order(piece + 1))
    bounds = offsets_of(np.bincount(piece + 1, minlength=count + 1)).tolist()
    return [ordered.span(bounds[number + 1], bounds[number + 2]) for number in range(count)]


def _cut(job: Cutting, name: str, threads: int) -> dict[str, Any]:
    scheme, reads, primers = (
        scheme_from_spec(job.scheme),
        job.folder.load_reads(job.batch),
        job.library.primers,
    )
    pieces = job.manifest and scheme.pieces(job.manifest)
    lengths = pieces.codec(0).lengths if pieces else None
    found, rest = whole_payloads(reads, job.library, lengths, threads=threads)
    if not pieces or pieces.count > 1:  # routing takes a name for the place of a read's scores
        rest = replace(rest, names=None)
    nothing = reads.span(0, 0)
    groups = [
        _header_reads(job, scheme, found, rest, threads),
        _header_parts(scheme, rest) if job.surveyed else nothing,
        rest if pieces else nothing,
    ]
    if pieces and pieces.codec(0).needs != "payloads" and not job.surveyed:
        groups.append(reads.take(np.unique(found.source)))
    elif pieces:
        payloads = (
            found.reads
            if job.surveyed
            else named_by_frames(job.folder, job.batch.file, reads, found, primers)
        )
        groups += _routed(payloads, pieces, oriented=job.library.oriented)
    matched = len(reads) - found.unmatched
    hint = explain_unmatched(reads, primers) if primers and nearly_none(matched, len(reads)) else None
    sections = job.folder.save_reads(f"{name}.reads", groups)
    return {"matched": matched, "hint": hint, "others": sections[:3], "pieces": sections[3:]}


def _header_reads(job: Cutting, scheme: Scheme, found: Payloads, rest: Sequences, threads: int) -> Sequences:
    """Another pool's may be of another length, so reads that did not fit this one's are cut again."""
    payloads, primers = [found.reads], job.library.primers
    if job.manifest or (primers is None and not job.surveyed):
        others = cut_payloads(rest, primers, ANY_LENGTH, threads=threads)
        usable = others.anchored.copy()
        usable[longest_gaps(others.reads)[0]] = False  # a gap has no known size
        payloads.append(others.reads.take(np.flatnonzero(usable)))
    return Sequences.concatenate(
        scheme.header_reads(each, oriented=job.library.oriented) for each in payloads
    )


def _header_parts(scheme: Scheme, reads: Sequences) -> Sequences:
    odds = scheme.header_odds(reads)
    best = np.argsort(-odds, kind="stable")[
        : min(np.count_nonzero(odds > _LEAST_HEADER_ODDS), _MOST_HEADER_PARTS)
    ]
    return reads.take(best)


def _routed(reads: Sequences, pieces: Pieces, *, oriented: bool) -> list[Sequences]:
    """A read of unknown orientation goes both ways round, each to the piece that it then seems to be of."""
    if pieces.count == 1:
        return [reads]
    if not oriented:
        reads = Sequences.concatenate([reads, replace(reads.reverse_complement(), names=turned(reads.names))])
    return by_piece(reads, pieces.route(reads), pieces.count)


@dataclass(frozen=True)
class Surveying:
    """The last four are as for `survey`."""

    folder: WorkFolder
    name: str
    sections: Sequence[Section]
    expected: Primers | None
    lengths: tuple[int, int] | None
    pinned: bool
    seen: bool


def survey_reads(job: Surveying, threads: int) -> Library:
    """From an even sample of the sections."""

    def work() -> dict[str, Any]:
        filled = [section for section in job.sections if section.reads]
        chosen = filled[:: len(filled) // _SURVEYED_BATCHES + 1]
        step = sum(section.reads for section in chosen) // SURVEYED_READS + 1
        sample = Sequences.concatenate(
            job.folder.load_reads(each).take(np.arange(0, each.reads, step)) for each in chosen
        )
        return asdict(survey(sample, job.expected, job.lengths, pinned=job.pinned, seen=job.seen))

    record = job.folder.once(job.name, work)
    primers, tail = (
        record["primers"] and Primers(**record["primers"]),
        record["tail"] and Tail(**record["tail"]),
    )
    return Library(**record | {"primers": primers, "adapters": tuple(record["adapters"]), "tail": tail})
