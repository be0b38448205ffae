"""The JSON of Machine Boss (Silvestre-Ryan et al. 2020), with its operator forms."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wfst.core import algebra
from wfst.core.alphabet import COMPLEMENTS, EPSILON, Alphabet, inferred_alphabet, merged, relabelling
from wfst.core.composition import exactly
from wfst.core.machine import Machine
from wfst.core.parameters import NO_FACTOR, Parameters
from wfst.errors import InputError
from wfst.formats import json_values as values
from wfst.formats.boss_weights import Weights, weight_json
from wfst.formats.json_values import place, shown, spelled
from wfst.formats.losses import warn_of_loss
from wfst.formats.machine_limits import check_loop, check_nesting
from wfst.formats.state_lists import read_states

_PARTNERS = {**COMPLEMENTS, "U": "A", "u": "a", "X": "X", "x": "x"}
_ANNOTATIONS = ("defs", "cons", "params")


def _composed(first: Machine, second: Machine) -> Machine:
    """The format states no alphabets, so machines that share no symbol still meet, on the empty string."""
    middle = merged(first.outputs, second.inputs)
    second = second.replace(inputs=middle, input=relabelling(second.inputs, middle)[second.input])
    return first.replace(outputs=middle) @ second


def _intersected(first: Machine, second: Machine) -> Machine:
    if len(first.outputs) or len(second.outputs):
        raise InputError("only machines with no output can be intersected")
    return _composed(first.project("input"), second)


def _looped(body: Machine, between: Machine) -> Machine:
    check_loop(body.state_count + body.arc_count)
    return body + (between + body).closure()


def _optional(machine: Machine) -> Machine:
    return machine | exactly(Alphabet("nothing", ()), np.arange(0))


def _reverse_complemented(machine: Machine) -> Machine:
    """As that tool has it: both sides are reversed, and only the output is complemented."""
    is_rna = any(symbol in ("U", "u") for symbol in machine.outputs.symbols)
    partners = {**_PARTNERS, "A": "U", "a": "u"} if is_rna else _PARTNERS
    if strangers := [symbol for symbol in machine.outputs.symbols if symbol not in partners]:
        raise InputError(f"the output symbol {shown(strangers[0])} has no complement")
    outputs = inferred_alphabet("outputs", [partners[symbol] for symbol in machine.outputs.symbols])
    table = np.array([*(outputs.labels[partners[symbol]] for symbol in machine.outputs.symbols), EPSILON])
    return machine.replace(outputs=outputs, output=table[machine.output]).reverse()


_OF_TWO: dict[str, Callable[..., Machine]] = {
    **dict.fromkeys(("compose", "compose-sum", "compose-unsort"), _composed),
    **dict.fromkeys(("intersect", "intersect-sum", "intersect-unsort"), _intersected),
    "concat": algebra.concatenate,
    "union": algebra.union,
    "loop": _looped,
}
_OF_ONE: dict[str, Callable[..., Machine]] = {
    "opt": _optional,
    "star": Machine.closure,
    "plus": lambda machine: machine.closure(at_least_once=True),
    "reverse": Machine.reverse,
    "revcomp": _reverse_complemented,
    "transpose": Machine.invert,
    # These two ask for a smaller machine with the same weights; trimming gives one and keeps the ties.
    "eliminate": Machine.trim,
    "merge": Machine.trim,
}
FORMS = ("state", *_OF_TWO, *_OF_ONE)


@dataclass(frozen=True, eq=False)
class _Node:
    """A machine in the file: a list of states, or an operator on others."""

    where: str
    form: str
    members: dict[str, Any]
    operands: tuple["_Node", ...]

    def walk(self) -> Iterator["_Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()


def _node(value: Any, path: tuple[str, ...]) -> _Node:
    where = ".".join(path if len(path) < 8 else (*path[:3], "..", *path[-3:]))
    with place(where):
        check_nesting(len(path))
        forms = [key for key in values.members(value, (), (*FORMS, *_ANNOTATIONS)) if key in FORMS]
        if len(forms) != 1:
            raise InputError('a machine has either "state" or one operator, such as "compose"')
        form = forms[0]
        if form in _OF_TWO and not (isinstance(value[form], list) and len(value[form]) == 2):
            raise InputError(f'"{form}" takes a list of two machines')
    operands = [_node(value[form], (*path, form))] if form in _OF_ONE else []
    if form in _OF_TWO:
        operands = [_node(value[form][n], (*path, f"{form}[{n}]")) for n in (0, 1)]
    return _Node(where, form, value, tuple(operands))


def _definitions(nodes: list[_Node]) -> dict[str, Any]:
    """Names are shared by all the machines in a file."""
    defs: dict[str, Any] = {}
    for node in nodes:
        with place(node.where), place("defs"):
            for name, weight in values.mapping(node.members.get("defs", {})).items():
                if defs.setdefault(name, weight) is not weight and defs[name] != weight:
                    raise InputError(f"{shown(name)} is defined differently by another machine in the file")
    return defs


def _parameters(nodes: list[_Node], weights: Weights) -> Parameters:
    groups: list[tuple[str, ...]] = []
    probabilities: list[str] = []
    rates: list[str] = []
    for node in nodes:
        with place(node.where), place("cons"):
            cons = values.members(node.members.get("cons", {}), (), ("norm", "prob", "rate"))
            listed = map(values.strings, values.items(cons.get("norm", [])))
            groups += [group for group in listed if group and sum(map(weights.bind, group)) == len(group)]
            probabilities += filter(weights.bind, values.strings(cons.get("prob", [])))
            rates += filter(weights.bind, values.strings(cons.get("rate", [])))
    kept, broken = [], []
    for group in dict.fromkeys(groups):
        try:
            Parameters({name: weights.values[name] for name in group}, groups=(group,))
            kept.append(group)
        except InputError:
            broken.append(group)
            probabilities += group
    with place("cons"):
        parameters = Parameters(
            weights.values,
            groups=tuple(kept),
            probabilities=tuple(dict.fromkeys(probabilities)),
            rates=tuple(dict.fromkeys(rates)),
        )
    if broken:
        others = f" and {len(broken) - 1} more groups" * (len(broken) > 1)
        warn_of_loss(f"{', '.join(broken[0])}{others} do not sum to 1; they are used as given, unnormalised")
    return parameters


def read_machine(document: Any, given: Mapping[str, float]) -> Machine:
    root = _node(document, ())
    nodes = list(root.walk())
    weights = Weights(_definitions(nodes), given)
    lists = {}
    for node in nodes:
        if node.form == "state":
            with place(node.where):
                lists[node] = read_states(node.members["state"], weights)
    parameters = _parameters(nodes, weights)

    def built(node: _Node) -> Machine:
        operands = list(map(built, node.operands))
        with place(node.where):
            if node.form == "state":
                return lists[node].machine(weights, parameters)
            with place(node.form):
                return {**_OF_ONE, **_OF_TWO}[node.form](*operands)

    return built(root)


def write_machine(machine: Machine) -> Iterator[str]:
    """The text of a file, one arc a line. A last state is added unless the machine already ends that way."""
    factors = machine.ties.factors if machine.ties else ()
    slots = machine.ties.slots if machine.ties else np.empty((len(machine.fixed), 0), np.int32)
    states = [machine.start, *(state for state in range(machine.state_count) if state != machine.start)]
    numbers, ends = np.argsort(states).tolist(), set(algebra.final_states(machine).tolist())
    last = machine.arc_count + states[-1]
    ends_plainly = ends == {states[-1]} and machine.fixed[last] == 0 and (slots[last] == NO_FACTOR).all()
    stated = "^" in machine.inputs.labels  # without a stated weight, such a machine could pass for dnastore's
    texts: dict[tuple[float, tuple[int, ...]], str] = {} if stated else {(0.0, ()): ""}

    def weight(row: int) -> str:
        key = (float(machine.fixed[row]), tuple(n for n in slots[row].tolist() if n != NO_FACTOR))
        if key not in texts:
            texts[key] = f', "weight": {spelled(weight_json(key[0], [factors[n] for n in key[1]]))}'
        return texts[key]

    inputs, outputs = (
        [*(f', "{key}": {spelled(symbol)}' for symbol in alphabet.symbols), ""]
        for key, alphabet in (("in", machine.inputs), ("out", machine.outputs))
    )
    names = _distinct_names(machine)
    first, target, input, output = (
        c.tolist() for c in (machine.first_arc, machine.target, machine.input, machine.output)
    )
    yield '{"state": ['
    for number, state in enumerate(states):
        arcs = [
            f'\n  {{"to": {numbers[target[arc]]}{inputs[input[arc]]}{outputs[output[arc]]}{weight(arc)}}}'
            for arc in range(first[state], first[state + 1])
        ]
        if state in ends and not ends_plainly:
            arcs.append(f'\n  {{"to": {len(states)}{weight(machine.arc_count + state)}}}')
        name = f', "id": {spelled(names[state])}' if names else ""
        yield f'{"," * (number > 0)}\n {{"n": {number}{name}, "trans": [{",".join(arcs)}]}}'
    yield "\n]" if ends_plainly else f',\n {{"n": {len(states)}}}\n]'
    parameters = machine.parameters
    if parameters.values:
        cons = {"norm": parameters.groups, "prob": parameters.probabilities, "rate": parameters.rates}
        yield f',\n"defs": {spelled(dict(parameters.values))}'
        yield f',\n"cons": {spelled({key: names for key, names in cons.items() if names})}'
    yield "}\n"


def _distinct_names(machine: Machine) -> list[Any]:
    names = list(machine.names or ())
    return names if len(set(names)) == len(names) else [[name, state] for state, name in enumerate(names)]


def losses(machine: Machine) -> list[str]:
    """What reading the exported file would not give back."""
    lost = []
    if (names := _distinct_names(machine)) and not isinstance(names[0], str):
        lost.append("repeated state names (each gets its number)")
    for side, alphabet, labels in (
        ("input", machine.inputs, machine.input),
        ("output", machine.outputs, machine.output),
    ):
        used = [alphabet.symbols[label] for label in np.unique(labels[labels != EPSILON]).tolist()]
        if inferred_alphabet("", used).symbols != alphabet.symbols:
            lost.append(f"the order or the unused symbols of the {side} alphabet")
    return lost
