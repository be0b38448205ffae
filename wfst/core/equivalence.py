"""Whether two machines give every pair of strings the same weight.

No test settles that for all transducers (Griffiths 1968), and OpenFst's compares alignments of labels, not
pairs of strings. So proofs of either answer are tried in turn, the cheap ones first, and nothing is guessed.
"""

from contextlib import suppress

import numpy as np

from wfst.core import optimization, sums
from wfst.core.algebra import arcs_to_end
from wfst.core.alphabet import EPSILON, merged, relabelling
from wfst.core.bisimulation import bisimilar
from wfst.core.graph import Indices
from wfst.core.identity import disagreement
from wfst.core.machine import Machine, Semiring
from wfst.errors import InputError, LimitError

_TOLERANCES = {"log": 1e-6, "tropical": 1e-4}
_WALKS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24)
"""The arcs that each trial path takes at random, before it heads for the end."""


def equivalent(
    first: Machine, second: Machine, semiring: Semiring, tolerance: float | None, limit: int
) -> bool:
    sums.check_semiring(semiring)
    if tolerance is not None and not 0 < tolerance < np.inf:
        raise InputError(f"the tolerance must be above 0, not {tolerance}")
    inputs, outputs = merged(first.inputs, second.inputs), merged(first.outputs, second.outputs)
    first, second = (
        each.replace(
            inputs=inputs,
            outputs=outputs,
            input=relabelling(each.inputs, inputs)[each.input],
            output=relabelling(each.outputs, outputs)[each.output],
        )
        for each in (first.untied().trim(), second.untied().trim())
    )
    if not all(has_path := [bool((each.final > -np.inf).any()) for each in (first, second)]):
        return not any(has_path)
    answer = _Comparison(semiring, tolerance or _TOLERANCES[semiring], limit).settle(first, second)
    if answer is None:
        raise LimitError(
            "cannot tell whether the machines are equivalent: they agree on the strings tried, but "
            f"no proof was found within {limit:,} states; compare their `score`s on the strings that matter"
        )
    return answer


class _Comparison:
    """Each test takes two trimmed machines with the same alphabets, and gives None if it proves nothing."""

    def __init__(self, semiring: Semiring, tolerance: float, limit: int) -> None:
        self._semiring, self._tolerance, self._limit = semiring, tolerance, limit

    def settle(self, first: Machine, second: Machine) -> bool | None:
        for test in (self._by_shape, self._by_example, self._as_functions, self._by_normal_form):
            with suppress(LimitError):
                if (answer := test(first, second)) is not None:
                    return answer
        return None

    def _alike(self, first: Machine, second: Machine) -> bool:
        return bisimilar(first, second, self._semiring, self._tolerance)

    def _by_shape(self, first: Machine, second: Machine) -> bool | None:
        if self._alike(first, second):
            return True
        first, second = (
            optimization.remove_epsilons(each, self._semiring, self._limit) for each in (first, second)
        )
        if self._alike(first, second):
            return True
        is_decisive = _in_step(first, second) and all(map(optimization.is_deterministic, (first, second)))
        return False if is_decisive else None

    def _by_example(self, first: Machine, second: Machine) -> bool | None:
        rng = np.random.default_rng(0)
        for steps in _WALKS:
            for machine in (first, second):
                arcs = _random_path(machine, steps, rng)
                x, y = (side[arcs][side[arcs] != EPSILON] for side in (machine.input, machine.output))
                one, other = (sums.score(each, x, y, self._semiring) for each in (first, second))
                if abs(one - other) > self._tolerance * (len(arcs) + 1):
                    return False
        return None

    def _as_functions(self, first: Machine, second: Machine) -> bool | None:
        """Where an input has one output, as in a code, its weight is that of the input alone."""
        if _in_step(first, second):
            return None
        for one, other in ((first, second), (first.invert(), second.invert())):
            if disagreement(one, one, self._limit) is None:
                if disagreement(one, other, self._limit) is not None:
                    return False
                return self.settle(one.project("input"), other.project("input"))
        return None

    def _by_normal_form(self, first: Machine, second: Machine) -> bool | None:
        """Once a pair of strings has just one alignment, the deterministic machines decide."""
        is_decisive = _in_step(first, second)
        if not is_decisive and _has_bounded_lag(first) and _has_bounded_lag(second):
            first, second = (
                optimization.synchronize(each, self._semiring, self._limit) for each in (first, second)
            )
            is_decisive = True
        first, second = (
            optimization.determinize(each, self._semiring, "pairs", self._limit) for each in (first, second)
        )
        return True if self._alike(first, second) else False if is_decisive else None


def _in_step(*machines: Machine) -> bool:
    """Whether a pair of strings can be aligned in only one way: symbol against symbol, or against nothing."""
    reads, writes = (
        np.concatenate([getattr(each, side) != EPSILON for each in machines]) for side in ("input", "output")
    )
    return bool((reads == writes).all() or not reads.any() or not writes.any())


def _has_bounded_lag(machine: Machine) -> bool:
    """Whether every cycle writes as many symbols as it reads."""
    lag = (machine.input != EPSILON).astype(float) - (machine.output != EPSILON)
    try:
        for sign in (1, -1):
            sums.backward_weights(machine.replace(weight=sign * lag), "tropical")
    except InputError:
        return False
    return True


def _random_path(machine: Machine, steps: int, rng: np.random.Generator) -> Indices:
    left = arcs_to_end(machine)
    state, arcs = machine.start, list[int]()
    while True:
        choices = np.arange(*machine.first_arc[state : state + 2])
        if len(arcs) >= steps:
            choices = choices[left[machine.target[choices]] < left[state]]
        if not len(choices):
            return np.array(arcs, np.intp)
        arcs.append(int(rng.choice(choices)))
        state = int(machine.target[arcs[-1]])
