"""Checks on the arrays that users hand to the codes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.errors import InputError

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
