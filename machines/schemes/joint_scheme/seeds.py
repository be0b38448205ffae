"""Exact strands, for outer codes that take hard decisions.

Such a code cannot absorb the bits that shaping loses, and pays dearly for a wrong strand. So the payload
gets a CRC, and is scrambled by the first seed with which shaping has nothing to change.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from machines.codes.shaping import Bases
from wfst import stream_bytes
from wfst.arrays import bit_pairs, symbols_of, words_of
from wfst.outer import Crc, Evidence

_CRC = Crc(16, 0x1021, initial=0xFFFF)


def spent_digits(seed_length: int) -> int:
    return seed_length + _CRC.width // 2 if seed_length else 0


class Seeds:
    def __init__(self, length: int, payload_digits: int) -> None:
        self._length, count, rest = length, 4**length, max(payload_digits - length, 0)
        scramblers = stream_bytes("joint:seeds", count * rest).reshape(count, rest) & np.uint8(3)
        self._masks = np.hstack([symbols_of(np.arange(count), length), scramblers])

    def write(self, payloads: Bases, fits: Callable[[Bases, NDArray[np.int64]], NDArray[np.bool_]]) -> Bases:
        """A strand that no seed fits keeps the last, and will fail its check."""
        plain = np.pad(bit_pairs(_CRC.append(payloads)), ((0, 0), (self._length, 0)))
        digits, waiting = plain.copy(), np.arange(len(plain))
        for mask in self._masks:
            digits[waiting] = plain[waiting] ^ mask
            if not len(waiting := waiting[~fits(digits[waiting], waiting)]):
                break
        return digits

    def read(self, table: NDArray[np.float32]) -> Evidence:
        """The likeliest payloads; those that fail their check are erased."""
        digits = table.argmax(axis=2).astype(np.uint8)
        plain = (digits ^ self._masks[words_of(digits[:, : self._length])])[:, self._length :]
        bits = np.stack([plain >> 1, plain & 1], axis=2).reshape(len(plain), -1)
        confidence = np.exp(np.log(table.max(axis=2)).mean(axis=1))
        return Evidence.from_bits(
            bits[:, : -_CRC.width], erased=~_CRC.holds(bits) | (confidence < 0.3), reliabilities=confidence
        )
