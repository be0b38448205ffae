"""Binary fountain codes, decoded by inactivation, with wrong symbols found by basis finding."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from itertools import count, islice
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.streams import stream_words
from wfst.errors import InputError
from wfst.outer.arrays import Bits, as_bits, checked_reliabilities
from wfst.outer.gf2 import Elimination, System, Words, packed, unpacked

_MOST_SOURCES = 1 << 17
_R10_DEGREES = {1: 10241, 2: 491582, 3: 712794, 4: 831695, 10: 948446, 11: 1032189, 40: 1048576}  # RFC 5053
_BASIS_ATTEMPTS = 4
_HOPELESS_SHORTFALL = 1024  # symbols; beyond it, elimination would be slow and its best effort worthless
_DROPPED_EIGHTHS = (0, 2, 4, 6, 7)  # of the surplus symbols, least reliable first, in successive attempts


@dataclass(frozen=True, eq=False)
class FountainDecoding:
    source: Bits
    """Without `success`, a best effort."""
    success: bool
    """One source, and only one, agrees with all the symbols not found wrong."""
    wrong: NDArray[np.bool_]
    """The received symbols that disagree with it."""
    unchecked: int
    """Symbols that no others confirm. If one of them is wrong, so is the source."""


class FountainCode:
    """Any number of symbols, each the sum of a few intermediate symbols that its seed picks.

    Symbols are rows of bits. Get a code from `lt` or `r10`.

    >>> code, source = FountainCode.r10(8), np.eye(8, dtype=np.uint8)
    >>> decoding = code.decode(range(5, 25), code.encode(source, range(5, 25)))
    >>> decoding.success and bool((decoding.source == source).all())
    True
    """

    def __init__(self, precode: System, degrees: ArrayLike, cumulative: ArrayLike, key: str) -> None:
        """Row i of `precode` defines intermediate symbol sources + i. `cumulative` weighs the degrees."""
        self.sources = precode.unknowns - precode.rows
        self._precode = precode
        self._degrees = np.minimum(degrees, precode.unknowns)
        self._cumulative = np.asarray(cumulative, np.uint64)
        self._keys = stream_words(f"{key}/fountain", 2)

    @classmethod
    def lt(
        cls,
        sources: int,
        key: str = "",
        *,
        c: Fraction = Fraction(1, 40),
        delta: Fraction = Fraction(1, 1000),
    ) -> Self:
        """Luby's code. The ripple of its robust soliton distribution is c ln(k / delta) sqrt(k)."""
        _check_sources(sources)
        if not (1e-6 <= c <= 10 and 1e-12 <= delta <= 0.999):
            raise InputError("an LT code needs c from 1e-6 to 10, and delta from 1e-12 to 0.999")
        scale, c, delta = 1 << 44, Fraction(c), Fraction(delta)
        with localcontext(Context(prec=30)):  # unlike floats, decimals round the same way everywhere
            risk = Decimal(delta.numerator) / delta.denominator
            ripple = (sources / risk).ln() * Decimal(sources).sqrt() * c.numerator / c.denominator
            spike = max(1, min(sources, int(sources / ripple)))
            share, peak = int(scale * ripple / sources), int(scale * ripple / sources * (ripple / risk).ln())
        degrees = np.arange(1, sources + 1)
        weights = scale // np.concatenate([[sources], degrees[1:] * degrees[:-1]])
        weights[: spike - 1] += share // degrees[: spike - 1]
        weights[spike - 1] += max(peak, 0)
        return cls(
            System(sources, np.zeros(1, np.int32), np.zeros(0, np.int32)), degrees, weights.cumsum(), key
        )

    @classmethod
    def r10(cls, sources: int, key: str = "") -> Self:
        """The pre-code and degrees of RFC 5053 with free seeds and no systematic step, as in Ding et al."""
        _check_sources(sources)
        return cls(_r10_precode(sources), list(_R10_DEGREES), list(_R10_DEGREES.values()), key)

    def encode(self, source: ArrayLike, seeds: ArrayLike) -> Bits:
        """The symbol of each seed."""
        bits = checked_symbols(source, self.sources)
        values = np.zeros((self._precode.unknowns, -(-bits.shape[1] // 64)), np.uint64)
        values[: self.sources] = packed(bits)
        rows = np.arange(self._precode.rows, dtype=np.int32)
        self._precode.run(rows, rows + np.int32(self.sources), values)
        return np.ascontiguousarray(unpacked(self._rows(seeds).times(values), bits.shape[1]))

    def decode(
        self, seeds: ArrayLike, symbols: ArrayLike, *, reliabilities: ArrayLike | None = None
    ) -> FountainDecoding:
        """The source, from symbols of which some may be wrong. A seed may come more than once.

        It finds wrong symbols as long as they are fewer than the surplus, and their errors are linearly
        independent (so fewer than a symbol's bits) or equal in twos. Beyond that, it tries without the
        least reliable ones.
        """
        rows = self._rows(seeds)
        bits = checked_symbols(symbols, rows.rows)
        sums, trust = packed(bits), checked_reliabilities(reliabilities, rows.rows)
        doubtful = np.argsort(trust, kind="stable")[: np.count_nonzero(trust < trust.max(initial=-np.inf))]
        surplus, efforts = max(0, rows.rows - self.sources), []
        for dropped in sorted({min(len(doubtful), surplus * share // 8) for share in _DROPPED_EIGHTHS}):
            kept = np.ones(rows.rows, bool)
            kept[doubtful[:dropped]] = False
            values, unchecked = self._solve(rows, sums, kept)
            if unchecked is not None and (dropped == 0 or self._is_few(unchecked)):
                wrong = (rows.times(values) != sums).any(axis=1)
                source = unpacked(values[: self.sources], bits.shape[1])
                return FountainDecoding(source, success=True, wrong=wrong, unchecked=unchecked)
            efforts.append(values[: self.sources])
        source = unpacked(efforts[0], bits.shape[1])
        return FountainDecoding(source, success=False, wrong=np.zeros(rows.rows, bool), unchecked=rows.rows)

    def is_determined_by(self, seeds: ArrayLike) -> bool:
        """Whether the symbols of these seeds, all right, are enough."""
        return not len(Elimination(self._precode.above(self._rows(seeds))).free_unknowns())

    def _is_few(self, unchecked: int) -> bool:
        """After dropping symbols on suspicion alone, agreement must not come from a lack of checks."""
        return unchecked <= self.sources // 100

    def _rows(self, seeds: ArrayLike) -> System:
        numbers = checked_seeds(seeds).astype(np.uint64)
        draws = _mixed(self._keys[0] + numbers) % self._cumulative[-1]
        degrees = self._degrees[np.searchsorted(self._cumulative, draws, side="right")]
        return System.drawn(self._precode.unknowns, degrees, _mixed(self._keys[1] + numbers))

    def _solve(self, rows: System, sums: Words, kept: NDArray[np.bool_]) -> tuple[Words, int | None]:
        """The intermediate symbols, and the count of unchecked symbols or None for failure.

        Basis finding (He and Cai, 2023) rests on this: when rows add up to zero, payloads included, none of
        them is wrong, unless errors cancel. So a row that is in some dependency among the seeds' rows, but
        in none that the payloads share, is wrong. Two rows with the same error enter those only together.
        """
        first, zeros = self._precode.rows, np.zeros((self._precode.rows, sums.shape[1]), np.uint64)
        guess: Words | None = None
        for attempt in range(_BASIS_ATTEMPTS):
            if kept.sum() < self.sources and guess is not None:
                break
            if kept.sum() < self.sources - _HOPELESS_SHORTFALL:
                return np.zeros((rows.unknowns, sums.shape[1]), np.uint64), None
            elimination = Elimination(self._precode.above(rows.keeping_rows(kept)))
            given = np.concatenate([zeros, sums[kept]])
            solution = elimination.solve(given)
            guess = solution.values if guess is None else guess
            if len(solution.free):
                break
            possible = elimination.dependencies()[first:]
            if solution.consistent:
                unchecked = int((~possible.any(axis=1)).sum())
                return solution.values, unchecked if attempt == 0 or self._is_few(unchecked) else None
            shared = elimination.dependencies(given)[first:]
            suspects = possible.any(axis=1) & ~shared.any(axis=1)
            if not suspects.any():
                suspects = _repeats(shared[:, 0]) > _repeats(possible[:, 0])
            if not suspects.any():
                break
            kept[np.flatnonzero(kept)[suspects]] = False
        assert guess is not None
        return guess, None


def checked_seeds(seeds: ArrayLike) -> NDArray[np.int64]:
    numbers = np.asarray(seeds)
    if numbers.ndim != 1 or (numbers.size and (numbers.dtype.kind not in "iu" or numbers.min() < 0)):
        raise InputError("seeds must be a list of whole numbers, none negative")
    return numbers.astype(np.int64)


def checked_symbols(symbols: ArrayLike, rows: int) -> Bits:
    bits = as_bits(symbols, "symbols")
    if bits.ndim != 2 or len(bits) != rows or not bits.shape[1]:
        raise InputError(f"the code needs {rows} rows of bits, not the shape {bits.shape}")
    return bits


def _check_sources(sources: int) -> None:
    if not 1 <= sources <= _MOST_SOURCES:
        raise InputError(f"a fountain code takes 1 to {_MOST_SOURCES} source symbols, not {sources}")


def _repeats(values: NDArray[np.uint64]) -> NDArray[np.intp]:
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return counts[which]


def _mixed(words: Words) -> Words:
    """The output function of SplitMix64."""
    words = (words ^ words >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return words ^ words >> np.uint64(31)


def _r10_precode(sources: int) -> System:
    """The LDPC and half symbols of RFC 5053, section 5.4.2.3."""
    root = next(x for x in count(1) if x * (x - 1) >= 2 * sources)
    sparse = next(
        s for s in count(-(-sources // 100) + root) if all(s % d for d in range(2, math.isqrt(s) + 1))
    )
    covered = sources + sparse
    dense = next(h for h in count(1) if math.comb(h, -(-h // 2)) >= covered)
    each = np.arange(sources)
    sparse_rows = (each + np.arange(3)[:, None] * (1 + each // sparse % (sparse - 1))) % sparse
    gray = (code for i in count() if (code := i ^ i >> 1).bit_count() == -(-dense // 2))
    dense_rows, dense_columns = np.nonzero(
        np.array(list(islice(gray, covered))) >> np.arange(dense)[:, None] & 1
    )
    own = np.arange(sparse + dense)
    return System.from_entries(
        (sparse + dense, covered + dense),
        np.concatenate([sparse_rows.ravel(), sparse + dense_rows, own]),
        np.concatenate([np.tile(each, 3), dense_columns, sources + own]),
    )
