"""The degrees of the message bits of the irregular LDPC codes. The tables are part of the stored format.

They were found by density evolution, for the least weighted gap to capacity on three 4-ary channels: lost
strands, soft symbols, and a mixture. The parity bits form an accumulator, so they have degree 2.
"""

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

_HEAVY_DEGREES = (10, 28)

# The rate in thousandths, and how many message bits in a thousand have each heavy degree. The rest have 3.
_SHARES = {
    0: (170, 140),
    240: (170, 134),
    350: (168, 106),
    500: (140, 88),
    650: (108, 80),
    800: (68, 80),
    900: (54, 76),
    1000: (46, 72),
}


def message_degrees(columns: int, rows: int, lift: int) -> NDArray[np.intp]:
    """The degree of each column of message bits, lowest first, for a code with `rows` rows."""
    rate, rates = 1000 * columns // (columns + rows), list(_SHARES)
    low, high = rates[bisect_right(rates, rate) - 1 :][:2]
    counts = [
        columns * (below * (high - rate) + above * (rate - low)) // (1000 * (high - low))
        for below, above in zip(_SHARES[low], _SHARES[high], strict=True)
    ]
    degrees = np.repeat([3, *_HEAVY_DEGREES], [columns - sum(counts), *counts])
    # Short codes have no room for heavy columns: two columns should not share a pair of checks.
    for most in range(_HEAVY_DEGREES[-1], 3, -1):
        degrees = np.minimum(degrees, most)
        if int((degrees * (degrees - 1)).sum()) <= rows * rows * lift:
            break
    return np.asarray(np.minimum(degrees, max(1, rows // 2)))
