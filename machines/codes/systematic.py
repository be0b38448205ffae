"""The inner codes of `joint`: every digit is written as itself, with a marker or a check after every few.

Digits are the bases A, C, G, T, which stand for 0 to 3 and for the elements of GF(4).
"""

import numpy as np
from numpy.typing import NDArray

from wfst import DNA, EPSILON, InputError, Machine, stream_bytes

Numbers = NDArray[np.int64]

LONGEST = 10_000
_MEMORY = 3
"""Digits in the convolutional code's register."""


def random_markers(length: int = 150, period: int = 8, *, start: int = 0) -> Machine:
    """`length` bases: the message, with a fixed pseudo-random base after every `period` of its own.

    The markers let a decoder find its place after a gap. Each depends only on its position in the strand,
    where the machine's first base has the position `start`. This is `markers-K` of the scheme `joint`.

    >>> random_markers(9, 2).apply("AAAAAA")
    'AAAAACAAC'
    """
    return _interleaved(length, period, start, np.zeros(4, np.int64), np.zeros(1, np.int64))


def recursive_convolutional(length: int = 150, period: int = 2, *, start: int = 0) -> Machine:
    """`length` bases: the message, with a check base after every `period` of its own, from 64 states.

    A digit d turns the register (a, b, c) into (d + a + b + w c, a, b), where w = 2 generates GF(4). A check
    is a + w b + c, plus the base that `random_markers` has there. This is `conv-K/N` of the scheme `joint`.

    >>> recursive_convolutional(9, 2).apply("CAAAAA")
    'CATAATAAG'
    """
    register, digit = np.divmod(np.arange(4 * 4**_MEMORY), 4)
    times_w = np.array([0, 2, 3, 1])
    a, b, c = register >> 4, register >> 2 & 3, register & 3
    shifted = (digit ^ a ^ b ^ times_w[c]) << 4 | register >> 2
    return _interleaved(length, period, start, shifted, (a ^ times_w[b] ^ c)[::4])


def added_positions(length: int, period: int) -> NDArray[np.bool_]:
    """Which of these codes' bases hold no digit."""
    return np.asarray(np.arange(length) % (period + 1) == period)


def marker_bases(length: int) -> NDArray[np.uint8]:
    """The marker for each position of a strand."""
    return stream_bytes("joint:markers", length) & np.uint8(3)


def _interleaved(length: int, period: int, start: int, shifted: Numbers, check: Numbers) -> Machine:
    """`shifted` is the next register for each register and digit, and `check` is each register's check."""
    for name, value, least in (("length", length, 1), ("period", period, 1), ("start", start, 0)):
        if not least <= value <= LONGEST:
            raise InputError(f"{name} must be between {least} and {LONGEST:,}, not {value}")
    markers, states = marker_bases(start + length)[start:], len(check)
    every, (register, digit), rows = np.arange(states), np.divmod(np.arange(4 * states), 4), []
    for position, is_added in enumerate(added_positions(length, period).tolist()):
        here, there = position * states, (position + 1) * states
        if is_added:
            rows.append([here + every, there + every, np.full(states, EPSILON), check ^ markers[position]])
        else:
            rows.append([here + register, there + shifted, digit, digit])
    source, target, read, written = (np.concatenate(column) for column in zip(*rows, strict=True))
    final = np.where(np.arange((length + 1) * states) >= length * states, 0.0, -np.inf)
    return Machine(
        inputs=DNA, outputs=DNA, source=source, target=target, input=read, output=written, final=final
    ).trim()
