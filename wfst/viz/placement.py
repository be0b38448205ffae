"""Where the states of a drawing go, when a layout from left to right would not fit a page.

A long, narrow machine winds down the page in rows. A tangled one is spread over a grid, neighbours near each
other. Lengths are in inches.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from wfst.core.graph import Indices, depths, distances

Points = NDArray[np.float64]
"""A row of x and y, or of width and height, for each thing."""

PAGE = (10.0, 7.5)
STATES_A_PAGE = 36
_EASY_SHRINKING, _MOST_SHRINKING = 1.4, 1.9
"""Factors by which a picture is made smaller. They leave its 11-point labels about 8 and 6 points."""
_ARROW = 0.45


@dataclass(frozen=True)
class Sketch:
    """A graph by the sizes of its parts. Node 0 is where reading begins."""

    nodes: Points
    source: Indices
    target: Indices
    labels: Points
    is_round: bool

    @cached_property
    def page(self) -> Points:
        """The room that the picture may take. It grows once there are more states than a page can show."""
        return np.asarray(np.multiply(PAGE, math.sqrt(max(len(self.nodes) / STATES_A_PAGE, 1))))

    @cached_property
    def step(self) -> Points:
        """From a node to the next, across and down, with room for a label between them."""
        labels = np.quantile(self.labels, 0.8, axis=0) if len(self.labels) else 0
        return np.asarray(np.quantile(self.nodes, 0.8, axis=0) + labels + _ARROW)


def placed(sketch: Sketch) -> Points | None:
    """The centres of the nodes, or None if Graphviz's own layout will fit."""
    if (
        len(sketch.nodes) < 7
        or (np.sort(size_in_ranks(sketch)) <= _EASY_SHRINKING * np.sort(sketch.page)).all()
    ):
        return None
    levels = distances(sketch.source, sketch.target, np.array([0]), len(sketch.nodes))
    strides = (levels[sketch.target] - levels[sketch.source])[sketch.source != sketch.target]
    is_long = levels.min() == 0 and levels.max() > 1.5 * np.bincount(levels).max()
    if not is_long or np.mean(np.abs(strides) == 1) < 0.7:
        return _on_a_grid(sketch)
    winding = _winding(sketch, levels)
    if _shrinking(sketch, winding) <= _EASY_SHRINKING:
        return winding
    return min(winding, _on_a_grid(sketch), key=partial(_shrinking, sketch))


def frame(sketch: Sketch, size: Points) -> Points:
    """The room for a picture of this size: a page either way up, or more if its text would be too small."""
    page = sketch.page if size[0] >= size[1] else sketch.page[::-1]
    return np.asarray(page * max((size / page).max() / _MOST_SHRINKING, 1))


def _shrinking(sketch: Sketch, centres: Points) -> float:
    """About the factor by which a picture is too large for its page."""
    return float(((np.ptp(centres, axis=0) + sketch.step * 0.7) / sketch.page).max())


def size_in_ranks(sketch: Sketch) -> Points:
    """About what Graphviz needs. It turns some arrows round, and then has all point to the right."""
    order = _depth_first_order(sketch)
    apart = sketch.source != sketch.target
    source, target = sketch.source[apart], sketch.target[apart]
    turned = order[source] > order[target]
    source, target = np.where(turned, target, source), np.where(turned, source, target)
    rank = depths(source, target, len(sketch.nodes))
    width, height = 0.0, 0.0
    for column in range(rank.max() + 1):
        passing = (rank[source] <= column) & (column < rank[target])
        nodes, labels = sketch.nodes[rank == column], sketch.labels[apart][passing]
        width += nodes[:, 0].max() + labels[:, 0].max(initial=0) + _ARROW
        height = max(height, (nodes[:, 1] + 0.3).sum(), (labels[:, 1] + 0.3).sum())
    return np.array([width, height])


def _depth_first_order(sketch: Sketch) -> Indices:
    """Each node's place in an order in which only the arrows that close a cycle point backwards."""
    seen, finished = set(), []

    def visit(node: int) -> None:
        if node not in seen:
            seen.add(node)
            for target in sketch.target[sketch.source == node].tolist():
                visit(target)
            finished.append(node)

    for node in range(len(sketch.nodes)):
        visit(node)
    return np.argsort(finished[::-1])


def _winding(sketch: Sketch, levels: Indices) -> Points:
    """Levels in rows that run right and left by turns. A level of several states swings round each bend."""
    lane = np.zeros(len(levels))
    for level in range(1, levels.max() + 1):
        nodes, onward = np.flatnonzero(levels == level), levels[sketch.source] == level - 1
        barycentres = [lane[sketch.source[onward & (sketch.target == node)]].mean() for node in nodes]
        lane[nodes[np.argsort(barycentres, kind="stable")]] = np.arange(len(nodes)) - (len(nodes) - 1) / 2
    options = (_rows(sketch, levels, lane, columns) for columns in range(2, levels.max() + 2))
    return min(options, key=partial(_shrinking, sketch))


def _rows(sketch: Sketch, levels: Indices, lane: NDArray[np.float64], columns: int) -> Points:
    (across, down), reach = sketch.step, np.abs(lane).max()
    between_lanes = down - _ARROW / 2
    between_rows = 2 * reach * between_lanes + down * (1.8 if reach else 1)
    row, column = np.divmod(levels, columns + bool(reach))
    heading = 1 - 2 * (row % 2)
    x, y = column * across, row * between_rows + heading * lane * between_lanes
    bend = column == columns
    x[bend] = ((columns - 0.1) * across + (reach - heading * lane) * 0.6 * across)[bend]
    y[bend] = ((row + 0.5) * between_rows)[bend]
    return np.column_stack([np.where(heading > 0, x, (columns - 1) * across - x), -y])


def _on_a_grid(sketch: Sketch) -> Points:
    """Nodes start where their distances in the graph put them, and swap cells while arrows get shorter."""
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse.csgraph import shortest_path
    from scipy.spatial.distance import cdist

    count, cells = len(sketch.nodes), _cells(sketch)
    links = np.zeros((len(cells), len(cells)))
    links[sketch.source, sketch.target] = links[sketch.target, sketch.source] = 1
    np.fill_diagonal(links, 0)
    apart = np.minimum(shortest_path(links[:count, :count], unweighted=True), count) ** 2
    centring = np.eye(count) - 1 / count
    ideal = np.linalg.eigh(-centring @ apart @ centring)[1][:, :-3:-1]  # classical scaling
    ideal *= np.where(ideal[0] * [1, -1] > 0, -1, 1)  # so that reading begins towards the top left
    ideal = ideal * cells.std(axis=0) * math.sqrt(count) + cells.mean(axis=0)
    taken = linear_sum_assignment(cdist(ideal, cells, "sqeuclidean"))[1]
    cell = np.append(taken, np.setdiff1d(np.arange(len(cells)), taken))
    lengths = cdist(cells, cells, "sqeuclidean")
    while True:
        between = lengths[np.ix_(cell, cell)]
        moved = links @ between  # the cost of node i's arrows if it stood where j does
        change = moved + moved.T - moved.diagonal() - moved.diagonal()[:, None] + 2 * links * between
        if change.min() > -1e-6:
            return np.take(cells, cell[:count], axis=0)
        i, j = np.unravel_index(change.argmin(), change.shape)
        cell[[i, j]] = cell[[j, i]]


def _cells(sketch: Sketch) -> Points:
    """Staggered rows in the shape of the page. The more arrows, the more of the page they are given."""
    count, (across, down) = len(sketch.nodes), sketch.step
    rows = max(round(math.sqrt(count * across / down * PAGE[1] / PAGE[0])), 1)
    columns = math.ceil(count / rows)
    row, column = np.indices((rows, columns)).reshape(2, -1)
    room = sketch.page * min(math.sqrt(len(sketch.source) / 50), _EASY_SHRINKING)
    step = np.maximum(np.minimum(room / [columns + 0.5, rows], 2 * sketch.step), sketch.step)
    return np.asarray(np.column_stack([column + row % 2 / 2, -row]) * step)
