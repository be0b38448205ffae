"""Finds out which pools the reads are of, from their header strands."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.core.streams import stream_permutation
from wfst.errors import InputError
from wfst.reads.clustering import cluster_reads
from wfst.reads.fragments import ANY_LENGTH, find_fragments, whole_payloads
from wfst.reads.library import Library, strand_length
from wfst.reads.primers import Primers
from wfst.storage.decoding.demultiplexing import Cut, Cutting, cut_batch
from wfst.storage.jobs.execution import Executor
from wfst.storage.jobs.work_folder import Section, WorkFolder
from wfst.storage.manifest import Manifest, same_pool
from wfst.storage.run import Run
from wfst.storage.scheme import scheme_from_spec

_MOST_HEADERS = 0.85
_CLEAR_ODDS = 14.0
"""Log odds at which a read is of a header strand, in a run of any size."""


class OtherPool(InputError):
    """The only header strands that could be read are not those of the pool that the user named."""


@dataclass(frozen=True)
class Headers:
    """The reads that a scheme took for header strands in some batches, whole or in part."""

    folder: WorkFolder
    scheme: str
    library: Library
    channel: Machine | None
    cuts: Sequence[Cut] = ()

    def pools(self, executor: Executor) -> dict[str, Manifest]:
        """By their names."""
        if not any(cut.headers.reads or cut.header_parts.reads for cut in self.cuts):
            return {}
        return {pool.name: pool for pool in executor.map(_recognise, [self], "reading headers")[0]}

    def whole(self) -> Sequences:
        return Sequences.concatenate(self.folder.load_reads(cut.headers) for cut in self.cuts)

    def parts(self) -> Sequences:
        return Sequences.concatenate(self.folder.load_reads(cut.header_parts) for cut in self.cuts)


def _recognise(headers: Headers, threads: int) -> Sequence[Manifest]:
    """Later stages often find the same reads again, so the answer is kept under their digest."""
    scheme, whole, parts = scheme_from_spec(headers.scheme), headers.whole(), headers.parts()

    def work() -> list[dict[str, Any]]:
        reads = whole
        if len(parts):
            from wfst.reads.assembly import completed

            assembled = completed(
                find_fragments(parts, headers.library, None, threads=threads), threads=threads
            )
            reads = Sequences.concatenate([whole, scheme.header_reads(assembled, oriented=False)])
        run = Run(reads, None, ANY_LENGTH, channel=headers.channel, threads=threads, oriented=True)
        return [asdict(pool) for pool in scheme.recognise(run)]

    digest = hashlib.sha256(
        repr([sorted(set(reads.texts())) for reads in (whole, parts)]).encode()
    ).hexdigest()[:16]
    pools = headers.folder.once(f"pools-{digest}", work)
    return [Manifest(**{**pool, "primers": pool["primers"] and Primers(**pool["primers"])}) for pool in pools]


def find_pools(
    headers: Headers, batches: Sequence[Section], wanted: str | None, executor: Executor, *, surveyed: bool
) -> tuple[dict[str, Manifest], Headers]:
    """Looks through twice as many batches each time, until a pool shows: the `wanted` one, if any."""
    folder, name, cuts = headers.folder, "headers" + "-again" * surveyed, list[Cut]()
    waiting = [batches[number] for number in stream_permutation("header search", len(batches)).tolist()]
    # A resumed decode must stop where the first did: the batches that it went on to sort are gone.
    settled, pools = folder.record(name), dict[str, Manifest]()
    while waiting and not named(pools, wanted):
        size = settled or max(len(cuts), executor.width)
        now, waiting = waiting[:size], waiting[size:]
        jobs = [Cutting(folder, batch, headers.scheme, headers.library, surveyed=surveyed) for batch in now]
        cuts += executor.map(cut_batch, jobs, "finding headers", small=True)
        pools = (headers := replace(headers, cuts=tuple(cuts))).pools(executor)
    folder.save_record(name, len(cuts))
    return pools, headers


@dataclass(frozen=True)
class HeaderSigns:
    """Of header strands that could not be read: how many reads are clearly of one, whole and in part, and how
    many others of its strand a whole one has on average. If there seem to be none, the strands' `length`.
    """

    whole: int
    parts: int
    depth: float
    length: int | None = None


def header_signs(job: tuple[Headers, Sequence[Section]], threads: int) -> HeaderSigns:
    """From the headers' reads, and the batches that they were taken from."""
    headers, batches = job
    scheme, whole = scheme_from_spec(headers.scheme), headers.whole()
    clear = whole.take(np.flatnonzero(scheme.header_odds(whole) > _CLEAR_ODDS))
    parts = int(np.count_nonzero(scheme.header_odds(headers.parts()) > 0.7 * _CLEAR_ODDS))
    reads = headers.folder.load_reads(max(batches, key=lambda batch: batch.reads))
    # Where most reads look like headers, the pool is of another code that never repeats a base.
    if len(clear) + parts >= 2 and np.mean(scheme.header_odds(reads) > _CLEAR_ODDS) < _MOST_HEADERS:
        sizes = cluster_reads(clear, oriented=True, threads=threads).clusters.sizes
        return HeaderSigns(len(clear), parts, float(sizes @ (sizes - 1) / max(len(clear), 1)))
    payloads = whole_payloads(reads, headers.library, None, threads=threads)[0].reads
    clustering = cluster_reads(payloads, oriented=headers.library.primers is not None, threads=threads)
    return HeaderSigns(0, 0, 0, strand_length(clustering))


def named(pools: Mapping[str, Manifest], wanted: str | None) -> list[Manifest]:
    """The pools whose SHA-256 may start with the `wanted` digits; all of them if there are none."""
    digits = (wanted or "").strip().lower()
    return [
        pool for name, pool in pools.items() if name.split()[-1].startswith(digits[: len(name.split()[-1])])
    ]


def listed(pools: Mapping[str, Manifest]) -> str:
    return " and ".join(f"{name}, a file of {pool.size:,} bytes" for name, pool in sorted(pools.items()))


def choose_pool(pools: Mapping[str, Manifest], wanted: str | None) -> Manifest:
    """The only one, or the only one that is `wanted`. A guess might give the wrong file."""
    chosen = named(pools, wanted)
    if len(chosen) > 1:
        raise InputError(f"these reads hold {listed(pools)}; choose one with --pool or --manifest")
    if not chosen:
        raise OtherPool(f"--pool {wanted}: these reads hold {listed(pools)}")
    return chosen[0]


def check_same_pool(manifest: Manifest, pools: Mapping[str, Manifest]) -> None:
    """For a manifest with which the reads did not decode."""
    if pools and not any(same_pool(manifest, pool) for pool in pools.values()):
        raise OtherPool(
            f"{manifest.name} is of another pool: these reads hold {listed(pools)}; decode them without it"
        )
