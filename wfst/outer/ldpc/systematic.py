"""An encoder for any sparse parity-check matrix, after Richardson and Urbanke (2001)."""

import numpy as np
from numpy.typing import NDArray

from wfst.outer.arrays import Bits
from wfst.outer.gf2 import Elimination, System


class SystematicEncoder:
    """The message goes, as it is, to the positions in `information`; the other bits are solved for.

    `likely` marks the columns among which to look for those first, where the matrix's structure tells.
    """

    def __init__(self, checks: System, likely: NDArray[np.bool_] | None = None) -> None:
        self._checks = checks
        likely = np.ones(checks.unknowns, bool) if likely is None else likely
        first = Elimination(checks.keeping_columns(likely))
        wanted = len(first.leftover) + 64
        self._parity = np.zeros(checks.unknowns, bool)
        self._parity[np.flatnonzero(likely)[np.concatenate([first.pivots, first.inactive[-wanted:]])]] = True
        while True:
            self._elimination = Elimination(checks.keeping_columns(self._parity))
            # If checks add up to nothing on the parity bits but not on some others, those are needed too.
            needed = checks.transposed_times(self._elimination.dependencies()).any(axis=1)
            if not needed.any():
                break
            columns = np.flatnonzero(needed & likely if (needed & likely).any() else needed)
            self._parity[columns[:: -(-len(columns) // wanted)]] = True
        free = ~self._parity
        free[np.flatnonzero(self._parity)[self._elimination.free_unknowns()]] = True
        self.information = np.flatnonzero(free)

    def encode(self, message: Bits) -> Bits:
        word = np.zeros((self._checks.unknowns, 1), np.uint64)
        word[self.information, 0] = message
        word[self._parity] ^= self._elimination.solve(self._checks.times(word)).values
        return word[:, 0].astype(np.uint8)
