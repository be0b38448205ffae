"""Constraints: machines that copy the strands that obey them, and have no path for the others."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from wfst import DNA, Arc, Final, InputError, Machine, explore, plain_motifs

_LONGEST = 1000


def listed(texts: Sequence[str]) -> Sequence[str]:
    """A lone string is one item, not a list of its letters."""
    return [texts] if isinstance(texts, str) else texts


def avoid(
    max_run: int | None = None, motifs: Sequence[str] = (), *, before: str = "", after: str = ""
) -> Machine:
    """Strands with no run longer than `max_run` and none of the `motifs`, which may have IUPAC codes.

    `before` and `after` are the bases that will stand beside the strand. A run or motif that takes in
    any base of the strand is ruled out; one that lies wholly in them is their own affair. The machine
    is the Aho-Corasick automaton: a state is the longest end of the text that begins a motif.

    >>> avoid(3, ["GAATTC"]).score("ACCCGT", "ACCCGT"), avoid(3).score("ACCCCT", "ACCCCT")
    (0.0, -inf)
    """
    if max_run is not None and not 1 <= max_run <= _LONGEST:
        raise InputError(f"the longest run must be between 1 and {_LONGEST:,}, not {max_run}")
    motifs, before, after = plain_motifs(motifs), before.upper(), after.upper()
    for text in (*motifs, before, after):
        if set(text) - set("ACGT") or len(text) > _LONGEST:
            raise InputError(f"{text[:40]!r} must be at most {_LONGEST:,} bases, each of them A, C, G or T")
    runs = {base * (max_run + 1) for base in "ACGT"} if max_run else set()
    banned = {motif for motif in motifs if motif} | runs
    starts = {motif[:size] for motif in banned for size in range(len(motif))} | {""}
    sizes = {len(motif) for motif in banned}

    def state_after(text: str) -> str:
        return next(text[cut:] for cut in range(len(text) + 1) if text[cut:] in starts)

    def rule(seen: str) -> Iterator[Arc | Final]:
        joined = seen + after
        if not any(joined[cut : cut + size] in banned for cut in range(len(seen)) for size in sizes):
            yield Final(seen)
        for base in "ACGT":
            if not any((seen + base)[cut:] in banned for cut in range(len(seen) + 1)):
                yield Arc(seen, state_after(seen + base), base, base)

    return explore(state_after(before), rule, inputs=DNA, outputs=DNA)


def gc_content(
    length: int, *, low: Fraction | float = Fraction(2, 5), high: Fraction | float = Fraction(3, 5)
) -> Machine:
    """Strands of `length` bases of which between `low` and `high` are G or C. Above 1 they are percentages.

    >>> gc_content(4).score("AGCT", "AGCT"), gc_content(4).score("AGTT", "AGTT")
    (0.0, -inf)
    """
    fewest, most = gc_bounds(length, low, high)

    def rule(state: tuple[int, int]) -> Iterator[Arc | Final]:
        position, count = state
        if position == length:
            yield Final(state)
        for base in "ACGT" if position < length else "":
            if fewest - (length - position - 1) <= count + (base in "GC") <= most:
                yield Arc(state, (position + 1, count + (base in "GC")), base, base)

    return explore((0, 0), rule, inputs=DNA, outputs=DNA)


def gc_bounds(length: int, low: Fraction | float, high: Fraction | float) -> tuple[int, int]:
    """`gc_counts` for a builder's settings, which above 1 are percentages."""
    if not 0 <= length <= _LONGEST:
        raise InputError(f"the length must be between 0 and {_LONGEST:,}, not {length}")
    shares = (Fraction(str(bound)) / 100 if 1 < bound <= 100 else bound for bound in (low, high))
    return gc_counts(length, *shares)


def gc_counts(length: int, low: Fraction | float, high: Fraction | float) -> tuple[int, int]:
    """The fewest and the most of `length` bases that may be G or C."""
    if not 0 <= low <= high <= 1:
        raise InputError("the GC content must have 0 <= low <= high <= 1")
    fewest, most = math.ceil(Fraction(str(low)) * length), math.floor(Fraction(str(high)) * length)
    if not 0 <= fewest <= most <= length:
        raise InputError(
            f"no strand of {length} bases has a GC content between {float(low):g} and {float(high):g}"
        )
    return fewest, most
