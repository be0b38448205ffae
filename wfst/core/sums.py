"""Exact sums over paths, through cycles too, in float64."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from wfst.core import composition
from wfst.core import machine as core
from wfst.core.alphabet import EPSILON
from wfst.core.graph import Indices, native_graph, strong_components
from wfst.core.graph import Weights as Weights
from wfst.core.sorting import stable_order
from wfst.errors import InputError
from wfst.native import Struct, check, lib

_LONGEST_MEAN = 1e12  # a cycle of weight 1, rounded, gives paths an enormous mean length, not an infinite one
_WIDEST_RANGE = 650  # nats below 1 at which a float64 still has all its digits


def check_semiring(semiring: str) -> None:
    if semiring not in ("log", "tropical"):
        raise InputError(f"the semiring is 'log' or 'tropical', not {semiring!r}")


def backward_weights(machine: core.Machine, semiring: core.Semiring = "log") -> Weights:
    """The weight of all paths from each state to the end. A divergent cycle is an InputError."""
    return path_sums(
        machine.source, machine.target, machine.weight, machine.final, semiring, machine.state_name
    )


def path_sums(
    source: Indices,
    target: Indices,
    weight: Weights,
    final: Weights,
    semiring: core.Semiring,
    state_name: Callable[[int], str],
) -> Weights:
    """`backward_weights` for arcs that are not yet a machine.

    The strong components are solved from the end backwards: the small ones in C, the large ones here.
    """
    check_semiring(semiring)
    if not (live := weight > -np.inf).all():
        source, target, weight = source[live], target[live], weight[live]
    component = strong_components(source, target, len(final))
    states, number = stable_order(component), np.empty(len(final), np.int32)
    number[states] = np.arange(len(final))
    arcs = stable_order(source := number.take(source))
    source, target, weight, total = source[arcs], number.take(target[arcs]), weight[arcs], final[states]

    def divergent(state: int) -> InputError:
        name = state_name(int(states[state]))
        return InputError(f"the cycle through state {name} diverges: its weights do not sum")

    def solve_small(arcs: slice | Indices) -> None:
        graph = native_graph(source[arcs], target[arcs], len(total))
        sums = Struct(
            "wfst_sums",
            best=semiring == "tropical",
            longest_mean=math.log(_LONGEST_MEAN),
            weight=weight[arcs],
            total=total,
        )
        if (status := lib.wfst_graph_sums(graph.c, sums.c)) == lib.WFST_DIVERGENT:
            raise divergent(sums.c.divergent)
        check(status)

    sizes, done = np.bincount(component), 0
    is_large = sizes > lib.WFST_LARGEST_COMPONENT
    for high, size in zip(sizes.cumsum()[is_large], sizes[is_large], strict=True):
        low = high - size
        own = np.arange(*np.searchsorted(source, np.array([low, high], np.int32)))
        inside = own[target[own] >= low]
        solve_small(np.concatenate([np.arange(done, own[0]), own[target[own] < low]]))
        close = _sum_cycles if semiring == "log" else _best_in_cycles
        total[low:high] = close(source[inside] - low, target[inside] - low, weight[inside], total[low:high])
        if (bad := np.flatnonzero(np.isnan(total[low:high]))).size:
            raise divergent(low + bad[0])
        done = own[-1] + 1
    solve_small(slice(done, None))
    return total.take(number)


def _sum_cycles(source: Indices, target: Indices, weight: Weights, exits: Weights) -> Weights:
    """Solve x = A x + exits on one strong component; NaN where that diverges.

    The solver takes probabilities, not logarithms. If some underflow, it is run again with each state's sum
    measured against its best path.
    """
    if (offset := float(exits.max())) == -np.inf:
        return exits
    total = _solve_rescaled(source, target, weight, exits, np.full(len(exits), offset))
    if total.min() < offset - _WIDEST_RANGE:  # false for NaN
        best = _best_in_cycles(source, target, weight, exits)
        if np.isnan(best).any():
            return best
        total = _solve_rescaled(source, target, weight, exits, np.maximum(best, total))
    return total


def _solve_rescaled(
    source: Indices, target: Indices, weight: Weights, exits: Weights, potential: Weights
) -> Weights:
    """As `_sum_cycles`, with each state's sum divided by its potential while the system is solved.

    The solution is positive exactly when A's spectral radius is below 1. A radius of 1 that was rounded down
    shows as an enormous mean length of a path. Pivots stay on the diagonal: nothing off it is then ever
    subtracted, so small sums keep their digits beside large ones.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import splu

    with np.errstate(all="ignore"):
        entries = np.exp(weight + (potential[target] - potential[source]))
        matrix = csc_array((entries, (source, target)), shape=(len(exits),) * 2)
        try:
            factors = splu(eye_array(len(exits), format="csc") - matrix, diag_pivot_thresh=0)
        except RuntimeError:  # the system is singular
            return np.full(len(exits), np.nan)
        sums = factors.solve(np.exp(exits - potential))
        mean_length = factors.solve(sums) / np.maximum(sums, math.exp(-_WIDEST_RANGE))
        converges = (sums >= 0) & (mean_length < _LONGEST_MEAN)
        return np.asarray(np.log(np.where(converges, sums, np.nan)) + potential)


def _best_in_cycles(source: Indices, target: Indices, weight: Weights, exits: Weights) -> Weights:
    """Bellman-Ford; NaN where a cycle gains weight."""
    best = exits.copy()
    for _ in range(len(exits) + 1):
        before = best.copy()
        np.maximum.at(best, source, weight + before[target])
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
    if not len(machine.inputs) and not len(machine.outputs):  # a composition is trimmed already
        paths = paths.trim()
    return float(backward_weights(paths, semiring)[paths.start])
