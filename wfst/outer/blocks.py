"""Data cut into blocks, each sealed with a short digest so that no decoder can pass off a guess."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError, LimitError
from wfst.outer.arrays import Bits
from wfst.outer.evidence import Evidence
from wfst.outer.interface import Layout, Outcome, OuterCode

SEAL_BITS = 32
MOST_BLOCKS = 1 << 14


def seal_size(spare_bits: int) -> int:
    """The seal takes at most a quarter of a block's spare bits."""
    return min(SEAL_BITS, max(spare_bits, 0) // 4)


def too_tight(layout: Layout, code: str) -> InputError:
    return InputError(
        f"{layout.data_bytes} bytes in {layout.strands} strands of {layout.strand_bits} bits leave "
        f"too little room for {code}; use more strands"
    )


@dataclass(frozen=True, eq=False)
class BlockResult:
    message: Bits
    verified: bool
    corrected: int
    margin: float


@dataclass(frozen=True)
class Blocks:
    """Block b's message is `size` bytes from b * size on, then the seal, then padding.

    The seal is the start of SHAKE-256 of "KEY/seal/b/" and those bytes. `fill` is the byte that pads.
    """

    layout: Layout
    count: int
    seal_bits: int
    fill: int = 0

    def __post_init__(self) -> None:
        if self.count > MOST_BLOCKS:
            raise LimitError(
                f"the outer code would need {self.count:,} blocks, and the limit is {MOST_BLOCKS:,}; "
                "choose one with longer blocks"
            )

    @property
    def size(self) -> int:
        return -(-self.layout.data_bytes // self.count)

    @property
    def message_bits(self) -> int:
        return 8 * self.size + self.seal_bits

    def message(self, data: bytes, block: int, length: int) -> Bits:
        content = data[block * self.size : (block + 1) * self.size].ljust(self.size, bytes([self.fill]))
        return self._sealed(content, block, length)

    def holds(self, message: Bits, block: int) -> bool:
        """Whether a decoded message has the seal and padding that its bytes call for."""
        return np.array_equal(message, self._sealed(self._content(message), block, len(message)))

    def outcome(
        self, results: Sequence[BlockResult], erased: int, beliefs: NDArray[np.float32] | None = None
    ) -> Outcome:
        outcomes = []
        for block, result in enumerate(results):
            data = self._content(result.message)[: max(self.layout.data_bytes - block * self.size, 0)]
            if result.verified:
                whole, margin = ((0, len(data)),), max(result.margin, 0.0)
                outcome = Outcome(
                    data, complete=True, verified=whole, corrected=result.corrected, erased=0, margin=margin
                )
            else:
                margin = min(result.margin, 0.0)
                outcome = Outcome(data, complete=not data, verified=(), corrected=0, erased=0, margin=margin)
            outcomes.append(outcome)
        return replace(_joined(outcomes), erased=erased, beliefs=beliefs)

    def _content(self, message: Bits) -> bytes:
        return np.packbits(message[: 8 * self.size]).tobytes()

    def _sealed(self, content: bytes, block: int, length: int) -> Bits:
        digest = hashlib.shake_256(f"{self.layout.key}/seal/{block}/".encode() + content).digest(4)
        padded = content.ljust(-(-length // 8), bytes([self.fill]))
        message = np.unpackbits(np.frombuffer(padded, np.uint8))[:length]
        seal = np.unpackbits(np.frombuffer(digest, np.uint8))[: self.seal_bits]
        message[8 * self.size : self.message_bits] = seal
        return message


@dataclass(frozen=True)
class Blockwise:
    """An outer code applied to each block on its own run of strands, where `Blocks` share every strand.

    Block i has the key `KEY/i`, and an equal share of the bytes and of the strands.
    """

    code: OuterCode
    blocks: int

    def __post_init__(self) -> None:
        if self.blocks < 1:
            raise InputError(f"there must be at least 1 block, not {self.blocks}")

    def _split(self, layout: Layout) -> Iterator[tuple[slice, slice, Layout]]:
        if self.blocks > min(layout.data_bytes, layout.strands):
            raise InputError(
                f"{layout.data_bytes:,} bytes in {layout.strands:,} strands cannot be cut into "
                f"{self.blocks:,} blocks; use fewer blocks"
            )
        cuts = [
            (layout.data_bytes * block // self.blocks, layout.strands * block // self.blocks)
            for block in range(self.blocks + 1)
        ]
        for block, ((start, first), (stop, last)) in enumerate(pairwise(cuts)):
            own = Layout(stop - start, last - first, layout.strand_bits, f"{layout.key}/{block}")
            yield slice(start, stop), slice(first, last), own

    def encode(self, data: bytes, layout: Layout) -> NDArray[np.uint8]:
        layout.check_data(data)
        return np.concatenate([self.code.encode(data[span], own) for span, _, own in self._split(layout)])

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        layout.check_evidence(evidence)
        return _joined(
            [
                self.code.decode(Evidence(evidence.probabilities[rows]), own, threads=threads)
                for _, rows, own in self._split(layout)
            ]
        )


def _joined(outcomes: Sequence[Outcome]) -> Outcome:
    """The outcome for the whole data, from those of its blocks in order."""
    ranges: list[tuple[int, int]] = []
    for base, outcome in zip(
        accumulate((len(each.data) for each in outcomes), initial=0), outcomes, strict=False
    ):
        for start, stop in ((base + first, base + last) for first, last in outcome.verified if first < last):
            ranges.append((ranges.pop()[0] if ranges and ranges[-1][1] == start else start, stop))
    return Outcome(
        data=b"".join(outcome.data for outcome in outcomes),
        complete=all(outcome.complete for outcome in outcomes),
        verified=tuple(ranges),
        corrected=sum(outcome.corrected for outcome in outcomes),
        erased=sum(outcome.erased for outcome in outcomes),
        margin=min(outcome.margin for outcome in outcomes),
    )
