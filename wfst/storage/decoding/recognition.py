"""Finds out which pools the reads are of, from their header strands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.core.streams import stream_permutation
from wfst.errors import InputError
from wfst.reads.primers import Primers
from wfst.storage.decoding.demultiplexing import ANY_LENGTH, Matching, Sampling, sample_headers
from wfst.storage.jobs.execution import Executor
from wfst.storage.jobs.work_folder import Section, WorkFolder
from wfst.storage.manifest import Manifest, same_pool
from wfst.storage.run import Run
from wfst.storage.scheme import scheme_from_spec


@dataclass(frozen=True)
class Headers:
    """The reads that a scheme took for header strands."""

    folder: WorkFolder
    scheme: str
    primers: Primers | None
    channel: Machine | None
    sections: Sequence[Section]

    def pools(self, executor: Executor) -> dict[str, Manifest]:
        """By their names."""
        if not any(section.reads for section in self.sections):
            return {}
        return {
            manifest.name: manifest for manifest in executor.map(_recognise, [self], "reading headers")[0]
        }


def _recognise(headers: Headers, threads: int) -> Sequence[Manifest]:
    reads = Sequences.concatenate(map(headers.folder.load_reads, headers.sections))
    sample = Run(reads, None, ANY_LENGTH, channel=headers.channel, threads=threads, oriented=True)
    return scheme_from_spec(headers.scheme).recognise(sample)


def find_pools(
    headers: Headers, batches: Sequence[Section], wanted: str | None, executor: Executor
) -> tuple[dict[str, Manifest], list[Matching]]:
    """Looks through twice as many batches each time, until a pool shows: the `wanted` one, if any."""
    folder, matchings = headers.folder, list[Matching]()
    waiting = [batches[number] for number in stream_permutation("header search", len(batches)).tolist()]
    # A resumed decode must stop where the first did: the batches that it went on to sort are gone.
    settled, pools = folder.record("headers"), dict[str, Manifest]()
    while waiting and not _named(pools, wanted):
        size = settled or max(len(matchings), executor.width)
        wave, waiting = waiting[:size], waiting[size:]
        jobs = [Sampling(folder, batch, headers.scheme, headers.primers) for batch in wave]
        matchings += executor.map(sample_headers, jobs, "finding headers", small=True)
        pools = replace(headers, sections=[matching.headers for matching in matchings]).pools(executor)
    folder.save_record("headers", len(matchings))
    return pools, matchings


def _named(pools: Mapping[str, Manifest], wanted: str | None) -> list[Manifest]:
    digits = (wanted or "").strip().lower()
    return [
        pool for name, pool in pools.items() if name.split()[-1].startswith(digits[: len(name.split()[-1])])
    ]


def _listed(pools: Mapping[str, Manifest]) -> str:
    return " and ".join(f"{name}, a file of {pool.size:,} bytes" for name, pool in sorted(pools.items()))


def choose_pool(pools: Mapping[str, Manifest], wanted: str | None) -> Manifest:
    """The only one, or the only one that is `wanted`. A guess might give the wrong file."""
    chosen = _named(pools, wanted)
    if len(chosen) > 1:
        raise InputError(f"these reads hold {_listed(pools)}; choose one with --pool or --manifest")
    if not chosen:
        raise InputError(f"--pool {wanted}: these reads hold {_listed(pools)}")
    return chosen[0]


def rivalry(pools: Mapping[str, Manifest]) -> list[str]:
    """A line for a decode that failed."""
    if len(pools) < 2:
        return []
    return [f"these reads hold {_listed(pools)}; pools with the same primers get in each other's way"]


def check_same_pool(manifest: Manifest, pools: Mapping[str, Manifest]) -> None:
    """For a manifest with which the reads did not decode."""
    if pools and not any(same_pool(manifest, pool) for pool in pools.values()):
        raise InputError(
            f"{manifest.name} is of another pool: these reads hold {_listed(pools)}; decode them without it"
        )
