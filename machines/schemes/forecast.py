"""What a pool can be expected to give back. All in exact fractions, because strands depend on it."""

import json
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from math import ceil, comb, isqrt
from typing import Any, NamedTuple

from wfst import InputError
from wfst.storage import Request

_SPREAD = 3
"""Reads per strand are negative binomial with this shape, a little more uneven than most real pools."""
_COPY_SPREAD = 8
"""The shape for molecules a strand. PCR adds the rest of the spread in coverage."""
_MANY_COPIES, _MANY_MOLECULES = 24, 16
"""More than these, in the pool and among a strand's reads, count as so many."""
_FEWEST_COPIES = Fraction(1, 10)
_USUAL_SYNTHESIS = Fraction(1, 200)
_EXACTNESS = 7
"""A strand's share of its bits, to this power, is about its chance of having no error."""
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
def information(inner: str, length: int, error_rate: Fraction | int, reads: Fraction | int) -> Fraction:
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


def _negative_binomial(shape: int, mean: Fraction, most: int) -> list[Fraction]:
    """The chance of 0, 1, ... `most`; the last is that of so many or more."""
    stop = shape / (shape + mean)
    chances = [comb(n + shape - 1, n) * stop**shape * (1 - stop) ** n for n in range(most)]
    return [*chances, 1 - sum(chances, Fraction(0))]


class Draw(NamedTuple):
    """What is read of one strand: so many reads, of so many molecules on average."""

    reads: int
    molecules: Fraction


@dataclass(frozen=True)
class Conditions:
    """How a pool is expected to be synthesised and sequenced.

    `error_rate` is a read's own. With `copies`, a molecule has `synthesis_errors` too, which its reads share.
    """

    error_rate: Fraction
    coverage: Fraction
    dropout: Fraction
    copies: Fraction | None = None
    synthesis_errors: Fraction = Fraction(0)

    @property
    def all_errors(self) -> Fraction:
        return self.error_rate + self.synthesis_errors

    @cached_property
    def draws(self) -> dict[Draw, Fraction]:
        """The chance of each. Strands that are not read make up the rest."""
        most = _table()["reads"][-1]
        if self.copies is None:
            counts = _negative_binomial(_SPREAD, self.coverage, most)
            return {Draw(n, Fraction(n)): (1 - self.dropout) * counts[n] for n in range(1, most + 1)}
        copies, millionths = min(self.copies, Fraction(_MANY_COPIES)), Counter[Draw]()
        for held, chance in enumerate(_negative_binomial(_COPY_SPREAD, copies, 3 * _MANY_COPIES)):
            if not held or not (weight := int(10**6 * chance * (1 - self.dropout))):
                continue
            # The more molecules a strand has, the more their luck in PCR evens out.
            counts = _negative_binomial(min(_SPREAD + held - 1, 5), held * self.coverage / copies, most)
            for reads in range(1, most + 1):
                quarters = min(4 * held * reads // (held + reads - 1), 4 * _MANY_MOLECULES)
                millionths[Draw(reads, Fraction(quarters, 4))] += int(weight * counts[reads])
        return {draw: Fraction(count, 10**6) for draw, count in millionths.items() if count}

    def expectation(self, value: Callable[[Draw], Fraction | int]) -> Fraction:
        """Over strands. One that is not read counts as 0."""
        return sum((chance * value(draw) for draw, chance in self.draws.items()), Fraction(0))

    def bits(self, inner: str, length: int, draw: Draw) -> Fraction:
        """The information a base. Some is lost from strand to molecules, and some from molecules to reads."""
        independent = information(inner, length, self.all_errors, draw.reads)
        if not self.synthesis_errors:
            return independent
        witnesses = draw.molecules
        if self.synthesis_errors**2 * length < self.error_rate:  # too noisy to tell all molecules apart
            witnesses = (1 + witnesses) / 2
        read = information(inner, length, self.error_rate, draw.reads) / information(inner, length, 0, 1)
        shared = min(independent, read * information(inner, length, self.synthesis_errors, witnesses))
        distinct = (draw.molecules - 1) / (draw.reads - 1) if draw.reads > 1 else 1
        return distinct * independent + (1 - distinct) * shared

    def moments(self, inner: str, length: int) -> tuple[Fraction, Fraction]:
        """The mean and the variance, over strands, of the bits a base."""
        return _moments(self, inner, length)

    def doubtful_share(self, length: int) -> Fraction:
        """About the share of the information that comes from strands with an error left in any ten bases."""

        def doubtful(draw: Draw) -> Fraction:
            bits = self.bits("markers-3", length, draw)
            return bits * min(2 * (1 - bits / Fraction(3, 2)), Fraction(1))

        total = self.moments("markers-3", length)[0]
        return self.expectation(doubtful) / total if total else Fraction(1)

    def exact_share(self, length: int) -> Fraction:
        """About the share of strands that are rebuilt without an error."""
        return self.expectation(lambda draw: (self.bits("plain", length, draw) / 2) ** _EXACTNESS)

    def certain_share(self, length: int, reads: int) -> Fraction:
        """The share of strands with so many reads, of a flawless molecule or of enough to outvote flaws."""
        flawless, enough = self._flawless(length), 3 + int(100 * self.synthesis_errors)

        def chance(draw: Draw) -> Fraction | int:
            return (draw.reads >= reads) * (1 if draw.molecules >= enough else flawless)

        return self.expectation(chance)

    def _flawless(self, length: int) -> Fraction:
        return Fraction(int(1000 * (1 - self.synthesis_errors) ** length), 1000)

    def repeats_for_certainty(self, length: int) -> int:
        """How often a strand must stand in the pool to have twice the reads and molecules that it needs."""
        for_reads = ceil(2 * self.reads_for_certainty() / self.coverage)
        if self.copies is None:
            return for_reads
        molecules = 1 if self._flawless(length) > Fraction(2, 3) else 3 + int(100 * self.synthesis_errors)
        return max(for_reads, ceil(2 * molecules / self.copies))

    def repeated(self, times: int) -> "Conditions":
        """For a strand that stands so often in the pool."""
        copies = self.copies and times * self.copies
        return replace(self, coverage=times * self.coverage, dropout=self.dropout**times, copies=copies)

    def reads_for_certainty(self) -> int:
        """Reads of a strand that mostly give it exactly."""
        return 1 + int(100 * self.error_rate)

    def share_in_step(self, length: int) -> Fraction:
        """The share of the information that a strand with no markers keeps.

        Real reads of a strand share some errors, and a shared gap puts all the later bases out of step.
        """
        return 1 - min(self.error_rate * length / 110, Fraction(1, 10))

    def routed(self, bases: int) -> "Conditions":
        """For one of several pieces, which a read reaches only if its first so many bases are right."""
        return replace(
            self, coverage=self.coverage * Fraction(ceil(100 * (1 - self.all_errors) ** bases), 100)
        )


@lru_cache(maxsize=256)
def _moments(conditions: Conditions, inner: str, length: int) -> tuple[Fraction, Fraction]:
    bits = {draw: conditions.bits(inner, length, draw) for draw in conditions.draws}
    mean = conditions.expectation(bits.__getitem__)
    return mean, conditions.expectation(lambda draw: bits[draw] ** 2) - mean**2


def conditions_of(request: Request, scheme: str) -> Conditions:
    """The request's hints. Those left out are as for nanopore reads of many molecules."""
    if (request.error_rate or 0) > most_errors():
        raise InputError(f"{scheme} can design for an --error-rate of up to {float(most_errors()):g}")
    usual_synthesis = Fraction(0) if request.copies is None else _USUAL_SYNTHESIS
    found = Conditions(
        Fraction(7, 100) if request.error_rate is None else request.error_rate,
        Fraction(10) if request.coverage is None else request.coverage,
        Fraction(1, 100) if request.dropout is None else request.dropout,
        request.copies,
        usual_synthesis if request.synthesis_errors is None else request.synthesis_errors,
    )
    if found.all_errors > most_errors():
        raise InputError(
            f"{scheme} can design for an --error-rate and --synthesis-errors that add up to "
            f"{float(most_errors()):g}, not {float(found.all_errors):g}"
        )
    if found.copies is not None and found.copies < _FEWEST_COPIES:
        raise InputError(f"{scheme} can design for --copies of {float(_FEWEST_COPIES):g} or more")
    if found.copies is None:  # then no two reads are of one molecule
        return replace(found, error_rate=found.all_errors, synthesis_errors=Fraction(0))
    return found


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
    molecules = (
        f"{float(conditions.copies):g} copies with "
        f"{float(conditions.synthesis_errors):.1%} errors of synthesis, "
        if conditions.copies
        else ""
    )
    expected = (
        f"{float(conditions.error_rate):.1%} errors, {molecules}coverage {float(conditions.coverage):g} and "
        f"{float(conditions.dropout):.0%} dropout"
    )
    warning = "warning: with so little margin the file may not come back; lower --rate or sequence more"
    line = f"margin {float(margin):+.0%}: the information expected at {expected}, beyond the file's"
    return [line, warning] if margin < Fraction(1, 20) else [line]
