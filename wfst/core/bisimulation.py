"""Whether two machines are one machine with its states split, renumbered or reweighted.

If so they are equivalent. For machines that are deterministic by pairs of labels the converse holds too.
"""

import numpy as np
from numpy.typing import NDArray

from wfst.core import algebra
from wfst.core.graph import Indices
from wfst.core.machine import Machine, Semiring
from wfst.core.optimization import label_pairs
from wfst.core.pushing import reweighted
from wfst.core.sums import Weights


def bisimilar(first: Machine, second: Machine, semiring: Semiring, tolerance: float) -> bool:
    """Both must be trimmed and untied, and have a path.

    States start in classes by their distance from the end. A class is split until all its states have the
    same total weight into every class under every pair of labels (Buchholz 2008).
    """
    both = algebra.union(first.replace(names=None), second.replace(names=None))
    starts = [first.start, first.state_count + second.start]
    add = np.logaddexp if semiring == "log" else np.maximum
    classes: Indices = algebra.arcs_to_end(both)
    potential = _shortest_futures(both, classes, add)
    if abs(potential[starts[0]] - potential[starts[1]]) > tolerance * (classes[starts[0]] + 1):
        return False
    both, pairs = reweighted(both, potential), np.unique(label_pairs(both), return_inverse=True)[1]
    while classes[starts[0]] == classes[starts[1]]:
        finer = _refined(both, pairs, classes, add, tolerance)
        if finer.max() == classes.max():
            return True
        classes = finer
    return False


def _shortest_futures(machine: Machine, steps: Indices, add: np.ufunc) -> Weights:
    """The weight of all the shortest ways to finish. It is finite for every code, and 1 once divided out."""
    closer = np.flatnonzero(steps[machine.target] == steps[machine.source] - 1)
    closer = closer[np.argsort(steps[machine.source[closer]], kind="stable")]
    total = machine.final.copy()
    for arcs in np.split(closer, np.flatnonzero(np.diff(steps[machine.source[closer]])) + 1):
        add.at(total, machine.source[arcs], machine.weight[arcs] + total[machine.target[arcs]])
    return total


def _refined(machine: Machine, pairs: Indices, classes: Indices, add: np.ufunc, tolerance: float) -> Indices:
    move = pairs * machine.state_count + classes[machine.target]
    order = np.lexsort((move, machine.source))
    first = np.flatnonzero(_changes(machine.source[order], move[order]))
    source, move = machine.source[order[first]], move[order[first]]
    weight = add.reduceat(machine.weight[order], first)
    order = np.lexsort((weight, move, classes[source]))
    is_new = _changes(classes[source[order]], move[order]) | (np.diff(weight[order], prepend=0) > tolerance)
    # A set of moves is known by a sum of random 64-bit numbers, one for each.
    marks = np.random.default_rng(0).integers(1 << 64, size=len(order) + 1, dtype=np.uint64)
    signature = np.zeros(machine.state_count, np.uint64)
    np.add.at(signature, source[order], marks[np.cumsum(is_new)])
    order = np.lexsort((signature, classes))
    finer = np.empty_like(classes)
    finer[order] = np.cumsum(_changes(classes[order], signature[order])) - 1
    return finer


def _changes(first: Indices, second: Indices) -> NDArray[np.bool_]:
    """Where a run of equal rows begins, in two columns."""
    return np.append(True, (first[1:] != first[:-1]) | (second[1:] != second[:-1]))
