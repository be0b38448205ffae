"""Lazy codes: a tree code written as a plain rule, the speed of HEDGES, and its error rates beside the
paper's.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machines import hedges, ids
from machines.codes.hedges import PATTERNS
from wfst import BITS, DNA, Arc, Decoder, Final, Machine, SearchWarning, Sequences, lazy

PAYLOAD, RUNOUT, INDEX = 254, 16, 16

PAPER = {
    "untreated": (
        ids(sub=0.0057, ins=0.0023, delete=0.0054),
        (0.069, 0.055, 0.045, 0.040, 0.033, 0.033),
        (0.00547, 0.00248, 0.00240, 0.00182, 0.00110, 0.00061),
    ),
    "high mutagenesis": (
        ids(sub=0.0238, ins=0.0039, delete=0.0082),
        (0.322, 0.062, 0.037, 0.029, 0.029, 0.027),
        (0.02888, 0.00850, 0.00345, 0.00137, 0.00114, 0.00034),
    ),
}
"""Press et al. (2020): the errors of Table 1; the failed strands and wrong bytes of Table 2, highest rate
first.
"""


def tree_code(bits: int = 100, tail: int = 20) -> Machine:
    """Each bit picks one of two bases by a 40-bit hash of all the bits before it."""

    def rule(state: tuple[int, int]) -> Iterator[Arc | Final]:
        place, digest = state
        if place == bits + tail:
            yield Final(state)
            return
        for bit in (0, 1) if place < bits else (0,):
            after = int.from_bytes(blake2b(f"{digest} {bit}".encode(), digest_size=5).digest())
            yield Arc(state, (place + 1, after), str(bit) * (place < bits), "ACGT"[(digest + 2 * bit) % 4])

    return lazy((0, 0), rule, inputs=BITS, outputs=DNA, length=bits)


def wrong_bits(
    code: Machine, channel: Machine, bits: int, reads: int, **settings: Any
) -> tuple[NDArray[np.bool_], float]:
    """reads x bits, and the seconds of CPU that each read took."""
    sent = np.random.default_rng(0).integers(2, size=(reads, bits))
    noisy = channel.sample_all(code.apply_all(Sequences.from_rows(sent, BITS)), seed=1)
    start = time.process_time()
    lists = Decoder(code, channel, threads=1, **settings).best_all(noisy, 1, bits)
    seconds = (time.process_time() - start) / reads
    found = [
        BITS.parse(listed[0].message) if listed else 1 - row for listed, row in zip(lists, sent, strict=True)
    ]
    return np.array(found) != sent, seconds


def speeds(reads: int) -> None:
    channel = ids(0.01, 0.01, 0.01)
    narrow = {"beam": 32, "threshold": 10}
    runs: list[tuple[str, Machine, int, int, dict[str, int]]] = [
        ("tree code, plain rule", tree_code(), 100, reads, {}),
        ("hedges", hedges(240), 240, 5 * reads, {}),
        ("hedges, beam 32, threshold 10", hedges(240), 240, 5 * reads, narrow),
        ("the same, a fifth of the reads", hedges(240), 240, reads, narrow),
    ]
    for name, code, bits, count, settings in runs:
        wrong, seconds = wrong_bits(code, channel, bits, count, **settings)
        print(f"{name:32}{1 - wrong.any(axis=1).mean():7.1%} right {1 / seconds:6.0f} reads/s", flush=True)


def beside_the_paper(reads: int, beam: int) -> None:
    """A strand counts as failed if a quarter of its bytes are wrong. Bytes are counted in the others."""
    for name, (channel, failures, byte_errors) in PAPER.items():
        for rate, failed, wrong_bytes in zip(PATTERNS, failures, byte_errors, strict=True):
            bits = int(2 * rate * PAYLOAD) // 8 * 8 - RUNOUT
            wrong, _ = wrong_bits(
                hedges(bits, rate=rate, salt=INDEX), channel, bits, reads, beam=beam, threshold=14
            )
            shares = wrong.reshape(reads, -1, 8).any(axis=2).mean(axis=1)
            print(
                f"{name:18}{rate!s:5}failed {np.mean(shares >= 0.25):.3f} (paper {failed:.3f})  "
                f"wrong bytes {shares[shares < 0.25].mean():.5f} (paper {wrong_bytes:.5f})",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["speed", "paper"])
    parser.add_argument("--reads", type=int, default=200)
    parser.add_argument("--beam", type=int, default=128, help="for the paper's table")
    options = parser.parse_args()
    warnings.simplefilter("ignore", SearchWarning)
    if options.part != "paper":
        speeds(options.reads)
    if options.part != "speed":
        beside_the_paper(options.reads, options.beam)


if __name__ == "__main__":
    main()
