"""What a pool can be expected to give back. All in exact fractions, because strands depend on it."""

import json
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from importlib.resources import files
from math import ceil, comb, isqrt
from typing import Any

from wfst import InputError
from wfst.storage import Request

_SPREAD = 3
"""Reads per strand are negative binomial with this shape, a little more uneven than most real pools."""
_SAFETY = Fraction(88, 100)
"""The share of the expected information that a soft outer code is asked to deliver."""
_DEVIATIONS = 5


@cache
def _table() -> Any:
    """Thousandths of a bit a base, by inner code, strand length, error rate and reads.

    `benchmarks/joint_table.py` measures it.
    """
    return json.loads(files(__package__).joinpath("information.json").read_text())


def most_errors() -> Fraction:
    """The highest error rate that was measured."""
    return Fraction(_table()["errors"][-1], 1000)


def _interpolate(points: Sequence[int], at: Fraction | int, value: Callable[[int], Fraction]) -> Fraction:
    """Linear between the points, and level beyond them."""
    above = bisect_right(points, at)
    if above in (0, len(points)):
        return value(min(above, len(points) - 1))
    share = Fraction(at - points[above - 1]) / (points[above] - points[above - 1])
    return (1 - share) * value(above - 1) + share * value(above)


@cache
def information(inner: str, length: int, error_rate: Fraction, reads: int) -> Fraction:
    """Bits a base that so many reads of one strand give the outer code."""
    table = _table()
    rows = table["bits"][inner]

    def at(size: int, errors: int) -> Fraction:
        return _interpolate(table["reads"], reads, lambda count: Fraction(rows[size][errors][count], 1000))

    if not reads:
        return Fraction(0)
    return _interpolate(
        table["lengths"],
        length,
        lambda size: _interpolate(table["errors"], 1000 * error_rate, lambda errors: at(size, errors)),
    )


@dataclass(frozen=True)
class Conditions:
    error_rate: Fraction
    coverage: Fraction
    dropout: Fraction

    @cached_property
    def read_counts(self) -> list[Fraction]:
        """The chance of 0, 1, ... reads of a strand; the last is that of so many or more."""
        stop = _SPREAD / (_SPREAD + self.coverage)
        chances = [
            (1 - self.dropout) * comb(n + _SPREAD - 1, n) * stop**_SPREAD * (1 - stop) ** n
            for n in range(_table()["reads"][-1])
        ]
        chances[0] += self.dropout
        return [*chances, 1 - sum(chances, Fraction(0))]

    def moments(self, inner: str, length: int) -> tuple[Fraction, Fraction]:
        """The mean and the variance, over strands, of the bits a base."""
        bits = [information(inner, length, self.error_rate, reads) for reads in range(len(self.read_counts))]
        mean, square = (
            sum(
                (chance * each**power for chance, each in zip(self.read_counts, bits, strict=True)),
                Fraction(0),
            )
            for power in (1, 2)
        )
        return mean, square - mean**2

    def doubtful_share(self, length: int) -> Fraction:
        """About the share of the information that comes from strands with an error left in any ten bases."""
        shares = [
            (
                chance * (bits := information("markers-3", length, self.error_rate, reads)),
                1 - bits / Fraction(3, 2),
            )
            for reads, chance in enumerate(self.read_counts)
        ]
        total = sum((weight for weight, _ in shares), Fraction(0))
        return (
            sum((weight * min(2 * doubt, Fraction(1)) for weight, doubt in shares), Fraction(0)) / total
            if total
            else Fraction(1)
        )

    def reads_for_certainty(self) -> int:
        """Reads of a strand that mostly give it exactly."""
        return 1 + int(100 * self.error_rate)

    def share_in_step(self, length: int) -> Fraction:
        """Real reads of a strand share some errors. With no markers, a shared gap spoils the rest."""
        return 1 - min(self.error_rate * length / 110, Fraction(1, 10))

    def routed(self, bases: int) -> "Conditions":
        """For one of several pieces, which a read reaches only if its first so many bases are right."""
        return replace(
            self, coverage=self.coverage * Fraction(ceil(100 * (1 - self.error_rate) ** bases), 100)
        )


def conditions_of(request: Request, scheme: str) -> Conditions:
    """The request's hints. Those left out are as for nanopore reads."""
    if (request.error_rate or 0) > most_errors():
        raise InputError(f"{scheme} can design for an --error-rate of up to {float(most_errors()):g}")
    return Conditions(
        Fraction(7, 100) if request.error_rate is None else request.error_rate,
        Fraction(10) if request.coverage is None else request.coverage,
        Fraction(1, 100) if request.dropout is None else request.dropout,
    )


def strands_needed(bits: int, mean: Fraction, variance: Fraction) -> int:
    """The fewest strands whose information, several standard deviations down, is safely more than `bits`."""
    if mean < 1:
        raise InputError(
            "reads this noisy and this few hold too little; raise the coverage, or set --rate yourself"
        )
    bits += 200
    strands = ceil(bits / (_SAFETY * mean))
    for _ in range(8):
        spread = _DEVIATIONS * (isqrt(ceil(strands * (variance + mean**2 / 50))) + 1)
        strands = ceil((bits + spread) / (_SAFETY * mean))
    return strands


def forecast_lines(conditions: Conditions, margin: Fraction) -> list[str]:
    """For the user, from the share by which the expected information passes the file's."""
    expected = (
        f"{float(conditions.error_rate):.1%} errors, coverage {float(conditions.coverage):g} and "
        f"{float(conditions.dropout):.0%} dropout"
    )
    warning = "warning: with so little margin the file may not come back; lower --rate or sequence more"
    line = f"margin {float(margin):+.0%}: the information expected at {expected}, beyond the file's"
    return [line, warning] if margin < Fraction(1, 20) else [line]
