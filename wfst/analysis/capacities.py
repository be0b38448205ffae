"""The capacity of a constraint: how fast the number of strands that it allows grows with their length."""

import math

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.graph import layers, strong_components
from wfst.core.machine import STATE_LIMIT, Machine, check_machines
from wfst.errors import InputError, LimitError

_DENSE_STATES = 400
_MOST_RESTARTS = 2000


def capacity(machine: Machine, *, limit: int = STATE_LIMIT) -> float:
    """Bits a symbol in what the machine can write. Weights are ignored, and each string counts once.

    For a machine that writes finitely many strings, it is log2 of their number over the greatest length.
    One that is not deterministic in its output is first made so, in at most `limit` states, with pynini.

    >>> from machines import avoid
    >>> round(capacity(avoid(max_run=3)), 3)
    1.982
    """
    check_machines(machine=machine)
    graph = _deterministic(machine, limit)
    components = strong_components(graph.source, graph.target, graph.state_count)
    inside = np.flatnonzero(components[graph.source] == components[graph.target])
    if not len(inside):
        return _finite_capacity(graph)
    inside = inside[np.argsort(components[graph.source[inside]], kind="stable")]
    parts = np.split(inside, np.flatnonzero(np.diff(components[graph.source[inside]])) + 1)
    return math.log2(max(_growth(graph.source[arcs], graph.target[arcs]) for arcs in parts))


def _deterministic(machine: Machine, limit: int) -> Machine:
    possible, ends = machine.weight > -np.inf, np.where(machine.final > -np.inf, 0, -np.inf)
    source, target, labels = machine.source[possible], machine.target[possible], machine.output[possible]
    graph = machine.replace(
        inputs=machine.outputs,
        source=source,
        target=target,
        input=labels,
        output=labels,
        weight=0.0,
        final=ends,
        ties=None,
    ).trim()
    if not (graph.final == 0).any():
        raise InputError("the machine has no path, so it has no capacity")
    choices = graph.source.astype(np.int64) * len(graph.outputs) + graph.output
    if (graph.output != EPSILON).all() and len(np.unique(choices)) == len(choices):
        return graph
    return graph.determinize(semiring="tropical", limit=limit).trim()


def _finite_capacity(graph: Machine) -> float:
    log_paths, longest = np.full(graph.state_count, -np.inf), -1
    log_paths[graph.start] = 0
    for _, arcs in layers(graph.source, graph.target, graph.state_count):
        np.logaddexp2.at(log_paths, graph.target[arcs], log_paths[graph.source[arcs]])
        longest += 1
    return float(np.logaddexp2.reduce(log_paths[graph.final > -np.inf])) / max(longest, 1)


def _growth(source: NDArray[np.int32], target: NDArray[np.int32]) -> float:
    """The largest eigenvalue of a strongly connected graph, which is real (Perron and Frobenius)."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import ArpackNoConvergence, eigs

    states, ends = np.unique(np.stack([source, target]), return_inverse=True)
    matrix = csr_array((np.ones(len(source)), tuple(ends.reshape(2, -1))), shape=(len(states),) * 2)
    degrees = matrix.sum(axis=1)
    if degrees.min() == degrees.max():
        return float(degrees[0])
    if len(states) <= _DENSE_STATES:
        return float(np.linalg.eigvals(matrix.toarray()).real.max())
    try:
        values, _ = eigs(matrix, 1, which="LR", v0=degrees, ncv=40, tol=1e-10, maxiter=_MOST_RESTARTS)
    except ArpackNoConvergence:
        raise LimitError(
            f"the capacity does not settle in {_MOST_RESTARTS:,} rounds; shorten the machine's longest cycles"
        ) from None
    return float(values[0].real)
