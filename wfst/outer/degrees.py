"""The degrees of the message bits of the irregular LDPC codes. The tables are part of the stored format.

They were found by linear programming, to converge on the erasure channel and on a Gaussian channel at
once, and then chosen by simulation at finite lengths.
"""

from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

_HEAVY_DEGREES = (8, 12, 24)

# The rate in thousandths, and how many message bits in a thousand have each heavy degree. The rest have 3.
_SHARES = {
    0: (245, 0, 166),
    200: (245, 0, 166),
    270: (240, 0, 152),
    350: (235, 0, 122),
    500: (190, 8, 93),
    650: (100, 40, 78),
    800: (25, 60, 75),
    900: (20, 40, 78),
    1000: (10, 50, 68),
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
    # Short codes have no room for heavy columns: they would close 4-cycles.
    for most in range(_HEAVY_DEGREES[-1], 3, -1):
        degrees = np.minimum(degrees, most)
        if ROOM * int((degrees * (degrees - 1)).sum()) <= rows * rows * lift:
            break
    return np.asarray(np.minimum(degrees, max(1, rows // 2)))


ROOM = 8
