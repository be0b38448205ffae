"""The last stage: the pieces' results become the file, or what can be salvaged of it, and the verdict."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from wfst.storage.content import Content, Ranges
from wfst.storage.decoding.diagnosis import Finding, wrong_manifest
from wfst.storage.decoding.piece import PieceResult
from wfst.storage.jobs.work_folder import WorkFolder
from wfst.storage.verdict import Verdict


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


def conclude(
    content: Content, results: Sequence[PieceResult], verdict: Verdict, folder: WorkFolder
) -> Recovery:
    """`verdict` has what is known of the input. If pieces are lost, the cause is left open."""
    parts = [_bytes_of(result, folder) for result in results]
    notes = tuple(dict.fromkeys(note for result in results for note in result.notes))
    verdict, messages = _summed(verdict, content, results), results[0].messages
    if not verdict.lost_pieces and (data := content.join(parts)) is not None:
        return Recovery(
            data, replace(verdict, sha256=hashlib.sha256(data).hexdigest()), data, (), messages, notes
        )
    if verdict.lost_pieces and not results[0].mismatched:
        return Recovery(
            None, verdict, *content.salvage(parts, [each.verified for each in results]), messages, notes
        )
    nothing: list[Ranges] = [() for _ in results]
    failure = Recovery(None, verdict, *content.salvage(parts, nothing), messages, notes)
    return explained(
        failure, wrong_manifest("the reads decode, but not to a file with the manifest's SHA-256")
    )


def explained(recovery: Recovery, finding: Finding) -> Recovery:
    return replace(recovery, verdict=replace(recovery.verdict, **vars(finding)))


def _bytes_of(result: PieceResult, folder: WorkFolder) -> bytes:
    if (data := folder.load(result.data)) is None:
        raise folder.damaged(result.data)
    return data


def _summed(verdict: Verdict, content: Content, results: Sequence[PieceResult]) -> Verdict:
    coverages = [result.coverage for result in results if result.coverage is not None]
    assemblies = [result.assembled for result in results if result.assembled is not None]
    placed, found = sum(each.placed for each in assemblies), verdict.found
    matched = None if verdict.reads_matched is None else min(verdict.reads_matched + placed, verdict.reads)
    if placed:
        unread = sum(each.unread for each in assemblies) / len(assemblies)
        found += (
            f"parts of strands: {placed:,} were placed by their overlaps, and leave {unread:.0%} of those "
            "strands unread",
        )
    return replace(
        verdict,
        found=found,
        size=content.manifest.size,
        strands=sum(layout.strands for layout in content.layouts),
        reads_matched=matched,
        reads_used=None if matched is None else min(sum(result.reads for result in results), matched),
        coverage=tuple(map(sum, zip_longest(*coverages, fillvalue=0))) if coverages else None,
        strands_found=sum(result.strands_found for result in results),
        errors=results[0].errors,
        margins=tuple(result.margin for result in results),
        lost_pieces=tuple(number for number, result in enumerate(results) if not result.decoded),
        attempts=max(result.attempts for result in results),
    )
