import math

import numpy as np
import pytest
from hypothesis import given
from random_machines import all_texts, brute_force, machines, texts

from machines import free, ids, literal, two_bits
from wfst import BITS, DNA, Alphabet, Arc, InputError, LimitError, Machine, build


def probability(machine, x, y):
    return math.exp(machine.score(x, y))


def splits(text):
    return [(text[:cut], text[cut:]) for cut in range(len(text) + 1)]


@pytest.mark.parametrize("semiring", ["log", "tropical"])
@given(machines(), texts(), texts())
def test_score_equals_brute_force(semiring, machine, x, y):
    assert math.exp(machine.score(x, y, semiring=semiring)) == pytest.approx(
        brute_force(machine, x, y, semiring)
    )


@given(machines(acyclic=True), machines(), texts(longest=2), texts(longest=2))
def test_composition_sums_over_the_middle_string(left, right, x, y):
    expected = sum(
        brute_force(left, x, middle) * brute_force(right, middle, y) for middle in all_texts(BITS, 3)
    )
    assert probability(left @ right, x, y) == pytest.approx(expected)


@given(machines(), machines(), texts(), texts())
def test_union_adds(first, second, x, y):
    assert probability(first | second, x, y) == pytest.approx(
        brute_force(first, x, y) + brute_force(second, x, y)
    )


@given(machines(), machines(), texts(), texts())
def test_concatenation_sums_over_splits(first, second, x, y):
    expected = sum(
        brute_force(first, a, c) * brute_force(second, b, d) for a, b in splits(x) for c, d in splits(y)
    )
    assert probability(first + second, x, y) == pytest.approx(expected)


@given(machines(epsilons=False), texts(), texts())
def test_closure_is_nothing_or_the_machine_and_then_the_closure(machine, x, y):
    machine = machine.replace(final=machine.final - 1)
    star, plus = machine.closure(), machine.closure(at_least_once=True)
    assert probability(plus, x, y) == pytest.approx(brute_force(machine + star, x, y))
    assert probability(star, x, y) == pytest.approx((x == y == "") + brute_force(plus, x, y))


@given(machines(), texts(), texts())
def test_invert_reverse_trim_and_unroll_keep_weights(machine, x, y):
    expected = pytest.approx(brute_force(machine, x, y))
    assert probability(machine.invert(), y, x) == expected
    assert probability(machine.reverse(), x[::-1], y[::-1]) == expected
    assert probability(machine.trim(), x, y) == expected
    assert probability(machine.unroll(len(x)), x, y) == expected
    assert probability(machine.unroll(len(x) + 1), x, y) == 0


@given(machines(acyclic=True), texts())
def test_projection_sums_out_the_other_side(machine, x):
    others = all_texts(BITS, 3)
    assert probability(machine.project("input"), x, x) == pytest.approx(
        sum(brute_force(machine, x, y) for y in others)
    )
    assert probability(machine.project("output"), x, x) == pytest.approx(
        sum(brute_force(machine, y, x) for y in others)
    )


def test_reverse_complement_turns_only_the_dna_side():
    assert (literal("AAC") + two_bits()).reverse_complement().apply("1000") == "GTGTT"
    with pytest.raises(InputError, match="no complement"):
        free(2, symbols="01").reverse_complement()


def test_trim_drops_dead_and_unreachable_states():
    arcs = [Arc("a", "b", "0"), Arc("a", "dead", "1"), Arc("lost", "b", "1")]
    trimmed = build(arcs, start="a", finals=["b"], inputs=BITS, outputs=BITS).trim()
    assert (list(trimmed.names), trimmed.arc_count) == (["a", "b"], 1)


def test_machines_meet_by_symbol_not_by_label():
    backwards = Alphabet("backwards", "TGCA")
    copy = build([Arc(0, 0, b, b) for b in "ACGT"], start=0, finals=[0], inputs=backwards, outputs=backwards)
    assert (two_bits() @ copy).apply("0001") == "AC"


def test_alphabets_that_cannot_meet_are_both_shown():
    with pytest.raises(InputError, match=r"writes dna \{A C G T\} but the second reads bits \{0 1\}"):
        two_bits() @ two_bits()


def test_composition_stops_at_the_limit_and_points_to_the_decoder():
    with pytest.raises(LimitError, match=r"100 states.*on the fly"):
        free(500).compose(ids(), limit=100)


def test_composed_states_are_named_by_their_parts():
    assert (two_bits() @ ids()).state_name(0) == "even | ids"


def test_ties_survive_the_algebra():
    def assembled(channel):
        return ((free(2) @ channel).reverse() + channel | channel.invert()).trim()

    moved = assembled(ids(0.1, 0.1, 0)).with_parameters({"copy": 0.5, "sub": 0.2, "ins": 0.1, "del": 0.2})
    assert moved.score("ACG", "AG") == pytest.approx(assembled(ids(0.2, 0.1, 0.2)).score("ACG", "AG"))


def test_models_that_disagree_keep_their_parameters_apart():
    both = ids(sub=0.1) @ ids(sub=0.2)
    assert (both.parameters.values["sub"], both.parameters.values["sub_2"]) == (0.1, 0.2)
    assert both.score("AC", "AG") == pytest.approx(
        (ids(sub=0.1).untied() @ ids(sub=0.2).untied()).score("AC", "AG")
    )


@pytest.mark.parametrize(("weight", "semiring"), [(0.0, "log"), (0.5, "log"), (0.5, "tropical")])
def test_a_divergent_silent_cycle_is_named(weight, semiring):
    arcs = [Arc("a", "b", weight=weight), Arc("b", "a")]
    with pytest.raises(InputError, match=r"cycle through state .*\b[ab]\b.* diverges"):
        build(arcs, start="a", finals=["a"], inputs=BITS, outputs=BITS).score("", "", semiring=semiring)


def test_a_machine_cannot_be_changed():
    machine = ids()
    with pytest.raises(AttributeError):
        machine.start = 0
    with pytest.raises(ValueError, match="read-only"):
        machine.weight[0] = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": [1]}, "arc 0 has the unknown target state 1"),
        ({"output": [4]}, "arc 0 has the unknown output label 4"),
        ({"weight": [np.nan]}, "arc 0 has the log weight nan"),
        ({"start": 1}, "start state 1"),
    ],
)
def test_the_constructor_names_what_is_wrong(change, message):
    sound = {"source": [0], "target": [0], "input": [0], "output": [0], "final": [0.0]}
    with pytest.raises(InputError, match=message):
        Machine(inputs=DNA, outputs=DNA, **{**sound, **change})
