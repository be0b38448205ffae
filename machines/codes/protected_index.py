"""The index of Chandak (2018, section 3.2): 30 bits in 16 bases, and their BCH parity."""

import numpy as np
from numpy.typing import NDArray

from machines.codes.reverse_concatenation import BchBlock
from machines.codes.run_length import Bases
from wfst import InputError

MOST_STRANDS = 1 << 26
"""The four bits above these pick, of 16 ways to write an index, one that makes no run with the payload."""


class ProtectedIndex:
    """An index whose code corrects `errors` bits, or detects twice as many."""

    def __init__(self, errors: int) -> None:
        if not 0 <= errors <= 5:
            raise InputError(f"the index corrects 0 to 5 errors, not {errors}")
        self._code = BchBlock(16, errors)
        self.length, self.parity_bits = self._code.length, self._code.parity_bits

    def prepend(self, payloads: Bases) -> Bases:
        """Each row with its number in front."""
        indices = np.empty((len(payloads), self.length), np.uint8)
        waiting = np.arange(len(payloads))
        for variant in range(16):
            words = indices[waiting] = self._code.protect(
                self._code.block.write(waiting + variant * MOST_STRANDS)
            )
            clash = (words[:, -1:] == payloads[waiting, :2]).all(axis=1)
            if not len(waiting := waiting[clash]):
                break
        return np.hstack([indices, payloads])

    def read(self, rows: Bases, count: int, *, correct: bool) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The number at the start of each row, or -1 if it is none below `count`; and the bits corrected."""
        blocks, accepted, corrected = self._code.repair(rows[:, : self.length], correct=correct)
        numbers, is_valid = self._code.block.read(blocks)
        numbers = numbers % MOST_STRANDS
        return np.where(accepted & is_valid & (numbers < count), numbers, -1), corrected
