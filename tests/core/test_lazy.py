"""A lazy machine does what the same machine does with its states listed."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lazy_machines import as_lazy
from random_machines import brute_force, machines, texts
from tree_codes import tree_code

from machines import ids, literal, two_bits
from wfst import (
    BITS,
    DNA,
    Arc,
    Arcs,
    Final,
    Finals,
    InputError,
    LimitError,
    NoPathError,
    Sequences,
    cascade,
    explore,
    lazy,
    machine_from_specs,
)
from wfst.core import lazy_machine, unfolding

words = texts(BITS, 3)
forms = st.booleans()


@given(
    left=machines(),
    right=machines(),
    x=words,
    y=words,
    sides=st.sampled_from([(1, 0), (0, 1), (1, 1)]),
    batched=forms,
)
def test_composition_and_concatenation_on_either_side(left, right, x, y, sides, batched):
    a = as_lazy(left, batched) if sides[0] else left
    b = as_lazy(right, not batched) if sides[1] else right
    for found, expected in ((a @ b, left @ right), (a + b, left + right)):
        assert found.is_lazy
        assert math.exp(found.score(x, y)) == pytest.approx(brute_force(expected, x, y), rel=1e-6)


@settings(max_examples=30)
@given(stages=st.tuples(machines(), machines()), x=words, y=words)
def test_a_cascade_weighs_as_the_composition_does_between_primers_and_after_pickling(stages, x, y):
    primer, listed = literal("1", symbols=BITS), stages[0] @ stages[1]
    primed = pickle.loads(pickle.dumps(primer + cascade(*stages) + primer))
    assert primed.is_lazy and primed.score(x, f"1{y}1") == pytest.approx(listed.score(x, y))


@given(machine=machines(), x=words, y=words, batched=forms)
def test_inversion_projection_and_expansion(machine, x, y, batched):
    unlisted = as_lazy(machine, batched)
    assert unlisted.invert().score(y, x) == pytest.approx(machine.score(x, y))
    assert unlisted.project("input").score(x, x) == pytest.approx(machine.project("input").score(x, x))
    assert unlisted.unroll(2).score(x, y) == pytest.approx(machine.unroll(2).score(x, y))
    assert not unlisted.expand().is_lazy and unlisted.expand().score(x, y) == pytest.approx(
        machine.score(x, y)
    )
    assert unlisted.reverse().score(x[::-1], y[::-1]) == pytest.approx(machine.score(x, y))


@given(machine=machines(), messages=st.lists(words, max_size=4), batched=forms)
def test_apply_takes_a_best_path(machine, messages, batched):
    unlisted, batch = as_lazy(machine, batched), Sequences.from_texts(messages, BITS)
    try:
        expected = machine.apply_all(batch).texts()
    except NoPathError:
        with pytest.raises(NoPathError):
            unlisted.apply_all(batch)
        return
    for message, found, best in zip(messages, unlisted.apply_all(batch).texts(), expected, strict=True):
        for output in (found, unlisted.apply(message)):
            assert machine.score(message, output, semiring="tropical") == pytest.approx(
                machine.score(message, best, semiring="tropical")
            )


def test_arcs_of_several_symbols_are_spread_as_explore_spreads_them():
    def rule(state):
        yield Final(state)
        yield from (Arc(state, 1 - state, a, b) for a, b in (("0", "ACG"[state:]), ("10", ""), ("11", "TT")))

    unlisted, whole = (make(0, rule, inputs=BITS, outputs=DNA) for make in (lazy, explore))
    assert unlisted.apply("0110100") == whole.apply("0110100") == "ACGTTACGACG"


def test_samples_of_a_huge_code_through_a_channel_have_its_rates():
    code, message = tree_code(30, 5), "01" * 15
    strand, reads = code.apply(message), (code @ ids(0.1, 0, 0)).sample(message, 300, seed=1)
    wrong = np.mean([a != b for read in reads for a, b in zip(read, strand, strict=True)])
    assert wrong == pytest.approx(0.1, abs=0.015)


def test_a_known_message_length_passes_through_the_algebra():
    code = tree_code(30, 5)
    assert (literal("AC") + code @ ids() + literal("T")).length == code.length == 30
    assert (two_bits().invert() @ code).length is None and (two_bits().invert() @ code).unroll(
        15
    ).length == 15


def test_what_needs_every_state_stops_at_a_limit_and_says_what_works(monkeypatch):
    monkeypatch.setattr(lazy_machine, "UNASKED_LIMIT", 500)
    for operation in (lambda code: code.state_count, lambda code: code.reverse(), lambda code: code | code):
        with pytest.raises(LimitError, match=r"needs all the states.* 500; .*decoded"):
            operation(tree_code(30, 5))
    with pytest.raises(LimitError, match="limit of 100 states"):
        tree_code(30, 5).expand(limit=100)
    with pytest.raises(LimitError, match="read nothing must come to an end"):
        lazy(0, lambda n: [Arc(n, n + 1)], inputs=BITS, outputs=BITS).apply("")


def test_a_drawing_shows_a_neighbourhood_and_says_so():
    code = tree_code(30, 5)
    assert "of the start" in code.draw().dot and "lazy" in code.draw().dot
    assert code.neighbourhood(depth=3).state_count == 15
    assert code.neighbourhood((4, 77), 1).state_name(0) == "4,77"
    assert "4,77" in code.draw(around=(4, 77), depth=2).dot
    with pytest.raises(InputError, match="not a state"):
        code.draw(around="somewhere")


@pytest.mark.parametrize("kind", [np.int64, object])
def test_equal_states_and_only_those_become_one(kind):
    states = np.array(list(itertools.product([0, 1, -(2**63), 2**62], repeat=4)) * 2, kind)
    found, place = unfolding.distinct(states)
    assert len(found) == 256 and (found[place] == states).all()


@pytest.mark.parametrize(
    ("rule", "batched", "message"),
    [
        (lambda state: [(state, state)], False, "must yield Arc and Final"),
        (lambda state: [Arc(state, state, "0", "0", tie="p")], False, "without ties"),
        (lambda state: [Arc(state, state, "0", "X")], False, "'X', is not in bits"),
        (lambda state: [Arc(state, state, "0", "0", math.nan)], False, "inf or nan"),
        (lambda states: [Arc(0, 0)], True, "must yield Arcs and Finals"),
        (lambda states: [Arcs(slice(None), states, 0, 2)], True, "neither EPSILON nor a position"),
        (lambda states: [Arcs(slice(None), (1, 2, 3))], True, "do not fit its 1 x 1 states"),
        (lambda states: [Arcs(slice(None), states / 2)], True, "do not fit"),
        (lambda states: [Finals([5])], True, "Finals do not fit"),
    ],
)
def test_a_faulty_rule_is_named(rule, batched, message):
    with pytest.raises(InputError, match=message):
        lazy(0, rule, inputs=BITS, outputs=BITS, batched=batched).apply("0")


def test_specs_that_begin_with_a_lazy_code_are_composed_lazily():
    message, code = "01" * 32, machine_from_specs(["hedges:length=64"])
    primed = machine_from_specs([code, literal("ACGT") + ids(0, 0, 0)])
    assert primed.is_lazy
    assert primed.apply(message) == "ACGT" + code.apply(message)
