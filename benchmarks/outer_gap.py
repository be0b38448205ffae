"""How near the soft outer codes decode to the mutual information, on simulated 4-ary evidence.

    python benchmarks/outer_gap.py [--spec ldpc] [--bits 150000 1700000] [--rates 0.5 0.8] [--trials 3]

The gap is the least information in the evidence, in bits a bit, that decoded, less the rate: the median
of bisections with different codes and noise. Times are CPU seconds for a decode with twice that gap, and
for a failure with half of it.
"""

import argparse
import statistics
import time

import numpy as np
from outer_channels import information, noise, observed

from wfst.outer import Evidence, Layout, outer_code

SYMBOLS = 100


class Trial:
    def __init__(self, spec: str, bits: int, rate: float, seed: int) -> None:
        self.layout = Layout(bits // 8, round(bits / rate / 2 / SYMBOLS), 2 * SYMBOLS, f"gap/{seed}")
        self.code, self.seed = outer_code(spec), seed
        self.data = np.random.default_rng(seed).bytes(bits // 8)
        self.strands = self.code.encode(self.data, self.layout)

    def run(self, kind: str, gap: float) -> tuple[bool, float, float]:
        """Whether it decodes, the gap that the noise really left, and the time."""
        table = noise(kind, self.layout.strands, SYMBOLS, self.layout.rate + gap, self.seed)
        evidence = Evidence(observed(table, self.strands))
        start = time.process_time()
        outcome = self.code.decode(evidence, self.layout, threads=1)
        seconds = time.process_time() - start
        assert outcome.data == self.data or not outcome.complete
        return outcome.complete, information(table) - self.layout.rate, seconds

    def least_gap(self, kind: str, steps: int) -> float:
        low, high, found = 0.0, min(0.064, 0.32 * (1 - self.layout.rate)), float("inf")
        for _ in range(steps):
            middle = (low + high) / 2
            complete, gap, _ = self.run(kind, middle)
            low, high, found = (low, middle, gap) if complete else (middle, high, found)
        return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spec", default="ldpc")
    parser.add_argument("--bits", type=int, nargs="+", default=[150_000])
    parser.add_argument("--rates", type=float, nargs="+", default=[0.27, 0.35, 0.5, 0.65, 0.8, 0.9, 0.94])
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--steps", type=int, default=6)
    options = parser.parse_args()
    print("| data bits | rate | erasure | mixed | soft | decode (mixed) | failure (mixed) |")
    for bits in options.bits:
        for rate in options.rates:
            trials = [Trial(options.spec, bits, rate, seed) for seed in range(options.trials)]
            gaps = [
                statistics.median(trial.least_gap(kind, options.steps) for trial in trials)
                for kind in ("erasure", "mixed", "soft")
            ]
            times = [trials[-1].run("mixed", factor * min(gaps[1], (1 - rate) / 3))[2] for factor in (2, 0.5)]
            cells = [f"{gap:.4f}" for gap in gaps] + [f"{seconds:.2f} s" for seconds in times]
            print(f"| {bits:,} | {rate} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
