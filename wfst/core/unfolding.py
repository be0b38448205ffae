"""Machines that are given by a rule for a batch of states, and the algebra of such rules.

A state is a row of an array: of 64-bit integers, or of objects if any part of it is a plain Python value.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core import machine as core
from wfst.core.alphabet import EPSILON, Alphabet, merged, relabelling
from wfst.core.graph import Indices, Weights
from wfst.core.sequences import offsets_of, ranges
from wfst.core.sorting import stable_order
from wfst.native import check, lib, pointer

States = NDArray[Any]
"""states x columns."""


@dataclass(frozen=True)
class Moves:
    """Arcs out of a batch of states. `origin` is a row of the batch; `target` holds whole states."""

    origin: Indices
    target: States
    input: Indices
    output: Indices
    weight: Weights

    def take(self, arcs: Indices | NDArray[np.bool_]) -> Moves:
        numbers = np.flatnonzero(arcs) if arcs.dtype == bool else arcs
        return Moves(*(column.take(numbers, axis=0) for column in vars(self).values()))

    @staticmethod
    def join(parts: Sequence[Moves]) -> Moves:
        if len(filled := [part for part in parts if len(part.origin)]) <= 1:
            return (filled or parts)[0]
        return Moves(
            *(np.concatenate([getattr(part, each.name) for part in filled]) for each in fields(Moves))
        )

    @staticmethod
    def none(like: States) -> Moves:
        nothing = np.zeros(0, np.int64)
        return Moves(nothing, like[:0], nothing, nothing, np.zeros(0))


@dataclass(frozen=True)
class Unfolding:
    """`start` is a batch of one state. `step` gives a batch's arcs, and each state's final log weight."""

    inputs: Alphabet
    outputs: Alphabet
    start: States
    step: Callable[[States], tuple[Moves, Weights]]

    def of_columns(self, states: States) -> tuple[Moves, Weights]:
        """`step`, for columns that were cut from wider states and so may have become objects."""
        if not len(states):
            return Moves.none(self.start), np.zeros(0)
        return self.step(states.astype(self.start.dtype, copy=False))


def distinct(states: States) -> tuple[States, Indices]:
    """The different states, and the place among them of each."""
    if states.dtype == object:
        places: dict[tuple[Any, ...], int] = {}
        place = np.array([places.setdefault(tuple(row), len(places)) for row in states.tolist()], np.int32)
    else:
        states, place = np.ascontiguousarray(states), np.empty(len(states), np.int32)
        check(lib.wfst_number_rows(pointer(states), *states.shape, pointer(place)))
    rows = np.empty(place.max(initial=-1) + 1, np.intp)
    rows[place] = np.arange(len(place))
    return states.take(rows, axis=0), place


def of_machine(machine: core.Machine) -> Unfolding:
    def step(states: States) -> tuple[Moves, Weights]:
        first = machine.first_arc[states[:, 0]]
        degrees = machine.first_arc[states[:, 0] + 1] - first
        arcs, origin = ranges(first, degrees), np.repeat(np.arange(len(states)), degrees)
        target = machine.target[arcs, None].astype(np.int64)
        moves = Moves(origin, target, machine.input[arcs], machine.output[arcs], machine.weight[arcs])
        return moves, machine.final[states[:, 0]]

    return Unfolding(machine.inputs, machine.outputs, np.array([[machine.start]], np.int64), step)


def relabelled(whole: Unfolding, sides: tuple[str, str]) -> Unfolding:
    """With these of its sides, each "input" or "output", as its input and its output."""

    def step(states: States) -> tuple[Moves, Weights]:
        moves, final = whole.step(states)
        return replace(moves, input=getattr(moves, sides[0]), output=getattr(moves, sides[1])), final

    return Unfolding(getattr(whole, sides[0] + "s"), getattr(whole, sides[1] + "s"), whole.start, step)


def composed(left: Unfolding, right: Unfolding) -> Unfolding:
    """A state is the left's, the right's, and whether the right is held, as in `composition.product`."""
    cut, width = left.start.shape[1], len(right.inputs) + 2
    shared_labels = relabelling(left.outputs, right.inputs)

    def step(states: States) -> tuple[Moves, Weights]:
        lefts, rights, held = states[:, :cut], states[:, cut:-1], states[:, -1].astype(bool)
        (first, first_final), (second, second_final) = left.of_columns(lefts), right.of_columns(rights)
        middle = shared_labels[first.output]
        lone, shared = first.take(middle == EPSILON), np.flatnonzero(middle != EPSILON)
        idle = second.input == EPSILON
        solo = second.take(idle & ~held[second.origin])
        holds = np.bincount(second.origin[idle], minlength=len(states))[lone.origin] > 0
        keys = second.origin * width + second.input + 1
        bounds = offsets_of(np.bincount(keys, minlength=len(states) * width))
        wanted = first.origin[shared] * width + middle[shared] + 1
        counts = bounds[wanted + 1] - bounds[wanted]
        a = first.take(np.repeat(shared, counts))
        b = second.take(stable_order(keys)[ranges(bounds[wanted], counts)])
        parts = [
            Moves(a.origin, _beside(a.target, b.target, 0), a.input, b.output, a.weight + b.weight),
            replace(lone, target=_beside(lone.target, rights[lone.origin], holds)),
            replace(solo, target=_beside(lefts[solo.origin], solo.target, 0)),
        ]
        return Moves.join(parts), first_final + second_final

    return Unfolding(left.inputs, right.outputs, _beside(left.start, right.start, 0), step)


def concatenated(first: Unfolding, second: Unfolding) -> Unfolding:
    """A state is the first's, the second's, and which is running. The other is at its start."""
    inputs, outputs = merged(first.inputs, second.inputs), merged(first.outputs, second.outputs)
    cut, changed = first.start.shape[1], _beside(first.start, second.start, 1)
    read, written = relabelling(second.inputs, inputs), relabelling(second.outputs, outputs)

    def step(states: States) -> tuple[Moves, Weights]:
        early, late = (np.flatnonzero(states[:, -1] == part) for part in (0, 1))
        (a, ends), (b, last) = first.of_columns(states[early, :cut]), second.of_columns(states[late, cut:-1])
        ending, final = np.flatnonzero(ends > -np.inf), np.full(len(states), -np.inf)
        final[late], silent = last, np.full(len(ending), EPSILON)
        before, after = first.start.repeat(len(b.origin), axis=0), second.start.repeat(len(a.origin), axis=0)
        parts = [
            replace(a, origin=early[a.origin], target=_beside(a.target, after, 0)),
            Moves(early[ending], changed.repeat(len(ending), axis=0), silent, silent, ends[ending]),
            Moves(late[b.origin], _beside(before, b.target, 1), read[b.input], written[b.output], b.weight),
        ]
        return Moves.join(parts), final

    return Unfolding(inputs, outputs, _beside(first.start, second.start, 0), step)


def _beside(first: States, second: States, flag: int | NDArray[np.bool_]) -> States:
    states = np.empty((len(first), first.shape[1] + second.shape[1] + 1), np.result_type(first, second))
    states[:, : first.shape[1]], states[:, first.shape[1] : -1] = first, second
    states[:, -1] = np.asarray(flag, np.int64)
    return states
