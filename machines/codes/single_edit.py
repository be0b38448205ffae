"""The single-edit reconstruction codes of Ding et al. (2024, section 4.2), as machines.

Bases stand for the digits A, T, C, G = 0, 1, 2, 3, each a high and a low bit.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from wfst import (
    BITS,
    DNA,
    EPSILON,
    Alphabet,
    Arc,
    Final,
    InputError,
    LimitError,
    Machine,
    build,
    cascade,
    explore,
)

DIGIT_BASES = "ATCG"
_LONGEST_PLANE, _LONGEST_PAIR = 400, 1000
_LISTED_PAIR = 32
_PENDING = Alphabet("bases and checks", "ACGTNWS")
"""N is a check base with neither bit known. W (A or T) and S (C or G) are those whose high bit is known."""

_Plane = tuple[int, bool]
"""The weighted sum so far, and whether the check bits so far are worth less than the length's own bits."""


def check_places(length: int) -> list[int]:
    """Where a Levenshtein word holds its checks, counting from 1: the powers of two, and the end."""
    return [*(1 << power for power in range((length - 1).bit_length())), length]


def levenshtein(length: int = 16) -> Machine:
    """Words y of `length` bits with 1 y1 + 2 y2 + ... = 0 modulo 2 `length`. They survive any one edit.

    The machine guesses each check bit, and just one guess reaches the end. It has about 3 length^2 states.
    It is one bit plane of coding scheme 1 in Ding et al. (2024, section 4.2).

    >>> levenshtein(8).apply("1011")
    '00100110'
    """
    if length > _LONGEST_PLANE:
        raise LimitError(f"the length passes the limit of {_LONGEST_PLANE}; use several shorter words")
    return _weighted_sums(length, "01", BITS)


def single_edit(length: int = 16) -> Machine:
    """Strands whose high bits and low bits are each a `levenshtein` word: Ding's coding scheme 1.

    Beyond 32 bases it is lazy: a `cascade` that makes room for the checks, and fills in one plane at a time.
    The scheme is in Ding et al. (2024, section 4.2).

    >>> single_edit(8).apply("GATC")
    'TGGGATCA'
    """
    if length > _LONGEST_PAIR:
        raise LimitError(f"the length passes the limit of {_LONGEST_PAIR:,}; use several shorter words")
    if length <= _LISTED_PAIR:
        return _weighted_sums(length, DIGIT_BASES, DNA)
    return cascade(leave_checks(length), *check_planes(length))


def leave_checks(length: int) -> Machine:
    """Copies a message, and writes N at each place of a check."""
    checks, arcs = check_places(length), []
    for place in range(1, length + 1):
        pairs = [("", "N")] if place in checks else [(base, base) for base in DIGIT_BASES]
        arcs += [Arc(place - 1, place, *pair) for pair in pairs]
    return build(arcs, start=0, finals=[length], inputs=DNA, outputs=_PENDING)


def check_planes(length: int) -> tuple[Machine, Machine]:
    """The first fills in the high bit of each N, and the second the low bit. Any base is copied.

    Each has a path only if its plane is then a `levenshtein` word.
    """
    high = _plane(length, _PENDING, ("AA TT NW", "CC GG NS"))
    return high, _plane(length, DNA, ("AA CC WA SC", "TT GG WT SG"))


def _plane(length: int, outputs: Alphabet, pairs: tuple[str, str]) -> Machine:
    """Each arc of `levenshtein` becomes its bit's `pairs`: a symbol read and a symbol written."""
    plane, parts = _unnamed_levenshtein(length), []
    for bit, listed in enumerate(pairs):
        for read, written in map(list, listed.split()):
            arcs = np.flatnonzero((plane.output == bit) & ((plane.input == EPSILON) | (read == written)))
            labels = np.array([[_PENDING.labels[read]], [outputs.labels[written]]], np.int32)
            parts.append(
                np.vstack([plane.source[arcs], plane.target[arcs], labels.repeat(len(arcs), axis=1)])
            )
    source, target, input, output = np.hstack(parts)
    return Machine(
        inputs=_PENDING,
        outputs=outputs,
        source=source,
        target=target,
        input=input,
        output=output,
        final=plane.final,
    )


@lru_cache(maxsize=1)
def _unnamed_levenshtein(length: int) -> Machine:
    """The relation of `levenshtein`, built a place at a time. A state is twice the sum, plus `is_less`."""
    checks, states, first, arcs = check_places(length), np.zeros(1, np.int64), 0, []
    for place in range(1, length + 1):
        source, bit = np.divmod(np.arange(2 * len(states)), 2)
        total, is_less = np.divmod(states[source], 2)
        if place in checks[:-1]:
            is_less = np.where(bit == bool(length & place), is_less, 1 - bit)
        source, first = source + first, first + len(states)
        states, target = np.unique((total + place * bit) % (2 * length) * 2 + is_less, return_inverse=True)
        read = np.full(len(bit), EPSILON) if place in checks else bit
        arcs.append(np.array([source, first + target, read, bit], np.int32))
    final = np.full(first + len(states), -np.inf)
    final[first:][(states == 1) | (states == 0) & (length.bit_count() == 1)] = 0
    source, target, read, bit = np.hstack(arcs)
    return Machine(
        inputs=BITS, outputs=BITS, source=source, target=target, input=read, output=bit, final=final
    ).trim()


def interleaved_parity() -> Machine:
    """Appends two bases, so that the digits at odd places XOR to 0, as do those at even places.

    It detects one substitution, and with two reads or more narrows down an edit. It is coding scheme 2 of
    Ding et al. (2024, section 4.2).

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
    """The code with a `levenshtein` word in each bit plane of the 2 or 4 `symbols`."""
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
