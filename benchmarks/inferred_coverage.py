"""The coverage that `decoding=infer` saves in `ding2024` and `chandak2018`, beside their papers' decoders.

    python benchmarks/inferred_coverage.py [--bytes N] [--trials N] [--reads KIND ...] [SCHEME ...]

Both decoders get the same reads, with the manifest and no channel. Abundances are log-normal with sigma 0.5.
We have no real reads of these pools, so the real kinds are replayed: a read of our strand gets the
edits, and any qualities, that a real read has against its own strand.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from data_sets import CLUSTERS, DATA, ILLUMINA_PRIMERS, ILLUMINA_RAW, has_data

from machines import free, ids
from wfst import Clusters, Machine, Sequences, load_reads, stream_bytes
from wfst.analysis import Target
from wfst.analysis.frames import least_coverage
from wfst.formats.reads import load_input
from wfst.reads.error_counts import fewest_edits
from wfst.reads.references import assign_reads
from wfst.storage import Pool, Request, Sequencing, decode, encode, simulate

SCHEMES = ("ding2024:scheme=1", "ding2024:scheme=2", "chandak2018:strategy=1", "chandak2018:strategy=2")
CHANNELS = {
    "ding": lambda: ids(6.25e-4, 4.31e-5, 2.56e-4),
    "substitutions": lambda: ids(0.01, 0, 0),
    "gaps": lambda: ids(0.005, 0.001, 0.004),
}
REAL = {"illumina": (ILLUMINA_RAW, 160), "nanopore": (CLUSTERS, 110)}
MOST_COVERAGE = 40


@cache
def real_pairs(kind: str) -> tuple[list[str], Sequences]:
    """Real reads, each beside its strand."""
    if kind == "illumina":
        reads, oligos = (load_reads(DATA / name) for name in ILLUMINA_RAW)
        found = assign_reads(reads, oligos.texts(), primers=ILLUMINA_PRIMERS, threads=1)
        return [found.references[number] for number in found.reference_of], found.reads
    centres, clusters = (DATA / CLUSTERS[0]).read_text().split(), load_input([DATA / CLUSTERS[1]])
    assert isinstance(clusters, Clusters)
    return np.repeat(centres, clusters.sizes).tolist(), clusters.reads


def replayed(strands: Sequences, kind: str, seed: int) -> Sequences:
    """A substitution keeps its XOR with the true base, and an insertion its base."""
    origins, real = real_pairs(kind)
    chosen = np.random.default_rng(seed).integers(len(real), size=len(strands))
    reads = real.take(chosen)
    labels, ours = reads.labels.astype(np.uint8), strands.labels.reshape(len(strands), -1)
    theirs = Sequences.from_texts([origins[number] for number in chosen]).labels.reshape(ours.shape)
    changes = (ours ^ theirs).astype(np.uint8)
    for row, (number, text) in enumerate(zip(chosen, reads.texts(), strict=True)):
        here, there = int(reads.offsets[row]), 0
        for size, edit in fewest_edits(origins[number], text):
            if edit in "=X":
                part = labels[here : here + size]
                part ^= changes[row, there : there + size] * (part < 4)
            here, there = here + size * (edit != "D"), there + size * (edit != "I")
    return replace(reads, labels=labels, names=None)


def sequencer(pool: Pool, kind: str) -> Callable[[float, int], Sequences]:
    """The reads of a trial at some coverage are the start of one long run."""
    channel: Machine = CHANNELS[kind]() if kind in CHANNELS else free()

    @cache
    def run(trial: int) -> Sequences:
        plan = Sequencing(MOST_COVERAGE, reversed=0.5 * (kind in CHANNELS))
        reads = simulate(pool.strands, channel, plan, seed=trial, threads=1)
        return replace(reads, names=None) if kind in CHANNELS else replayed(reads, kind, trial)

    return lambda coverage, trial: run(trial).span(0, round(coverage * len(pool)))


def row(scheme: str, kind: str, size: int, trials: int) -> str:
    data = stream_bytes("inferred coverage", size).tobytes()
    request = Request(length=REAL[kind][1], primers=None) if kind in REAL else Request()
    pool = encode(data, request, scheme=scheme, prove=False, threads=1)
    reads = sequencer(pool, kind)

    def least(spec: str, guess: float) -> float | None:
        def decodes(coverage: float, trial: int, threads: int) -> bool:
            manifest = replace(pool.manifest, scheme=spec)
            return decode(reads(coverage, trial), manifest, threads=threads).data == data

        target = Target(success=1, trials=trials, resolution=0.04, max_coverage=MOST_COVERAGE)
        found = least_coverage(decodes, target, guess=guess, threads=1)
        return found and found[0]

    inferring = scheme.partition(":")[0] + ":decoding=infer"
    paper = least(pool.manifest.scheme, 5)
    ours = least(inferring, min(0.9 * (paper or 10), 7))
    cells = [f"{each:.3g}" if each else f"above {MOST_COVERAGE}" for each in (paper, ours)]
    cells.append(f"{1 - ours / paper:.0%}" if paper and ours else "")
    return f"| {scheme} | {len(pool):,} | {kind} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("schemes", nargs="*", metavar="SCHEME", default=SCHEMES)
    parser.add_argument("--reads", nargs="+", choices=[*CHANNELS, *REAL], default=[*CHANNELS, *REAL])
    parser.add_argument("--bytes", type=int, default=20_000)
    parser.add_argument("--trials", type=int, default=3)
    arguments = parser.parse_args()
    print("| scheme | strands | reads | paper's decoder | inference | saved |\n" + "| --- " * 6 + "|")
    for kind in arguments.reads:
        if kind in CHANNELS or has_data(*REAL[kind][0]):
            for scheme in arguments.schemes:
                print(row(scheme, kind, arguments.bytes, arguments.trials), flush=True)


if __name__ == "__main__":
    main()
