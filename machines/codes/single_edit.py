"""The single-edit reconstruction codes of Ding et al. (2024, section 4.2), as machines.

Bases stand for the digits A, T, C, G = 0, 1, 2, 3, each a high and a low bit.
"""

from collections.abc import Iterator
from itertools import product

from wfst import BITS, DNA, Alphabet, Arc, Final, InputError, LimitError, Machine, explore

DIGIT_BASES = "ATCG"
_LONGEST_PLANE, _LONGEST_PAIR = 400, 32

_Plane = tuple[int, bool]
"""The weighted sum so far, and whether the check bits so far are worth less than the length's own bits."""


def check_places(length: int) -> list[int]:
    """Where a Levenshtein word holds its checks, counting from 1: the powers of two, and the end."""
    return [*(1 << power for power in range((length - 1).bit_length())), length]


def levenshtein(length: int = 16) -> Machine:
    """Words y of `length` bits with 1 y1 + 2 y2 + ... = 0 modulo 2 `length`. They survive any one edit.

    The machine guesses each check bit, and just one guess reaches the end. It has about 3 length^2 states.

    >>> levenshtein(8).apply("1011")
    '00100110'
    """
    if length > _LONGEST_PLANE:
        raise LimitError(f"the length passes the limit of {_LONGEST_PLANE}; use several shorter words")
    return _weighted_sums(length, "01", BITS)


def single_edit(length: int = 16) -> Machine:
    """Strands whose high bits and low bits are each a `levenshtein` word: Ding's coding scheme 1.

    >>> single_edit(8).apply("GATC")
    'TGGGATCA'
    """
    if length > _LONGEST_PAIR:
        raise LimitError(
            f"a machine for both bit planes of {length} bases passes the limit of {_LONGEST_PAIR} bases; "
            f"levenshtein:length={length} is the machine of each plane"
        )
    return _weighted_sums(length, DIGIT_BASES, DNA)


def interleaved_parity() -> Machine:
    """Appends two bases, so that the digits at odd places XOR to 0, as do those at even places.

    It detects one substitution, and with two reads or more narrows down an edit: Ding's coding scheme 2.

    >>> interleaved_parity().apply("TCCA")
    'TCCAGC'
    """

    def rule(state: tuple[int, ...]) -> Iterator[Arc | Final]:
        if len(state) == 2:  # the sum of the next base's class, and that of the other
            for digit, base in enumerate(DIGIT_BASES):
                yield Arc(state, (state[1], state[0] ^ digit), base, base)
        yield Arc(state, state[1:], output=DIGIT_BASES[state[0]]) if state else Final(state)

    start: tuple[int, ...] = (0, 0)
    return explore(start, rule, inputs=DNA, outputs=DNA)


def _weighted_sums(length: int, symbols: str, alphabet: Alphabet) -> Machine:
    if length < 5:
        raise InputError(f"the length must be at least 5, not {length}")
    checks, planes = set(check_places(length)), len(symbols) // 2

    def advanced(plane: _Plane, place: int, bit: int) -> _Plane:
        total, is_less = plane
        if place in checks and place < length and bit != bool(length & place):
            is_less = not bit
        return (total + place * bit) % (2 * length), is_less

    def rule(state: tuple[int, tuple[_Plane, ...]]) -> Iterator[Arc | Final]:
        place, sums = state[0] + 1, state[1]
        if place > length:
            # Checks worth `length` or more would be a second way to write what the last bit says.
            if all(total == 0 and (is_less or length.bit_count() == 1) for total, is_less in sums):
                yield Final(state)
            return
        for symbol, bits in zip(symbols, product((0, 1), repeat=planes), strict=True):
            after = tuple(advanced(plane, place, bit) for plane, bit in zip(sums, bits, strict=True))
            yield Arc(state, (place, after), "" if place in checks else symbol, symbol)

    return explore((0, ((0, False),) * planes), rule, inputs=alphabet, outputs=alphabet).trim()
