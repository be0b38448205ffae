"""The interface of the outer codes: a layout to fill, and the outcome of decoding."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError, LimitError
from wfst.outer.arrays import Bits
from wfst.outer.evidence import Evidence

MOST_PAYLOAD_BITS = 1 << 30  # the evidence on so many takes 8 GiB
MOST_STRAND_BITS = 1 << 20


@dataclass(frozen=True)
class Layout:
    """`data_bytes` spread over exactly `strands` strands of `strand_bits` payload bits each.

    All the spare capacity becomes redundancy. `key` seeds whatever is random in the code.
    """

    data_bytes: int
    strands: int
    strand_bits: int
    key: str

    def __post_init__(self) -> None:
        for name in ("data_bytes", "strands", "strand_bits"):
            value = getattr(self, name)
            if isinstance(value, int) and abs(value) >> 64:  # it may even be too long to print
                raise LimitError(f"{name} is far beyond any pool; check where it came from")
            if not isinstance(value, int | np.integer) or value < 1:
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r:.40}")
            object.__setattr__(self, name, int(value))
        if not isinstance(self.key, str) or self.key.encode(errors="replace").decode() != self.key:
            raise InputError(f"key must be text that UTF-8 can hold, not {self.key!r:.40}")
        if self.strand_bits > MOST_STRAND_BITS or self.strands * self.strand_bits > MOST_PAYLOAD_BITS:
            raise LimitError(
                f"{self.strands:,} strands of {self.strand_bits:,} bits pass the limits of one outer code, "
                f"{MOST_STRAND_BITS:,} bits a strand and {MOST_PAYLOAD_BITS:,} in all; cut the data up"
            )
        if self.rate > 1:
            raise InputError(
                f"{self.data_bytes} bytes do not fit in {self.strands} strands of {self.strand_bits} bits; "
                f"they need more than {8 * self.data_bytes // self.strand_bits}"
            )

    @property
    def rate(self) -> float:
        """Data bits per payload bit."""
        return 8 * self.data_bytes / (self.strands * self.strand_bits)

    def check_data(self, data: bytes) -> None:
        """Raise an InputError unless the data has this layout's size."""
        if len(data) != self.data_bytes:
            raise InputError(f"the layout is for {self.data_bytes} bytes, but the data has {len(data)}")

    def check_evidence(self, evidence: Evidence) -> None:
        """Raise an InputError unless the evidence has this layout's shape."""
        strands, symbols, values = evidence.probabilities.shape
        expected = self.strand_bits if values == 2 else (self.strand_bits + 1) // 2
        if (strands, symbols) != (self.strands, expected):
            raise InputError(
                f"the layout needs evidence on {self.strands} strands of {expected} symbols, "
                f"not {strands} of {symbols}"
            )


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of decoding."""

    data: bytes
    """Always `data_bytes` long; outside `verified` it is only a best effort."""
    complete: bool
    """Whether all of the data is verified."""
    verified: tuple[tuple[int, int], ...]
    """The ranges of bytes, [start, stop), whose blocks decoded and passed their checks."""
    corrected: int
    """Payload bits of verified blocks that were read wrongly."""
    erased: int
    """Payload bits that were not read at all."""
    margin: float
    """The share of the worst block's redundancy that the damage left unspent.

    It is 1 for perfect evidence, and an ideal decoder fails at 0. Damage is counted in bits, as the code
    pays for it: -log2 of the probability that the evidence gave the truth for a soft decoder, whole
    strands for a hard one. After a failure it is an estimate from the evidence, and at most 0.
    """
    beliefs: NDArray[np.float32] | None = None
    """After a soft decoder's failure: what the code says of each symbol, leaving out the evidence on that
    symbol itself. Shaped like the evidence."""


class OuterCode(Protocol):
    """Spreads data over strands, and gets it back from evidence about them."""

    def encode(self, data: bytes, layout: Layout) -> Bits:
        """The payloads, strands x strand_bits."""

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        """The data, as far as the evidence allows. Failure is an outcome, never an exception."""
