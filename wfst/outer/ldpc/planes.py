"""One block's evidence on pairs of bits, laid out as the decoders read it."""

import numpy as np
from numpy.typing import NDArray

from wfst.native import Struct, check, lib, pointer
from wfst.outer.ldpc.pairs import Table

Planes = NDArray[np.float32]
"""The probabilities of 00, 01, 10 and 11 in each pair: 4 x pairs, contiguous."""

FLOOR = np.float32(1e-6)  # no evidence is believed beyond this


def planes_struct(planes: Planes, pairs: slice = slice(None)) -> Struct:
    """A stretch of the pairs, as a wfst_pair_planes."""
    start, stop, _ = pairs.indices(planes.shape[1])
    return Struct(
        "wfst_pair_planes", pairs=stop - start, stride=planes.shape[1], probabilities=planes.ravel()[start:]
    )


def gathered(table: Table, places: NDArray[np.int32]) -> Planes:
    """The evidence on the pairs at `places` in the list, plus FLOOR."""
    planes = np.empty((4, len(places)), np.float32)
    evidence = Struct("wfst_evidence", symbols=len(table), values=4, probabilities=table)
    target = planes_struct(planes)
    check(lib.wfst_pairs_gather(evidence.c, pointer(places), FLOOR, target.c))
    return planes


def damage_to(planes: Planes, values: NDArray[np.uint8]) -> tuple[float, int]:
    """The sum of -log2 of the chances of the true `values`, and the bits whose evidence leans wrongly."""
    source, damage = planes_struct(planes), Struct("wfst_damage")
    check(lib.wfst_pairs_damage(source.c, pointer(values.reshape(planes.shape[1])), damage.c))
    return damage.c.bits, damage.c.wrong


def entropy(planes: Planes) -> float:
    """The damage, in bits, that the evidence itself expects."""
    return -sum(float((plane * np.log2(plane)).sum(dtype=np.float64)) for plane in planes)


def normalised(planes: Planes) -> Planes:
    scaled: Planes = planes / planes.sum(axis=0)
    return scaled


def merged(copies: Planes, pairs: int) -> Planes:
    """The product of the evidence on all copies of each of the `pairs`, which repeat in order."""
    if copies.shape[1] == pairs:
        return copies
    logs = np.log(np.pad(copies, ((0, 0), (0, -copies.shape[1] % pairs)), constant_values=1))
    total = logs.reshape(4, -1, pairs).sum(axis=1, dtype=np.float64)
    return normalised(np.exp(np.maximum(total - total.max(axis=0), -20)).astype(np.float32))


def from_llrs(first: NDArray[np.float32], second: NDArray[np.float32]) -> Planes:
    """The probabilities of pairs of independent bits."""
    chances = []
    for llrs in (first, second):
        odds = np.exp(np.clip(llrs, -30, 30))
        chances.append(np.stack([odds, np.ones_like(odds)]) / (1 + odds))
    planes: Planes = (chances[0][:, None] * chances[1]).reshape(4, -1)
    return planes
