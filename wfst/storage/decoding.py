"""From reads back to the file."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Scores, Sequences
from wfst.errors import InputError, RecoveryError
from wfst.formats.candidates import Candidates
from wfst.outer import Evidence
from wfst.storage.manifest import Manifest
from wfst.storage.pieces import Pieces
from wfst.storage.primers import Primers
from wfst.storage.run import Run
from wfst.storage.scheme import DEFAULT_SCHEME, Codec, Scheme, scheme_from_spec
from wfst.storage.verdict import Verdict, explain_shortfall

_ANY_LENGTH = (30, 1000)


@dataclass(frozen=True, eq=False)
class Recovery:
    """`data` is the file, checked against its SHA-256, or None.

    Without it, `salvaged` is the file with zeros in the `missing` ranges of bytes; the rest passed the
    outer code's own checks. `messages` are the accepted reads of a scheme that decodes them one by one.
    """

    data: bytes | None
    verdict: Verdict
    salvaged: bytes
    missing: tuple[tuple[int, int], ...]
    messages: list[tuple[str, int, str]]
    notes: tuple[str, ...] = ()
    """Lines for the user."""


def decode(
    observed: Sequences | Scores | Candidates,
    manifest: Manifest | None = None,
    *,
    primers: Primers | Literal["default"] | None = "default",
    channel: Machine | None = None,
    exact: bool = False,
    threads: int | None = None,
) -> Recovery:
    """Recover a file. Raises RecoveryError only if the pool cannot even be found in the reads.

    `primers` are those in the reads, if not the manifest's: None for reads that were trimmed. With no
    manifest the pool must describe itself, as one of the default scheme does. `exact` is for a scheme that
    decodes read by read: it searches every state of the code instead of a beam.
    """
    scheme = scheme_from_spec(DEFAULT_SCHEME if manifest is None else manifest.scheme)
    in_reads = (manifest or scheme).primers if primers == "default" else primers
    unmeasured = Run(observed, in_reads, _ANY_LENGTH, channel, threads)
    if manifest is None and (manifest := scheme.recognise(unmeasured)) is None:
        raise RecoveryError(
            f"no header strands could be read from {len(observed):,} reads; give the pool's "
            "--manifest, check --primers, or sequence more"
        )
    codec = scheme.codec(manifest)
    run, pieces = (
        Run(observed, in_reads, codec.lengths, channel, threads, exact=exact),
        Pieces(codec, manifest),
    )
    data, evidence, attempts = None, None, 0
    for evidence in codec.evidence(run):
        attempts += 1
        if (data := pieces.decode(evidence, threads=threads)) is not None:
            break
        run.beliefs = pieces.beliefs(evidence)
    verdict = _verdict(run, codec, pieces, evidence, attempts)
    if data is not None:
        return Recovery(
            data,
            replace(verdict, sha256=hashlib.sha256(data).hexdigest()),
            data,
            (),
            run.messages,
            _notes(run),
        )
    _check_same_pool(scheme, manifest, run)
    return Recovery(
        None,
        replace(verdict, cause=_cause(codec, pieces, evidence, verdict)),
        *pieces.salvage(),
        run.messages,
        _notes(run),
    )


def _notes(run: Run) -> tuple[str, ...]:
    if run.listed is None:
        return ("--exact changed nothing: this scheme makes no lists",) if run.exact else ()
    lost = int((run.listed.sizes == 0).sum())
    return (f"lists    {len(run.listed):,}: {len(run.messages):,} accepted, {lost:,} with no path",)


def _verdict(run: Run, codec: Codec, pieces: Pieces, evidence: Evidence | None, attempts: int) -> Verdict:
    return Verdict(
        reads=len(run.observed),
        reads_matched=len(run.observed) - run.payloads.unmatched if run.has("payloads") else None,
        reads_used=len(run.observed) - run.payloads.unmatched if run.has("payloads") else None,
        coverage=tuple(np.bincount(run.clusters.sizes).tolist()) if run.has("clustering") else None,
        strands=sum(layout.strands for layout in codec.layouts),
        strands_found=0 if evidence is None else int(evidence.present().sum()),
        errors=run.estimator.errors_seen() if run.has("clustering") else None,
        margins=tuple(outcome.margin for outcome in pieces.outcomes.values()),
        lost_pieces=tuple(number for number, outcome in pieces.outcomes.items() if not outcome.complete),
        attempts=attempts,
    )


def _check_same_pool(scheme: Scheme, manifest: Manifest, run: Run) -> None:
    own = scheme.recognise(run) if manifest.sha256 else None
    if (
        own is not None
        and replace(own, scheme=manifest.scheme, sha256=manifest.sha256).to_json() != manifest.to_json()
    ):
        raise InputError(
            f"{manifest.name} is of another pool: these reads hold a file of {own.size:,} bytes; "
            "decode them without it"
        )


def _cause(codec: Codec, pieces: Pieces, evidence: Evidence | None, verdict: Verdict) -> str:
    if pieces.mismatched:
        return (
            "the reads decode, but not to a file with the manifest's SHA-256; is it the manifest of "
            "another pool?"
        )
    needed = 8 * sum(layout.data_bytes for layout in codec.layouts)
    capacity = sum(layout.strands * layout.strand_bits for layout in codec.layouts)
    held = 0.0 if evidence is None else evidence.information()
    return explain_shortfall(verdict.strands_found, verdict.strands or 0, held, needed, capacity)
