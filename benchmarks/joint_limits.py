"""The highest rate at which `joint` recovers a random file, in each of several kinds of sequencing run.

Reads come from our own simulator. The decoder gets them and the manifest, and is not told the channel.
The search starts at a scenario's usual rate, and finds one at which every seed decodes while a step more
fails for some seed.
"""

import argparse
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from machines import ids, nanopore
from wfst import InputError, Machine, Sequences, stream_bytes
from wfst.storage import Request, Sequencing, decode, encode, simulate

STEP = Fraction("0.02")


@dataclass(frozen=True)
class Scenario:
    """The designer is told the `error_rate`, and the coverage and dropout of `sequencing`."""

    size: int
    length: int
    channel: Machine
    error_rate: str
    sequencing: Sequencing
    usual_rate: str
    idealised: bool = False
    """No primers, no reversed reads, and the same number of reads for each strand that is not lost."""

    def reads(self, strands: Sequences, seed: int) -> Sequences:
        if not self.idealised:
            return simulate(strands, self.channel, self.sequencing, seed=seed)
        rng = np.random.default_rng(seed)
        kept = np.flatnonzero(rng.random(len(strands)) >= self.sequencing.dropout)
        order = rng.permutation(np.repeat(kept, round(self.sequencing.coverage)))
        return self.channel.sample_all(strands.take(order), seed=seed)


def idealised(error_rate: str, sequencing: Sequencing, usual_rate: str) -> Scenario:
    errors = float(error_rate)
    channel = ids(sub=0.53 * errors, ins=0.02 * errors, delete=0.45 * errors)
    return Scenario(19_456, 152, channel, error_rate, sequencing, usual_rate, idealised=True)


# Welter et al. (2024), Table II, and Ding et al. (2024), Table 2
ACCURATE, FAST = ids(0.020, 0.009, 0.014), ids(0.043, 0.014, 0.038)
ILLUMINA = ids(0.000625, 0.0000431, 0.000256)

SCENARIOS = {
    "nanopore-10x": Scenario(20_000, 110, nanopore(), "0.058", Sequencing(10, flank=30), "1.66"),
    "nanopore-6x": Scenario(50_000, 110, nanopore(), "0.058", Sequencing(6, flank=30), "1.58"),
    "accurate-5x": Scenario(100_000, 110, ACCURATE, "0.043", Sequencing(5), "1.64"),
    "accurate-8x": Scenario(100_000, 110, ACCURATE, "0.043", Sequencing(8), "1.78"),
    "fast-8x": Scenario(100_000, 110, FAST, "0.095", Sequencing(8), "1.68"),
    "illumina-4x": Scenario(200_000, 248, ILLUMINA, "0.001", Sequencing(4), "1.78"),
    "illumina-dense": Scenario(200_000, 248, ILLUMINA, "0.001", Sequencing(5.5), "1.86"),
    "errors-15": idealised("0.15", Sequencing(30), "1.82"),
    "errors-20": idealised("0.20", Sequencing(30), "1.82"),
    "dropout-66": idealised("0.01", Sequencing(30, dropout=0.66), "0.60"),
    "single-read": idealised("0.06", Sequencing(1), "1.22"),
}


def decodes(scenario: Scenario, rate: Fraction, size: int, seed: int) -> bool:
    data = stream_bytes(f"joint-limits/{seed}", size).tobytes()
    try:
        request = Request(
            length=scenario.length,
            primers=None if scenario.idealised else "default",
            rate=rate,
            error_rate=scenario.error_rate,
            coverage=scenario.sequencing.coverage,
            dropout=scenario.sequencing.dropout,
        )
        pool = encode(data, request, prove=False)
    except InputError:  # the file does not fit at this rate
        return False
    found = decode(scenario.reads(pool.strands, seed), pool.manifest).data
    assert found in (None, data), "a wrong file"
    return found is not None


def highest_rate(scenario: Scenario, size: int, seeds: range) -> Fraction:
    """0 if no rate decodes."""

    def passes(rate: Fraction) -> bool:
        return all(decodes(scenario, rate, size, seed) for seed in seeds)

    rate = Fraction(scenario.usual_rate)
    if passes(rate):
        while passes(rate + STEP):
            rate += STEP
        return rate
    rate -= STEP
    while rate > 0 and not passes(rate):
        rate -= STEP
    return rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="SCENARIO", help=f"{', '.join(SCENARIOS)}; by default all"
    )
    parser.add_argument("--seeds", type=int, default=3, help="how many must decode")
    parser.add_argument("--size", type=int, help="bytes of the file, in place of each scenario's")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SCENARIOS):
        parser.error(f"no scenario {min(unknown)}")
    for name in options.names or SCENARIOS:
        scenario = SCENARIOS[name]
        rate = highest_rate(scenario, options.size or scenario.size, range(1, options.seeds + 1))
        print(f"{name:<16}{float(rate):.2f} bit/nt", flush=True)


if __name__ == "__main__":
    main()
