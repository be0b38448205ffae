"""CPU time and peak memory of the commands that people wait for, beside another checkout of wfst.

python benchmarks/waits.py CHECKOUT [NAME...]. The checkout must be built in place. Names choose the rows
that contain them. Each time is that of a whole process on one thread, and the least of several runs in turn.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from data_sets import CLUSTERS, has_data
from real_clusters import LENGTH, halves

HERE = Path(__file__).resolve().parents[1]
SECONDS_A_ROW, MOST_RUNS = 25, 5
SIZES = {"5 kB": 5_000, "1 MB": 1_000_000, "10 MB": 10_000_000}
PARSING = "import sys, dnaio\nfor _ in dnaio.open(sys.argv[1], open_threads=0): pass"
LISTING = f"""import sys, machines, wfst
groups = [group.split() for group in open(sys.argv[1]).read().split("=====")[1:]]
decoder = wfst.Decoder(machines.free({LENGTH}), machines.nanopore(), threads=1)
lists = decoder.best_all(wfst.Clusters.from_texts(groups))
open(sys.argv[2], "w").write("".join(found[0].message + "\\n" for found in lists))"""


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float
    exact: float | None = None
    """The share of strands that were rebuilt exactly."""

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.megabytes:5.0f} MB"


Work = Callable[[], Cost]


@dataclass(frozen=True)
class Bench:
    """Pools and reads are made by the `other` checkout, so that both can decode them."""

    folder: Path
    other: Path
    seed: int

    def python(self, checkout: Path, arguments: Sequence[str]) -> Cost:
        with (self.folder / "log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=self.folder,
                env={**os.environ, "PYTHONPATH": str(checkout)},
                stdout=log,
                stderr=log,
            )
            _, process.returncode, usage = os.wait4(process.pid, 0)
        if process.returncode:
            raise SystemExit(f"{' '.join(arguments)} failed:\n{(self.folder / 'log').read_text()}")
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)

    def wfst(self, checkout: Path, line: str) -> Cost:
        return self.python(checkout, ["-m", "wfst", *line.split(), "--threads", "1"])

    def pool(self, size: int, channel: str) -> str:
        """The stem of the names of the file, its pool and its manifest."""
        if not (file := self.folder / f"{channel}-{size}").exists():
            file.write_bytes(random.Random(self.seed).randbytes(size))
            hints = "--error-rate 0.002" if channel == "illumina" else ""
            self.wfst(self.other, f"encode {file.name} -o {file.name}.fasta {hints}")
        return file.name

    def simulating(self, size: int, channel: str, output: str) -> list[Work]:
        line = f"simulate {self.pool(size, channel)}.fasta -o {output} --channel {channel} --seed {self.seed}"
        return [partial(self.wfst, checkout, f"{line} --coverage 10") for checkout in (HERE, self.other)]

    def decoding(self, size: int, channel: str, *, manifest: bool = False) -> list[Work]:
        stem = self.pool(size, channel)
        if not (self.folder / (reads := f"{stem}.fastq.gz")).exists():
            self.simulating(size, channel, reads)[0]()

        def decode(checkout: Path) -> Cost:
            (self.folder / "copy").unlink(missing_ok=True)
            cost = self.wfst(
                checkout, f"decode {reads} -o copy" + f" --manifest {stem}.manifest.json" * manifest
            )
            if (self.folder / "copy").read_bytes() != (self.folder / stem).read_bytes():
                raise SystemExit(f"{checkout} decoded another file")
            return cost

        parsing = [partial(self.python, HERE, ["-c", PARSING, reads])] * (channel == "illumina")
        return [partial(decode, HERE), partial(decode, self.other), *parsing * (size > SIZES["5 kB"])]

    def rebuilding(self, *, by_command: bool) -> list[Work]:
        """From six real reads a strand: `wfst consensus`, or a Decoder with no settings."""
        groups = halves()[1].groups(6, np.random.default_rng(self.seed))
        texts = groups.clusters.reads.texts()
        lines = [
            line
            for start, stop in pairwise(groups.clusters.offsets)
            for line in ("=====", *texts[start:stop])
        ]
        (self.folder / "clusters.txt").write_text("\n".join(lines) + "\n")

        def rebuild(checkout: Path) -> Cost:
            (answer := self.folder / "strands.txt").unlink(missing_ok=True)
            if by_command:
                cost = self.wfst(checkout, f"consensus clusters.txt --length {LENGTH} -o {answer.name}")
            else:
                cost = self.python(checkout, ["-c", LISTING, "clusters.txt", answer.name])
            right = [
                one == other for one, other in zip(answer.read_text().split(), groups.strands, strict=True)
            ]
            return replace(cost, exact=float(np.mean(right)))

        return [partial(rebuild, checkout) for checkout in (HERE, self.other)]


def rows(bench: Bench, *, large: bool) -> Iterator[tuple[str, Callable[[], list[Work]]]]:
    """Each row's name, and what prepares our work, the other checkout's, and perhaps a peer's."""
    for name, size in list(SIZES.items())[: None if large else -1]:
        for channel in ("illumina", "nanopore"):
            yield f"decode {name}, {channel}", partial(bench.decoding, size, channel)
            if name == "5 kB":
                yield (
                    f"decode {name}, {channel}, manifest",
                    partial(bench.decoding, size, channel, manifest=True),
                )
    yield "simulate 1 MB, illumina", partial(bench.simulating, SIZES["1 MB"], "illumina", "simulated.fastq")
    if has_data(*CLUSTERS):
        yield "consensus, six reads", partial(bench.rebuilding, by_command=True)
        yield "best_all, six reads", partial(bench.rebuilding, by_command=False)


def least_costs(works: Sequence[Work]) -> list[Cost]:
    runs: list[list[Cost]] = []
    while len(runs) < MOST_RUNS and sum(cost.seconds for run in runs for cost in run) < SECONDS_A_ROW:
        runs.append([work() for work in works])
    return [min(costs) for costs in zip(*runs, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("names", nargs="*", default=[""])
    parser.add_argument("--large", action="store_true", help="add the rows for 10 MB")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", type=Path, help="keep the pools and reads here, for the next run")
    options = parser.parse_args()
    if not any((options.checkout / "wfst").glob("_wfst*.so")):
        parser.error(
            f"{options.checkout} holds no built wfst; run `python setup.py build_ext --inplace` there"
        )
    print(f"{'':32}{'ours':>19}{'beside':>19}{'as fast':>9}{'dnaio':>19}{'as long':>9}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(options.folder or temporary).resolve() / f"seed-{options.seed}"
        folder.mkdir(parents=True, exist_ok=True)
        for name, prepare in rows(
            Bench(folder, options.checkout.resolve(), options.seed), large=options.large
        ):
            if any(part in name for part in options.names):
                ours, other, *peers = least_costs(prepare())
                beside_peers = "".join(f" {peer}{ours.seconds / peer.seconds:9.1f}" for peer in peers)
                if ours.exact is not None:
                    beside_peers += f"   {ours.exact:.1%} exact, beside {other.exact:.1%}"
                print(
                    f"{name:32} {ours} {other}{other.seconds / ours.seconds:9.1f}{beside_peers}", flush=True
                )


if __name__ == "__main__":
    main()
