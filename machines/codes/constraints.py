"""Constraints: machines that copy the strands that obey them, and have no path for the others."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from wfst import DNA, Arc, Final, InputError, Machine, explore


def avoid(
    max_run: int | None = None, motifs: Sequence[str] = (), before: str = "", after: str = ""
) -> Machine:
    """Strands with no run longer than `max_run` and none of the `motifs`.

    `before` and `after` are the bases that will stand beside the strand. A run or motif that takes in
    any base of the strand is ruled out; one that lies wholly in them is their own affair. The machine
    is the Aho-Corasick automaton: a state is the longest end of the text that begins a motif.

    >>> avoid(3, ["GAATTC"]).score("ACCCGT", "ACCCGT"), avoid(3).score("ACCCCT", "ACCCCT")
    (0.0, -inf)
    """
    if max_run is not None and not 1 <= max_run <= 1000:
        raise InputError(f"the longest run must be between 1 and 1,000, not {max_run}")
    for text in (*motifs, before, after):
        if set(text.upper()) - set("ACGT") or len(text) > 1000:
            raise InputError(f"{text[:40]!r} must be at most 1,000 bases, each of them A, C, G or T")
    banned = {motif.upper() for motif in motifs if motif} | {
        base * (max_run + 1) for base in "ACGT" if max_run
    }
    starts = {motif[:size] for motif in banned for size in range(len(motif))} | {""}

    def state_after(text: str) -> str:
        return next(text[cut:] for cut in range(len(text) + 1) if text[cut:] in starts)

    def rule(seen: str) -> Iterator[Arc | Final]:
        joined = seen + after.upper()
        if not any(joined.startswith(motif, cut) for cut in range(len(seen)) for motif in banned):
            yield Final(seen)
        for base in "ACGT":
            if not any((seen + base)[cut:] in banned for cut in range(len(seen) + 1)):
                yield Arc(seen, state_after(seen + base), base, base)

    return explore(state_after(before.upper()), rule, inputs=DNA, outputs=DNA)


def gc_content(length: int, low: Fraction = Fraction(2, 5), high: Fraction = Fraction(3, 5)) -> Machine:
    """Strands of `length` bases of which between `low` and `high` are G or C.

    >>> gc_content(4).score("AGCT", "AGCT"), gc_content(4).score("AGTT", "AGTT")
    (0.0, -inf)
    """
    fewest, most = gc_counts(length, low, high)

    def rule(state: tuple[int, int]) -> Iterator[Arc | Final]:
        position, count = state
        if position == length:
            yield Final(state)
        for base in "ACGT" if position < length else "":
            if fewest - (length - position - 1) <= count + (base in "GC") <= most:
                yield Arc(state, (position + 1, count + (base in "GC")), base, base)

    return explore((0, 0), rule, inputs=DNA, outputs=DNA)


def gc_counts(length: int, low: Fraction, high: Fraction) -> tuple[int, int]:
    fewest, most = math.ceil(Fraction(str(low)) * length), math.floor(Fraction(str(high)) * length)
    if not 0 <= fewest <= most <= length:
        raise InputError(
            f"no strand of {length} bases has a GC content between {float(low):g} and {float(high):g}"
        )
    return fewest, most
