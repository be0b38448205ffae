"""Data cut into blocks, each sealed with a short digest so that no decoder can pass off a guess."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError, LimitError
from wfst.outer.arrays import Bits
from wfst.outer.interface import Layout, Outcome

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
        total = self.layout.data_bytes
        ranges: list[tuple[int, int]] = []
        for block, result in enumerate(results):
            start, stop = block * self.size, min((block + 1) * self.size, total)
            if result.verified and start < stop:
                ranges.append((ranges.pop()[0] if ranges and ranges[-1][1] == start else start, stop))
        return Outcome(
            data=b"".join(self._content(result.message) for result in results)[:total],
            complete=ranges == [(0, total)],
            verified=tuple(ranges),
            corrected=sum(result.corrected for result in results if result.verified),
            erased=erased,
            margin=min(max(one.margin, 0.0) if one.verified else min(one.margin, 0.0) for one in results),
            beliefs=beliefs,
        )

    def _content(self, message: Bits) -> bytes:
        return np.packbits(message[: 8 * self.size]).tobytes()

    def _sealed(self, content: bytes, block: int, length: int) -> Bits:
        digest = hashlib.shake_256(f"{self.layout.key}/seal/{block}/".encode() + content).digest(4)
        padded = content.ljust(-(-length // 8), bytes([self.fill]))
        message = np.unpackbits(np.frombuffer(padded, np.uint8))[:length]
        seal = np.unpackbits(np.frombuffer(digest, np.uint8))[: self.seal_bits]
        message[8 * self.size : self.message_bits] = seal
        return message
