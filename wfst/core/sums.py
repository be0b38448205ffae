"""Exact sums over paths, through cycles too, in float64."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from wfst.core import composition
from wfst.core import machine as core
from wfst.core.alphabet import EPSILON
from wfst.core.graph import Adjacency, Indices, layers, strong_components
from wfst.errors import InputError

Weights = NDArray[np.float64]

_LARGEST_GAIN = 1e12  # a cycle of weight 1, rounded, shows as an enormous gain rather than an infinite one


def check_semiring(semiring: str) -> None:
    if semiring not in ("log", "tropical"):
        raise InputError(f"the semiring is 'log' or 'tropical', not {semiring!r}")


def backward_weights(machine: core.Machine, semiring: core.Semiring = "log") -> Weights:
    """The weight of all paths from each state to the end. A divergent cycle is an InputError."""
    check_semiring(semiring)
    live = machine.weight > -np.inf
    source, target, weight = machine.source[live], machine.target[live], machine.weight[live]
    component = strong_components(source, target, machine.state_count)
    inside = component[source] == component[target]
    across, cycles = np.flatnonzero(~inside), np.flatnonzero(inside)
    cycles_of = Adjacency(component[source[cycles]], machine.state_count)
    add = np.logaddexp if semiring == "log" else np.maximum
    total = machine.final.copy()
    for layer, edges in layers(component[target[across]], component[source[across]], machine.state_count):
        if len(arcs := cycles[cycles_of.edges_from(layer)]):
            states, ends = np.unique([source[arcs], target[arcs]], return_inverse=True)
            close = _sum_cycles if semiring == "log" else _best_in_cycles
            total[states] = close(ends.reshape(2, -1), weight[arcs], total[states], component[states])
            if (bad := states[np.isnan(total[states])]).size:
                raise InputError(
                    f"the cycle through state {machine.state_name(bad[0])} diverges: its weights do not sum"
                )
        arcs = across[edges]
        add.at(total, source[arcs], weight[arcs] + total[target[arcs]])
    return total


def _sum_cycles(ends: Indices, weight: Weights, exits: Weights, component: Indices) -> Weights:
    """Solve x = A x + exits; NaN where that diverges.

    On a strong component the solution is positive exactly when A's spectral radius is below 1.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import MatrixRankWarning, spsolve

    _, part = np.unique(component, return_inverse=True)
    shift = np.full(len(exits), -np.inf)
    np.maximum.at(shift, part, exits)
    alive = shift[part] > -np.inf
    offset = np.where(alive, shift[part], 0.0)
    with np.errstate(over="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", MatrixRankWarning)
        matrix = csc_array((np.exp(weight) * alive[ends[0]], tuple(ends)), shape=(len(exits),) * 2)
        identity, leaving = eye_array(len(exits), format="csc"), np.exp(exits - offset)
        gain = np.atleast_1d(spsolve(identity - matrix, leaving))
        if np.isnan(gain).all():  # one cycle of weight exactly 1 spoils them all: find which it is
            nearby = np.atleast_1d(spsolve(identity * (1 + 1e-14) - matrix, leaving))
            guilty = ~((nearby >= 0) & (nearby < _LARGEST_GAIN))
            gain = np.where(guilty, np.nan, nearby) if guilty.any() else gain
    with np.errstate(divide="ignore"):
        return np.log(np.where((gain >= 0) & (gain < _LARGEST_GAIN), gain, np.nan)) + offset


def _best_in_cycles(ends: Indices, weight: Weights, exits: Weights, component: Indices) -> Weights:
    """Bellman-Ford; NaN where a cycle gains weight."""
    best = exits.copy()
    for _ in range(int(np.unique(component, return_counts=True)[1].max()) + 1):
        before = best.copy()
        np.maximum.at(best, ends[0], weight + before[ends[1]])
        if not (rising := best > before + 1e-12).any():
            return best
    return np.where(rising, np.nan, best)


def check_silent_cycles(machine: core.Machine, semiring: core.Semiring = "log") -> None:
    """Refuse a machine on whose paths a cycle that reads and writes nothing has a sum of 1 or more."""
    if not (
        (machine.input == EPSILON) & (machine.output == EPSILON) & (machine.target <= machine.source)
    ).any():
        return
    useful = machine.untied().trim()
    silent = (useful.input == EPSILON) & (useful.output == EPSILON)
    try:
        backward_weights(
            useful.replace(
                weight=np.where(silent, useful.weight, -np.inf), final=np.zeros(useful.state_count)
            ),
            semiring,
        )
    except InputError as error:
        raise InputError(str(error).replace("the cycle", "the silent cycle")) from None


def score(machine: core.Machine, input: Indices, output: Indices, semiring: core.Semiring) -> float:
    paths = machine.untied()
    if len(machine.inputs):
        paths = composition.exactly(machine.inputs, input) @ paths
    if len(machine.outputs):
        paths = paths @ composition.exactly(machine.outputs, output)
    paths = paths.trim()
    return float(backward_weights(paths, semiring)[paths.start])
