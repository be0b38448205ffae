"""Convolutional codes against polynomial multiplication."""

from fractions import Fraction

import numpy as np
import pytest

from machines import convolutional, ids, two_bits
from machines.codes.convolutional import CODES, PATTERNS
from wfst import BITS, Decoder, InputError, NoPathError, Sequences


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
        ({"memory": 63}, "between 1 and 62"),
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


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize(
    ("memory", "rows", "lengths"),
    [(15, ("1", "1", "1"), [6, 7]), (24, ("101", "110"), [6, 7, 8]), (62, ("100", "100", "110"), [7])],
)
def test_a_long_register_is_a_lazy_machine_with_the_same_strands(memory, rows, lengths, fixed):
    rng, start = np.random.default_rng(memory), random_bits(memory)
    generators = [f"{int(mask) | 1 << memory:o}" for mask in rng.integers(1 << memory, size=len(rows))]
    for message in map(random_bits, lengths):
        bits = by_convolution(message, memory, generators, rows, start, start[::-1])
        settings = {
            "generators": generators,
            "puncture": rows,
            "start": start,
            "length": len(message) if fixed else None,
        }
        assert convolutional(memory, symbols="01", **settings).apply(message) == bits
        if len(bits) % 2 == 0:
            assert convolutional(memory, **settings).apply(message) == two_bits().apply(bits)
        else:
            with pytest.raises(InputError if fixed else NoPathError):
                convolutional(memory, **settings).apply(message)


@pytest.mark.parametrize("length", [None, 60])
def test_a_long_register_is_decoded(length):
    code, message = convolutional(23, generators=["51202215", "66575563"], length=length), random_bits(60)
    strand = code.apply(message)
    assert (
        code.is_lazy
        and Decoder(code, ids()).best(strand[:20] + strand[21:50] + "T" + strand[50:], 1, 60)[0].message
        == message
    )
