"""Convolutional codes against polynomial multiplication."""

from fractions import Fraction

import numpy as np
import pytest

from machines import convolutional, two_bits
from machines.codes.convolutional import CODES, PATTERNS
from wfst import BITS, InputError, NoPathError, Sequences


def by_convolution(message, memory, generators, rows, start, end):
    bits = BITS.parse(start[::-1] + message + end[::-1])
    streams = [np.convolve(bits, BITS.parse(f"{int(g, 8):0{memory + 1}b}"), "valid") % 2 for g in generators]
    return "".join(
        str(stream[step])
        for step in range(len(message) + memory)
        for stream, row in zip(streams, rows, strict=True)
        if row[step % len(row)] == "1"
    )


def random_bits(count):
    return BITS.format(np.random.default_rng(count).integers(2, size=count))


@pytest.mark.parametrize(("memory", "rate"), [*((6, rate) for rate in PATTERNS), (8, Fraction(3, 4))])
def test_strands_are_punctured_convolutions_two_bits_a_base(memory, rate):
    generators, start = CODES[memory]
    code = convolutional(memory, rate=rate)
    for message in map(random_bits, range(20, 28)):
        bits = by_convolution(message, memory, generators, PATTERNS[rate], start, start[::-1])
        if len(bits) % 2:
            with pytest.raises(NoPathError):
                code.apply(message)
        else:
            assert code.apply(message) == two_bits().apply(bits)


@pytest.mark.parametrize("rows", [("1", "1", "1"), ("100", "101", "001")])
def test_any_generators_pattern_and_states(rows):
    generators, message = ("13", "15", "17"), random_bits(21)
    settings = {"generators": generators, "puncture": rows, "start": "110", "end": "010"}
    expected = by_convolution(message, 3, generators, rows, "110", "010")
    assert convolutional(3, **settings, symbols="01").apply(message) == expected
    assert convolutional(3, **settings, length=21).apply(message) == two_bits().apply(expected)


def test_the_reverse_complement_writes_the_other_strand():
    code, message = convolutional(6, rate=Fraction(5, 6)), random_bits(24)
    other = Sequences.from_texts([code.apply(message)]).reverse_complement().texts()[0]
    assert code.reverse_complement().apply(message[::-1]) == other


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"memory": 15}, "between 1 and 14"),
        ({"memory": 7}, "give generators"),
        ({"generators": ["19"]}, "octal"),
        ({"generators": ["777", "1"]}, "between 1 and 177"),
        ({"rate": Fraction(1, 3)}, "the rate is one of"),
        ({"puncture": ["10", "1"]}, "2 rows"),
        ({"puncture": ["0", "0"]}, "keeps between"),
        ({"start": "101"}, "6 bits"),
        ({"rate": Fraction(3, 4), "length": 2}, "half a base"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        convolutional(**settings)
