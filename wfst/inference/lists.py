"""Lists of messages with their true weights.

A search's own weights are estimates, since it merges hypotheses and prunes alignments. So each message that
they may have touched is weighed again on its own. That also checks the search: a message whose weight it
misjudged, or a better one on the best path, shows that it was too narrow.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.sequences import from_labels
from wfst.errors import LimitError
from wfst.inference.answers import BAND, NO_PATH, PRUNING, Answers, PerItem, Query, Search
from wfst.inference.engines import Engines
from wfst.inference.observations import Observations
from wfst.inference.slices import LazyCode
from wfst.inference.weighing import message_weights

Weighed = dict[bytes, float]
"""Log weights by message, as the bytes of its labels."""

_SPARES = 3
_MISJUDGED = 1.0
"""The most, in nats, by which merging is expected to misstate a weight."""
_CERTAIN = -10.0
"""With less doubt than this, a search's total weight can be relied on."""
_CLEARLY, _LEAST_SHARE, _WITHIN_BAND = 1.01, 0.25, -6.0
"""The bands follow the heavy hypotheses, so only a heavy message is known to lie within them."""
_SECOND_LOOK = 2
"""The rung from which a list is searched again, once its weights have shown that it is wrong."""


def labels_of(message: bytes) -> NDArray[np.int32]:
    return np.frombuffer(message, np.int32)


def estimated_lists(engines: Engines, items: Observations, query: Query, search: Search) -> PerItem[Weighed]:
    return _listed(engines.answer(items, query, search))


def _listed(answers: Answers) -> PerItem[Weighed]:
    rows = zip(answers.list_labels, answers.list_lengths.tolist(), answers.list_weights.tolist(), strict=True)
    listed = [
        {labels[:size].tobytes(): weight for labels, size, weight in zip(*row, strict=True) if size >= 0}
        for row in rows
    ]
    return PerItem(answers.log_weights, answers.doubts, listed)


def reweighed_lists(engines: Engines, items: Observations, query: Query, search: Search) -> PerItem[Weighed]:
    """An item may get more messages than were asked for."""
    query = replace(query, spares=0 if search.exact else _SPARES)
    found, misjudged = _search(engines, items, query, search)
    others = _on_best_paths(engines, items, query, search, found)
    misled = misjudged | (_heaviest(others) > _heaviest(found.values) + _MISJUDGED)
    if search.first_rung is not None and len(again := np.flatnonzero(misled)):
        wider = replace(search, first_rung=_SECOND_LOOK, stage="", optional=True)
        second, misjudged[again] = _search(engines, items.take(again), query, wider)
        for item in again.tolist():
            others[item] |= found.values[item]
        found.put(again, second)
        misled = misjudged | (_heaviest(others) > _heaviest(found.values) + _MISJUDGED)
    found.doubts[misled, PRUNING] = np.inf
    return replace(found, values=[listed | other for listed, other in zip(found.values, others, strict=True)])


def _search(
    engines: Engines, items: Observations, query: Query, search: Search
) -> tuple[PerItem[Weighed], NDArray[np.bool_]]:
    """The lists, with the spares that might overtake them; and where the best message was misjudged."""
    found = _listed(answers := engines.answer(items, query, search))
    estimates, rough = _heaviest(found.values), np.flatnonzero(found.doubts.max(axis=1) > -np.inf)
    wanted = [(item, message) for item in rough.tolist() for message in found.values[item]]
    estimated = np.array([found.values[item][message] for item, message in wanted])
    weighed = _weigh(
        engines, items, wanted, search, _if_unmerged(answers, [item for item, _ in wanted], estimated)
    )
    for item in rough.tolist():
        found.values[item] = weighed[item]
    best = _heaviest(found.values)
    return found, (best > estimates + _MISJUDGED) | (best < estimates - _MISJUDGED)


def _if_unmerged(answers: Answers, owners: list[int], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    """The listed weights that neither a merge nor the band can have moved; NaN for the others."""
    shares = np.exp(weights - answers.log_weights[owners])
    unmerged = shares > _CLEARLY * answers.merged[owners] + _LEAST_SHARE
    return np.where(unmerged & (answers.doubts[owners, BAND] < _WITHIN_BAND), weights, np.nan)


def _on_best_paths(
    engines: Engines, items: Observations, query: Query, search: Search, found: PerItem[Weighed]
) -> list[Weighed]:
    """The message of each single read's best path, if it is not listed and could be the best."""
    doubts = found.doubts.max(axis=1)
    holds_most = (_heaviest(found.values) > found.log_weights - math.log(2)) & (doubts < _CERTAIN)
    chosen = np.flatnonzero((doubts > -np.inf) & ~holds_most & (np.diff(items.bounds) == 1))
    wanted = []
    if len(chosen) and search.first_rung is not None and not isinstance(engines.code, LazyCode):
        reads = replace(items.take(chosen), groups=None)
        paths = PerItem.blank(len(chosen), NO_PATH)
        with suppress(LimitError):  # then `viterbi` finds no path either
            paths = engines.viterbi(reads, query.length, replace(search, stage="", optional=True))
        for item, (weight, arcs, _) in zip(chosen.tolist(), paths.values, strict=True):
            labels = engines.code.machine.input[arcs[arcs >= 0]]
            if (
                weight > -np.inf
                and (message := labels[labels != EPSILON].tobytes()) not in found.values[item]
            ):
                wanted.append((item, message))
    return _weigh(engines, items, wanted, search)


def _weigh(
    engines: Engines,
    items: Observations,
    wanted: list[tuple[int, bytes]],
    search: Search,
    path_weights: NDArray[np.float64] | None = None,
) -> list[Weighed]:
    """For each item, those of its wanted messages that have a path."""
    owners = np.array([item for item, _ in wanted], np.intp)
    messages = from_labels([labels_of(message) for _, message in wanted], engines.code.machine.inputs)
    weighed: list[Weighed] = [{} for _ in range(len(items))]
    for (item, message), weight in zip(
        wanted, message_weights(engines, items, owners, messages, search, path_weights).tolist(), strict=True
    ):
        if weight > -np.inf:
            weighed[item][message] = weight
    return weighed


def _heaviest(lists: list[Weighed]) -> NDArray[np.float64]:
    return np.array([max(weighed.values(), default=-np.inf) for weighed in lists])
