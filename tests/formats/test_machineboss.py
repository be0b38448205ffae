import json
import math
import warnings

import pytest
from hypothesis import given
from machine_checks import assert_same_weights, ornate
from random_machines import machines

from machines import free, ids, two_bits
from wfst import Alphabet, InputError, LimitError, LossWarning, load


@pytest.fixture
def boss(tmp_path):
    def loaded(document, **parameters):
        (tmp_path / "boss.json").write_text(json.dumps(document))
        return load(tmp_path / "boss.json", parameters=parameters)

    return loaded


def step(read="", written="", **more):
    return {"state": [{"id": "S", "trans": [{"in": read, "out": written, "to": "E", **more}]}, {"id": "E"}]}


@pytest.mark.filterwarnings("ignore:.*do not sum to 1")
def test_scores_equal_machine_boss_s(shared):
    folder = shared / "data/machineboss"
    cases = [json.loads(line) for line in (folder / "expected.jsonl").read_text().splitlines()]
    assert len(cases) > 60
    for case in cases:
        machine = load(folder / case["machine"], parameters=case["params"])
        assert machine.score(case["input"], case["output"]) == pytest.approx(case["log_weight"], abs=0.002), (
            case
        )


A, B = step("a", "A", weight=0.5), step("b", "G", weight=0.25)


@pytest.mark.parametrize(
    ("document", "probabilities"),
    [
        ({"compose-sum": [A, step("A", "z", weight=0.1)]}, {("a", "z"): 0.05}),
        ({"compose": [step("a"), step("", "z")]}, {("a", "z"): 1}),
        ({"compose": [A, B]}, {("a", "G"): 0}),
        ({"concat": [A, B]}, {("ab", "AG"): 0.125, ("a", "A"): 0}),
        ({"union": [A, {"union": [A, B]}]}, {("a", "A"): 1, ("b", "G"): 0.25}),
        (
            {"intersect": [{"star": step("a", weight=0.5)}, step("a", weight=3)]},
            {("a", ""): 1.5, ("aa", ""): 0},
        ),
        ({"loop": [A, B]}, {("a", "A"): 0.5, ("aba", "AGA"): 1 / 16, ("ab", "AG"): 0, ("", ""): 0}),
        ({"opt": A}, {("", ""): 1, ("a", "A"): 0.5, ("aa", "AA"): 0}),
        ({"star": A}, {("", ""): 1, ("aa", "AA"): 0.25}),
        ({"plus": A}, {("", ""): 0, ("aa", "AA"): 0.25}),
        ({"plus": step(weight=0.2)}, {("", ""): 0.25}),
        ({"reverse": {"concat": [A, B]}}, {("ba", "GA"): 0.125}),
        ({"revcomp": {"concat": [step("A", "A"), B]}}, {("bA", "CT"): 0.25}),
        ({"revcomp": {"concat": [A, step("", "U")]}}, {("a", "AU"): 0.5}),
        ({"transpose": A}, {("A", "a"): 0.5}),
        ({"merge": {"eliminate": A}}, {("a", "A"): 0.5}),
    ],
)
def test_operators(boss, document, probabilities):
    machine = boss(document)
    assert {pair: math.exp(machine.score(*pair)) for pair in probabilities} == pytest.approx(probabilities)


@pytest.mark.parametrize(
    ("weight", "value"),
    [
        ({"geomsum": "p"}, 1.25),
        ({"pow": [{"not": "p"}, 2]}, 0.64),
        ({"*": [-1, {"log": "p"}]}, math.log(5)),
        ({"*": [{"/": ["p", 4]}, {"+": [True, False]}]}, 0.05),
        ({"expr": "1 - $p - $p / 2 * 3"}, 0.5),
        ({"expr": "!$p^2 + 2.5e-1"}, 0.89),
        ({"expr": "e^-$p * exp(log((2)))"}, 2 * math.exp(-0.2)),
        ({"expr": "2^-1*$twice"}, 0.2),
    ],
)
def test_weights_follow_their_parameters(boss, weight, value):
    defs = {"twice": {"expr": "$p + $p"}}
    machine = boss({**step(weight=weight), "defs": defs}, p=0.1)
    assert math.exp(machine.with_parameters({"p": 0.2}).score("", "")) == pytest.approx(value)


def test_ids_may_be_any_json_and_defs_are_shared_and_replaceable(boss):
    first = {"state": [{"trans": [{"to": {"b": 1, "a": [2]}, "expr": "$p"}]}, {"id": {"a": [2], "b": 1}}]}
    document = {"concat": [first, {**step(weight="p"), "defs": {"p": 0.5}, "cons": {"prob": ["p", "other"]}}]}
    assert boss(document).score("", "") == pytest.approx(math.log(0.25))
    assert boss(document, p=0.1).score("", "") == pytest.approx(math.log(0.01))
    assert boss(document).parameters.probabilities == ("p",)


def test_values_that_break_a_norm_are_used_with_a_warning(boss):
    document = {**step(weight="p"), "cons": {"norm": [["p", "q"]]}}
    assert boss(document, p=0.5, q=0.5).parameters.groups == (("p", "q"),)
    with pytest.warns(LossWarning, match="p, q do not sum to 1"):
        assert boss(document, p=0.5, q=0.1).score("", "") == math.log(0.5)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (
            {"star": {"union": [A, step(to="F")]}},
            r'star.union\[1\]: state\[0\] \("S"\), trans\[0\]: unknown state "F"',
        ),
        (step(to=2), r"trans\[0\]: unknown state 2"),
        (step(weight=-0.5), r"trans\[0\]: the weight -0.5 is -0.5, not a probability"),
        (step(weight={"/": [1, 0]}), "is nan, not a probability"),
        (step(weight="p"), r"trans\[0\]: parameter 'p' has no value"),
        (step(wieght=2), 'did you mean "weight"'),
        (step(expr="__import__('os')"), "character 1: expected a number"),
        (step(expr="(1 + 2"), r"character 7: expected .* or \)"),
        (
            {**step(weight="a"), "defs": {"a": "b", "b": {"not": "a"}}},
            'defs "b": "a" is defined by way of itself',
        ),
        ({"union": [{**A, "defs": {"p": 1}}, {**A, "defs": {"p": 2}}]}, "defined differently"),
        ({**A, "defs": {"r": -1}, "cons": {"rate": ["r"]}}, "cons: parameter r is -1"),
        ({"star": step()}, "silent cycle through state"),
        ({"intersect": [A, A]}, "intersect: only machines with no output"),
        ({"state": [{"n": 1}]}, "numbered in order"),
    ],
)
def test_a_refusal_names_the_place(boss, document, message):
    with pytest.raises(InputError, match=f"boss.json: .*{message}"):
        boss(document)


def nested(key, inner, depth):
    for _ in range(depth):
        inner = {key: inner}
    return inner


@pytest.mark.parametrize(
    "document",
    [
        {
            **step(weight="d60"),
            "defs": {"d0": 1, **{f"d{n + 1}": {"*": [f"d{n}", f"d{n}"]} for n in range(60)}},
        },
        {**step(weight="d0"), "defs": {f"d{n}": f"d{n + 1}" for n in range(5000)}},
        step(weight=nested("not", 1, 150)),
        step(expr="(" * 5000),
        step(expr="+".join("1" * 5000)),
        nested("opt", A, 150),
    ],
)
def test_what_would_blow_up_meets_a_limit(boss, document):
    with pytest.raises(LimitError, match="limit"):
        boss(document)


def test_the_limits_themselves_can_be_reached(boss):
    deepest = step(expr="(" * 99 + "1" + ")" * 99)
    assert boss(nested("reverse", deepest, 100)).score("", "") == 0
    machine = boss(nested("reverse", step(weight=nested("not", "p", 98)), 100), p=0.25)
    assert machine.score("", "") == pytest.approx(math.log(0.25))


@given(machine=machines())
def test_export_keeps_every_weight(machine, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "exported.json"
    machine = machine.replace(start=machine.state_count // 2)
    with warnings.catch_warnings(action="ignore", category=LossWarning):
        machine.save(path, format="machineboss")
    assert_same_weights(machine, load(path), longest=1, rel=1e-11)


def test_export_keeps_parameters_and_says_what_it_loses(tmp_path):
    path = tmp_path / "m.json"
    with warnings.catch_warnings(action="error"):
        (two_bits() @ ids()).save(path, format="machineboss")
    assert load(path).parameters == ids().parameters
    with pytest.warns(LossWarning, match="unused symbols of the output alphabet"):
        ornate().save(path, format="machineboss")
    changed = {"rate": 0.5, "stop": 0.9, "p": 0.3, "q": 0.7}
    expected = ornate().with_parameters(changed).score("01", "match gap")
    assert load(path, parameters=changed).score("01", "match gap") == pytest.approx(expected, abs=1e-12)


def test_export_of_tiny_weights_and_of_a_machine_that_resembles_dnastore_s(tmp_path):
    free(1).replace(weight=-5000.0).save(tmp_path / "m.json", format="machineboss")
    assert load(tmp_path / "m.json").score("A", "A") == -5000
    free(1, symbols="^").replace(outputs=Alphabet("end", "$")).save(tmp_path / "m.json", format="machineboss")
    assert load(tmp_path / "m.json").score("^", "$") == 0


def test_loops_within_loops_meet_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("wfst.formats.machine_limits.LOOP_LIMIT", 5000)
    document = plain = {"state": [{"trans": [{"in": "A", "to": 1}]}, {}]}
    for _ in range(60):
        document = {"loop": [document, plain]}
    (tmp_path / "m").write_text(json.dumps(document))
    with pytest.raises(LimitError, match="5,000 states and arcs"):
        load(tmp_path / "m")
