"""Pseudo-random streams that are the same on every machine and in every release.

Whatever decides a strand draws from here. The source is SHAKE-256 of the key, so that a decoder
can be written from the format's description alone.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray


def stream_bytes(key: str, count: int) -> NDArray[np.uint8]:
    """The first `count` bytes of SHAKE-256 of the key in UTF-8."""
    return np.frombuffer(hashlib.shake_256(key.encode()).digest(count), np.uint8)


def stream_bits(key: str, count: int) -> NDArray[np.uint8]:
    """The same stream as bits, most significant first."""
    return np.unpackbits(stream_bytes(key, (count + 7) // 8))[:count]


def stream_words(key: str, count: int) -> NDArray[np.uint64]:
    """The same stream as little-endian 64-bit words."""
    return stream_bytes(key, 8 * count).view("<u8").astype(np.uint64)


def stream_permutation(key: str, count: int) -> NDArray[np.intp]:
    """0 .. count - 1, stably sorted by the stream's words."""
    return np.argsort(stream_words(key, count), kind="stable")
