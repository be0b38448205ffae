import json
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from machines import mixed_radix, naive_radix
from machines.codes.digits import DIGITS
from wfst import Arc, InputError, build


def with_radices(converter, radices):
    """The converter in front of a machine that takes the given radices, round and round."""
    arcs = [
        Arc(place, (place + 1) % len(radices), digit, digit)
        for place, radix in enumerate(radices)
        for digit in DIGITS[radix]
    ]
    digits = converter.outputs
    return converter @ build(arcs, start=0, finals=range(len(radices)), inputs=digits, outputs=digits)


def bit_strings(*lengths):
    return ["".join(bits) for length in lengths for bits in product("01", repeat=length)]


TABLE_1 = {
    2: (1.125, 0.875, 0.625),
    3: (1.042, 0.6667, 0.6667),
    4: (1.016, 0.7344, 0.5156),
    5: (1.006, 0.6687, 0.6),
    6: (1.003, 0.6667, 0.5026),
}


@pytest.mark.parametrize("block", TABLE_1)
def test_digits_per_bit_are_those_of_table_1(block):
    codes = [with_radices(mixed_radix(block), [radix]) for radix in DIGITS]
    rates = [np.mean([len(code.apply(word)) for word in bit_strings(block)]) / block for code in codes]
    assert rates == pytest.approx(TABLE_1[block], abs=0.0005)


def test_two_bit_blocks_get_the_words_of_the_authors_machine(shared):
    states = json.loads((shared / "data/dnastore/mixradar2.json").read_text())["state"]
    ours = mixed_radix(2)
    for radices in product(DIGITS, repeat=3):
        code = with_radices(ours, radices)
        for word in bit_strings(2):
            state, digits = next(state for state in states if state["id"] == f"W{word}"), ""
            while state["id"] != "S":
                arc = next(arc for arc in state["trans"] if arc["out"] in DIGITS[radices[len(digits)]])
                state, digits = states[arc["to"]], digits + arc["out"]
            assert code.apply(word) == digits


def test_the_naive_converter_is_figure_2():
    trits = with_radices(naive_radix(flush="zero"), [3])
    assert [trits.apply(word) for word in ("00", "01", "1", "0", "", "1010")] == [
        "x",
        "y",
        "z",
        "x",
        "",
        "zyx",
    ]
    assert with_radices(naive_radix(flush="zero"), [4, 2]).apply("101" + "1") == "rjr"
    assert with_radices(naive_radix(), [4]).apply("10" + "0") == "rq"


@pytest.mark.parametrize("radices", [[2], [3], [4], [2, 3, 4], [4, 4, 3, 2, 3]])
@pytest.mark.parametrize("block", [None, 1, 2, 3, 5])
def test_no_two_messages_share_their_digits(block, radices):
    code = with_radices(mixed_radix(block) if block else naive_radix(), radices)
    messages = bit_strings(*range(9))
    assert len({code.apply(message) for message in messages}) == len(messages)


def test_merging_leaves_no_two_writers_alike():
    machine = mixed_radix(5)
    rows = np.column_stack([machine.output, machine.target])
    writers = [rows[machine.source == state].tobytes() for state in set(machine.source[machine.output >= 0])]
    assert len(set(writers)) == len(writers)


def test_a_float_and_its_fraction_give_one_machine():
    assert np.array_equal(mixed_radix(4, nu=0.01).output, mixed_radix(4, nu=Fraction(1, 100)).output)


@pytest.mark.parametrize("options", [{"block": 0}, {"block": 11}, {"nu": 0}, {"nu": 1}, {"controls": 27}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match="must"):
        mixed_radix(**options)
