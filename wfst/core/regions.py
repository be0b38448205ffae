"""Parts of a machine that is given by a rule, with their states listed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core import composition
from wfst.core import machine as core
from wfst.core.algebra import arcs_to_end
from wfst.core.alphabet import EPSILON
from wfst.core.graph import Indices, Weights
from wfst.core.sequences import Sequences, label_type, offsets_of
from wfst.core.sorting import stable_order
from wfst.core.unfolding import Moves, States, Unfolding, distinct
from wfst.errors import LimitError

Step = Callable[[States], tuple[Moves, Weights]]

_STATES_A_SYMBOL = 80
"""The paths that read some messages may have so many states for each symbol, beyond the limit."""
_ENDLESS = "its arcs that read nothing must come to an end, or back to states already seen"


@dataclass(frozen=True)
class Region:
    """States that have been visited, with the arcs among them and the arcs that leave them.

    The `origin` of an arc is a number of a state. An inner arc's `target` is a column of such numbers.
    """

    states: States
    final: Weights
    inner: Moves
    leaving: Moves


def visit(
    step: Step,
    states: States,
    follows: Callable[[Moves], NDArray[np.bool_]],
    *,
    limit: int,
    advice: str,
    depth: float = np.inf,
    reach: float = np.inf,
) -> Region:
    """Search breadth first from some distinct states, along the arcs that `follows` marks.

    A path is given up after `depth` arcs, or once its log weight is below -`reach`.
    """
    visited, finals, inner, leaving = [states], [], [], []
    known: dict[tuple[Any, ...], int] = {}
    first, weights = 0, np.zeros(len(states))
    while True:
        moves, final = step(visited[-1])
        finals.append(final)
        followed = follows(moves)
        numbered = replace(moves, origin=moves.origin + first)
        if not followed.any():
            leaving.append(numbered)
            break
        leaving.append(numbered.take(~followed))
        onward = weights[moves.origin] + moves.weight
        followed &= (onward >= -reach) & (moves.weight > -np.inf) & (len(visited) <= depth)
        first += len(visited[-1])
        if not known:
            known.update(zip(map(tuple, states.tolist()), range(len(states)), strict=True))
        targets, place = distinct(moves.target[followed])
        numbers = np.array(
            [known.setdefault(row, len(known)) for row in map(tuple, targets.tolist())], np.int64
        )
        inner.append(replace(numbered.take(followed), target=numbers[place, None]))
        if len(known) > limit:
            raise LimitError(f"the lazy machine passes the limit of {limit:,} states; {advice}")
        if not (new := numbers >= first).any():
            break
        best = np.full(len(targets), -np.inf)
        np.maximum.at(best, place, onward[followed])
        visited.append(targets[new])
        weights = best[new]
    inner.append(Moves.none(np.zeros((0, 1), np.int64)))
    return Region(np.concatenate(visited), np.concatenate(finals), Moves.join(inner), Moves.join(leaving))


def listed(whole: Unfolding, moves: Moves, final: Weights, names: list[str] | None = None) -> core.Machine:
    """The machine of arcs whose targets are numbers."""
    return core.Machine(
        inputs=whole.inputs,
        outputs=whole.outputs,
        source=moves.origin,
        target=moves.target[:, 0],
        input=moves.input,
        output=moves.output,
        weight=moves.weight,
        final=final,
        names=names,
    )


@dataclass(frozen=True)
class Restriction:
    """The paths that read some messages. Message i's start from state i, and share none with another's."""

    machine: core.Machine
    owner: Indices
    """Each state's message."""
    count: int

    def of(self, message: int) -> core.Machine:
        return self.machine.replace(start=message).trim()

    @cached_property
    def only_paths(self) -> tuple[NDArray[np.bool_], Sequences, Weights]:
        """Which messages have just one path; and for those, what it writes and its log weight."""
        machine, owner = self.machine, self.owner
        finals = np.flatnonzero(machine.final > -np.inf)
        alive = arcs_to_end(machine) >= 0
        arcs = np.flatnonzero(alive[machine.target])
        ways = np.bincount(np.concatenate([machine.source[arcs], finals]), minlength=machine.state_count)
        single = alive[: self.count] & (np.bincount(owner[ways > 1], minlength=self.count) == 0)
        arcs, finals = arcs[single[owner[machine.source[arcs]]]], finals[single[owner[finals]]]
        weights = np.bincount(owner[machine.source[arcs]], machine.weight[arcs], self.count).astype(float)
        weights[owner[finals]] += machine.final[finals]
        # The states along a message's only path were numbered in its order.
        arcs = arcs[machine.output[arcs] != EPSILON]
        owners = owner[machine.source[arcs]]
        labels: Any = machine.output[arcs[stable_order(owners)]].astype(label_type(machine.outputs))
        offsets = offsets_of(np.bincount(owners, minlength=self.count))
        return single, Sequences(labels, offsets, alphabet=machine.outputs), weights


def restrict(whole: Unfolding, messages: Sequences, limit: int) -> Restriction:
    """All the messages walk in step. A walker is a state of the machine with the number of its message."""

    def step(walkers: States) -> tuple[Moves, Weights]:
        moves, final = whole.of_columns(walkers[:, :-1])
        return replace(moves, target=np.column_stack([moves.target, walkers[moves.origin, -1]])), final

    count, lengths = len(messages), messages.lengths
    labels = np.append(messages.labels.astype(np.int64), EPSILON)
    walkers = np.column_stack([whole.start.repeat(count, axis=0), np.arange(count)])
    arcs, finals, owners, first, place = [], [], [], 0, 0
    while len(walkers) or not place:
        region = visit(step, walkers, lambda moves: moves.input == EPSILON, limit=limit, advice=_ENDLESS)
        owner, inner, reading = region.states[:, -1].astype(np.int64), region.inner, region.leaving
        wanted = labels[np.where(place < lengths, messages.offsets[:-1] + place, -1)][owner]
        reading = reading.take((reading.input == wanted[reading.origin]) & (reading.weight > -np.inf))
        number: Indices
        walkers, number = reading.target, np.arange(len(reading.origin))
        if np.bincount(owner[reading.origin]).max(initial=0) > 1:
            walkers, number = distinct(walkers)
        arcs.append(replace(inner, origin=inner.origin + first, target=inner.target + first))
        arcs.append(
            replace(reading, origin=reading.origin + first, target=number[:, None] + first + len(owner))
        )
        finals.append(np.where(lengths[owner] == place, region.final, -np.inf))
        owners.append(owner)
        first, place = first + len(owner), place + 1
        if first > limit + _STATES_A_SYMBOL * (len(labels) + count):
            raise LimitError(f"the paths that read the input pass the limit of {limit:,} states; shorten it")
    # A last state, which nothing enters, gives even no messages a start.
    machine = listed(whole, Moves.join(arcs), np.concatenate([*finals, [-np.inf]]))
    return Restriction(machine, np.concatenate([*owners, np.zeros(1, np.int64)]), count)


def restrict_in_stages(whole: Unfolding, stages: Sequence[core.Machine], messages: Sequences) -> Restriction:
    """The same for a composition of listed machines. Each message goes through one stage at a time."""
    count, parts = len(messages), []
    for start, stop in pairwise(messages.offsets.tolist()):
        part = composition.exactly(stages[0].inputs, messages.labels[start:stop].astype(np.int64))
        for stage in stages:
            part = composition.product_machine(
                part, stage, composition.product(part, stage, core.STATE_LIMIT)
            )
            part = part.trim()
        parts.append(part)
    sizes = np.array([part.state_count for part in parts], np.int64)
    firsts, silent = count + offsets_of(sizes)[:-1], np.full(count, EPSILON)
    starts = firsts + np.array([part.start for part in parts], np.int64)
    moves = Moves.join(
        [Moves(np.arange(count), starts[:, None], silent, silent, np.zeros(count))]
        + [
            Moves(first + part.source, first + part.target[:, None], part.input, part.output, part.weight)
            for first, part in zip(firsts, parts, strict=True)
        ]
    )
    final = np.concatenate([np.full(count, -np.inf), *(part.final for part in parts), [-np.inf]])
    owner = np.concatenate([np.arange(count), np.arange(count).repeat(sizes), [0]])
    return Restriction(listed(whole, moves, final), owner, count)
