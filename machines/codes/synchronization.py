"""Marker and watermark codes, which let a decoder find its place after insertions and deletions."""

from fractions import Fraction

from machines.codes.digits import DIGITS, bit_alphabet, control_symbols, digit_alphabet
from wfst import BITS, Arc, InputError, Machine, build, stream_permutation

_MARKER = control_symbols(1)
_LONGEST_PERIOD = 10_000
_LARGEST_RATIO = 8


def marker(period: int = 16) -> Machine:
    """Copies bits, and writes the control symbol A after every `period` (Holmes 2016, section 3.5, i).

    The machines behind it need `controls=1`.

    >>> marker(2).apply("01101")
    '01A10A1'
    >>> from machines import de_bruijn, mixed_radix
    >>> code = marker(4) @ mixed_radix(controls=1) @ de_bruijn(k=4, controls=["ACTA"])
    >>> code.apply("011010001").count("ACTA")
    2
    """
    _check_period(period)
    arcs = [Arc(place, place + 1, bit, bit) for place in range(period) for bit in "01"]
    arcs.append(Arc(period, 0, output=_MARKER))
    return build(arcs, start=0, finals=range(period), inputs=BITS, outputs=bit_alphabet(1))


def watermark(
    period: int = 64, ratio: Fraction | float = 1, *, marker: bool = False, seed: int = 0
) -> Machine:
    """Bits to digits, by a pseudo-random pattern that repeats every `period` bits (Holmes 2016, section 3.5).

    Each bit becomes one digit, and its place in the period decides which two values of each radix stand
    for 0 and 1 (the paper's kind ii). Between them come `ratio` digits a bit, such as 0, 1/16 or 1, that
    are pure watermark (kind iii). With `marker`, the control symbol A closes each period (kind i), and the
    code behind needs `controls=1`. The paper's WATMARK(64) is `watermark(64, marker=True)`.

    >>> from machines import de_bruijn
    >>> (watermark(64) @ de_bruijn(k=2)).apply("0110")
    'CATGTCTC'
    """
    _check_period(period)
    exact = watermark_ratio(ratio)
    if exact * period < 1 and ratio:
        raise InputError(f"a ratio of {ratio} puts no watermark digit in a period of {period} bits")
    steps = []
    for place in range(period):
        steps += ["bit"] + ["watermark"] * (int(exact * (place + 1)) - int(exact * place))
    steps += ["marker"] * marker
    arcs = []
    for here, step in enumerate(steps):
        there = (here + 1) % len(steps)
        if step == "marker":
            arcs.append(Arc(here, there, output=_MARKER))
            continue
        for radix, digits in DIGITS.items():
            values = stream_permutation(f"watermark:{seed}:{here}:{radix}", radix)
            reads = ("0", "1") if step == "bit" else ("",)
            arcs += [Arc(here, there, bit, digits[value]) for bit, value in zip(reads, values, strict=False)]
    finals = [here for here, step in enumerate(steps) if step == "bit"]
    return build(arcs, start=0, finals=finals, inputs=BITS, outputs=digit_alphabet(int(marker)))


def watermark_ratio(ratio: Fraction | float) -> Fraction:
    """The exact ratio that is meant, so that 1 / 3 is a third."""
    if ratio != 0 and not Fraction(1, _LONGEST_PERIOD) <= ratio <= _LARGEST_RATIO:
        raise InputError(
            f"the ratio must be 0, or between 1/{_LONGEST_PERIOD} and {_LARGEST_RATIO}, not {ratio}"
        )
    return Fraction(ratio).limit_denominator(_LONGEST_PERIOD)


def _check_period(period: int) -> None:
    if not 1 <= period <= _LONGEST_PERIOD:
        raise InputError(f"the period must be between 1 and {_LONGEST_PERIOD:,}, not {period}")
