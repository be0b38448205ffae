"""The rates of Welter et al. (2024) beside ours: `python benchmarks/papers.py welter`.

Reads are simulated, so this is not the paper's experiment. Errors are independent, at the rates of Table II;
strands are drawn with log-normal skew 0.5. Unlike the paper's, the decoder lets a read with a doubtful
index stand for a strand that has no other.
"""

import math
import time
from fractions import Fraction

import numpy as np
from papers import Row

from machines import ids
from machines.schemes.welter2024_scheme.scheme import PRESETS
from wfst.storage import Request, Sequencing, decode, encode, simulate

STRANDS, QUICK_STRANDS, LENGTH = 30_588, 6000, 110
SECONDS = 120
CASES = (("accurate", 5, "1.306"), ("accurate", 8, "1.452"), ("fast", 8, "1.014"), ("fast", 10, "1.142"))


def measure(basecaller: str, coverage: int, rate: str, strands: int, seed: int) -> Row:
    data = np.random.default_rng(seed).bytes(math.ceil(Fraction(rate) * strands * LENGTH / 8))
    pool = encode(
        data,
        Request(rate=Fraction(rate)),
        scheme=f"welter2024:basecaller={basecaller}",
        prove=False,
        threads=1,
    )
    channel = ids(*PRESETS[basecaller].errors)
    reads = simulate(pool.strands, channel, Sequencing(coverage, skew=0.5), seed=seed, threads=1)
    start = time.process_time()
    recovery = decode(reads, pool.manifest, threads=1)
    seconds, verdict = time.process_time() - start, recovery.verdict
    what = f"Welter, {basecaller} basecalls, coverage {coverage}, {len(pool.strands):,} strands (simulated)"
    if recovery.data != data:
        cause = verdict.cause if strands == STRANDS else "a small pool has a short, weaker outer code"
        return what, f"{rate} bit/nt", f"not decoded in {seconds:.0f} s of CPU", f"failed: {cause}"
    ours = f"{pool.rate:.3f} bit/nt, {verdict.margin:.0%} of the redundancy to spare, {seconds:.0f} s of CPU"
    late = f"; over {SECONDS} s on one core, in {verdict.attempts} attempt(s)" * (seconds > SECONDS)
    return what, f"{rate} bit/nt", ours, f"{pool.rate - float(rate):+.3f}{late}"


def rows(quick: bool, seed: int = 1) -> list[Row]:
    """What, the paper's figure, ours, and the difference. `quick` takes a fifth of the strands."""
    return [measure(*case, QUICK_STRANDS if quick else STRANDS, seed) for case in CASES]
