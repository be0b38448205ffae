"""Sequence replacement: one more digit a block, and no run longer than three (Ding et al. 2024, 4.1).

A block stage on rows of digits 0 to 3. What is written early depends on digits up to 49 places later, so
a machine would have to remember the whole block.
"""

import numpy as np
from numpy.typing import NDArray

Digits = NDArray[np.uint8]

_BLOCK = 49
_STRIDE = 47  # a block grows to 50 digits, and the next begins with its last three


def replaced_length(length: int) -> int:
    return length + len(_starts(length))


def replace_runs(rows: Digits) -> Digits:
    """Rows without runs of four.

    >>> replace_runs(np.array([[2, 2, 2, 2, 3, 3]], np.uint8)).tolist()
    [[2, 3, 3, 2, 2, 2, 0]]
    """
    for start in _starts(rows.shape[1]):
        block = _encode_block(rows[:, start : start + _BLOCK])
        rows = np.hstack([rows[:, :start], block, rows[:, start + _BLOCK :]])
    return rows


def restore_runs(replaced: Digits, length: int) -> tuple[Digits, NDArray[np.bool_]]:
    """The rows of `length` digits behind replaced ones, and for which of them there is such a row."""
    rows = replaced
    for start in reversed(_starts(length)):
        block = _decode_block(rows[:, start : start + _BLOCK + 1])
        rows = np.hstack([rows[:, :start], block, rows[:, start + _BLOCK + 1 :]])
    return rows, np.asarray((replace_runs(rows) == replaced).all(axis=1))


def _starts(length: int) -> range:
    return range(0, _STRIDE * max(1, -(-(length - 3) // (_STRIDE - 1))), _STRIDE)


def _differences(rows: Digits) -> Digits:
    return np.hstack([rows[:, :1], rows[:, 1:] ^ rows[:, :-1]])


def _encode_block(rows: Digits) -> Digits:
    """Three zeros among the differences are cut out, and their place is appended in three digits.

    The last of those is never 0, as the digit first appended is. So every round loses a zero, and the
    decoder knows when to stop.
    """
    steps = np.pad(_differences(rows), ((0, 0), (0, 1)))
    busy, kept = np.arange(len(rows)), np.arange(steps.shape[1] - 3)
    while len(busy) and len(kept):
        current = steps[busy]
        found = (current[:, 1:-2] | current[:, 2:-1] | current[:, 3:]) == 0
        has_run = found.any(axis=1)
        busy, current, place = busy[has_run], current[has_run], found[has_run].argmax(axis=1)[:, None]
        rest = np.take_along_axis(current, kept + 3 * (kept > place), axis=1)
        steps[busy] = np.hstack([rest, place // 12, place // 3 % 4, place % 3 + 1])
    return np.bitwise_xor.accumulate(steps, axis=1)


def _decode_block(rows: Digits) -> Digits:
    """Every round gains a zero, so this ends on any input."""
    steps = _differences(rows)
    busy, places = np.flatnonzero(steps[:, -1]), np.arange(steps.shape[1])
    while len(busy) and len(places) > 3:
        marker = steps[busy, -3:].astype(np.intp)
        first = np.minimum(marker @ [12, 3, 1], len(places) - 3)[:, None]
        moved = np.take_along_axis(steps[busy], places - 3 * (places >= first + 3), axis=1)
        steps[busy] = np.where((places >= first) & (places < first + 3), 0, moved)
        busy = busy[steps[busy, -1] != 0]
    return np.bitwise_xor.accumulate(steps[:, :-1], axis=1)
