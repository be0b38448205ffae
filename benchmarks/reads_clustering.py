"""Accuracy and CPU time of clustering, against the truth. Name rows to run only those."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from data_sets import CLUSTERS, DATA, has_data
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, Sequences, offsets_of
from wfst.formats.reads import load_input
from wfst.reads.clustering import cluster_reads

SEED = int(os.environ.get("SEED", "1"))
# Substitutions, deletions and insertions: as shares of all errors, but for Illumina's rates a base.
COMPARISON, NANOPORE = np.array([0.53, 0.45, 0.02]), np.array([0.4, 0.37, 0.23])
ILLUMINA = np.array([0.0011, 0.0007, 0.0001])


@dataclass(frozen=True)
class Sample:
    reads: Sequences
    strand: NDArray[np.int64]
    """Of each read; junk has a negative number of its own."""
    oriented: bool = True


def noisy(strands: Sequences, rates: NDArray[np.float64], rng: np.random.Generator) -> Sequences:
    """One read of each strand. `rates` are substitutions, deletions and insertions per base."""
    draw = rng.random(len(strands.labels), np.float32)
    shifts = rng.integers(1, 4, len(draw), np.uint8) * (draw < rates[0])
    copies = (draw < 1 - rates[1]).astype(np.int64) + (rng.random(len(draw), np.float32) < rates[2])
    labels, starts = np.repeat((strands.labels + shifts) % 4, copies), offsets_of(copies)
    inserted = starts[:-1][copies == 2] + 1
    labels[inserted] = rng.integers(0, 4, len(inserted))
    return Sequences(labels.astype(np.uint8), starts[strands.offsets])


def simulate(
    count: int,
    length: int,
    coverage: float,
    rates: NDArray[np.float64],
    *,
    exact: bool = False,
    junk: float = 0,
    oriented: bool = True,
    prefix: int = 0,
    families: int = 1,
    twins: float = 0,
    synthesis: float = 0,
) -> Sample:
    """Strands start with one of `families` prefixes, or come in pairs that differ in `twins` of their bases.

    With `synthesis`, each strand is made as five molecules with that many errors a base.
    """
    rng = np.random.default_rng(SEED)
    rows = rng.integers(0, 4, (count, length), np.uint8)
    rows[:, :prefix] = rows[np.arange(count) % families, :prefix]
    if twins:
        changed = rng.random(rows[1::2].shape) < twins
        rows[1::2] = (rows[::2] + changed * rng.integers(1, 4, changed.shape)) % 4
    pool, molecules = Sequences.from_rows(rows), 5 if synthesis else 1
    if synthesis:
        pool = noisy(pool.take(np.repeat(np.arange(count), 5)), synthesis * np.array([0.2, 0.7, 0.1]), rng)
    sizes = (
        np.full(count, int(coverage)) if exact else rng.poisson(coverage * rng.lognormal(-0.125, 0.5, count))
    )
    strand = np.repeat(np.arange(count), sizes)
    strand = rng.permutation(np.concatenate([strand, -1 - np.arange(int(junk * len(strand)))]))
    parts = []
    for part in np.array_split(strand, len(strand) // 20_000 + 1):
        copied = np.maximum(part, 0) * molecules + rng.integers(0, molecules, len(part))
        reads = noisy(pool.take(copied, flipped=(rng.random(len(part)) < 0.5) & (not oriented)), rates, rng)
        random = np.flatnonzero(np.repeat(part < 0, reads.lengths))
        reads.labels[random] = rng.integers(0, 4, len(random))
        parts.append(reads)
    return Sample(Sequences.concatenate(parts), strand, oriented)


def real_nanopore() -> Sample:
    given = load_input([DATA / "nanopore-clusters/Clusters.txt"])
    assert isinstance(given, Clusters)
    rng = np.random.default_rng(SEED)
    order = rng.permutation(len(given.reads))
    reads = given.reads.take(order, flipped=rng.random(len(order)) < 0.5)
    return Sample(reads, np.repeat(np.arange(len(given)), given.sizes)[order], oriented=False)


ROWS: dict[str, Callable[[], Sample]] = {
    "20%-30x": lambda: simulate(1000, 152, 30, 0.20 * COMPARISON, exact=True),
    "15%-30x": lambda: simulate(1000, 152, 30, 0.15 * COMPARISON, exact=True),
    "20%-30x-junk-both-ways": lambda: simulate(1000, 152, 30, 0.20 * COMPARISON, junk=0.2, oriented=False),
    "10%-4x": lambda: simulate(6000, 110, 4, 0.10 * NANOPORE),
    "10%-8x": lambda: simulate(6000, 110, 8, 0.10 * NANOPORE),
    "4%-4x": lambda: simulate(6000, 110, 4, 0.04 * NANOPORE),
    "6%-1x": lambda: simulate(6000, 152, 1, 0.06 * COMPARISON, exact=True),
    "5%-1000x": lambda: simulate(100, 110, 1000, 0.05 * NANOPORE),
    "5%-shared-prefix": lambda: simulate(3000, 110, 6, 0.05 * NANOPORE, prefix=55),
    "5%-shared-both-ways": lambda: simulate(3000, 110, 6, 0.05 * NANOPORE, prefix=55, oriented=False),
    "5%-20-prefixes": lambda: simulate(3000, 110, 6, 0.05 * NANOPORE, prefix=55, families=20),
    "10%-shared-40": lambda: simulate(3000, 150, 6, 0.10 * NANOPORE, prefix=40),
    "5%-twins-25%": lambda: simulate(3000, 110, 10, 0.05 * NANOPORE, twins=0.25),
    "clean-shared-prefix": lambda: simulate(3000, 110, 4, ILLUMINA, prefix=85),
    "clean-synthesis-5%": lambda: simulate(2000, 110, 20, ILLUMINA, synthesis=0.05),
    "clean-5x": lambda: simulate(50_000, 160, 5, ILLUMINA),
    "real-nanopore": real_nanopore,
    "5%-10x": lambda: simulate(65_000, 110, 10, 0.05 * NANOPORE),
}
LARGE_ROWS: dict[str, Callable[[], Sample]] = {
    "20%-30x-large": lambda: simulate(10_000, 152, 30, 0.20 * COMPARISON, exact=True),
    "5%-10x-large": lambda: simulate(650_000, 110, 10, 0.05 * NANOPORE),
}


def measure(name: str, sample: Sample) -> None:
    start = time.process_time()
    found = cluster_reads(sample.reads, oriented=sample.oriented, threads=1)
    seconds = time.process_time() - start
    cluster = np.repeat(np.arange(len(found.clusters)), found.clusters.sizes)
    strand = sample.strand[found.source] - sample.strand.min()
    cells, counts = np.unique(cluster << 32 | strand, return_counts=True)
    in_cluster, of_strand = cells >> 32, cells & 0xFFFFFFFF
    sizes, true = np.bincount(strand), of_strand >= -sample.strand.min()
    majority, together = np.zeros(len(found.clusters), np.int64), np.zeros(len(sizes), np.int64)
    np.maximum.at(majority, in_cluster, counts)
    np.maximum.at(together, of_strand[true], counts[true])
    good = (2 * counts > sizes[of_strand]) & (counts >= 0.9 * found.clusters.sizes[in_cluster]) & true
    strands = np.count_nonzero(together)
    print(
        f"{name:<24}{len(strand):>10,}{strands:>9,}{len(found.clusters):>10,}"
        f"{100 * good.sum() / strands:>8.2f}"
        f"{100 * together.sum() / counts[true].sum():>10.2f}{len(strand) - majority.sum():>11,}"
        f"{seconds:>8.2f}{len(strand) / seconds:>10,.0f}",
        flush=True,
    )


def main() -> None:
    print("good: % of strands with over half their reads in one cluster, which is at least 90 % theirs")
    print("together: % of reads in their strand's largest cluster; misplaced: reads in another's cluster")
    print(f"{'':<24}     reads  strands  clusters    good  together  misplaced   CPU s   reads/s")
    for name in sys.argv[1:] or ROWS:
        if name != "real-nanopore" or has_data(*CLUSTERS):
            measure(name, (ROWS | LARGE_ROWS)[name]())


if __name__ == "__main__":
    main()
