"""Numbers, bases and motifs as people write them. Commands, SPECs and Python all read them here."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from itertools import product

from wfst.core.alphabet import IUPAC
from wfst.errors import InputError, LimitError

MOST_MOTIFS = 4096
"""The most plain motifs that IUPAC codes may stand for, all told."""

_LARGEST_TERM = 10**120
_HUGE_EXPONENT = re.compile(r"[eE][-+]?[\d_]{4}")  # Fraction would work out the whole power of ten
_PRIME = "['`\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{LEFT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}]"
_DASH = "[-\N{HYPHEN}-\N{EM DASH}\N{MINUS SIGN}]"
_FIVE_PRIME_END = rf"5\s*(?:{_PRIME}\s*{_DASH}?|{_DASH})"
_THREE_PRIME_END = rf"(?:{_DASH}\s*3\s*{_PRIME}?|3\s*{_PRIME})"
_MARKED = re.compile(rf"(?:{_FIVE_PRIME_END})?(.*?)(?:{_THREE_PRIME_END})?")
_MOTIF = re.compile(rf"{_FIVE_PRIME_END}[^\d]*?{_THREE_PRIME_END}|\S+")


def exact_value(text: str) -> Fraction:
    """A decimal, a fraction or a percentage; anything else is a ValueError.

    >>> exact_value("0.05") == exact_value("1/20") == exact_value("5 %")
    True
    """
    digits = text.strip().removesuffix("%")
    try:
        if not _HUGE_EXPONENT.search(digits) and math.isfinite(number := Fraction(digits)):
            return number / 100 if "%" in text else number
    except ArithmeticError:
        pass
    raise ValueError(text)


def _typed_value(text: str) -> Fraction:
    """As `exact_value`, but not so large or so fine that sums with it would overflow a float."""
    number = exact_value(text)
    if max(abs(number.numerator), number.denominator) > _LARGEST_TERM:
        raise ValueError(text)
    return number


def parse_number(what: str, value: object, *, unit: str = "") -> Fraction:
    """A number that is no share, and so no percentage. `what` names it in a refusal.

    >>> parse_number("the coverage", "7.5x", unit="x")
    Fraction(15, 2)
    """
    text = str(value).strip().lower().replace("\N{MULTIPLICATION SIGN}", "x")
    try:
        if "%" not in text:
            return _typed_value(text.removesuffix(unit))
    except ValueError:
        pass
    raise InputError(f"{what} must be a number, not {value!r}")


def parse_share(what: str, value: object) -> Fraction:
    """A share of a whole, as 0.05 or 5%. A bare 5 is refused, since a bare 0.5 could not mean 0.5 %."""
    text = str(value).strip()
    try:
        share = _typed_value(text)
    except ValueError:
        raise InputError(f"{what} must be a number, such as 0.05 or 5%, not {value!r}") from None
    if 1 < share < 100 and "%" not in text:
        raise InputError(f"{what} is a share between 0 and 1, not {text}; for a percentage write {text}%")
    return share


def parse_gc_range(what: str, value: str | Iterable[object]) -> tuple[Fraction, Fraction]:
    """The least and the most GC content. Bounds above 1 are percentages, with or without the sign.

    >>> {parse_gc_range("GC", each) for each in ("40:60", "40%:60%", "40-60 %", "0.4:0.6", (40, 60))}
    {(Fraction(2, 5), Fraction(3, 5))}
    """
    try:
        if isinstance(value, str):
            bounds = value.split(":") if ":" in value else re.split(f"{_DASH}|,", value)
        else:
            bounds = [str(bound) for bound in value]
        low, high = map(_typed_value, bounds)
    except (ValueError, TypeError):
        raise InputError(f"{what} must be LO:HI, such as 40:60 or 0.4:0.6, not {value!r}") from None
    in_percent = "%" in bounds[1] or high > 1
    if "%" not in bounds[0] and (low > 1 or (low == 1 and in_percent)):
        low /= 100
    if "%" not in bounds[1] and high > 1:
        high /= 100
    return low, high


def bare_bases(text: str) -> str:
    """The letters of a sequence in upper case, with T for U, and without spaces or the marks of its ends.

    The letters are not checked.

    >>> bare_bases("5'-acg UAC-3'")
    'ACGTAC'
    """
    letters = "".join(text.split())
    if re.match(rf"3(?:{_PRIME}|{_DASH})", letters):
        raise InputError(f"{text.strip()[:80]} is written from its 3' end; write it from 5' to 3'")
    marked = _MARKED.fullmatch(letters)
    assert marked
    return marked[1].upper().replace("U", "T")


def split_motifs(texts: str | Iterable[str]) -> list[str]:
    """Each motif of some lists, as bases and IUPAC codes.

    Commas, semicolons, plus signs and spaces part motifs, but spaces between 5' and 3' do not. The ^ that
    marks where an enzyme cuts is dropped. An empty item stays, because header strands record it.

    >>> split_motifs(["G^AATTC, ggatcc GANTC", "5'-AAG CTT-3'"])
    ['GAATTC', 'GGATCC', 'GANTC', 'AAGCTT']
    """
    lists = [texts] if isinstance(texts, str) else texts
    items = [item for text in lists for item in re.split("[,;+]", text)]
    motifs = [bare_bases(each).replace("^", "") for item in items for each in _MOTIF.findall(item) or [""]]
    for motif in motifs:
        if wrong := [letter for letter in motif if letter not in IUPAC]:
            raise InputError(
                f"the motif {motif[:40]!r} has {wrong[0]!r}; it must be of A, C, G and T, or IUPAC codes"
            )
    return motifs


def plain_motifs(texts: str | Iterable[str]) -> tuple[str, ...]:
    """The motifs of `split_motifs`, each written out as all the sequences of A, C, G and T that it means.

    >>> plain_motifs("CCWGG GAATTC")
    ('CCAGG', 'CCTGG', 'GAATTC')
    """
    plain: list[str] = []
    written_out = 0
    for motif in split_motifs(texts):
        choices = [sorted(IUPAC[code]) for code in motif]
        if (count := math.prod(map(len, choices))) > 1:
            written_out += count
        if written_out > MOST_MOTIFS:
            raise LimitError(
                f"with {motif[:40]}, the IUPAC codes in the motifs stand for over {MOST_MOTIFS:,} sequences; "
                "avoid a part of it that has fewer codes, which keeps the whole out too"
            )
        plain += map("".join, product(*choices))
    return tuple(plain)
