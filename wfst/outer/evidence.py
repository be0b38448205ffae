"""What the reads say of each payload symbol: the input of every outer decoder."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.parallel import spans
from wfst.errors import InputError
from wfst.native import Struct, check, ffi, lib
from wfst.outer.arrays import Bits, as_bits

_CALL_SYMBOLS = 1 << 22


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
