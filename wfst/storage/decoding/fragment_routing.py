"""Shares fragments out among the pieces of a large pool, though most lack the first bases that tell the
piece.

Fragments that have those bases are routed by them. Then, round by round, a fragment goes to the piece of the
fragments last routed with which it shares most k-mers. Each round is a task for each batch, and one for each
shard of the table of k-mers, so the work grows with the reads and not with the pieces.
"""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences
from wfst.core.words import kmer_words
from wfst.reads.fragments import SURE_BITS, find_fragments
from wfst.reads.library import Library
from wfst.storage.decoding.demultiplexing import by_piece, piece_sections
from wfst.storage.jobs.execution import Executor
from wfst.storage.jobs.work_folder import Section, WorkFolder
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import scheme_from_spec

Entries = NDArray[np.uint64]
"""The hash of a k-mer, with a piece's number in place of its lowest bits."""

_PIECE_BITS = np.uint64(13)
_PIECE_MASK = np.uint64((1 << 13) - 1)
_MOST_ROUNDS, _SETTLED = 10, 0.003
_SAMPLED = 3
"""One k-mer in so many is used."""
_SPARE_BASES = 6
"""Beyond the k at which a k-mer is in the pool once by chance."""
_BASES_A_SHARD = 1 << 25


@dataclass(frozen=True)
class _Job:
    folder: WorkFolder
    manifest: Manifest
    library: Library
    k: int
    shards: int
    batches: int
    number: int
    """Of the batch, or of the shard."""
    round: int = 0
    rest: Section | None = None
    record: str = ""
    """Of the batch's whole payloads, which are already routed."""


def route_fragments(
    folder: WorkFolder,
    manifest: Manifest,
    library: Library,
    batches: Sequence[tuple[Section, str]],
    bases: int,
    executor: Executor,
) -> list[str]:
    """`batches` are the reads to route, each beside the record of its whole payloads. The pool has so many
    `bases`.

    Returns records that list each piece's reads.
    """
    shards, k = bases // _BASES_A_SHARD + 1, math.ceil(math.log(bases, 4)) + _SPARE_BASES
    template = _Job(folder, manifest, library, k, shards, len(batches), 0)
    jobs = [
        replace(template, number=number, rest=rest, record=record)
        for number, (rest, record) in enumerate(batches)
    ]
    routed, total = (
        sum(executor.map(_begin, jobs, "routing fragments", small=True)),
        sum(rest.reads for rest, _ in batches),
    )
    done = 0
    while done < _MOST_ROUNDS and (not done or routed > _SETTLED * total):
        stage = f"routing fragments, round {(done := done + 1)}"
        executor.map(
            _merge,
            [replace(template, number=shard, round=done) for shard in range(shards)],
            stage,
            small=True,
        )
        routed = sum(executor.map(_extend, [replace(job, round=done) for job in jobs], stage, small=True))
    return executor.map(_file, [replace(job, round=done) for job in jobs], "routing fragments", small=True)


def _begin(job: _Job, threads: int) -> int:
    """Each task returns how many reads it routed."""

    def work() -> int:
        assert job.rest is not None
        pieces = scheme_from_spec(job.manifest.scheme).pieces(job.manifest)
        fragments = find_fragments(job.folder.load_reads(job.rest), job.library, None, threads=threads)
        piece, opening = np.full(job.rest.reads, -1), fragments.bits[:, 0] >= SURE_BITS
        piece[fragments.source[opening]] = pieces.route(fragments.reads)[opening]
        hashes, owner = _hashes(fragments.reads, job.k)
        known = []
        for number, sections in enumerate(piece_sections(job.folder, [job.record], range(pieces.count))):
            known += [
                _hashes(job.folder.load_reads(section), job.k)[0] | np.uint64(number) for section in sections
            ]
        _save_state(job, piece, hashes, fragments.source[owner], known)
        return int(np.count_nonzero(piece >= 0))

    return int(job.folder.once(f"routing-0-{job.number}", work))


def _merge(job: _Job, threads: int) -> None:
    """One shard of the k-mers of the reads that the last round routed."""

    def work() -> bool:
        parts = (
            _stored(job.folder, f"routing-{job.round - 1}-{batch}.kmers") for batch in range(job.batches)
        )
        entries = _distinct(np.concatenate([part[_shard(part, job.number, job.shards)] for part in parts]))
        job.folder.write(f"routing-{job.round}-shard-{job.number}.kmers", [entries.data])
        return True

    job.folder.once(f"routing-{job.round}-shard-{job.number}", work)


def _extend(job: _Job, threads: int) -> int:
    def work() -> int:
        state = _load_state(job, job.round - 1)
        piece, hashes, owner = state["piece"], state["hashes"], state["owner"]
        votes = np.full(len(hashes), -1)
        for shard in range(job.shards):
            table, own = (
                _stored(job.folder, f"routing-{job.round}-shard-{shard}.kmers"),
                _shard(hashes, shard, job.shards),
            )
            if len(table):
                found = table[np.minimum(np.searchsorted(table, hashes[own]), len(table) - 1)]
                votes[own] = np.where(
                    found & ~_PIECE_MASK == hashes[own], (found & _PIECE_MASK).astype(np.int64), -1
                )
        pairs, counts = np.unique(
            owner[votes >= 0] << int(_PIECE_BITS) | votes[votes >= 0], return_counts=True
        )
        pairs = pairs[np.argsort(-counts, kind="stable")]
        reads, first = np.unique(pairs >> int(_PIECE_BITS), return_index=True)
        piece[reads] = pairs[first] & int(_PIECE_MASK)
        _save_state(job, piece, hashes, owner, [])
        return len(reads)

    return int(job.folder.once(f"routing-{job.round}-{job.number}", work))


def _file(job: _Job, threads: int) -> str:
    def work() -> dict[str, Any]:
        assert job.rest is not None
        count = scheme_from_spec(job.manifest.scheme).pieces(job.manifest).count
        groups = by_piece(job.folder.load_reads(job.rest), _load_state(job, job.round)["piece"], count)
        return {"pieces": job.folder.save_reads(f"{name}.reads", groups)}

    job.folder.once(name := f"fragments-{job.number}", work)
    return name


def _hashes(reads: Sequences, k: int) -> tuple[Entries, NDArray[np.int64]]:
    """Those of a sample of the k-mers, alike for both orientations, in rising order; and the read of each."""
    ahead = kmer_words(reads, k)
    whole = Sequences(reads.labels, np.array([0, len(reads.labels)])).reverse_complement()
    behind = np.roll(kmer_words(whole, k)[::-1], 1 - k)
    hashes = np.minimum(ahead, behind).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    kept = np.flatnonzero((ahead >= 0) & ((hashes >> np.uint64(32)) % np.uint64(_SAMPLED) == 0))
    kept = kept[np.argsort(hashes[kept])]
    return hashes[kept] & ~_PIECE_MASK, np.searchsorted(reads.offsets, kept, side="right") - 1


def _shard(entries: Entries, shard: int, shards: int) -> slice:
    first, last = (np.uint64(number * (2**64 - 1) // shards) & ~_PIECE_MASK for number in (shard, shard + 1))
    return slice(int(np.searchsorted(entries, first)), int(np.searchsorted(entries, last)))


def _distinct(entries: Entries) -> Entries:
    """In order, and each once. A k-mer in several pieces, as after a misread prefix, goes to the commoner."""
    entries = np.sort(entries)
    firsts = np.flatnonzero(np.diff(entries, prepend=~entries[:1]) != 0)
    entries, counts = entries[firsts], np.diff(firsts, append=len(entries))
    shared = entries[1:] & ~_PIECE_MASK == entries[:-1] & ~_PIECE_MASK
    beaten = np.append(shared & (counts[:-1] <= counts[1:]), False) | np.append(
        False, shared & (counts[1:] <= counts[:-1])
    )
    return np.asarray(entries[~beaten[: len(entries)]])


def _save_state(
    job: _Job, piece: NDArray[np.int64], hashes: Entries, owner: NDArray[np.int64], known: list[Entries]
) -> None:
    """The k-mers of the reads that now have a piece go into the table, and the others wait."""
    name, routed = f"routing-{job.round}-{job.number}", piece[owner] >= 0
    entries = np.concatenate([hashes[routed] | piece[owner[routed]].astype(np.uint64), *known])
    job.folder.write(f"{name}.kmers", [np.sort(entries).data])
    with io.BytesIO() as arrays:
        np.savez(arrays, piece=piece, hashes=hashes[~routed], owner=owner[~routed])
        job.folder.save(f"{name}.state", arrays.getvalue())


def _load_state(job: _Job, round: int) -> dict[str, NDArray[Any]]:
    if (content := job.folder.load(name := f"routing-{round}-{job.number}.state")) is None:
        raise job.folder.damaged(name)
    with np.load(io.BytesIO(content)) as arrays:
        return dict(arrays)


def _stored(folder: WorkFolder, name: str) -> Entries:
    try:
        return (
            np.memmap(folder.path / name, np.uint64, "r")
            if (folder.path / name).stat().st_size
            else np.zeros(0, np.uint64)
        )
    except (OSError, ValueError):
        raise folder.damaged(name) from None
