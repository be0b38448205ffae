"""Strands as one long list of bit pairs.

The list holds each strand's pairs in turn. With an odd number of bits a strand, the last bits of strands
0 and 1, 2 and 3, ... follow as further pairs. Bits that no block takes are 0.
"""

import numpy as np
from numpy.typing import NDArray

from wfst.outer.arrays import Bits
from wfst.outer.evidence import Evidence
from wfst.outer.interface import Layout

Table = NDArray[np.float32]
"""Probabilities, with the values of a symbol along the last axis."""


def pair_count(layout: Layout) -> int:
    return layout.strands * layout.strand_bits // 2


def strands_of(values: NDArray[np.uint8], layout: Layout) -> Bits:
    """The payloads, from the value of each pair in the list."""
    whole = layout.strand_bits // 2
    body, rest = np.split(values, [layout.strands * whole])
    body = body.reshape(layout.strands, whole)
    strands = np.zeros((layout.strands, layout.strand_bits), np.uint8)
    strands[:, 0 : 2 * whole : 2], strands[:, 1 : 2 * whole : 2] = body >> 1, body & 1
    strands[: 2 * len(rest), -1] = np.stack([rest >> 1, rest & 1], axis=1).ravel()
    return strands


def pair_table(evidence: Evidence, layout: Layout) -> Table:
    """The evidence on each pair, pairs x 4."""
    table, whole = evidence.probabilities, layout.strand_bits // 2
    binary = table.shape[2] == 2
    body = _joined(table[:, 0 : 2 * whole : 2], table[:, 1 : 2 * whole : 2]) if binary else table[:, :whole]
    if layout.strand_bits % 2 == 0:
        return body.reshape(-1, 4)
    last = table[:, -1] if binary else _parted(table[:, -1])[:, 0]
    return np.concatenate([body.reshape(-1, 4), _joined(last[:-1:2], last[1::2])])


def symbol_table(pairs: Table, layout: Layout, values: int) -> Table:
    """The reverse of `pair_table`, for symbols of 2 or 4 values."""
    whole = layout.strand_bits // 2
    body, rest = np.split(pairs, [layout.strands * whole])
    body = (_parted(body) if values == 2 else body).reshape(layout.strands, whole * 4 // values, values)
    if layout.strand_bits % 2 == 0:
        return body
    last = np.full((layout.strands, 2), 0.5, np.float32)
    last[: 2 * len(rest)] = _parted(rest).reshape(-1, 2)
    if values == 4:
        last = _joined(last, np.full_like(last, 0.5))
    return np.concatenate([body, last[:, None]], axis=1)


def _joined(first: Table, second: Table) -> Table:
    table = np.empty((*first.shape[:-1], 4), np.float32)
    for value in range(4):
        np.multiply(first[..., value >> 1], second[..., value & 1], out=table[..., value])
    return table


def _parted(pairs: Table) -> Table:
    sums = [pairs[:, one] + pairs[:, other] for one, other in ((0, 1), (2, 3), (0, 2), (1, 3))]
    return np.stack(sums, axis=1).reshape(-1, 2, 2)
