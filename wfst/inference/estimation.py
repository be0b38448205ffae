"""The M step of training: the parameters under which given counts are most likely."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfst.core.parameters import Expression, Operation, Ties, evaluate, names_in
from wfst.core.sequences import offsets_of
from wfst.errors import InputError

Group = tuple[Expression, ...]
Array = NDArray[np.float64]

_LEAST = 1e-12
_LARGEST_LOG = 40


class Estimator:
    """Works on arrays with an item for each factor of the model.

    First come the members of the groups, where a probability p forms the group of p and 1 - p. The rates
    follow, and then whatever else stands in a weight. Smoothing adds imagined counts to the members.

    A group's best values are its counts over their sum. That still holds if the one formula on the group is
    the complement 1 - p of a member p: it is the sum of the other members, so they share its count. Any
    other formula takes a numerical ascent.
    """

    def __init__(self, ties: Ties, smoothing: float) -> None:
        parameters = ties.parameters
        self._ties, self._smoothing = ties, smoothing
        groups: list[Group] = list(dict.fromkeys(parameters.groups))
        grouped = Counter(name for group in groups for name in group)
        if twice := [name for name, count in grouped.items() if count > 1]:
            raise InputError(f"parameter {twice[0]} is in two groups; training needs each in one at most")
        singles = [name for name in dict.fromkeys(parameters.probabilities) if name not in grouped]
        groups += [(name, Operation("-", 1, name)) for name in singles]
        members = [member for group in groups for member in group]
        free = list(dict.fromkeys([*members, *parameters.rates]))
        self._factors = list(dict.fromkeys([*free, *ties.factors]))
        self._members, self._free = len(members), len(free)
        number = {factor: place for place, factor in enumerate(self._factors)}
        self._of_ties = np.array([number[factor] for factor in ties.factors], np.intp)
        self._group = np.repeat(np.arange(len(groups)), [len(group) for group in groups])

        formulas = [factor for factor in self._factors[len(free) :] if isinstance(factor, Operation)]
        inside = {name for formula in formulas for name in names_in(formula)}
        self._complements = self._lone_complements(formulas, number)
        tangled = np.array([factor in inside for factor in free], bool)
        tangled[list(self._complements)] = False
        tangled[: len(members)] = np.isin(self._group, self._group[tangled[: len(members)]])
        self._inside = {name: number[name] for name in inside if number.get(name, len(free)) < len(free)}
        self._constants = {
            name: parameters.values[name]
            for factor in self._factors[len(free) :]
            for name in names_in(factor)
        }
        self.start = self.normalised(
            np.array([evaluate(factor, parameters.values) for factor in self._factors])
        )
        self._plain = ~tangled[: len(members)]
        self._moving = np.flatnonzero(tangled & (self.start[: len(free)] > 0))
        """What has no closed form, since it or a member of its group stands in a formula. Zeros stay."""
        self._contexts = _Contexts(groups, self.start[: len(members)]) if smoothing else None

    def _lone_complements(self, formulas: list[Operation], number: dict[Expression, int]) -> dict[int, int]:
        """The item of 1 - p by that of the member p, if no other formula names a member of its group."""
        named = [
            (number[name], formula)
            for formula in formulas
            for name in names_in(formula)
            if number.get(name, self._members) < self._members
        ]
        mentions = Counter(self._group[member] for member, _ in named)
        return {
            member: number[formula]
            for member, formula in named
            if mentions[self._group[member]] == 1 and formula == Operation("-", 1, self._factors[member])
        }

    def values(self, factors: Array) -> dict[str, float]:
        named = zip(self._factors[: self._free], factors.tolist(), strict=False)
        return {name: value for name, value in named if isinstance(name, str)}

    def counts(self, used: Array) -> Array:
        """From the uses of each row of the ties."""
        slots = self._ties.slots
        totals = np.bincount(slots.ravel() + 1, np.repeat(used, slots.shape[1]), len(self._of_ties) + 1)
        return np.bincount(self._of_ties, totals[1:], len(self._factors)).astype(np.float64)

    def normalised(self, factors: Array) -> Array:
        """With each group scaled to sum to 1, and the formulas worked out afresh."""
        factors = factors.copy()
        factors[: self._members] /= self._totals(factors)
        values = self._constants.copy()
        values.update((name, float(factors[place])) for name, place in self._inside.items())
        factors[self._free :] = [evaluate(factor, values) for factor in self._factors[self._free :]]
        return np.maximum(factors, 0)

    def imagined(self, counts: Array) -> Array:
        """`smoothing` events for each group, spread as in the same group with less context."""
        imagined = np.zeros(len(counts))
        if self._contexts:
            shares = self._contexts.shares(counts[: self._members], self._smoothing)
            shares[~self._plain & (self.start[: self._members] == 0)] = 0
            imagined[: self._members] = self._smoothing * shares
        return imagined

    def log_prior(self, factors: Array, imagined: Array) -> float:
        """Minus `smoothing` x the divergence of each group from the spread of its imagined events."""
        return log_gain(imagined, imagined / (self._smoothing or 1), factors)

    def maximise(self, counts: Array, factors: Array) -> Array:
        """Factors with the largest sum of count x log factor, and never a smaller one than these have."""
        shared = self._with_complements_shared(counts, factors)
        best, totals = factors.copy(), self._totals(shared)
        closed = np.flatnonzero(self._plain & (totals > 0))
        best[closed] = shared[closed] / totals[closed]
        for member, complement in self._complements.items():
            best[complement] = 1 - best[member]
        return self._ascend(counts, best) if len(self._moving) else best

    def _with_complements_shared(self, counts: Array, factors: Array) -> Array:
        """The count of each 1 - p goes to the others of p's group: by their counts, or else their values."""
        shared = counts.copy()
        for member, complement in self._complements.items():
            group = np.flatnonzero(self._group == self._group[member])
            others = group[group != member]
            weights = counts[others] if counts[others].any() else factors[others]
            if weights.any():
                shared[others] += counts[complement] * weights / weights.sum()
        return shared

    def _totals(self, items: Array) -> Array:
        """For each member, the sum over its group."""
        return np.bincount(self._group, items[: self._members])[self._group].astype(np.float64)

    def _ascend(self, counts: Array, factors: Array) -> Array:
        """By numerical ascent in the logarithms, each scaled by its count so that all are about as steep."""
        from scipy.optimize import minimize

        moving, start = self._moving, np.log(factors[self._moving])
        scale = np.sqrt(counts[moving] + counts[self._free :].sum() * np.minimum(factors[moving], 1) + 1)

        def moved(step: Array) -> Array:
            new = factors.copy()
            new[moving] = np.exp(start + step / scale)
            return self.normalised(new)

        def loss(step: Array) -> float:
            return -log_gain(counts, np.maximum(factors, 1e-300), np.fmax(moved(step), 1e-300))

        room = np.minimum(-_LARGEST_LOG - start, 0) * scale, np.maximum(_LARGEST_LOG - start, 0) * scale
        options = {"ftol": 1e-12, "gtol": 1e-6}
        found = minimize(
            loss, 0 * start, method="L-BFGS-B", jac="3-point", bounds=np.transpose(room), options=options
        )
        return moved(found.x) if found.fun < 0 else factors


def log_gain(counts: Array, old: Array, new: Array) -> float:
    """The sum of count x log(new / old)."""
    seen = counts > 0
    with np.errstate(divide="ignore"):
        return float(counts[seen] @ np.log(new[seen] / old[seen]))


class _Contexts:
    """The tree of ever shorter contexts above the groups.

    A name is `outcome|context|context...`, the most telling context first. Dropping the last context of
    each name gives a group's parent, whose counts are pooled. A group with no context left, in turn,
    leans on the starting values. Arrays have an item for each outcome of each node.
    """

    def __init__(self, groups: Sequence[Group], start: Array) -> None:
        parents: dict[Group, Group | None] = {}
        for group in groups:
            node: Group | None = group
            while node is not None and node not in parents:
                cut = [name.rpartition("|") for name in node if isinstance(name, str) and "|" in name]
                parents[node] = tuple(each[0] for each in cut) if cut and len(cut) == len(node) else None
                node = parents[node]
        sizes = [len(node) for node in parents]
        first = dict(zip(parents, offsets_of(sizes).tolist(), strict=False))

        def items(nodes: Sequence[Group]) -> NDArray[np.intp]:
            return np.array([first[node] + place for node in nodes for place in range(len(node))], np.intp)

        self._node = np.repeat(np.arange(len(sizes)), sizes)
        self._parent = items([parent or node for node, parent in parents.items()])
        self._paths = [items(groups)]
        """Each member's own item, then its parent's, and so on. A root is its own parent."""
        while ((above := self._parent[self._paths[-1]]) != self._paths[-1]).any():
            self._paths.append(above)
        roots, size = self._paths[-1], len(self._node)
        self._start = np.bincount(roots, start, size) / np.maximum(np.bincount(roots, minlength=size), 1)

    def shares(self, counts: Array, smoothing: float) -> Array:
        """For each member, its smoothed share in its group's parent."""
        size, is_root = len(self._node), self._parent == np.arange(len(self._node))
        pooled = np.bincount(self._paths[0], counts, size)
        for below, above in zip(self._paths, self._paths[1:], strict=False):
            pooled += np.bincount(above, counts * (above != below), size)
        expected = self._start
        for _ in self._paths[1:]:
            both = pooled + (smoothing + _LEAST) * expected
            fitted = both / np.bincount(self._node, both)[self._node].clip(1e-300)
            expected = np.where(is_root, self._start, fitted[self._parent])
        return np.asarray(expected[self._paths[0]], np.float64)
