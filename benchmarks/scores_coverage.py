"""The coverage that a `joint` pool needs from simulated flip-flop scores, and from the same reads' basecalls.

The basecalls keep their qualities. Prints how many seeds give the file back at each coverage.
"""

import argparse

from machines import ids
from wfst import stream_bytes
from wfst.scores.basecalling import Signal
from wfst.simulation.scores import simulate_scores
from wfst.storage import Request, Sequencing, decode, encode, simulate

SYNTHESIS = ids(0.004, 0.0005, 0.0085)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000, help="bytes of the file")
    parser.add_argument("--rate", default="1.3")
    parser.add_argument("--coverages", type=float, nargs="+", default=[3, 4, 6, 8])
    parser.add_argument("--noise", type=float, default=0.38, help="as for wfst simulate")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    data = stream_bytes("scores-coverage", options.size).tobytes()
    pool = encode(data, Request(length=110, rate=options.rate), scheme="joint:header=false", prove=False)
    print(f"{len(pool)} strands, {pool.rate:.2f} bit/nt\ncoverage  scores  basecalls")
    for coverage in options.coverages:
        from_scores = from_basecalls = 0
        for seed in range(1, options.seeds + 1):
            molecules = simulate(pool.strands, SYNTHESIS, Sequencing(coverage), seed=seed)
            scores = simulate_scores(molecules, noise=options.noise, seed=seed)
            from_scores += decode(scores, pool.manifest).data == data
            from_basecalls += decode(Signal(scores, None).basecalls.reads, pool.manifest).data == data
        print(f"{coverage:8g}{from_scores:8}{from_basecalls:11}", flush=True)


if __name__ == "__main__":
    main()
