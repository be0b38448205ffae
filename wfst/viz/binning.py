"""Fitting many positions, sizes or pieces into the few marks that a chart has room for."""

import math


def bins(numbers: range, most: int) -> list[range]:
    """The numbers in at most `most` spans, of one length but for the last.

    >>> bins(range(1, 6), 2)
    [range(1, 4), range(4, 6)]
    """
    size = max(math.ceil(len(numbers) / most), 1)
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]
