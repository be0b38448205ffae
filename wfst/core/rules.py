"""A user's rule, for one state or for an array of them, as an Unfolding."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.building import Arc, Final, arc_labels, state_name
from wfst.core.graph import Indices, Weights
from wfst.core.unfolding import Moves, States, Unfolding
from wfst.errors import InputError


@dataclass(frozen=True)
class Arcs:
    """One arc out of each of some states of a batch.

    `rows` picks those states, by their numbers, a mask or a slice. `targets` has a row for each of them, or
    is a tuple of columns. `input` and `output` are labels, or EPSILON. A single value holds for every arc.
    """

    rows: ArrayLike | slice
    targets: Any
    input: ArrayLike = EPSILON
    output: ArrayLike = EPSILON
    weight: ArrayLike = 0.0


@dataclass(frozen=True)
class Finals:
    """The states of a batch that are final, picked as in `Arcs`, and their log weights."""

    rows: ArrayLike | slice
    weight: ArrayLike = 0.0


BatchRule = Callable[[NDArray[np.int64]], Iterable[Arcs | Finals]]


class _Midway(NamedTuple):
    """A state within an arc that holds several symbols: the pairs of labels still to come, and its target."""

    labels: tuple[tuple[int, int], ...]
    target: Hashable
    mark: object = Arc
    """Tells it from a tuple of the user's."""


def name_of(state: list[Any]) -> str:
    return state_name(
        tuple(
            f"to {state_name(part.target)}:{len(part.labels)}" if isinstance(part, _Midway) else part
            for part in state
        )
    )


def one_at_a_time(
    start: Hashable, rule: Callable[[Any], Iterable[Arc | Final]], inputs: Alphabet, outputs: Alphabet
) -> Unfolding:
    read, written = {"": EPSILON} | inputs.labels, {"": EPSILON} | outputs.labels

    def along(labels: tuple[tuple[int, int], ...], target: Hashable) -> tuple[Hashable, int, int]:
        return _Midway(labels[1:], target) if labels[1:] else target, *labels[0]

    def step(states: States) -> tuple[Moves, Weights]:
        arcs: list[tuple[int, Hashable, int, int, float]] = []
        final = np.full(len(states), -np.inf)
        for row, state in enumerate(states[:, 0].tolist()):
            if isinstance(state, _Midway):
                arcs.append((row, *along(state.labels, state.target), 0.0))
                continue
            for item in rule(state):
                if not isinstance(item, Arc | Final) or item.tie:
                    raise InputError(
                        f"at the state {state_name(state)}, the rule of a lazy machine must yield Arc and "
                        "Final, without ties"
                    )
                if isinstance(item, Final):
                    final[row] = item.weight
                elif item.input in read and item.output in written:
                    arcs.append((row, item.target, read[item.input], written[item.output], item.weight))
                else:
                    arcs.append((row, *along(arc_labels(item, inputs, outputs), item.target), item.weight))
        origin, targets, input, output, weight = zip(*arcs, strict=True) if arcs else ((),) * 5
        rows, reads, writes = (np.array(column, np.int64) for column in (origin, input, output))
        return _checked(Moves(rows, _column(targets), reads, writes, np.array(weight, float)), final)

    try:
        hash(start)
    except TypeError:
        raise InputError(
            f"a state must be hashable, as a tuple is; a {type(start).__name__} is not"
        ) from None
    return Unfolding(inputs, outputs, _column([start]), step)


def _column(values: Iterable[Hashable]) -> States:
    return np.fromiter(values, object)[:, None]


def in_batches(start: Any, rule: BatchRule, inputs: Alphabet, outputs: Alphabet) -> Unfolding:
    first = np.atleast_1d(start)
    if first.ndim != 1 or first.dtype.kind not in "iu":
        raise InputError("the start of a batched rule must be a whole number of 64 bits, or a tuple of them")

    def step(states: States) -> tuple[Moves, Weights]:
        parts, final, numbers = [Moves.none(states)], np.full(len(states), -np.inf), np.arange(len(states))
        shown = states.view()
        shown.flags.writeable = False
        for item in rule(shown):
            if not isinstance(item, Arcs | Finals):
                raise InputError(f"a batched rule must yield Arcs and Finals, not {type(item).__name__}")
            try:
                rows = np.atleast_1d(numbers[item.rows])  # type: ignore[index]
                if isinstance(item, Finals):
                    final[rows] = item.weight
                elif len(rows):
                    parts.append(_moves(item, rows, states.shape[1]))
            except (ValueError, IndexError, TypeError) as error:
                raise InputError(
                    f"the rule's {type(item).__name__} do not fit its {len(states)} x {states.shape[1]} "
                    f"states: {error}"
                ) from None
        moves = Moves.join(parts)
        for labels, alphabet in ((moves.input, inputs), (moves.output, outputs)):
            if len(labels) and not EPSILON <= labels.min() <= labels.max() < len(alphabet):
                raise InputError(
                    f"the rule gave a label that is neither EPSILON nor a position in {alphabet}"
                )
        return _checked(moves, final)

    return Unfolding(inputs, outputs, first.astype(np.int64)[None], step)


def _moves(arcs: Arcs, rows: Indices, width: int) -> Moves:
    whole, weight = np.empty((width + 2, len(rows)), np.int64), np.empty(len(rows))
    columns = (
        arcs.targets if isinstance(arcs.targets, tuple) else np.reshape(arcs.targets, (len(rows), width)).T
    )
    for place, column in zip(whole, (*columns, arcs.input, arcs.output), strict=True):
        np.copyto(place, column)  # which refuses floats
    weight[:] = arcs.weight
    return Moves(rows, whole[:width].T, whole[-2], whole[-1], weight)


def _checked(moves: Moves, final: Weights) -> tuple[Moves, Weights]:
    if not ((moves.weight < np.inf).all() and (final < np.inf).all()):
        raise InputError("the rule gave a log weight of inf or nan")
    return moves, final
