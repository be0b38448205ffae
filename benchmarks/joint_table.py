"""Measures the table from which the designer of `joint` forecasts, and writes it into the package.

Each entry is the information, in thousandths of a bit a base, that the posteriors of so many simulated
reads give about a strand's digits. Errors are 40 % substitutions, 25 % insertions and 35 % deletions.
Rerunning this changes the design of new pools; pools already written are not affected.
"""

import json
from pathlib import Path

import numpy as np

from machines import ids
from machines.schemes.joint_scheme.inner import INNER_CODES, inner_code
from wfst import Clusters, Decoder, Sequences

LENGTHS = [110, 250]
ERRORS = [0, 5, 20, 45, 70, 100, 150, 200, 300]
READS = [1, 2, 3, 4, 6, 10, 16, 30]
BASES = 12_000
TARGET = Path(__file__).parents[1] / "machines/schemes/information.json"


def measure(name: str, length: int, errors: int, rng: np.random.Generator) -> list[int]:
    inner = inner_code(name, length, 0)
    most = 2000 * len(inner.digits) // length
    channel = ids(0.4e-3 * errors, 0.25e-3 * errors, 0.35e-3 * errors)
    decoder = Decoder(inner.machine, channel, beam=96 if inner.has_checks else 32, threshold=9, threads=1)
    row: list[int] = []
    for reads in READS:
        if not errors or (row and row[-1] >= 0.995 * most):
            row.append(most)
            continue
        count = BASES * (4 if errors < 20 else 1) // (length * (1 + reads // 6))
        messages = rng.integers(0, 4, (count, len(inner.digits)))
        strands = inner.machine.apply_all(Sequences.from_rows(messages))
        sampled = channel.sample_all(strands.take(np.repeat(np.arange(count), reads)), seed=rng)
        found = decoder.posteriors_all(Clusters(sampled, np.arange(count + 1) * reads)).probabilities
        right = np.take_along_axis(found, messages[:, :, None], axis=2)
        # The outer decoder learns how far to trust its evidence, so the best of several trusts counts.
        bits = max(
            np.log2(4 * trust * right + 1 - trust).sum() for trust in (0.2, 0.5, 0.8, 0.95, 0.99, 0.999)
        )
        row.append(max(int(1000 * bits / (count * length)), *row, 0))
    return row


def main() -> None:
    rng = np.random.default_rng(0)
    bits = {}
    for name in INNER_CODES:
        bits[name] = [[measure(name, length, errors, rng) for errors in ERRORS] for length in LENGTHS]
        print(name, *bits[name][0][1:], sep="\n  ", flush=True)
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(table)}" for name, table in bits.items())
    TARGET.write_text(
        f'{{"lengths": {LENGTHS},\n"errors": {ERRORS},\n"reads": {READS},\n"bits": {{\n{rows}\n}}}}\n'
    )


if __name__ == "__main__":
    main()
