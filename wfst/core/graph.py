"""Searches over a directed graph given as arrays of sources and targets, a frontier at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import offsets_of, ranges

Indices = NDArray[np.integer]


class Adjacency:
    """The edges that leave each node."""

    def __init__(self, source: Indices, nodes: int) -> None:
        self._order = np.argsort(source, kind="stable")
        self.degrees = np.bincount(source, minlength=nodes)
        self._first = offsets_of(self.degrees)

    def edges_from(self, nodes: Indices) -> NDArray[np.intp]:
        return self._order[ranges(self._first[nodes], self.degrees[nodes])]


def distances(source: Indices, target: Indices, seeds: Indices, nodes: int) -> NDArray[np.int64]:
    """The fewest edges from any seed to each node, or -1."""
    adjacency = Adjacency(source, nodes)
    distance = np.full(nodes, -1, np.int64)
    frontier, depth = seeds, 0
    while len(frontier):
        distance[frontier] = depth
        found = target[adjacency.edges_from(frontier)]
        frontier, depth = np.unique(found[distance[found] < 0]), depth + 1
    return distance


def layers(source: Indices, target: Indices, nodes: int) -> Iterator[tuple[Indices, Indices]]:
    """Nodes in topological layers, each with the edges that leave it. It stops short of any cycle."""
    adjacency = Adjacency(source, nodes)
    waiting = np.bincount(target, minlength=nodes)
    layer = np.flatnonzero(waiting == 0)
    while len(layer):
        edges = adjacency.edges_from(layer)
        yield layer, edges
        reached, arrivals = np.unique(target[edges], return_counts=True)
        waiting[reached] -= arrivals
        layer = reached[waiting[reached] == 0]


def depths(source: Indices, target: Indices, nodes: int) -> NDArray[np.int64]:
    """The most edges on a path into each node, or -1 for a node on or after a cycle."""
    depth = np.full(nodes, -1, np.int64)
    for number, (layer, _) in enumerate(layers(source, target, nodes)):
        depth[layer] = number
    return depth


def strong_components(source: Indices, target: Indices, nodes: int) -> NDArray[np.int64]:
    """For each node, a number below `nodes` that it shares with exactly the nodes on its cycles."""
    apart = source != target
    if (depths(source[apart], target[apart], nodes) >= 0).all():
        return np.arange(nodes)  # the usual case, which spares importing scipy
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    matrix = coo_array((np.ones(len(source), bool), (source, target)), shape=(nodes, nodes))
    return np.asarray(connected_components(matrix, connection="strong")[1], np.int64)
