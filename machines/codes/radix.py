"""Converters from bits to digits of whatever radix the next machine asks for."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Literal

from machines.codes.digits import DIGITS, bit_alphabet, control_symbols, digit_alphabet
from wfst import Arc, InputError, Machine, build

_LARGEST_BLOCK = 10
_FLUSH = "$"
_READY, _FLUSHED = "ready", "flushed"

_NAIVE_WORDS = {2: ("0", "1"), 3: ("00", "01", "1"), 4: ("00", "01", "10", "11")}


def naive_radix(*, flush: Literal["mark", "zero"] = "mark", controls: int = 0) -> Machine:
    """Bits to digits: one bit for radix 2, two for 4, and 00, 01 or 1 for 3 (Holmes 2016, Figure 2).

    The end of the message, or one of the `controls` symbols A, B, ..., may leave a digit half chosen.
    The paper's flush, "zero", completes it with a 0, which a decoder cannot tell from data. "mark" always
    appends a 1 first: that costs at most a digit, and no two messages share a strand.

    >>> from machines import de_bruijn
    >>> code = naive_radix(flush="zero") @ de_bruijn(k=2)
    >>> code.apply("1110") == code.apply("11100")
    True
    """
    if flush not in ("mark", "zero"):
        raise InputError(f"flush must be mark or zero, not {flush!r}")
    arcs = [Arc(_READY, bit, bit) for bit in "01"]
    for radix, words in _NAIVE_WORDS.items():
        digit = dict(zip(words, DIGITS[radix], strict=True))
        arcs += [Arc(word[:-1] or _READY, _READY, word[-1], digit[word]) for word in words]
        for waiting in dict.fromkeys(["", *(word[:-1] for word in words)]):
            if padded := waiting + ("1" if flush == "mark" else ""):
                last = digit.get(padded) or digit[padded + "0"]
                arcs.append(Arc(waiting or _READY, _FLUSHED, output=last))
    return _converter(arcs, [_FLUSHED] if flush == "mark" else [_READY, _FLUSHED], controls)


def mixed_radix(block: int = 2, *, nu: Fraction | float | None = None, controls: int = 0) -> Machine:
    """Bits to digits by arithmetic coding of `block` bits at a time (Holmes 2016, Algorithm 1).

    A block has an output for every sequence of radices, and the machine behind it picks one. A block cut
    short by the end of the message, or by one of the `controls` symbols A, B, ..., has a longer word of its
    own. `nu` is the probability given to such a cut at each bit: by default 1/100 up to 3 bits and
    1/1000 above, as in the paper's Table 1.

    >>> from machines import de_bruijn
    >>> code = mixed_radix(block=6) @ de_bruijn(k=2)
    >>> code.invert().apply(code.apply("0110100"))
    '0110100'
    """
    if not 1 <= block <= _LARGEST_BLOCK:
        raise InputError(f"the block must have 1 to {_LARGEST_BLOCK} bits, not {block}")
    if nu is None:
        nu = Fraction(1, 100 if block <= 3 else 1000)
    if not 1e-6 <= nu < 1:
        raise InputError(f"nu must be at least 0.000001 and below 1, not {nu}")
    points = _points(block, Fraction(str(nu)))  # by way of its text, 0.01 is exactly 1/100
    arcs: list[Arc] = []
    entry = _add_writers(points, arcs)
    readers = []
    for word in ("".join(bits) for length in range(block) for bits in product("01", repeat=length)):
        readers += [Arc(word or _READY, entry.get(word + bit, word + bit), bit) for bit in "01"]
        if word:
            readers.append(Arc(word, entry[word + _FLUSH]))
    return _converter(readers + arcs, [_READY, _FLUSHED] if block > 1 else [_READY], controls)


def _converter(arcs: list[Arc], resting: list[str], controls: int) -> Machine:
    """Only in a resting state may the input stop, or a control symbol pass."""
    arcs = arcs + [Arc(state, _READY, s, s) for state in resting for s in control_symbols(controls)]
    inputs, outputs = bit_alphabet(controls), digit_alphabet(controls)
    return build(arcs, start=_READY, finals=resting, inputs=inputs, outputs=outputs)


def _points(block: int, nu: Fraction) -> dict[str, Fraction]:
    """The midpoint of each word's interval, likeliest word first.

    The paper's word for an empty block has its share too, though nothing needs to write it. An interval
    shrinks to the cells that its outputs use, and the later words share what that frees.
    """
    probability = {
        "".join(bits) + _FLUSH * (length < block): ((1 - nu) / 2) ** length * (nu if length < block else 1)
        for length in range(block + 1)
        for bits in product("01", repeat=length)
    }
    points, low, left = {}, Fraction(0), sum(probability.values())
    for word in sorted(probability, key=lambda word: -probability[word]):
        high = low + (1 - low) * probability[word] / left
        points[word] = (low + high) / 2
        low, left = max(_cell_tops(low, high)), left - probability[word]
    return points


def _cell_tops(low: Fraction, high: Fraction) -> Iterator[Fraction]:
    """The upper end of each cell around the midpoint that is the first on its path to fit the interval.

    Digits cut [0, 1) into as many cells as the product of their radices, whatever their order. Visiting
    each product once turns the algorithm's exponential tree into a small graph.
    """
    point, products = (low + high) / 2, [1]
    for cells in products:
        cell = math.floor(point * cells)
        if low * cells <= cell and cell + 1 <= high * cells:
            yield Fraction(cell + 1, cells)
        else:
            products += [cells * radix for radix in DIGITS if cells * radix not in products]


def _add_writers(points: dict[str, Fraction], arcs: list[Arc]) -> dict[str, str]:
    """Add the states that write each word's point, and return the first of them for each word.

    Pruning: a word stops once no other word's point is in its cell. Merging: states with the same
    arcs are one state.
    """
    ordered = list(points.values())
    states: dict[tuple[tuple[str, str], ...], str] = {}

    @cache
    def writer(word: str, cells: int) -> str:
        point = points[word]
        cell, place = math.floor(point * cells), bisect_left(ordered, point)
        if sum(math.floor(near * cells) == cell for near in ordered[max(place - 1, 0) : place + 2]) == 1:
            return _FLUSHED if word.endswith(_FLUSH) else _READY
        moves = tuple(
            (digits[math.floor(point * cells * radix) % radix], writer(word, cells * radix))
            for radix, digits in DIGITS.items()
        )
        if moves not in states:
            states[moves] = f"{''.join(digit for digit, _ in moves)} {len(states)}"
            arcs.extend(Arc(states[moves], target, output=digit) for digit, target in moves)
        return states[moves]

    return {word: writer(word, 1) for word in points if word != _FLUSH}
