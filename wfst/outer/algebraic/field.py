"""Arithmetic in GF(2^m) on arrays. Polynomials run down the columns, lowest degree first."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.errors import InputError
from wfst.native import Struct, check, lib, new_handle, pointer

Elements = NDArray[np.uint16]

_UP_TO_A_BYTE = (0x7, 0xB, 0x13, 0x25, 0x43, 0x83, 0x11D)
_BEYOND_A_BYTE = (0x211, 0x409, 0x805, 0x1053, 0x201B, 0x4443, 0x8003, 0x1100B)
PRIMITIVE_POLYNOMIALS = {each.bit_length() - 1: each for each in _UP_TO_A_BYTE + _BEYOND_A_BYTE}
_CALL_WORK = 1 << 26  # multiplications in one call to C


@lru_cache(maxsize=16)
def field(bits: int, polynomial: int | None = None) -> "Field":
    """GF(2^bits), with x as its generator."""
    if bits not in PRIMITIVE_POLYNOMIALS:
        raise InputError(f"a field must have 2 to 16 bits an element, not {bits}")
    return Field(bits, PRIMITIVE_POLYNOMIALS[bits] if polynomial is None else polynomial)


class Field:
    """GF(2^bits) by tables of logarithms. `order` counts the elements that are not zero."""

    def __init__(self, bits: int, polynomial: int) -> None:
        self.bits, self.order = bits, (1 << bits) - 1
        powers = [1]
        for _ in range(self.order - 1 if polynomial >> bits == 1 else 0):
            doubled = powers[-1] << 1
            powers.append(doubled ^ polynomial if doubled >> bits else doubled)
        if len(set(powers) - {0}) != self.order or not polynomial & 1:
            raise InputError(
                f"{polynomial:#x} is not a primitive polynomial of degree {bits}; "
                f"{PRIMITIVE_POLYNOMIALS[bits]:#x} is one"
            )
        self._powers = np.zeros(4 * self.order + 1, np.uint16)
        self._powers[: 2 * self.order] = powers * 2
        self._logs = np.full(self.order + 1, 2 * self.order, np.int32)
        self._logs[powers] = np.arange(self.order)
        self._inverse_logs = -self._logs % self.order
        tables = Struct("wfst_field_tables", order=self.order, logs=self._logs, powers=self._powers)
        self.handle = new_handle("wfst_field", lib.wfst_field_new, tables)

    def power(self, exponents: NDArray[np.integer]) -> Elements:
        """x to each exponent."""
        return self._powers[exponents % self.order]

    def times(self, first: Elements, second: Elements) -> Elements:
        return np.take(self._powers, np.take(self._logs, first) + np.take(self._logs, second))

    def over(self, top: Elements, bottom: Elements) -> Elements:
        """top / bottom, where a zero below counts as one."""
        return np.take(self._powers, np.take(self._logs, top) + np.take(self._inverse_logs, bottom))

    def locator(self, points: Elements) -> Elements:
        """The product of (1 + point x), as one column."""
        polynomial = np.empty((len(points) + 1, 1), np.uint16)
        check(lib.wfst_field_locator(self.handle, pointer(points), len(points), pointer(polynomial)))
        return polynomial

    def convolve(self, factors: Elements, terms: Elements, length: int) -> Elements:
        """The first `length` coefficients of the products. `factors` has one column, or one for each."""
        factors, terms = np.ascontiguousarray(factors[:length]), np.ascontiguousarray(terms)
        sums = np.zeros((length, terms.shape[1]), np.uint16)
        for span in spans(len(factors), 1 + _CALL_WORK // (terms.size + 1)):
            job = Struct(
                "wfst_field_convolution",
                length=length - span.start,
                width=terms.shape[1],
                factor_rows=span.stop - span.start,
                factor_width=factors.shape[1],
                term_rows=len(terms),
                factors=factors[span],
                terms=terms,
                sums=sums[span.start :],
            )
            check(lib.wfst_field_convolve(self.handle, job.c))
        return sums

    def evaluate(self, polynomials: Elements, exponents: NDArray[np.integer]) -> Elements:
        """The value of each polynomial at x to each exponent: exponents x columns."""
        degrees, width = polynomials.shape
        exponents = exponents.astype(np.int64) % self.order
        # A table entry costs about as much as 32 vectorised multiplications.
        if degrees * len(exponents) * (32 + width) > self.order * (sum(self._factors) + 128) * (width + 1):
            return self._transform(polynomials, exponents)
        values = np.empty((len(exponents), width), np.uint16)
        for span in spans(len(exponents), 1 + (1 << 21) // (degrees + 1)):
            steps = np.outer(exponents[span].astype(np.uint32), np.arange(degrees, dtype=np.uint32))
            table = np.take(self._powers, (steps & self.order) + (steps >> self.bits))  # 2^m counts as 1
            wide = width >= len(table)
            values[span] = (
                self._multiply(table, polynomials) if wide else self._multiply(polynomials.T, table.T).T
            )
        return values

    def shortest_registers(self, sequences: Elements) -> tuple[Elements, NDArray[np.int32]]:
        """For each problem, the shortest shift register that generates all its sequences, and its length.

        `sequences` is problems x sequences x terms; the registers come as columns.
        """
        problems, count, length = sequences.shape
        polynomials = np.zeros((problems, 1 + count, length + 1), np.uint16)
        counters = np.zeros((problems, 1 + count, 3), np.int32)
        job = Struct(
            "wfst_field_synthesis",
            problems=problems,
            sequences=count,
            length=length,
            logs=np.ascontiguousarray(self._logs[sequences]),
            polynomials=polynomials,
            counters=counters,
        )
        for span in spans(length, 1 + _CALL_WORK // (sequences.size + 1)) or [slice(0, 0)]:
            check(lib.wfst_field_synthesise(self.handle, job.c, span.start, span.stop))
        lengths = counters[:, 0, 0]
        return np.ascontiguousarray(polynomials[:, 0, : lengths.max() + 1].T), lengths

    def _multiply(self, factors: Elements, terms: Elements) -> Elements:
        factors, terms = np.ascontiguousarray(factors), np.ascontiguousarray(terms)
        sums = np.zeros((len(factors), terms.shape[1]), np.uint16)
        for span in spans(len(factors), 1 + 8 * _CALL_WORK // (terms.size + 1)):
            job = Struct(
                "wfst_field_product",
                rows=span.stop - span.start,
                inner=len(terms),
                width=terms.shape[1],
                factors=factors[span],
                terms=terms,
                sums=sums[span],
            )
            check(lib.wfst_field_multiply(self.handle, job.c))
        return sums

    @cached_property
    def _factors(self) -> list[int]:
        """The order as a product of powers of different primes: 65,535 = 3 x 5 x 17 x 257."""
        factors, rest = [], self.order
        for prime in range(3, 256, 2):
            power = 1
            while rest % prime == 0:
                power, rest = power * prime, rest // prime
            factors.append(power)
        return [factor for factor in (*factors, rest) if factor > 1]

    def _transform(self, polynomials: Elements, exponents: NDArray[np.int64]) -> Elements:
        """Evaluation at every element at once, by the prime-factor transform of Good and Thomas."""
        width = polynomials.shape[1]
        values: Elements = np.zeros((self.order, width), np.uint16)
        values[: len(polynomials)] = polynomials
        degrees, places = np.zeros(1, np.int64), np.zeros_like(exponents)
        for factor in self._factors:
            degrees = np.add.outer(degrees, np.arange(0, self.order, self.order // factor)).ravel()
            places = places * factor + exponents % factor
        values = values[degrees % self.order]
        for factor in self._factors:
            table = self.power(np.outer(np.arange(factor), np.arange(0, self.order, self.order // factor)))
            values = (
                self._multiply(table, values.reshape(factor, -1)).reshape(factor, -1, width).swapaxes(0, 1)
            )
        return values.reshape(self.order, width)[places]
