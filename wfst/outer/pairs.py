"""Strands as one long list of bit pairs, and the interleaver that deals the pairs out to blocks.

The list holds each strand's pairs in turn. With an odd number of bits a strand, the last bits of strands
0 and 1, 2 and 3, ... follow as further pairs. Bits that no block takes are 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.streams import stream_permutation, stream_words
from wfst.outer.interface import Bits, Evidence, Layout

Table = NDArray[np.float32]
"""Probabilities, with the values of a symbol along the last axis."""


def pair_count(layout: Layout) -> int:
    return layout.strands * layout.strand_bits // 2


def strands_of(pairs: Bits, layout: Layout) -> Bits:
    """The payloads, from the list of pairs (pairs x 2)."""
    even = layout.strand_bits & ~1
    body, rest = np.split(pairs.ravel(), [layout.strands * even])
    strands = np.zeros((layout.strands, layout.strand_bits), np.uint8)
    strands[:, :even] = body.reshape(layout.strands, even)
    strands[: len(rest), -1] = rest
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


@dataclass(frozen=True)
class Interleaver:
    """Each run of `blocks` pairs in the list gives one pair to each block, so all blocks fare alike."""

    layout: Layout
    blocks: int

    @property
    def slots(self) -> int:
        """Pairs a block."""
        return pair_count(self.layout) // self.blocks

    def places(self, block: int) -> NDArray[np.intp]:
        """Where in the list each of a block's slots lies."""
        if self.blocks == 1:
            return self._runs
        return self._runs * self.blocks + (self._turns + block) % self.blocks

    @cached_property
    def _runs(self) -> NDArray[np.intp]:
        return stream_permutation(f"{self.layout.key}/runs", self.slots)

    @cached_property
    def _turns(self) -> NDArray[np.intp]:
        return (stream_words(f"{self.layout.key}/turns", self.slots) % self.blocks).astype(np.intp)
