"""The index of Chandak (2018, section 3.2): 30 bits in 16 bases, and their BCH parity."""

import numpy as np
from numpy.typing import NDArray

from machines.codes.reverse_concatenation import BchBlock
from machines.codes.run_length import Bases, Bits, bits_of, read_triples
from wfst import InputError

MOST_STRANDS = 1 << 26
"""The four bits above these pick, of 16 ways to write an index, one that makes no run with the payload."""

_BASES = 16
_ONE_BASE_CHANGES = np.kron(np.eye(_BASES), [[1], [2], [3]]).astype(np.uint8)


class ProtectedIndex:
    """An index whose code corrects `errors` bits, or detects twice as many."""

    def __init__(self, errors: int) -> None:
        if not 0 <= errors <= 5:
            raise InputError(f"the index corrects 0 to 5 errors, not {errors}")
        self._errors, self._code = errors, BchBlock(_BASES, errors)
        self.length, self.parity_bits = self._code.length, self._code.parity_bits

    def prepend(self, payloads: Bases) -> Bases:
        """Each row with its number in front."""
        first, second = self.words(len(payloads))
        clash = (first[:, -1:] == payloads[:, :2]).all(axis=1)
        return np.hstack([np.where(clash[:, None], second, first), payloads])

    def bits(self, strands: Bases) -> Bits:
        """The bits of the index's block, of its parity filled up to fives, and of the bases that follow."""
        block, parity, rest = np.hsplit(strands, [_BASES, self.length])
        return np.hstack([bits_of(block), read_triples(parity), bits_of(rest)])

    def words(self, count: int) -> tuple[Bases, Bases]:
        """Each index in its first form, and in the first that ends in another base, or else the last."""
        first = self._code.protect(self._code.block.write(waiting := np.arange(count)))
        second = first.copy()
        for variant in range(1, 16):
            second[waiting] = self._code.protect(self._code.block.write(waiting + variant * MOST_STRANDS))
            if not len(waiting := waiting[second[waiting, -1] == first[waiting, -1]]):
                break
        return first, second

    def read(self, rows: Bases, count: int, *, correct: bool) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The number at the start of each row, or -1 if it is none below `count`; and the errors mended."""
        words = rows[:, : self.length]
        if correct and self._errors == 1:
            return self._within_one_base(words, count)
        blocks, accepted, corrected = self._code.repair(words, correct=correct)
        return np.where(accepted, self._numbers(blocks, count), -1), corrected

    def _numbers(self, blocks: Bases, count: int) -> NDArray[np.int64]:
        numbers, is_valid = self._code.block.read(blocks)
        return np.where(is_valid & (numbers % MOST_STRANDS < count), numbers % MOST_STRANDS, -1)

    def _within_one_base(self, words: Bases, count: int) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """A wrong base is often two wrong bits, which a code for one would mend wrongly.

        Few blocks are indices, though, so of the changes that fit the syndrome there is mostly just one.
        """

        def parity(rows: Bases) -> NDArray[np.int64]:
            return read_triples(rows[:, _BASES:])[:, : self.parity_bits] @ (1 << np.arange(self.parity_bits))

        blocks, protect = words[:, :_BASES], self._code.protect
        syndromes = parity(words) ^ parity(protect(blocks))
        changed, change = np.nonzero(syndromes[:, None] == parity(protect(_ONE_BASE_CHANGES)))
        owners = np.concatenate([np.arange(len(words)), changed])
        candidates = np.vstack([blocks, blocks[changed] ^ _ONE_BASE_CHANGES[change]])
        numbers = self._numbers(candidates, count)
        distances = (protect(candidates) != words[owners]).sum(axis=1)
        near = np.flatnonzero((numbers >= 0) & (distances <= 1))
        sole = near[np.bincount(owners[near])[owners[near]] == 1]
        found, corrected = np.full(len(words), -1), np.zeros(len(words), np.int32)
        found[owners[sole]], corrected[owners[sole]] = numbers[sole], distances[sole]
        return found, corrected
