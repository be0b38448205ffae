"""Small decodes near and past the point of failure, through the command line: is a wrong file ever written?

python benchmarks/scale_trials.py [--trials N] [--first N]. Exits with 1 on a wrong file or a crash.
"""

import argparse
import contextlib
import dataclasses
import io
import random
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from machines import ids
from wfst import Sequences, write_reads
from wfst.cli.main import run
from wfst.storage import Manifest, Pool, Request, Sequencing, encode, simulate

KINDS = (
    "thin reads",
    "thin reads, no manifest",
    "mixed pools",
    "mixed pools, no manifest",
    "another pool's manifest",
    "manifest with a byte changed",
    "manifest with a value changed",
)
OUTCOMES = ("right file", "exit 1", "exit 2", "other pool's file", "WRONG FILE", "CRASH")
"""Without a manifest, the only pool whose header can be read is the one that is asked for."""
SCHEMES = (
    *[("joint", "ldpc")] * 5,
    *[("joint:piece=64", "ldpc")] * 2,
    *[("joint", outer) for outer in ("reed-solomon", "lt", "raptorq")],
    ("chandak2018", None),
    ("ding2024", None),
    ("welter2024", None),
)


def damaged(manifest: Manifest, rng: random.Random) -> str:
    """With one value changed, and a check field that agrees with the change."""
    settings = dict(manifest.settings)
    key = rng.choice(["size", "sha256", *(key for key, value in settings.items() if type(value) is int)])
    if key == "sha256":
        return dataclasses.replace(manifest, sha256=rng.randbytes(32).hex()).to_json()
    if key == "size":
        return dataclasses.replace(manifest, size=manifest.size + rng.choice([-8, -1, 1, 8])).to_json()
    settings[key] += rng.choice([-2, -1, 1, 2, 100])
    return dataclasses.replace(manifest, settings=settings).to_json()


def trial(seed: int) -> tuple[str, str]:
    rng, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    scheme, outer = rng.choice(
        [each for each in SCHEMES if "no manifest" not in kind or each[0].startswith("joint")]
    )
    size, errors = (
        rng.randrange(1200, 2400) if ":" in scheme else rng.randrange(40, 600),
        rng.uniform(0, 0.09),
    )
    errors /= 1 if scheme.startswith(("joint", "welter")) else 15
    data = rng.randbytes(size)
    twin = data[:-1] + bytes([data[-1] ^ 1])  # as like the file as another can be
    other = rng.choice([twin, rng.randbytes(size)])
    request = Request(outer=outer, length=rng.choice([100, 150]) if outer else None)
    pool, other_pool = (
        encode(each, request, scheme=scheme, prove=False, threads=1) for each in (data, other)
    )

    def read(pool: Pool, coverage: float) -> Sequences:
        channel = ids(0.4 * errors, 0.2 * errors, 0.4 * errors)
        return simulate(pool.strands, channel, Sequencing(coverage), seed=rng.randrange(1 << 30), threads=1)

    reads = [read(pool, rng.uniform(0.3, 5) if kind.startswith("thin") else rng.uniform(1, 8))]
    if kind.startswith("mixed"):
        reads.append(read(other_pool, rng.choice([0.3, 1, 3, 8])))
    manifest = bytearray((other_pool if kind.startswith("another") else pool).manifest.to_json().encode())
    if "value" in kind:
        manifest[:] = damaged(pool.manifest, rng).encode()
    if "byte" in kind:
        manifest[rng.randrange(len(manifest))] ^= 1 << rng.randrange(8)

    with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
        write_reads("reads.fastq", Sequences.concatenate(reads))
        Path("manifest.json").write_bytes(manifest)
        line = "decode reads.fastq -o copy --threads 1" + " --manifest manifest.json" * (
            "no manifest" not in kind
        )
        try:
            with contextlib.redirect_stderr(io.StringIO()):
                status = run(line.split())
        except Exception:
            print(f"seed {seed}: {traceback.format_exc()}")
            return kind, "CRASH"
        copy = Path("copy").read_bytes() if Path("copy").exists() else None
    if status:
        return kind, f"exit {status}" if copy is None else "WRONG FILE"
    if copy == other and kind == "mixed pools, no manifest":
        return kind, "other pool's file"
    return kind, "right file" if copy == data and not kind.startswith("another") else "WRONG FILE"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    with ProcessPoolExecutor() as processes:
        counts = Counter(processes.map(trial, range(options.first, options.first + options.trials)))
    print(" " * 30, *(f"{outcome:>18}" for outcome in OUTCOMES))
    for kind in KINDS:
        print(f"{kind:30}", *(f"{counts[kind, outcome]:18}" for outcome in OUTCOMES))
    raise SystemExit(any(outcome.isupper() for _, outcome in counts))


if __name__ == "__main__":
    main()
