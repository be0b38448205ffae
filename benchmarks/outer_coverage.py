"""Table 2 of Chandak (2018): 256,000 bits in strands of 256, reads drawn at random with 0.5 % errors.

    python benchmarks/outer_coverage.py [--trials 100] [--parity 10 20]

Coverage is bits read per data bit. Every trial has its own data and reads, and both codes see the same
reads. The least coverage, in steps of 0.05, is the last at which at least 98 % of the trials decoded.
"""

import argparse

import numpy as np

from wfst.outer import Evidence, Layout, outer_code

ERROR_RATE = 0.005
PAPER = {10: 3.25, 20: 2.70, 30: 2.45, 50: 2.10}


def decodes(spec: str, layout: Layout, coverage: float, trial: int) -> bool:
    random, code = np.random.default_rng([layout.strands, trial]), outer_code(spec)
    data = random.bytes(layout.data_bytes)
    strands = code.encode(data, layout)
    drawn = random.integers(layout.strands, size=round(1000 * coverage))
    votes = np.repeat(np.bincount(drawn, minlength=layout.strands)[:, None], 256, axis=1)
    size = 256 * len(drawn)
    reads, places = np.divmod(random.choice(size, random.binomial(size, ERROR_RATE), replace=False), 256)
    np.subtract.at(votes, (drawn[reads], places), 2)
    llrs = votes * (1 - 2.0 * strands) * np.log((1 - ERROR_RATE) / ERROR_RATE)
    outcome = code.decode(Evidence.from_llrs(llrs), layout, threads=1)
    assert outcome.data == data or not outcome.complete
    return outcome.complete


def passes(spec: str, layout: Layout, coverage: float, trials: int) -> bool:
    failures = 0
    for trial in range(trials):
        failures += not decodes(spec, layout, coverage, trial)
        if failures > trials // 50:
            return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--parity", type=int, nargs="+", choices=PAPER, default=list(PAPER))
    options = parser.parse_args()
    trials = options.trials
    print("| parity | paper | code | decoded at the paper's coverage | least coverage |")
    for parity in options.parity:
        published = PAPER[parity]
        layout = Layout(32_000, 1000 + 10 * parity, 256, "coverage")
        for spec in ("ldpc:degree=3", "ldpc"):
            decoded = sum(decodes(spec, layout, published, trial) for trial in range(trials))
            least = published - 0.4  # failing is cheap, so the search goes upwards
            while not passes(spec, layout, least, trials):
                least += 0.05
            print(
                f"| {parity} % | {published:.2f} | {spec} | {decoded} of {trials} | {least:.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
