"""What `decode --watch` costs, and how long it waits, beside plain decodes of the same simulated run.

The run is written a file at a time, each time the watcher sleeps. The table gives the reads at which it
stopped, its CPU time over that of one decode of those reads, and those reads over the fewest files' that
decode. Each is timed in a new process, start included, as the command would be.

    python benchmarks/watch.py --size 100000 --channel nanopore illumina --seeds 3
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar
from unittest.mock import patch

import numpy as np

from wfst import Sequences, storage
from wfst.formats.machine_files import machine_from_spec
from wfst.formats.read_export import write_reads
from wfst.storage import Files, Manifest

Result = TypeVar("Result")


def write_run(strands: Sequences, channel: str, seed: int, step: float, folder: Path) -> list[Path]:
    """Files of `step` reads a strand each, in no order of strands."""
    reads = storage.simulate(strands, machine_from_spec(channel), storage.Sequencing(coverage=12), seed=seed)
    order, size = np.random.default_rng(seed).permutation(len(reads)), max(round(step * len(strands)), 1)
    paths: list[Path] = []
    for start in range(0, len(order), size):
        paths.append(folder / f"run_{len(paths):04}.fastq.gz")
        write_reads(paths[-1], reads.take(order[start : start + size]))
    return paths


def watched(
    paths: list[Path], manifest: Manifest | None, folder: Path, *, verbose: bool
) -> tuple[int, int, float]:
    """The files that had been written when the file came back, the attempts, and the CPU time."""
    waiting, attempts = paths[::-1], []

    def write_next(_: float) -> None:
        path = waiting.pop()
        (folder / path.name).hardlink_to(path)

    def note(progress: storage.Progress) -> None:
        attempts.append(progress.state == "decoding")
        if verbose:
            print(f"{time.process_time():6.2f} s  {progress.line()}")

    with patch("wfst.storage.decoding.watching.watcher.sleep", write_next):
        recovery = storage.watch(folder, manifest, stop=lambda: not waiting, progress=note, threads=1)
    if recovery.data is None:
        raise SystemExit(recovery.verdict.cause)
    return len(paths) - len(waiting), sum(attempts), time.process_time()


def decoded(paths: list[Path], manifest: Manifest | None) -> tuple[bool, float]:
    return storage.decode(Files(paths), manifest, threads=1).data is not None, time.process_time()


def in_new_process(work: Callable[[], Result]) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(work).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--size", type=int, default=100_000, help="bytes")
    parser.add_argument("--scheme", default="joint")
    parser.add_argument("--channel", nargs="+", default=["nanopore", "illumina"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--step", type=float, default=0.2, help="reads a strand in each file")
    parser.add_argument("--manifest", action="store_true", help="decode with the manifest")
    parser.add_argument(
        "--cost-only", action="store_true", help="do not look for the fewest reads, which is slow"
    )
    parser.add_argument("--verbose", action="store_true")
    given = parser.parse_args()
    print(
        "| channel | seed | reads a strand | attempts | watch, s | one decode, s | ratio | over the fewest |"
    )
    print("| --- " * 8 + "|")
    for channel in given.channel:
        for seed in range(1, given.seeds + 1):
            pool = storage.encode(np.random.default_rng(seed).bytes(given.size), scheme=given.scheme)
            manifest = pool.manifest if given.manifest else None
            with tempfile.TemporaryDirectory() as store, tempfile.TemporaryDirectory() as folder:
                paths = write_run(pool.strands, channel, seed, given.step, Path(store))
                files, attempts, cost = in_new_process(
                    partial(watched, paths, manifest, Path(folder), verbose=given.verbose)
                )
                once, fewest = in_new_process(partial(decoded, paths[:files], manifest))[1], files
                while not given.cost_only and fewest > 1 and decoded(paths[: fewest - 1], manifest)[0]:
                    fewest -= 1
            over = "" if given.cost_only else f"{files / fewest:.2f}"
            print(
                f"| {channel} | {seed} | {files * given.step:.1f} | {attempts} | {cost:.1f} | {once:.1f} | "
                f"{cost / once:.2f} | {over} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
