"""From syndromes to the errors and erasures of Reed-Solomon and BCH words. Row i is the term in x^i."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.streams import stream_words
from wfst.outer.algebraic.field import Elements, Field

_MOST_SEQUENCES = 32  # more columns than this add under 3 % to what decoding them together can correct


@dataclass(frozen=True, eq=False)
class Correction:
    changes: Elements
    """What to add to the words; zero in the columns that were not decoded."""
    decoded: NDArray[np.bool_]
    errors: NDArray[np.int32]
    """For each column, the rows beyond the erased ones that were taken to be wrong."""


class Errata:
    """The words of `length` rows that have the given syndromes and are unknown in the `erased` rows."""

    def __init__(
        self, field: Field, syndromes: Elements, *, length: int, first_root: int, erased: NDArray[np.intp]
    ) -> None:
        self._field, self._length, self._first_root, self._erased = field, length, first_root, erased
        self._erasure_locator = field.locator(field.power(erased))
        # From the row numbered by the erasures on, these depend on the errors alone (Forney's syndromes).
        self._syndromes = field.convolve(self._erasure_locator, syndromes, len(syndromes))
        self.spare = len(syndromes) - len(erased)
        """The checks that the erasures leave."""

    def each_column(self, columns: slice) -> Correction:
        """Every column on its own, up to spare / 2 errors."""
        syndromes = self._syndromes[:, columns]
        locators, errors = self._field.shortest_registers(syndromes[len(self._erased) :].T[:, None])
        return self._correct(syndromes, locators[: self.spare // 2 + 1], errors)

    def together(self) -> Correction:
        """All columns with their errors in the same rows: up to spare x columns / (columns + 1) of them."""
        sequences = self._syndromes[len(self._erased) :]
        sequences = sequences[:, sequences.any(axis=0)]
        if sequences.shape[1] > _MOST_SEQUENCES:
            weights = self._field.power(stream_words("folding", sequences.shape[1]))
            groups = np.arange(_MOST_SEQUENCES) * sequences.shape[1] // _MOST_SEQUENCES
            sequences = np.bitwise_xor.reduceat(self._field.times(sequences, weights), groups, axis=1)
        return self._correct(self._syndromes, *self._field.shortest_registers(sequences.T[None]))

    def _correct(self, syndromes: Elements, locators: Elements, errors: NDArray[np.int32]) -> Correction:
        """Forney's formula, for the columns whose locator has as many roots as the register is long."""
        field, width = self._field, syndromes.shape[1]
        roots = field.evaluate(locators, -np.arange(self._length)) == 0
        roots[self._erased] = False
        decoded = np.broadcast_to(roots.sum(axis=0) == errors, width)
        changes = np.zeros((self._length, width), np.uint16)
        errors = np.broadcast_to(errors, width)
        if not decoded.any():
            return Correction(changes, decoded, errors)
        evaluators = field.convolve(locators, syndromes, len(syndromes))
        # Only if an evaluator is of lower degree than its locator do the changes cancel every syndrome.
        too_high = np.arange(len(evaluators))[:, None] >= len(self._erased) + errors
        decoded = decoded & ~((evaluators != 0) & too_high).any(axis=0)
        roots[self._erased] = True
        rows = np.flatnonzero(roots.any(axis=1))
        degree = len(self._erased) + len(locators) - 1
        derivatives = field.convolve(self._erasure_locator, locators, degree + 1)[1:]
        derivatives[1::2] = 0
        ratios = field.over(field.evaluate(evaluators[:degree], -rows), field.evaluate(derivatives, -rows))
        values = field.times(ratios, field.power(rows * (1 - self._first_root))[:, None])
        changes[rows] = values * (roots[rows] & decoded)
        return Correction(changes, decoded, errors)
