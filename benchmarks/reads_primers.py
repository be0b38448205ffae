"""Accuracy and CPU time of primer search, on simulated reads and on the real data sets."""

import time

import edlib
import numpy as np
from data_sets import DATA, ILLUMINA_PRIMERS, ILLUMINA_RAW, NANOPORE_PRIMERS, NANOPORE_RAW, has_data
from numpy.typing import NDArray
from reads_clustering import COMPARISON, ILLUMINA, NANOPORE, noisy

from wfst.core.sequences import Sequences
from wfst.formats.reads import load_reads, load_records
from wfst.reads.clustering import cluster_reads
from wfst.reads.payloads import Payloads, find_payloads
from wfst.reads.primers import Primers

PRIMERS = ILLUMINA_PRIMERS
OTHER = "CCTATATGTACCTCTATCGT"
COUNT, LENGTH = 20_000, 110
rng = np.random.default_rng(1)


def random_texts(lengths: NDArray[np.int64]) -> list[str]:
    rows = Sequences.from_rows(rng.integers(0, 4, (len(lengths), lengths.max())))
    return rows.take(np.arange(len(rows)), stops=lengths).texts()


def timed(reads: Sequences, primers: Primers, length: int | tuple[int, int]) -> tuple[Payloads, str]:
    start = time.process_time()
    found = find_payloads(reads, primers, length, threads=1)
    return found, f"{len(reads) / (time.process_time() - start):>10,.0f} reads/s"


def simulated(
    name: str,
    rates: NDArray[np.float64],
    ends: tuple[str, str],
    flank: int,
    length: int | tuple[int, int] = LENGTH,
) -> None:
    payloads = noisy(Sequences.from_rows(rng.integers(0, 4, (COUNT, LENGTH), np.uint8)), rates, rng).texts()
    forward, reverse = (noisy(Sequences.from_texts([end] * COUNT), rates, rng).texts() for end in ends)
    left, right = (random_texts(rng.integers(0, flank + 1, COUNT)) for _ in ends)
    texts = ["".join(parts) for parts in zip(left, forward, payloads, reverse, right, strict=True)]
    flipped = rng.random(COUNT) < 0.5
    found, speed = timed(Sequences.from_texts(texts).take(np.arange(COUNT), flipped=flipped), PRIMERS, length)
    off = np.array(
        [
            edlib.align(text, payloads[read])["editDistance"]
            for text, read in zip(found.reads.texts(), found.source, strict=True)
        ]
    )
    wrong = np.count_nonzero(off > 20)
    print(
        f"{name:<34}{100 * len(off) / COUNT:>7.2f}{100 * (off == 0).sum() / COUNT:>8.2f}"
        f"{off[off <= 20].sum() / max(1, len(off)):>11.3f}{wrong:>7}{speed}"
    )


def real_nanopore() -> None:
    folder = DATA / "nanopore-raw"
    reads = load_reads([folder / "reads.fastq.gz"], names=True)
    found, speed = timed(reads, NANOPORE_PRIMERS, 140)
    references = dict(load_records(folder / "references.fa"))
    rows = [line.split() for line in (folder / "assignments.tsv").read_text().splitlines()[1:]]
    truth = {read: references[reference] for read, reference, _ in rows}
    right = {
        name.split()[0]
        for name, text in zip(found.reads.names or (), found.reads.texts(), strict=True)
        if edlib.align(text, truth.get(name.split()[0], ""))["editDistance"] <= 35
    }
    print(
        f"nanopore-raw: {100 * len(right) / len(truth):.2f} % of listed reads give their reference;", end=" "
    )
    print(f"{found.unmatched} of {len(reads)} reads unmatched;{speed}")


def real_illumina() -> None:
    folder = DATA / "illumina-raw"
    found, speed = timed(load_reads([folder / "reads.fastq.gz"]), ILLUMINA_PRIMERS, 160)
    start = time.process_time()
    clusters = cluster_reads(found.reads, oriented=True, threads=1).clusters
    seconds = time.process_time() - start
    designed = {oligo[20:-20] for oligo in load_reads([folder / "oligos.fa.gz"]).texts()}
    texts = clusters.reads.texts()
    first = designed.intersection(texts[start] for start in clusters.offsets[:-1])
    print(f"illumina-raw: {found.unmatched} reads unmatched;{speed}; {len(clusters):,} clusters", end=" ")
    print(
        f"at {len(texts) / seconds:,.0f} reads/s; {len(designed.intersection(texts)):,} strands have an",
        end=" ",
    )
    print(f"exact payload, {len(first):,} as a cluster's first read")


def main() -> None:
    both = PRIMERS.forward, PRIMERS.reverse
    print(f"{'':<34}found %  exact %  bases off  wrong")
    simulated("Illumina", ILLUMINA, both, 0)
    simulated("Illumina, flanks", ILLUMINA, both, 30)
    simulated("5 %, flanks", 0.05 * NANOPORE, both, 30)
    simulated("5 %, flanks, length 40 to 400", 0.05 * NANOPORE, both, 30, (40, 400))
    simulated("10 %, flanks", 0.10 * NANOPORE, both, 30)
    simulated("20 %, flanks", 0.20 * COMPARISON, both, 30)
    simulated("5 %, one primer missing", 0.05 * NANOPORE, (PRIMERS.forward, ""), 0)
    simulated("5 %, one primer missing, flanks", 0.05 * NANOPORE, (PRIMERS.forward, ""), 30)
    simulated("5 %, other pool, one primer shared", 0.05 * NANOPORE, (PRIMERS.forward, OTHER), 30)
    simulated("junk", 0 * NANOPORE, ("", ""), 80)
    if has_data(*NANOPORE_RAW, "nanopore-raw/assignments.tsv"):
        real_nanopore()
    if has_data(*ILLUMINA_RAW):
        real_illumina()


if __name__ == "__main__":
    main()
