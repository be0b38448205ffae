"""Simulated evidence for the outer-code benchmarks. Each channel's evidence is its true posterior."""

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float32]


def noise(kind: str, strands: int, symbols: int, information: float, seed: int) -> Table:
    """Evidence on all-zero strands of 4-ary symbols that carries `information` bits a bit.

    erasure: strands are lost or perfect. mixed: half the loss is lost strands, half is bursts of soft
    symbols. soft: every symbol is soft, as four orthogonal signals in Gaussian noise.
    """
    random = np.random.default_rng(seed)
    table = np.zeros((strands, symbols, 4), np.float32)
    table[..., 0] = 1
    loss = 1 - information
    lost = random.permutation(strands)[
        : round(strands * loss * {"erasure": 1, "mixed": 0.5, "soft": 0}[kind])
    ]
    table[lost] = 0.25
    if kind != "erasure":
        soft = np.ones((strands, symbols), bool)
        if kind == "mixed":
            bursts = random.random((strands, -(-symbols // 10))) < loss / (1 - loss / 2) * 0.7
            soft = np.repeat(bursts, 10, axis=1)[:, :symbols]
            soft[lost] = False
        draws = random.standard_normal((int(soft.sum()), 4), np.float32)
        wanted = 2 * (loss * strands - len(lost)) * symbols / len(draws)
        low, high, sample = 0.0, 8.0, draws[:: 1 + len(draws) // 200_000]
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (middle, high) if _cost(_posteriors(sample, middle)) > wanted else (low, middle)
        table[soft] = _posteriors(draws, low)
    return table


def information(table: Table) -> float:
    """What evidence on all-zero strands really carries, in bits a bit."""
    return 1 - _cost(table) / 2


def observed(table: Table, payloads: NDArray[np.uint8]) -> Table:
    """Evidence on all-zero strands, turned into evidence on `payloads`."""
    values = 2 * payloads[:, 0::2] + payloads[:, 1::2]
    return np.take_along_axis(table, values[..., None] ^ np.arange(4, dtype=np.uint8), axis=2)


def _cost(table: Table) -> float:
    return float(-np.log2(table[..., 0]).mean(dtype=np.float64))


def _posteriors(draws: Table, amplitude: float) -> Table:
    weights = np.exp(amplitude * (draws - np.array([0, 1, 1, 1], np.float32) * amplitude))
    table: Table = weights / (weights @ np.ones(4, np.float32))[:, None]
    return table
