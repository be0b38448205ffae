"""The M step of training: the parameters under which given counts are most likely."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wfst.core.parameters import Expression, Operation, Parameters, Ties, evaluate, names_in

Group = tuple[str, ...]

_LEAST = 1e-12


def estimate(ties: Ties, used: NDArray[np.float64], prior: Parameters, smoothing: float) -> dict[str, float]:
    """New values from the expected uses of each row of `ties`.

    Parameters that appear only as themselves (or, for a probability p, as 1 - p) have a closed form.
    Those inside other expressions are found by numerical ascent.
    """
    parameters = ties.parameters
    totals = np.bincount(ties.slots.ravel() + 1, np.repeat(used, ties.slots.shape[1]), len(ties.factors) + 1)
    counts: dict[Expression, float] = defaultdict(float)
    for factor, total in zip(ties.factors, totals[1:].tolist(), strict=True):
        counts[factor] += total
    opposites = {name: Operation("-", 1, name) for name in parameters.probabilities}
    plain = set(opposites.values())
    formulas = [factor for factor in counts if isinstance(factor, Operation) and factor not in plain]
    tangled = {name for formula in formulas for name in names_in(formula)}

    pseudo = _pseudo_counts(parameters.groups, counts, prior.values, smoothing)
    for name, opposite in opposites.items():
        counts[name] += smoothing * prior.values[name]
        counts[opposite] += smoothing * (1 - prior.values[name])
    for name, count in pseudo.items():
        counts[name] += count

    values = dict(parameters.values)
    for group in parameters.groups:
        if tangled.isdisjoint(group) and (total := sum(counts[name] for name in group)) > 0:
            values.update((name, counts[name] / total) for name in group)
    for name, opposite in opposites.items():
        if name not in tangled and (total := counts[name] + counts[opposite]) > 0:
            values[name] = counts[name] / total
    return _ascend(parameters, values, counts, tangled) if tangled else values


def _pseudo_counts(
    groups: tuple[Group, ...],
    counts: Mapping[Expression, float],
    prior: Mapping[str, float],
    smoothing: float,
) -> dict[str, float]:
    """`smoothing` imagined events for each group, spread as in the same group with less context.

    A name is `outcome|context|context...`, the most telling context first. Dropping the last context of
    each name gives a group's parent, whose counts are pooled. A group with no context left, in turn,
    leans on the starting values.
    """
    pooled: dict[Group, NDArray[np.float64]] = defaultdict(lambda: np.zeros(1))
    starting: dict[Group, list[list[float]]] = defaultdict(list)
    parents: dict[Group, Group] = {}
    for group in groups:
        observed, level = np.array([counts.get(name, 0.0) for name in group]), group
        while True:
            pooled[level] = pooled[level] + observed
            if level not in parents:
                if not all("|" in name for name in level):
                    break
                parents[level] = tuple(name.rpartition("|")[0] for name in level)
            level = parents[level]
        starting[level].append([prior[name] for name in group])

    fitted: dict[Group, NDArray[np.float64]] = {}

    def expected(level: Group) -> NDArray[np.float64]:
        if level not in parents:
            return np.asarray(np.mean(starting[level], axis=0))
        if (parent := parents[level]) not in fitted:
            both = pooled[parent] + (smoothing + _LEAST) * expected(parent)
            fitted[parent] = both / both.sum()
        return fitted[parent]

    return {
        name: smoothing * share
        for group in groups
        for name, share in zip(group, expected(group).tolist(), strict=True)
    }


def _ascend(
    parameters: Parameters, values: dict[str, float], counts: Mapping[Expression, float], tangled: set[str]
) -> dict[str, float]:
    """Maximise the sum of count x log factor.

    Groups and probabilities move through softmax, rates through exp.
    """
    from scipy.optimize import minimize

    groups = [
        [name for name in group if values[name] > 0]
        for group in parameters.groups
        if not tangled.isdisjoint(group)
    ]
    grouped = {name for group in groups for name in group}
    singles = [n for n in parameters.probabilities if n in tangled and n not in grouped and 0 < values[n] < 1]
    rates = [name for name in parameters.rates if name in tangled and values[name] > 0]
    names = [*(name for group in groups for name in group), *singles, *rates]
    moving = set(names)
    terms = [
        (factor, count)
        for factor, count in counts.items()
        if count > 0 and not moving.isdisjoint(names_in(factor))
    ]
    if not terms:
        return values
    total = sum(count for _, count in terms)

    def values_at(point: NDArray[np.float64]) -> dict[str, float]:
        moved = dict(zip(names, np.exp(point).tolist(), strict=True))
        for group in groups:
            scale = sum(moved[name] for name in group)
            moved.update((name, moved[name] / scale) for name in group)
        moved.update((name, moved[name] / (1 + moved[name])) for name in singles)
        return {**values, **moved}

    def cost(point: NDArray[np.float64]) -> float:
        at = values_at(point)
        found = [(evaluate(factor, at), count) for factor, count in terms]
        return -sum(count * math.log(value if value > 1e-300 else 1e-300) for value, count in found) / total

    odds = [values[name] / (1 - values[name] if name in singles else 1) for name in names]
    start = np.clip(np.log(odds), -40, 40)
    best = minimize(
        cost, start, method="L-BFGS-B", bounds=[(-40, 40)] * len(names), options={"ftol": 1e-14, "gtol": 1e-9}
    )
    return values_at(best.x)
