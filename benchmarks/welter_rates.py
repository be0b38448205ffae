"""Information rates after Welter et al. (2024, sections V-B and VI), in bits a base.

traces: rates and exponents s(A) on simulated reads; the presets of welter2024 hold these exponents.
real: the same on the real nanopore clusters in $WFST_SHARED, by fitted offsets.
pools: the mutual information rate of each way of grouping reads, and an outage probability; simulated.
"""

import argparse
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from real_clusters import LENGTH, halves

from machines import ids, marker_repeat, nanopore, offset
from machines.schemes.welter2024_scheme.scheme import PRESETS
from wfst import Sequences
from wfst.analysis import (
    TraceRate,
    achievable_rates,
    mutual_information_rates,
    outage_probability,
    rates_on_reads,
)
from wfst.storage import Request, Sequencing

GROUPINGS = ("waves=false", "waves=false,threshold=0.8", "waves=true", "cluster=true", "joint=true")


def show(name: str, rates: Sequence[TraceRate]) -> None:
    cells = ", ".join(f"A={each.reads} {each.rate:.3f} (s {each.exponent:.2f})" for each in rates)
    print(f"{name}: {cells}; standard errors up to {max(each.error for each in rates):.3f}", flush=True)


def traces(seed: int) -> None:
    for name, preset in PRESETS.items():
        symbols = LENGTH - preset.markers
        code = marker_repeat(symbols // preset.markers) @ offset(LENGTH)
        rates = achievable_rates(code, ids(*preset.errors), symbols, preset.rules.reads, seed=seed, threads=1)
        show(f"{name} (simulated)", rates)


def real(seed: int, count: int = 200) -> None:
    unseen, plain = halves()[1], ids(0.017, 0.019, 0.022)
    strands, clusters = Sequences.from_texts(unseen.strands[:count]), unseen.clusters.take(np.arange(count))
    for markers, name, channel, joint in [
        (2, "ids", plain, False),
        (10, "ids", plain, False),
        (2, "ids", plain, True),
        (2, "nanopore", nanopore(), True),
    ]:
        symbols = LENGTH - markers
        code = marker_repeat(symbols // markers)
        rates = rates_on_reads(code, channel, symbols, strands, clusters, joint=joint, seed=seed)
        show(f"{markers} markers, {name}, {'joint' if joint else 'product'} (real)", rates)


def pools(seed: int, strands: int = 1500, rate: Fraction = Fraction("1.306")) -> None:
    data, channel = bytes(int(rate * strands * LENGTH / 8) + 1), ids(*PRESETS["accurate"].errors)
    for grouping in GROUPINGS:
        runs = 10 if grouping == "waves=true" else 1
        rates = mutual_information_rates(
            data,
            channel,
            Sequencing(5),
            Request(rate=rate),
            scheme=f"welter2024:{grouping}",
            runs=runs,
            seed=seed,
            threads=1,
        )
        print(f"{grouping} (simulated, {strands:,} strands, coverage 5): {rates.mean():.3f}", flush=True)
        if runs > 1:
            print(
                f"  deviation {rates.std(ddof=1):.3f}; at {float(rate)}:",
                outage_probability(rates, float(rate)),
            )


def main() -> None:
    parts = {"traces": traces, "real": real, "pools": pools}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="*", choices=parts, default=parts)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.seed)


if __name__ == "__main__":
    main()
