"""Reed-Solomon codes down the columns of a table whose rows are strands."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.parallel import spans
from wfst.errors import InputError
from wfst.native import check, ffi, lib
from wfst.outer.algebraic.errata import Correction, Errata
from wfst.outer.algebraic.field import Elements, field
from wfst.outer.arrays import checked_reliabilities

_ERASED_SIXTEENTHS = (2, 4, 8, 12, 14, 15)  # of the spare checks, in successive attempts
_SHORT, _MOST_DIRECT_WORK = 255, 1 << 28
_BATCH_SYMBOLS = 1 << 18


@dataclass(frozen=True, eq=False)
class ReedSolomonDecoding:
    words: Elements
    """Shaped like what was received. A column that was not decoded is as it came."""
    messages: Elements
    decoded: NDArray[np.bool_]
    """By column."""
    wrong: NDArray[np.bool_]
    """The rows that were not erased and were changed."""
    spent: float
    """The checks that the erasures and errors used up. If that is all, nothing confirms the result."""

    @property
    def success(self) -> bool:
        return bool(self.decoded.all())


class ReedSolomon:
    """A systematic code over GF(2^bits), message first, the first row having the highest degree.

    The generator's roots are x^first_root and on. The code is shortened from length 2^bits - 1 by leading
    symbols equal to `fill`.

    >>> code = ReedSolomon(7, 3)
    >>> word = code.encode([1, 2, 3])
    >>> word[[0, 5]] ^= 9
    >>> code.decode(word).messages.tolist()
    [1, 2, 3]
    """

    def __init__(
        self,
        length: int,
        dimension: int,
        *,
        bits: int = 8,
        polynomial: int | None = None,
        first_root: int = 0,
        fill: int = 0,
    ) -> None:
        self._field = field(bits, polynomial)
        order = self._field.order
        if not 1 <= dimension <= length <= order:
            raise InputError(
                f"Reed-Solomon over GF(2^{bits}) needs 1 <= dimension <= length <= {order}, "
                f"not {dimension} and {length}"
            )
        if not 0 <= fill <= order:
            raise InputError(f"fill must be a symbol of {bits} bits, not {fill}")
        self.length, self.dimension = length, dimension
        self._first_root = first_root % order
        self._roots = self._first_root + np.arange(length - dimension)
        # The syndromes of the leading symbols are geometric series.
        one, points = np.uint16(1), self._field.power(self._roots)
        series = self._field.over(self._field.power(self._roots * length) ^ one, points ^ one)
        series[points == 1] = (order - length) % 2
        self._leading = self._field.times(series, np.full(1, fill, np.uint16))[:, None]

    def encode(self, messages: ArrayLike) -> Elements:
        """One message, or one in each column."""
        symbols = self._checked(messages, self.dimension)
        words = np.zeros((self.length, symbols.size // self.dimension), np.uint16)
        words[: self.dimension] = symbols.reshape(self.dimension, -1)
        errata = self._errata(self._syndromes(words), np.arange(self.length) >= self.dimension)
        words ^= errata.together().changes[::-1]
        return words.reshape(self.length, *symbols.shape[1:])

    def decode(
        self,
        received: ArrayLike,
        *,
        erased: ArrayLike | None = None,
        reliabilities: ArrayLike | None = None,
        caution: float = 24,
    ) -> ReedSolomonDecoding:
        """Correct one word, or one in each column. `erased` and `reliabilities` have a value for each row.

        A column with 2 x errors + erasures <= length - dimension is always corrected. Beyond that, the
        columns are decoded together, and then again with more and more of the least reliable rows erased.
        Such a result stands only if noise would give it with a chance below 2^-caution.
        """
        symbols = self._checked(received, self.length)
        words = symbols.reshape(self.length, -1)
        lost = np.zeros(self.length, bool) if erased is None else np.ascontiguousarray(erased)
        if lost.shape != (self.length,) or lost.dtype != bool:
            raise InputError(f"erased must be {self.length} booleans, one for each row")
        trust = checked_reliabilities(reliabilities, self.length)
        if quick := self._decode_short(symbols, lost):
            return quick
        syndromes, spare = self._syndromes(words), self.length - self.dimension - int(lost.sum())
        correction, spent = self._attempt(syndromes, lost, caution, guessing=False)
        if spare > 0 and not correction.decoded.all():
            doubtful = np.flatnonzero(~lost & (trust < trust[~lost].max()))
            doubtful = doubtful[np.argsort(trust[doubtful], kind="stable")]
            for count in sorted(
                {min(len(doubtful), spare * share // 16) for share in _ERASED_SIXTEENTHS} - {0}
            ):
                more = lost.copy()
                more[doubtful[:count]] = True
                if (attempt := self._attempt(syndromes, more, caution, guessing=True))[0].decoded.all():
                    correction, spent = attempt
                    break
        changes = correction.changes[::-1]
        corrected = (words ^ changes).reshape(symbols.shape)
        wrong = changes.any(axis=1) & ~lost
        return ReedSolomonDecoding(corrected, corrected[: self.dimension], correction.decoded, wrong, spent)

    def _decode_short(self, symbols: Elements, erased: NDArray[np.bool_]) -> ReedSolomonDecoding | None:
        """The result, if the words are short and all within the bound."""
        if symbols.size * len(self._roots) > _MOST_DIRECT_WORK or self.length > _SHORT:
            return None
        words, errors = symbols.copy(), np.empty(symbols.size // self.length, np.int32)
        # Through cffi directly: a Struct would take as long to fill as a word takes to decode.
        buffers = (
            ("uint16_t[]", self._leading),
            ("uint8_t[]", erased),
            ("uint16_t[]", words),
            ("int32_t[]", errors),
        )
        pointers = [ffi.from_buffer(*buffer) for buffer in buffers]
        job = ffi.new(
            "wfst_short_words *", [self.length, len(self._roots), len(errors), self._first_root, *pointers]
        )
        check(lib.wfst_short_words_decode(self._field.handle, job))
        counts = errors.tolist()
        if min(counts) < 0:
            return None
        changed = words != symbols
        wrong = (changed.any(axis=1) if changed.ndim == 2 else changed) > erased
        spent = int(np.count_nonzero(erased)) + _cost(int(np.count_nonzero(wrong)), max(counts), len(counts))
        return ReedSolomonDecoding(words, words[: self.dimension], errors >= 0, wrong, spent)

    def _attempt(
        self, syndromes: Elements, erased: NDArray[np.bool_], caution: float, *, guessing: bool
    ) -> tuple[Correction, float]:
        """The correction for one set of erasures, and the checks that it spent.

        The columns are decoded together, and unless that ends within half the spare checks, one by one too.
        `guessing` says that rows were erased on suspicion, so that any result must meet `caution`.
        """
        width, lost = syndromes.shape[1], int(erased.sum())
        alone = Correction(
            np.zeros((self.length, width), np.uint16), np.zeros(width, bool), np.zeros(width, np.int32)
        )
        if lost > len(syndromes):
            return alone, lost
        errata = self._errata(syndromes, erased)

        def stands(errors: int) -> bool:
            if 2 * errors <= errata.spare and not guessing:
                return True
            patterns = math.log2(math.comb(self.length - lost, errors))
            return self._field.bits * max(errors, errata.spare - errors) - patterns >= caution

        shared = errata.together()
        rows = int(shared.errors[0])
        found = bool(shared.decoded.all()) and stands(rows)
        joint = shared, lost + min(errata.spare, _cost(rows, rows, width))
        if found and 2 * rows <= errata.spare:
            return joint
        for batch in spans(width, 1 + _BATCH_SYMBOLS // (self.length + errata.spare**2 // 512)):
            part = errata.each_column(batch)
            alone.changes[:, batch], alone.decoded[batch] = part.changes, part.decoded
            alone.errors[batch] = part.errors * part.decoded
            if not part.decoded.all() and (found or guessing or not part.decoded.any()):
                break
        most = int(alone.errors.max())
        if not stands(most):
            alone.changes[:], alone.decoded[:] = 0, False
        return joint if found and not alone.decoded.all() else (alone, lost + 2 * most)

    def _syndromes(self, words: Elements) -> Elements:
        return self._field.evaluate(words[::-1], self._roots) ^ self._leading

    def _errata(self, syndromes: Elements, erased: NDArray[np.bool_]) -> Errata:
        rows = np.flatnonzero(erased[::-1])
        return Errata(self._field, syndromes, length=self.length, first_root=self._first_root, erased=rows)

    def _checked(self, values: ArrayLike, rows: int) -> Elements:
        array = np.asarray(values)
        if array.ndim not in (1, 2) or len(array) != rows or not array.size:
            raise InputError(f"the code needs {rows} rows of symbols, not the shape {array.shape}")
        if array.dtype.kind not in "iu" or not 0 <= np.bitwise_or.reduce(array, None) <= self._field.order:
            raise InputError(f"symbols must be whole numbers from 0 to {self._field.order}")
        return array.astype(np.uint16)


def _cost(rows: int, most_in_a_column: int, columns: int) -> float:
    """The checks that errors use up, with the columns decoded together or apart, whichever is cheaper."""
    return min(rows * (columns + 1) / columns, 2 * most_in_a_column)
