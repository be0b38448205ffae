"""The list of states that Machine Boss and dnastore share: the first starts and the last ends."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfst.core.alphabet import EPSILON, inferred_alphabet
from wfst.core.machine import Machine
from wfst.core.parameters import NO_FACTOR, Parameters, Ties
from wfst.errors import InputError
from wfst.formats import json_values as values
from wfst.formats.boss_weights import Weights
from wfst.formats.json_values import shown
from wfst.formats.machine_limits import check_tie_count

_STATE_KEYS = ("n", "id", "trans", "l", "r")  # dnastore notes the bases to the left and right
_ARC_KEYS = ("in", "out", "weight", "expr")
_ALL_ARC_KEYS = {"to", *_ARC_KEYS}


@dataclass
class StateList:
    """States and arcs as read. They become a machine once all of a file's parameters are known."""

    names: list[str] = field(default_factory=list)
    named: bool = False
    arcs: list[tuple[int, int, str, str, float, tuple[int, ...]]] = field(default_factory=list)

    def machine(self, weights: Weights, parameters: Parameters) -> Machine:
        source, target, read, written, fixed, factors = (
            zip(*self.arcs, strict=True) if self.arcs else [()] * 6
        )
        inputs, outputs = inferred_alphabet("inputs", read), inferred_alphabet("outputs", written)
        ties = None
        if parameters.values or any(factors):
            rows, width = len(self.arcs) + len(self.names), max(map(len, factors), default=0)
            check_tie_count(rows, width)
            slots = np.full((rows, width), NO_FACTOR, np.int32)
            for row, numbers in enumerate(factors):
                slots[row, : len(numbers)] = numbers
            ties = Ties(parameters, tuple(weights.factors), slots)
        return Machine(
            inputs=inputs,
            outputs=outputs,
            source=np.array(source, np.int32),
            target=np.array(target, np.int32),
            input=np.array([inputs.labels.get(symbol, EPSILON) for symbol in read], np.int32),
            output=np.array([outputs.labels.get(symbol, EPSILON) for symbol in written], np.int32),
            weight=np.array(fixed, np.float64),
            final=np.where(np.arange(len(self.names)) == len(self.names) - 1, 0.0, -np.inf),
            names=self.names if self.named else None,
            ties=ties,
        )


def read_states(value: Any, weights: Weights) -> StateList:
    if not isinstance(value, list) or not value:
        raise InputError(f"state: expected a list of states, not {shown(value)}")
    found = StateList()
    numbers: dict[str, int | None] = {}
    for number, state in enumerate(value):
        with values.place(f"state[{number}]"):
            if values.members(state, (), _STATE_KEYS).get("n", number) != number:
                raise InputError(f'"n" is {shown(state["n"])}, but states are numbered in order from 0')
            values.items(state.get("trans", []))
            name = state.get("id")
            if type(name) in (int, float):
                raise InputError('an "id" cannot be a number')
            if name is not None:
                found.named, key = True, _key(name)
                numbers[key] = None if key in numbers else number
            found.names.append(str(number) if name is None else name if isinstance(name, str) else _key(name))
    for number, state in enumerate(value):
        for index, arc in enumerate(state.get("trans", [])):
            try:
                if not (isinstance(arc, dict) and "to" in arc and arc.keys() <= _ALL_ARC_KEYS):
                    values.members(arc, ("to",), _ARC_KEYS)
                labels = values.string(arc.get("in", "")), values.string(arc.get("out", ""))
                target = _target(values.whole(arc["to"]), numbers, len(value))
                found.arcs.append((number, target, *labels, *weights.read(_weight(arc))))
            except InputError as error:
                name = f" ({shown(state['id'])})" if "id" in state else ""
                raise type(error)(f"state[{number}]{name}, trans[{index}]: {error}") from None
    return found


def _key(name: Any) -> str:
    return _COMPACT.encode(name)


_COMPACT = json.JSONEncoder(ensure_ascii=False, sort_keys=True, separators=(",", ":"))


def _target(to: Any, numbers: dict[str, int | None], count: int) -> int:
    if type(to) is int and 0 <= to < count:
        return to
    if (key := _key(to)) not in numbers:
        raise InputError(f"unknown state {shown(to)}")
    if (number := numbers[key]) is None:
        raise InputError(f"several states are named {shown(to)}; give its number")
    return number


def _weight(arc: dict[str, Any]) -> Any:
    if "expr" in arc and "weight" in arc:
        raise InputError('give "weight" or "expr", not both')
    return {"expr": arc["expr"]} if "expr" in arc else arc.get("weight", 1.0)
