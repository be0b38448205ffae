"""Facts about a code's shape, from which the engines choose their fast paths."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.graph import Adjacency, Indices, layers, strong_components
from wfst.core.machine import Machine

UNBOUNDED = np.iinfo(np.int32).max


def symbols_left(code: Machine, labels: Indices) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Bounds on the symbols of one side (`code.input` or `code.output`) between each state and the end.

    The lower bound is exact. The upper is UNBOUNDED before a cycle that has such a symbol.
    """
    counts, finals = (labels != EPSILON).astype(np.int64), np.flatnonzero(code.final > -np.inf)
    fewest = np.full(code.state_count, UNBOUNDED, np.int64)
    fewest[finals] = 0
    into, frontier = Adjacency(code.target, code.state_count), finals
    while len(frontier):
        arcs = into.edges_from(frontier)
        arcs = arcs[fewest[code.target[arcs]] + counts[arcs] < fewest[code.source[arcs]]]
        np.minimum.at(fewest, code.source[arcs], fewest[code.target[arcs]] + counts[arcs])
        frontier = np.unique(code.source[arcs])
    component = strong_components(code.source, code.target, code.state_count)
    source, target = component[code.source], component[code.target]
    most = np.full(code.state_count, -UNBOUNDED, np.int64)
    most[component[finals]] = 0
    most[source[(source == target) & (counts > 0)]] = UNBOUNDED
    across = np.flatnonzero(source != target)
    for _, edges in layers(target[across], source[across], code.state_count):
        arcs = across[edges]
        np.maximum.at(most, source[arcs], np.minimum(most[target[arcs]] + counts[arcs], UNBOUNDED))
    return fewest.astype(np.int32), most[component].astype(np.int32)


def symbols_before(code: Machine) -> NDArray[np.int64]:
    """For each state, the symbols read and written (states x 2) on one shortest path to it."""
    before = np.full((code.state_count, 2), -1, np.int64)
    before[code.start] = 0
    out_of, frontier = Adjacency(code.source, code.state_count), np.array([code.start])
    steps = _steps(code)
    while len(frontier):
        arcs = out_of.edges_from(frontier)
        arcs = arcs[before[code.target[arcs], 0] < 0]
        frontier, first = np.unique(code.target[arcs], return_index=True)
        before[frontier] = before[code.source[arcs[first]]] + steps[arcs[first]]
    return before


def _steps(code: Machine) -> NDArray[np.int64]:
    return np.column_stack([code.input != EPSILON, code.output != EPSILON]).astype(np.int64)


def strand_length(code: Machine, length: int | None) -> int | None:
    """The length of the strand of every message of `length` symbols (or of any), if that can be shown.

    Any two paths to a state differ by a sum of the arcs' discrepancies from `symbols_before`. If all of
    those write in one proportion to what they read, a path's input length settles its output length.
    The code must be trimmed.
    """
    before = symbols_before(code)
    gaps = before[code.source] + _steps(code) - before[code.target]
    read, written = before[code.final > -np.inf].T
    if length is None:
        lengths = written[:0] if gaps[:, 1].any() else written
    elif not gaps[:, 0].any():
        lengths = written[:0] if gaps[:, 1].any() else written[read == length]
    else:
        reads, writes = gaps[np.flatnonzero(gaps[:, 0])[0]]
        if (gaps[:, 1] * reads != gaps[:, 0] * writes).any():
            return None
        possible = (length - read) % np.gcd.reduce(gaps[:, 0]) == 0
        lengths = (written + (length - read) * writes // reads)[possible]
    return int(lengths[0]) if len(lengths) and lengths[0] >= 0 and (lengths == lengths[0]).all() else None


def silent_order(source: Indices, target: Indices, states: int) -> NDArray[np.int64]:
    """A depth for each state, such that the given arcs lead deeper unless they lie on a cycle."""
    component = strong_components(source, target, states)
    across = component[source] != component[target]
    depth = np.zeros(states, np.int64)
    for number, (layer, _) in enumerate(layers(component[source[across]], component[target[across]], states)):
        depth[layer] = number
    return depth[component]
