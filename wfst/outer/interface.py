"""What every outer code takes and gives: a layout, evidence about strands, and an outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.parallel import spans
from wfst.errors import InputError
from wfst.native import Struct, check, ffi, lib

_CALL_SYMBOLS = 1 << 22

Bits = NDArray[np.uint8]
"""An array of zeros and ones."""


def as_bits(values: ArrayLike, name: str) -> Bits:
    """`values` as contiguous bits, or an InputError that calls them `name`."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or ((array != 0) & (array != 1)).any():
        raise InputError(f"{name} must hold only zeros and ones")
    return np.ascontiguousarray(array, np.uint8)


def checked_reliabilities(values: ArrayLike | None, count: int) -> NDArray[np.float64]:
    """`count` numbers of which only the order matters, higher being more reliable; all alike for None."""
    if values is None:
        return np.zeros(count)
    array = np.asarray(values, np.float64)
    if array.shape != (count,) or np.isnan(array).any():
        raise InputError(f"reliabilities must be {count} numbers, none of them NaN")
    return array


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
            if not isinstance(value, int | np.integer) or value < 1:
                raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
            object.__setattr__(self, name, int(value))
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
        if len(data) != self.data_bytes:
            raise InputError(f"the layout is for {self.data_bytes} bytes, but the data has {len(data)}")

    def check_evidence(self, evidence: "Evidence") -> None:
        strands, symbols, values = evidence.probabilities.shape
        expected = self.strand_bits if values == 2 else (self.strand_bits + 1) // 2
        if (strands, symbols) != (self.strands, expected):
            raise InputError(
                f"the layout needs evidence on {self.strands} strands of {expected} symbols, "
                f"not {strands} of {symbols}"
            )


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of each payload symbol: `probabilities[strand, symbol, value]`, each row summing to 1.

    A symbol is one bit (2 values) or two (4 values, first bit most significant; with an odd number of
    bits a strand, the last symbol's second bit is ignored). A lost strand is uniform.
    """

    probabilities: NDArray[np.float32]

    def __post_init__(self) -> None:
        table = np.ascontiguousarray(self.probabilities, np.float32)
        if table.ndim != 3 or table.shape[2] not in (2, 4) or not table.size:
            raise InputError(f"evidence must have the shape (strands, symbols, 2 or 4), not {table.shape}")
        bad = ffi.new("int32_t *")
        for first, part in _parts(table):
            check(lib.wfst_evidence_check(part.c, bad))
            if bad[0] >= 0:
                strand, symbol = divmod(first + bad[0], table.shape[1])
                raise InputError(
                    f"evidence on strand {strand}, symbol {symbol} is not a probability distribution: "
                    f"{table[strand, symbol].tolist()}"
                )
        object.__setattr__(self, "probabilities", table)

    @classmethod
    def from_bits(
        cls, bits: ArrayLike, *, erased: ArrayLike | None = None, reliabilities: ArrayLike | None = None
    ) -> Self:
        """From hard decisions, strands x bits.

        `erased` marks what was not read and `reliabilities` is the chance that the rest was read rightly
        (what was not is taken to be random). Each has one value a strand or one a bit.
        """
        hard = as_bits(bits, "bits")
        if hard.ndim != 2:
            raise InputError(f"bits must have the shape (strands, bits), not {hard.shape}")
        trust = _per_bit(1 if reliabilities is None else reliabilities, hard.shape, "reliabilities")
        if erased is not None:
            trust = trust * (1 - _per_bit(erased, hard.shape, "erased"))
        wrong = (1 - trust) / 2
        table = np.empty((*hard.shape, 2), np.float32)
        table[..., 0] = np.where(hard, wrong, 1 - wrong)
        table[..., 1] = np.where(hard, 1 - wrong, wrong)
        return cls(table)

    @classmethod
    def from_llrs(cls, llrs: ArrayLike) -> Self:
        """From log(P(0) / P(1)) of each bit, strands x bits."""
        ratios = np.exp(np.clip(np.asarray(llrs, np.float32), -80, 80))
        return cls(np.stack([ratios / (1 + ratios), 1 / (1 + ratios)], axis=-1))

    def hard_bits(self) -> Bits:
        """The likeliest value of each symbol as bits, strands x bits."""
        table = self.probabilities
        if table.shape[2] == 2:
            return (table[..., 1] > table[..., 0]).astype(np.uint8)
        values = table.argmax(axis=2).astype(np.uint8)
        return np.stack([values >> 1, values & 1], axis=2).reshape(len(table), -1)

    def present(self) -> NDArray[np.bool_]:
        """The strands of which anything is known."""
        strands, _, values = self.probabilities.shape
        known: NDArray[np.bool_] = self.probabilities.reshape(strands, -1).max(axis=1) > 1.02 / values
        return known

    def information(self) -> float:
        """The bits that the evidence claims to hold."""
        total, bits = 0.0, ffi.new("double *")
        for _, part in _parts(self.probabilities):
            check(lib.wfst_evidence_information(part.c, bits))
            total += bits[0]
        return total

    def reliabilities(self) -> NDArray[np.float64]:
        """For each strand, the mean log probability of its hard symbols: 0 is certain, less is worse."""
        table = self.probabilities
        best = np.maximum(table[..., 0], table[..., 1])
        for value in range(2, table.shape[2]):
            np.maximum(best, table[..., value], out=best)
        means: NDArray[np.float64] = np.log(best).mean(axis=1, dtype=np.float64)
        return means


def _parts(table: NDArray[np.float32]) -> Iterator[tuple[int, Struct]]:
    """The symbols as wfst_evidence structs, each short enough for one call, after the number of its first."""
    rows = table.reshape(-1, table.shape[2])
    for span in spans(len(rows), _CALL_SYMBOLS):
        part = rows[span]
        yield span.start, Struct("wfst_evidence", symbols=len(part), values=part.shape[1], probabilities=part)


def _per_bit(values: ArrayLike, shape: tuple[int, ...], name: str) -> NDArray[np.float32]:
    array = np.asarray(values, np.float32)
    if array.shape not in ((), shape[:1], shape):
        raise InputError(f"{name} must have the shape {shape[:1]} or {shape}, not {array.shape}")
    if not ((array >= 0) & (array <= 1)).all():
        raise InputError(f"{name} must lie between 0 and 1")
    return array[:, None] if array.ndim == 1 else array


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
