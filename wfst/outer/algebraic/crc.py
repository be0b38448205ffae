"""Cyclic redundancy checks on strings of bits, many at a time."""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.errors import InputError
from wfst.outer.arrays import Bits, as_bits
from wfst.outer.gf2 import product


@dataclass(frozen=True)
class Crc:
    """The CRC of `width` bits; `polynomial` leaves out x^width. Bits run along the last axis, highest first.

    >>> Crc(8, 0x07).checksum([0, 0, 0, 0, 0, 0, 0, 1]).tolist()
    [0, 0, 0, 0, 0, 1, 1, 1]
    """

    width: int
    polynomial: int
    _: KW_ONLY
    initial: int = 0
    final: int = 0
    """Added to the remainder."""

    def __post_init__(self) -> None:
        if self.width < 1 or any(
            value >> self.width for value in (self.polynomial, self.initial, self.final)
        ):
            raise InputError(
                f"the polynomial, initial and final values must fit a width of {self.width} >= 1"
            )

    def checksum(self, messages: ArrayLike) -> Bits:
        bits = np.atleast_1d(as_bits(messages, "a message"))
        table = _table(self, bits.shape[-1])
        sums: Bits = product(bits, table[:-1]) ^ table[-1]
        return sums

    def append(self, messages: ArrayLike) -> Bits:
        """Each message followed by its checksum."""
        return np.concatenate([as_bits(messages, "a message"), self.checksum(messages)], axis=-1)

    def holds(self, words: ArrayLike) -> NDArray[np.bool_]:
        """Whether each word ends in the checksum of the rest."""
        bits = as_bits(words, "a word")
        if bits.shape[-1] < self.width:
            raise InputError(f"a word of {bits.shape[-1]} bits cannot end in a checksum of {self.width}")
        return np.asarray((self.checksum(bits[..., : -self.width]) == bits[..., -self.width :]).all(axis=-1))


@lru_cache(maxsize=32)
def _table(crc: Crc, length: int) -> Bits:
    """What each bit of a message adds to the checksum, and then the checksum of zeros."""
    modulus = 1 << crc.width | crc.polynomial

    def shifted(value: int) -> int:
        return value << 1 ^ (modulus if value >> crc.width - 1 else 0)

    rows, term, register = [], crc.polynomial, crc.initial
    for _ in range(length):
        rows.append(term)
        term, register = shifted(term), shifted(register)
    size = -(-crc.width // 8)
    content = b"".join(row.to_bytes(size) for row in [*reversed(rows), register ^ crc.final])
    return np.unpackbits(np.frombuffer(content, np.uint8).reshape(-1, size), axis=1)[:, -crc.width :]
