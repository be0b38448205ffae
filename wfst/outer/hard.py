"""The outer code made from codes that take hard decisions and treat a strand as one symbol.

A block is a set of whole strands, dealt out at random if there is more than one. A strand's bits are cut
into bands, each with a code of its own; there is a second band only where the first cannot take all the bits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs
from wfst.core.streams import stream_permutation
from wfst.outer.arrays import Bits
from wfst.outer.blocks import BlockResult, Blocks, seal_size, too_tight
from wfst.outer.evidence import Evidence
from wfst.outer.interface import Layout, Outcome


@dataclass(frozen=True, eq=False)
class BandDecoding:
    source: Bits
    success: bool
    wrong: NDArray[np.bool_]
    spent: float
    """The strands' worth of redundancy used up."""


class BandCode(Protocol):
    def encode(self, source: Bits) -> Bits:
        """Source rows to strands."""

    def decode(
        self, bits: Bits, present: NDArray[np.bool_], reliabilities: NDArray[np.float64]
    ) -> BandDecoding: ...


@dataclass(frozen=True)
class Band:
    bits: int
    most_strands: int
    design: Callable[[int, int, str], BandCode]
    """From the strands of a block, its source rows and a key."""


@dataclass(frozen=True)
class HardOuterCode:
    name: str
    bands: Callable[[Layout], Sequence[Band]]
    seal: bool = True
    fill: int = 0

    def encode(self, data: bytes, layout: Layout) -> Bits:
        layout.check_data(data)
        plan = _plan(self, layout)
        strands = np.zeros((layout.strands, layout.strand_bits), np.uint8)
        for block, members in enumerate(plan.members):
            source = plan.blocks.message(data, block, plan.sources * plan.width).reshape(plan.sources, -1)
            for span, code in plan.codes[len(members)]:
                strands[members, span] = code.encode(source[:, span])
        return strands

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        layout.check_evidence(evidence)
        plan = _plan(self, layout)
        bits, present, reliabilities = evidence.hard_bits(), evidence.present(), evidence.reliabilities()

        def decode_block(block: int) -> BlockResult:
            members = plan.members[block]
            return plan.decode(block, bits[members], present[members], reliabilities[members])

        results = run_jobs(decode_block, range(len(plan.members)), threads=threads, stage="outer code")
        return plan.blocks.outcome(results, int((~present).sum()) * layout.strand_bits)


@dataclass(frozen=True, eq=False)
class _Plan:
    blocks: Blocks
    members: list[NDArray[np.intp]]
    sources: int
    width: int
    codes: dict[int, list[tuple[slice, BandCode]]]
    """By the number of strands in a block."""

    def decode(
        self, block: int, bits: Bits, present: NDArray[np.bool_], reliabilities: NDArray[np.float64]
    ) -> BlockResult:
        codes, parts = self.codes[len(bits)], []
        for span, code in codes:
            parts.append(part := code.decode(bits[:, span], present, reliabilities))
            reliabilities = np.where(part.wrong, reliabilities.min() - 1, reliabilities)
        source = np.concatenate([part.source for part in parts], axis=1)
        verified = all(part.success for part in parts) and self.blocks.holds(source.ravel(), block)
        corrected = sum(
            int(np.count_nonzero((code.encode(part.source) != bits[:, span])[part.wrong]))
            for (span, code), part in zip(codes, parts, strict=True)
            if verified and part.wrong.any()
        )
        spare = len(bits) - self.sources
        margin = (spare - max(part.spent for part in parts)) / max(spare, 1)
        return BlockResult(source.ravel(), verified, corrected, margin)


@lru_cache(maxsize=2)
def _plan(outer: HardOuterCode, layout: Layout) -> _Plan:
    bands = outer.bands(layout)
    if not bands:
        raise too_tight(layout, outer.name)
    edges = np.cumsum([0, *(band.bits for band in bands)]).tolist()
    count = -(-layout.strands // min(band.most_strands for band in bands))
    spare = layout.strands // count * edges[-1] - 8 * -(-layout.data_bytes // count)
    if spare < 0:
        raise too_tight(layout, outer.name)
    blocks = Blocks(layout, count, seal_size(spare) if outer.seal else 0, outer.fill)
    order = (
        stream_permutation(f"{layout.key}/strands", layout.strands)
        if count > 1
        else np.arange(layout.strands)
    )
    members = [order[block::count] for block in range(count)]
    sources = -(-blocks.message_bits // edges[-1])
    codes = {
        strands: [
            (slice(edges[at], edges[at + 1]), band.design(strands, sources, layout.key))
            for at, band in enumerate(bands)
        ]
        for strands in {len(block) for block in members}
    }
    return _Plan(blocks, members, sources, edges[-1], codes)
