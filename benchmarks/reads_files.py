"""CPU time to read and write each form of read file, and to merge paired-end reads."""

import tempfile
import time
from pathlib import Path

import numpy as np

from wfst.core.sequences import Sequences
from wfst.formats.read_export import write_reads
from wfst.formats.reads import iter_reads
from wfst.reads.mates import merge_pairs

COUNT, LENGTH, MATE = 300_000, 200, 150


def main() -> None:
    rng = np.random.default_rng(1)
    plain = Sequences.from_rows(rng.integers(0, 4, (COUNT, LENGTH), np.uint8))
    reads = Sequences(plain.labels, plain.offsets, rng.integers(30, 41, COUNT * LENGTH, np.uint8))
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("fastq", "fastq.gz", "fasta", "txt", "csv"):
            path = Path(folder, f"reads.{suffix}")
            start = time.process_time()
            write_reads(path, reads)
            writing, start = COUNT / (time.process_time() - start), time.process_time()
            count = sum(map(len, iter_reads([path])))
            reading = count / (time.process_time() - start)
            print(f"{suffix:<12}{reading:>12,.0f} reads/s in{writing:>12,.0f} out")
    numbers = np.arange(COUNT // 10)
    first, second = reads.take(numbers, stops=MATE), reads.take(numbers, starts=LENGTH - MATE, flipped=True)
    start = time.process_time()
    merged = merge_pairs(first, second, threads=1)
    speed = len(merged) / (time.process_time() - start)
    right = 100 * np.mean(merged.lengths == LENGTH)
    print(f"{'merging':<12}{speed:>12,.0f} pairs/s, {right:.2f} % of the right length")


if __name__ == "__main__":
    main()
