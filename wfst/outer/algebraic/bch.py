"""Binary BCH codes for indices and strands, many words at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.parallel import spans
from wfst.errors import InputError
from wfst.outer.algebraic.crc import Crc
from wfst.outer.algebraic.errata import Errata
from wfst.outer.algebraic.field import field
from wfst.outer.arrays import Bits, as_bits

_BATCH_BITS = 1 << 20


@dataclass(frozen=True, eq=False)
class BchDecoding:
    messages: Bits
    """As received, where a word was not decoded."""
    decoded: NDArray[np.bool_]
    corrected: NDArray[np.int32]
    """The bits changed in each word."""


class Bch:
    """The shortened narrow-sense code that corrects `errors` bits.

    Words run along the last axis, message first. The field is GF(2^bits), by default the smallest that
    is long enough.

    >>> code = Bch(16, 2)
    >>> code.length
    26
    """

    def __init__(
        self, dimension: int, errors: int, *, bits: int | None = None, polynomial: int | None = None
    ) -> None:
        if dimension < 1 or not 1 <= errors < 1 << 15:
            raise InputError(
                f"a BCH code needs a dimension and errors of at least 1, not {dimension} and {errors}"
            )
        if bits is None and polynomial is not None:
            bits = polynomial.bit_length() - 1
        for size in range(2, 17) if bits is None else [bits]:
            self._field = field(size, polynomial)
            roots = np.unique(
                np.outer(np.arange(1, 2 * errors + 1), 1 << np.arange(size)) % self._field.order
            )
            if dimension + len(roots) <= self._field.order:
                break
        else:
            raise InputError(
                f"no BCH code over GF(2^{size}) corrects {errors} errors in {dimension} message bits"
            )
        self.dimension, self.errors, self.length = dimension, errors, dimension + len(roots)
        generator = self._field.locator(self._field.power(roots))[1:, 0]
        self._remainder = Crc(len(roots), int("".join(map(str, generator.tolist())), 2))

    def encode(self, messages: ArrayLike) -> Bits:
        return self._remainder.append(_checked(messages, self.dimension))

    def holds(self, words: ArrayLike) -> NDArray[np.bool_]:
        """Which are codewords. Used alone, this detects up to 2 x `errors` errors."""
        return self._remainder.holds(_checked(words, self.length))

    def decode(self, words: ArrayLike) -> BchDecoding:
        """The codeword within `errors` bits of each word, where there is one."""
        received = _checked(words, self.length)
        shape, flat = received.shape[:-1], received.reshape(-1, self.length).copy()
        remainders = self._remainder.checksum(flat[:, : self.dimension]) ^ flat[:, self.dimension :]
        decoded, corrected = np.asarray(~remainders.any(axis=1)), np.zeros(len(flat), np.int32)
        damaged = np.flatnonzero(~decoded)
        for batch in spans(len(damaged), 1 + _BATCH_BITS // self.length):
            rows = damaged[batch]
            columns = remainders[rows].T[::-1].astype(np.uint16)
            syndromes = self._field.evaluate(columns, np.arange(1, 2 * self.errors + 1))
            errata = Errata(
                self._field, syndromes, length=self.length, first_root=1, erased=np.zeros(0, np.intp)
            )
            correction = errata.each_column(slice(None))
            flat[rows] ^= correction.changes[::-1].T.astype(np.uint8)
            decoded[rows], corrected[rows] = correction.decoded, correction.errors * correction.decoded
        messages = flat[:, : self.dimension].reshape(*shape, self.dimension)
        return BchDecoding(messages, decoded.reshape(shape), corrected.reshape(shape))


def _checked(values: ArrayLike, width: int) -> Bits:
    bits = as_bits(values, "a word")
    if bits.shape[-1] != width:
        raise InputError(f"the code needs {width} bits along the last axis, not the shape {bits.shape}")
    return bits
