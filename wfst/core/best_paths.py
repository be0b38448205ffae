"""The n best paths of a machine, by their detours from the best one (Lawler 1972).

OpenFst finds them only in 32-bit weights, and does not say which of our arcs they take.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from numpy.typing import NDArray

from wfst.core import sums
from wfst.core.graph import distances
from wfst.core.machine import Machine
from wfst.errors import InputError, LimitError

MOST_PATHS = 1_000_000
_STOP = -1
_ROUNDING = 1e-11


@dataclass(frozen=True)
class MachinePath:
    """What one path reads and writes, its log weight, and the numbers of its arcs."""

    input: str
    output: str
    log_weight: float
    arcs: NDArray[np.intp] = field(repr=False, compare=False)


class _Detours:
    """The best way on from each state, and what the other choices lose. A choice is an arc or _STOP."""

    def __init__(self, machine: Machine, rest: sums.Weights) -> None:
        self._machine = machine
        with np.errstate(invalid="ignore"):  # NaN at the states that lead nowhere
            self._loss = self._rounded(rest[machine.source], machine.weight + rest[machine.target])
            self._stopping_loss = self._rounded(rest, machine.final)
        free, ends = np.flatnonzero(self._loss == 0), np.flatnonzero(self._stopping_loss == 0)
        self._steps = distances(machine.target[free], machine.source[free], ends, machine.state_count)
        closer = free[self._steps[machine.target[free]] == self._steps[machine.source[free]] - 1]
        states, first = np.unique(machine.source[closer], return_index=True)
        self._best = np.full(machine.state_count, _STOP)
        self._best[states] = closer[first]
        self._detours: dict[int, list[tuple[float, int, int]]] = {}

    @staticmethod
    def _rounded(best: sums.Weights, other: sums.Weights) -> sums.Weights:
        return np.where(best - other <= _ROUNDING * (1 + np.abs(best)), 0.0, best - other)

    def onwards(self, state: int) -> Iterator[tuple[int, int]]:
        """Each state on the best way to the end, with the choice made there."""
        while (arc := int(self._best[state])) != _STOP:
            yield state, arc
            state = int(self._machine.target[arc])
        yield state, _STOP

    def at(self, state: int) -> list[tuple[float, int, int]]:
        """For each possible choice but the best: the log weight lost, the arcs added, and the choice."""
        if state not in self._detours:
            machine, steps = self._machine, int(self._steps[state])
            choices = [(float(self._stopping_loss[state]), -steps, _STOP)] + [
                (float(self._loss[arc]), int(self._steps[machine.target[arc]]) + 1 - steps, arc)
                for arc in range(*machine.first_arc[state : state + 2])
            ]
            self._detours[state] = [way for way in choices if way[0] < np.inf and way[2] != self._best[state]]
        return self._detours[state]


def best_paths(machine: Machine, n: int) -> list[MachinePath]:
    if not isinstance(n, int | np.integer) or n < 0:
        raise InputError(f"the number of paths is a whole number of 0 or more, not {n!r}")
    if n > MOST_PATHS:
        raise LimitError(f"{n:,} paths pass the limit of {MOST_PATHS:,}; ask for fewer")
    reached = distances(*_possible(machine), np.array([machine.start]), machine.state_count) >= 0
    machine = machine.untied()
    machine = machine.replace(weight=np.where(reached[machine.source], machine.weight, -np.inf))
    rest = sums.backward_weights(machine, "tropical")
    if rest[machine.start] == -np.inf:
        return []
    paths = [_path(machine, arcs) for arcs in _in_order(machine, _Detours(machine, rest), n)]
    return sorted(paths, key=lambda path: -round(path.log_weight, 9))


def _possible(machine: Machine) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    return machine.source[machine.weight > -np.inf], machine.target[machine.weight > -np.inf]


def _in_order(machine: Machine, detours: _Detours, n: int) -> Iterator[list[int]]:
    """A waiting path is the first `kept` arcs of an earlier one, a detour, and then the best way on."""
    arrival = count()
    waiting: list[tuple[float, int, int, list[int], int, int | None]] = [(0.0, 0, next(arrival), [], 0, None)]
    for wanted in range(n, 0, -1):
        if not waiting:
            return
        loss, extra, _, earlier, kept, choice = heapq.heappop(waiting)
        arcs = earlier[:kept] + ([] if choice is None or choice == _STOP else [choice])
        if choice != _STOP:
            for state, arc in detours.onwards(int(machine.target[arcs[-1]]) if arcs else machine.start):
                for more, longer, detour in detours.at(state):
                    entry = (loss + more, extra + longer, next(arrival), arcs, len(arcs), detour)
                    heapq.heappush(waiting, entry)
                arcs += [arc] * (arc != _STOP)
        yield arcs
        if len(waiting) > 4 * wanted:
            waiting = heapq.nsmallest(wanted, waiting)


def _path(machine: Machine, numbers: list[int]) -> MachinePath:
    arcs = np.array(numbers, np.intp)
    last = machine.target[arcs[-1]] if numbers else machine.start
    return MachinePath(
        machine.inputs.format(machine.input[arcs]),
        machine.outputs.format(machine.output[arcs]),
        float(machine.weight[arcs].sum() + machine.final[last]),
        arcs,
    )
