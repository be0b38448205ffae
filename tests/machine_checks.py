"""Machines that use every feature, and ways to compare machines."""

import copy
import math

import numpy as np
import pytest
from random_machines import all_texts, brute_force

from wfst import BITS, Alphabet, Arc, Final, Operation, Parameters, build


def ornate():
    """Awkward names and symbols, an impossible arc, expressions and all three kinds of constraint."""
    parameters = Parameters(
        {"p": 0.1, "q": 0.9, "stop": 1 / 3, "rate": 2.5, "spare": -7.0},
        groups=(("p", "q"),),
        probabilities=("stop",),
        rates=("rate",),
    )
    decay = Operation("exp", Operation("-", 0, "rate"))
    odd = 'é "quoted" \\ <b>\n'
    arcs = [
        Arc("a", "a", "0", "match", math.log(0.7), tie=("q", decay)),
        Arc("a", odd, "1", "gap", tie="p"),
        Arc("a", "a", "1", "", -math.inf),
        Arc(odd, "a", "", "", -1e-300, tie=(0.25, Operation("pow", "p", 2))),
        Arc(odd, "7", "0", "µ", -0.1),
    ]
    finals = [Final("a", -0.5, tie=Operation("-", 1, "stop")), "7"]
    outputs = Alphabet("events", ["match", "gap", "µ", "unused"])
    return build(arcs, start="a", finals=finals, inputs=BITS, outputs=outputs, parameters=parameters)


def assert_identical(first, second):
    assert (first.inputs, first.outputs, first.start) == (second.inputs, second.outputs, second.start)
    for column in ("source", "target", "input", "output", "fixed", "weight", "final"):
        np.testing.assert_array_equal(getattr(first, column), getattr(second, column), column)
    assert (first.names and list(first.names)) == (second.names and list(second.names))
    assert first.parameters == second.parameters
    assert (first.ties is None) == (second.ties is None)
    if first.ties:
        assert first.ties.factors == second.ties.factors
        rows = [[[n for n in row if n >= 0] for row in m.ties.slots.tolist()] for m in (first, second)]
        assert rows[0] == rows[1]


def assert_same_weights(first, second, semiring="log", longest=2, rel=1e-7):
    for x in all_texts(first.inputs, longest):
        for y in all_texts(first.outputs, longest):
            expected = brute_force(first, x, y, semiring)
            assert brute_force(second, x, y, semiring) == pytest.approx(expected, rel=rel, abs=1e-30), (x, y)


def mutated(document, rng):
    """A JSON document with one value removed or replaced."""
    document = copy.deepcopy(document)
    parent, key, node = None, None, document
    while isinstance(node, list | dict) and node and (parent is None or rng.random() < 0.8):
        parent, key = node, rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        node = parent[key]
    if rng.random() < 0.2:
        del parent[key]
    else:
        parent[key] = rng.choice(
            [None, True, -1, 0, 1, 0.5, 10**400, "", "0", "p", "-inf", [], {}, ["log", 2], [[]]]
        )
    return document
