"""Time, memory and disk of the commands on large files: python benchmarks/scale.py [--sizes MB,MB]."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

WFST = [sys.executable, "-m", "wfst"]
_SHORT = 10
"""A decode of fewer seconds is run five times, and the median is shown."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: float
    memory: float
    """The peak, in GB."""
    disk: float
    """The peak of the work folder, in GB."""
    messages: str

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s  {self.cpu:6.1f} s of CPU  {self.memory:4.2f} GB"


def run(line: str, folder: Path) -> Cost:
    (scratch := folder / "scratch").mkdir(exist_ok=True)
    os.sync()  # so that the last command's output is not being written meanwhile
    start, disk = time.perf_counter(), 0
    with (folder / "log").open("w+") as log:
        process = subprocess.Popen(
            [*WFST, *line.split()],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(scratch)},
            stdout=log,
            stderr=log,
        )
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(FileNotFoundError):
                disk = max(disk, sum(file.stat().st_size for file in scratch.glob("*/*")))
            time.sleep(min(0.01 + (time.perf_counter() - start) / 200, 0.2))
        seconds, (_, process.returncode, usage) = time.perf_counter() - start, ended
    messages = (folder / "log").read_text()
    if process.returncode:
        raise SystemExit(f"wfst {line} failed:\n{messages}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9, disk / 1e9, messages)


def round_trip(megabytes: float, channel: str, hints: str, folder: Path, seed: int) -> tuple[Cost, Cost]:
    """The decoder is given the reads alone."""
    data = random.Random(seed).randbytes(round(1e6 * megabytes))
    (folder / "file").write_bytes(data)
    encoding = run(f"encode file -o pool.fasta {hints}", folder)
    simulation = run(
        f"simulate pool.fasta -o reads.fastq.gz --channel {channel} --coverage 10 --seed {seed}", folder
    )
    decodings = [run("decode reads.fastq.gz -o copy", folder)]
    if decodings[0].seconds < _SHORT:
        decodings += [run("decode reads.fastq.gz -o copy", folder) for _ in range(4)]
    decoding = sorted(decodings, key=lambda cost: cost.seconds)[len(decodings) // 2]
    if (folder / "copy").read_bytes() != data:
        raise SystemExit("the copy differs from the file")
    reads = int(simulation.messages.splitlines()[-1].split()[0].replace(",", ""))
    errors = next(line for line in decoding.messages.splitlines() if line.startswith("errors"))
    print(f"{megabytes:g} MB, {channel}: {encoding.messages.split(' in ')[1].splitlines()[0]}; {errors[9:]}")
    print(f"  encode {encoding}")
    print(
        f"  decode {decoding}  {decoding.disk:.2f} GB of disk  {reads / decoding.seconds:,.0f} reads/s",
        flush=True,
    )
    return encoding, decoding


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", default="1,10", help="of the files, in MB")
    parser.add_argument("--channels", default="nanopore,illumina")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"wfst --help: {min(run('--help', folder).seconds for _ in range(5)):.2f} s at best of 5")
        for channel in options.channels.split(","):
            hints = "--error-rate 0.002" if channel == "illumina" else ""
            sizes = [float(size) for size in options.sizes.split(",")]
            first, *others = (round_trip(size, channel, hints, folder, options.seed) for size in sizes)
            for size, costs in zip(sizes[1:], others, strict=True):
                encode, decode = (
                    large.seconds / small.seconds for large, small in zip(costs, first, strict=True)
                )
                print(
                    f"  {size / sizes[0]:g} times the file: encode {encode:.1f} and decode "
                    f"{decode:.1f} times as long"
                )


if __name__ == "__main__":
    main()
