import math

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from machine_checks import assert_identical, ornate
from random_machines import machines, texts

from machines import ids, two_bits
from wfst import BITS, DNA, InputError, Machine

pynini = pytest.importorskip("pynini")


def score_by_pynini(fst, x, y):
    x, y = (pynini.accep(text, arc_type=fst.arc_type()) for text in (x, y))
    paths = x @ fst @ y
    if paths.num_states() == 0:
        return -math.inf
    return -float(pynini.shortestdistance(paths, delta=1e-12, reverse=True)[paths.start()])


@pytest.mark.parametrize(("semiring", "arc_type"), [("log", "log64"), ("tropical", "standard")])
@settings(max_examples=settings().max_examples // 2)
@given(first=machines(), second=machines(), x=texts(), y=texts())
def test_the_algebra_equals_pynini_s(first, second, x, y, semiring, arc_type):
    a, b = first.to_pynini(arc_type=arc_type), second.to_pynini(arc_type=arc_type)
    pairs = [(first, a), (first @ second, a @ b), (first | second, a | b), (first + second, a + b)]
    if first.score("", "") < -0.1:  # otherwise the closure diverges
        pairs += [(first.closure(), a.star), (first.closure(at_least_once=True), a.plus)]
    for ours, theirs in pairs:
        expected = score_by_pynini(theirs, x, y)
        assert ours.score(x, y, semiring=semiring) == pytest.approx(expected, rel=1e-5, abs=1e-5)


@given(machines())
def test_pynini_round_trip_keeps_every_bit(machine):
    fst = machine.to_pynini()
    assert fst.verify()
    assert_identical(machine, Machine.from_pynini(fst))


def test_pynini_round_trip_loses_only_names_and_ties():
    assert_identical(ornate().untied().replace(names=None), Machine.from_pynini(ornate().to_pynini()))


def test_pynini_s_strings_meet_our_machines():
    assert ("0010" @ two_bits().to_pynini(arc_type="standard")).string() == "AG"
    machine = Machine.from_pynini(pynini.cross("01", pynini.accep("GAT", weight=2)))
    assert (machine.inputs, machine.outputs, machine.score("01", "GAT")) == (BITS, DNA, -2)
    assert Machine.from_pynini(pynini.Fst()).score("", "") == -math.inf


@given(machines())
def test_networkx_round_trip_keeps_every_bit(machine):
    assert_identical(machine, Machine.from_networkx(machine.to_networkx()))


def test_a_graph_survives_graphml(tmp_path):
    machine = (two_bits() @ ids()).untied()
    networkx.write_graphml(machine.to_networkx(), tmp_path / "m.graphml")
    assert_identical(machine, Machine.from_networkx(networkx.read_graphml(tmp_path / "m.graphml")))


def test_a_graph_made_by_hand():
    graph = networkx.DiGraph()
    graph.add_edge("a", "b", input="0", output="T", log_weight=np.float32(-1))
    graph.add_edge("b", "a", output="G")
    with pytest.raises(InputError, match="start"):
        Machine.from_networkx(graph)
    graph.graph["start"], graph.nodes["a"]["final"] = "a", 0
    assert Machine.from_networkx(graph).score("00", "TGTG") == -2
    graph.nodes["a"]["final"] = True
    with pytest.raises(InputError, match="'a' in the graph: True is not a log weight"):
        Machine.from_networkx(graph)
