"""The rates at which aged DNA decodes, and what a decode of it costs.

The damage follows the decay challenge of Gimpel, Stark, Heckel and Grass (2024), as `wfst simulate` has it.
"""

import argparse
import random
import resource
import time

import machines
from wfst.reads.mates import merge_pairs
from wfst.storage import Request, Sequencing, decode, encode, simulate_pairs

AGED = Sequencing(
    30,
    skew=0.3,
    copies=10,
    synthesis_errors=0.0022,
    breakage=0.023,
    purine_bias=7,
    shortest=50,
    tail=7,
    read_length=150,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=float, nargs="+", default=[1.65, 1.72, 1.78])
    parser.add_argument("--size", type=int, default=20_000)
    parser.add_argument("--trials", type=int, default=3)
    options = parser.parse_args()
    for rate in options.rates:
        for seed in range(options.trials):
            data = random.Random(seed).randbytes(options.size)
            pool = encode(data, Request(rate=rate, error_rate=0.005), prove=False)
            reads = merge_pairs(*simulate_pairs(pool.strands, machines.illumina(), AGED, seed=seed))
            began = time.process_time()
            recovery = decode(reads)
            seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            outcome = "recovered" if recovery.data == data else recovery.verdict.diagnosis
            print(
                f"{pool.rate:.3f} bit/nt: {outcome} in {seconds:.0f} s of CPU, {peak / 1e6:.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main()
