"""Moving weights along paths, without changing any path's total (Mohri 2009), in float64."""

from typing import Literal

import numpy as np

from wfst.core import sums
from wfst.core.alphabet import EPSILON
from wfst.core.machine import Machine, Semiring
from wfst.errors import InputError


def reweighted(machine: Machine, potential: sums.Weights) -> Machine:
    """Each state's future divided by its potential. So every path loses the potential of the start."""
    return machine.replace(
        weight=machine.weight + potential[machine.target] - potential[machine.source],
        final=machine.final - potential,
    )


def push(machine: Machine, semiring: Semiring, to: Literal["start", "final"], *, normalize: bool) -> Machine:
    sums.check_semiring(semiring)
    if to not in ("start", "final"):
        raise InputError(f"weights are pushed to 'start' or 'final', not {to!r}")
    machine = machine.untied().trim()
    if not (machine.final > -np.inf).any():
        return machine
    try:
        totals = sums.backward_weights(machine if to == "start" else machine.reverse(), semiring)
    except InputError as error:
        raise InputError(
            f"{error}; weights can be pushed once no cycle diverges, as after `unroll`"
        ) from None
    potential = totals if to == "start" else -totals[:-1]  # the reverse has one more state: its start
    total = totals[machine.start if to == "start" else -1]
    pushed, start_weight = reweighted(machine, potential), potential[machine.start]
    if normalize and to == "start":
        start_weight = 0.0
    elif normalize:
        pushed = pushed.replace(final=pushed.final - total)
    return _with_start_weight(pushed, start_weight)


def _with_start_weight(machine: Machine, weight: float) -> Machine:
    """A Machine has no such weight, so it goes on whatever leaves the start, or on an arc into it."""
    if abs(weight) < 1e-13:
        return machine
    if not (machine.target == machine.start).any():
        is_start = np.arange(machine.state_count) == machine.start
        return machine.replace(
            weight=machine.weight + weight * is_start[machine.source], final=machine.final + weight * is_start
        )
    return machine.replace(
        source=np.append(machine.source, machine.state_count),
        target=np.append(machine.target, machine.start),
        input=np.append(machine.input, EPSILON),
        output=np.append(machine.output, EPSILON),
        weight=np.append(machine.weight, weight),
        final=np.append(machine.final, -np.inf),
        start=machine.state_count,
        names=None if machine.names is None else [*machine.names, "start"],
    )
