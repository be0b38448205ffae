"""The JSON of Holmes's dnastore, made into codes that take and give the bare message.

Its machines read a frame as well as bits: `^` to start, `.` to flush and `$` to end, with control words
and digits of a fixed radix for an outer machine to use. They compose with each other as they stand;
`bare` then supplies the frame.
"""

import math
import re
from typing import Any

import numpy as np

from wfst.core import algebra, composition
from wfst.core.alphabet import BITS, EPSILON, Alphabet, inferred_alphabet, merged, relabelling
from wfst.core.building import Arc, build
from wfst.core.machine import STATE_LIMIT, Machine
from wfst.core.parameters import Parameters
from wfst.formats.boss_weights import Weights
from wfst.formats.state_lists import read_states

_START, _FLUSH, _END = _FRAME = "^.$"

_FLUSH_WEIGHT = math.log(1 / 2)
"""A flush may write just what a last 0 would. Weighing less, it loses to that reading, as in dnastore."""


def may_be_dnastore(text: str) -> bool:
    """For text that is not quite JSON, as dnastore's often is not."""
    return bool(re.search(r'"in"\s*:\s*"\^"|"l"\s*:', text[:4096]))


def is_dnastore(document: Any) -> bool:
    """Whether a list of states notes its context of bases, or can only begin by reading the start symbol."""
    match document:
        case {"state": [{"l": _}, *_]} if len(document) == 1:
            return True
        case {"state": [{"trans": [_, *_] as arcs}, *_]} if len(document) == 1:
            return all(
                isinstance(arc, dict) and arc.get("in") == _START and "weight" not in arc for arc in arcs
            )
    return False


def read_framed(document: Any) -> Machine:
    """The machine as the file has it."""
    weights = Weights({}, {})
    return read_states(document["state"], weights).machine(weights, Parameters())


def bare(machine: Machine) -> Machine:
    """Bits in, with the frame supplied, and out of the output if it is passed on.

    A flush is allowed once, just before the end, and only from a state that cannot end without one.
    """
    known = machine.inputs.labels
    ends, flushes = (machine.input == known.get(symbol, len(known)) for symbol in (_END, _FLUSH))
    needless = flushes & (np.isin(machine.source, machine.source[ends]) | (machine.source == machine.target))
    machine = machine.replace(weight=np.where(needless, -np.inf, machine.fixed[: machine.arc_count]))
    digits = [symbol for symbol in known if symbol not in _FRAME]
    inputs = BITS if set(digits) & set(BITS.symbols) else Alphabet("inputs", digits)
    arcs = [
        Arc("before", "message", "", _START if _START in known else ""),
        *(Arc("message", "message", symbol, symbol) for symbol in inputs.symbols),
        Arc("message", "flushed", "", _FLUSH, _FLUSH_WEIGHT),
        *(Arc(state, "after", "", _END if _END in known else "") for state in ("message", "flushed")),
    ]
    framed = merged(inputs, Alphabet("frame", _FRAME))
    frame = build(arcs, start="before", finals=["after"], inputs=inputs, outputs=framed)
    pairs = composition.product(frame, machine, STATE_LIMIT)
    code = composition.product_machine(frame, machine, pairs)
    outputs = inferred_alphabet("outputs", set(code.outputs.symbols) - set(_FRAME))
    labels = relabelling(code.outputs, outputs)[code.output]
    return code.replace(
        outputs=outputs,
        output=np.where(labels == len(outputs), EPSILON, labels),
        names=algebra.DerivedNames((machine, pairs.right_state)),
    ).trim()
