import math
from collections import Counter

import pytest
from hypothesis import given
from random_machines import all_texts, brute_force, machines, texts

from machines import free, ids, marker_repeat, offset, two_bits
from wfst import BITS, InputError, NoPathError, Sequences


@given(machines(acyclic=True), texts(longest=2))
def test_apply_writes_the_output_of_the_best_path(machine, x):
    weights = {y: brute_force(machine, x, y, "tropical") for y in all_texts(BITS, 3)}
    if max(weights.values()) == 0:
        with pytest.raises(NoPathError):
            machine.apply(x)
    else:
        assert weights[machine.apply(x)] == pytest.approx(max(weights.values()))
        assert machine.apply_all(Sequences.from_texts([x], BITS)).texts() == [machine.apply(x)]


def test_apply_all_agrees_with_apply():
    code = two_bits() @ marker_repeat(2) @ offset(9)
    messages = [text for text in all_texts(BITS, 8) if len(text) % 2 == 0]
    assert code.apply_all(Sequences.from_texts(messages, BITS)).texts() == [code.apply(m) for m in messages]


def test_a_message_that_ends_too_soon_has_no_path():
    with pytest.raises(NoPathError, match="cannot stop after these 3 symbols"):
        two_bits().apply("010")
    with pytest.raises(NoPathError, match="input 2"):
        two_bits().apply_all(Sequences.from_texts(["01", "0"], BITS))


def test_a_foreign_symbol_is_named():
    with pytest.raises(InputError, match=r"symbol 2, 'x', is not in bits"):
        two_bits().apply("0x")


@pytest.mark.parametrize(
    "channel", [ids(0.2, 0.1, 0.15), free(2) @ ids(0.2, 0.1, 0.15)], ids=["normalised", "general"]
)
def test_samples_come_in_proportion_to_their_weight(channel):
    draws = 40_000
    for read, count in Counter(channel.sample("AC", draws, seed=1)).most_common(12):
        expected = draws * math.exp(channel.score("AC", read))
        assert abs(count - expected) < 4.5 * math.sqrt(expected)


def test_samples_keep_the_order_of_their_inputs():
    strands = ["ACG", "TTT", "ACG", "GGA"]
    assert free(3).sample_all(Sequences.from_texts(strands), seed=0).texts() == strands


def test_a_seed_repeats_its_samples():
    first, again, other = (ids(0.2).sample("ACGT" * 10, 3, seed=seed) for seed in (1, 1, 2))
    assert first == again != other
