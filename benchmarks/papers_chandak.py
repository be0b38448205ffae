"""Chandak (2018): `python benchmarks/papers.py chandak`.

As in the report, reads are drawn evenly and have independent substitutions. Coverage is bits read per data
bit in Tables 1 and 2, and bases read per two data bits in Tables 3 and 4.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from papers import Row

from wfst import Sequences, stream_bytes
from wfst.analysis import coverage_bound, ldpc_threshold
from wfst.storage import Pool, decode, encode

# By parity: the optimal coverage with no errors and with 0.5 %, and that reached in Table 1.
BINARY = {0.1: (2.64, 2.79, 2.89), 0.2: (2.15, 2.27, 2.35), 0.3: (1.91, 2.01, 2.06), 0.5: (1.65, 1.73, 1.75)}
# Parity, errors corrected in the index, error rate, density, coverage.
TABLES = {
    3: [
        (0.05, 1, 0.005, 1.53, 5.2),
        (0.1, 1, 0.005, 1.45, 4.4),
        (0.5, 1, 0.005, 1.01, 3.0),
        (0.05, 2, 0.01, 1.49, 5.2),
        (0.1, 2, 0.01, 1.41, 4.4),
        (0.5, 2, 0.01, 0.99, 3.0),
        (0.05, 3, 0.02, 1.46, 6.0),
        (0.1, 3, 0.02, 1.38, 4.8),
        (0.5, 3, 0.02, 0.96, 3.4),
        (0.05, 3, 0.03, 1.46, 6.4),
        (0.1, 3, 0.03, 1.38, 5.2),
        (0.5, 3, 0.03, 0.96, 3.6),
    ],
    4: [
        (0.1, 0, 0.01, 1.51, 5.6),
        (0.1, 1, 0.01, 1.45, 4.6),
        (0.1, 2, 0.01, 1.41, 4.4),
        (0.1, 3, 0.01, 1.38, 4.6),
        (0.1, 0, 0.02, 1.51, 7.8),
        (0.1, 1, 0.02, 1.45, 5.4),
        (0.1, 2, 0.02, 1.41, 5.0),
        (0.1, 3, 0.02, 1.38, 4.8),
        (0.1, 4, 0.02, 1.34, 5.0),
    ],
}
DATA = stream_bytes("chandak", 30_668).tobytes()
LENGTH, STEP, MOST_COVERAGE = 150, 0.2, 12


def rows(quick: bool) -> list[Row]:
    trials = 5 if quick else 100
    return [*bound_rows(), *erasure_rows(trials), *system_rows(trials)]


def compared(difference: float, tolerance: float, digits: int) -> str:
    past = round(abs(difference), 6) > tolerance
    return f"{difference:+.{digits}f}" + (
        f": past the tolerance of {tolerance}, cause unknown" if past else ""
    )


def bound_rows() -> Iterator[Row]:
    for column, error_rate in enumerate((0, 0.005)):
        for parity, figures in BINARY.items():
            ours, paper = coverage_bound(parity, error_rate), figures[column]
            what = f"optimal coverage, parity {parity}, {error_rate:.1%} errors"
            yield what, f"{paper:.2f}", f"{ours:.3f}", compared(ours - paper, 0.02, 3)
    gap = ldpc_threshold(3, 33, 0.005) - coverage_bound(0.1, 0.005)
    yield (
        "density evolution of (3, 33), above the optimum",
        "about 0.25",
        f"{gap:.2f}",
        compared(gap - 0.25, 0.05, 2),
    )


def decodes(pool: Pool, data: bytes, reads: int, error_rate: float, trial: int) -> bool:
    random = np.random.default_rng([len(pool.strands), trial])
    drawn = pool.strands.labels.reshape(-1, LENGTH)[random.integers(len(pool.strands), size=reads)]
    wrong = random.choice(drawn.size, random.binomial(drawn.size, error_rate), replace=False)
    drawn.ravel()[wrong] ^= random.integers(1, 4, len(wrong), np.uint8)
    return decode(Sequences.from_rows(drawn), pool.manifest, threads=1).data == data


def erasure_rows(trials: int) -> Iterator[Row]:
    data = stream_bytes("chandak/table 1", 32_000 - 4).tobytes()  # with its seal, 1,000 segments of 256 bits
    for parity, (_, _, coverage) in BINARY.items():
        pool = encode(
            data, scheme=f"chandak2018:strategy=1,parity={parity},errors=0,index-errors=0", prove=False
        )
        decoded = sum(decodes(pool, data, round(1000 * coverage), 0, trial) for trial in range(trials))
        what = f"Table 1, simulated: {len(pool.strands):,} strands at coverage {coverage}, share decoded"
        yield what, "100 of 100", f"{decoded} of {trials}", compared(decoded / trials - 1, 0.02, 2)


@cache
def measured(
    parity: float, index_errors: int, error_rate: float, start: float, trials: int
) -> tuple[float, float]:
    """The density, and the least coverage in steps of 0.2 at which every trial decodes."""
    pool = encode(DATA, scheme=f"chandak2018:parity={parity},index-errors={index_errors}", prove=False)

    def all_decode(steps: int) -> bool:
        reads = round(steps * STEP * 4 * len(DATA) / LENGTH)
        return all(decodes(pool, DATA, reads, error_rate, trial) for trial in range(trials))

    steps = round(0.7 * start / STEP)  # failing is cheap, so the search goes upwards
    while steps * STEP < MOST_COVERAGE and not all_decode(steps):
        steps += 1
    return pool.rate, steps * STEP


def system_rows(trials: int) -> Iterator[Row]:
    for table, cases in TABLES.items():
        for parity, index_errors, error_rate, density, coverage in cases:
            rate, least = measured(parity, index_errors, error_rate, coverage, trials)
            what = f"Table {table}, parity {parity}, index corrects {index_errors}, {error_rate:.1%} errors"
            yield f"{what}: bit/nt", f"{density:.2f}", f"{rate:.3f}", compared(rate - density, 0.02, 3)
            difference = round(least - coverage, 1) + 0.0
            yield (
                f"{what}: simulated coverage for {trials} of {trials}",
                f"{coverage:.1f}",
                f"{least:.1f}",
                f"{difference:+.1f}" if difference < 0 else compared(difference, STEP, 1),
            )
