"""Facts about a machine, for people."""

import numpy as np

from wfst.core.alphabet import EPSILON
from wfst.core.graph import Indices, depths
from wfst.core.machine import Machine
from wfst.inference.shape import UNBOUNDED, symbols_left

_SHOWN_PARAMETERS = 8


def describe(machine: Machine) -> dict[str, str]:
    useful = machine.untied().trim()
    silent = (useful.input == EPSILON) & (useful.output == EPSILON)
    keys = useful.source.astype(np.int64) * len(useful.inputs) + useful.input
    deterministic = (useful.input != EPSILON).all() and len(np.unique(keys)) == len(keys)
    values = [f"{name}={value:.4g}" for name, value in machine.parameters.values.items()]
    more = f", and {len(values) - _SHOWN_PARAMETERS:,} more" if len(values) > _SHOWN_PARAMETERS else ""

    def lengths(labels: Indices) -> str:
        fewest, most = (int(bound[useful.start]) for bound in symbols_left(useful, labels))
        if fewest == UNBOUNDED:
            return "none: the machine has no path"
        return f"{fewest:,}" + (
            "" if fewest == most else " or more" if most == UNBOUNDED else f" to {most:,}"
        )

    def has_cycle(arcs: Indices) -> str:
        return (
            "yes"
            if (depths(useful.source[arcs], useful.target[arcs], useful.state_count) < 0).any()
            else "no"
        )

    return {
        "reads": str(machine.inputs),
        "writes": str(machine.outputs),
        "states": f"{machine.state_count:,} ({np.count_nonzero(machine.final > -np.inf):,} final)",
        "arcs": (
            f"{machine.arc_count:,} ({np.count_nonzero(machine.input == EPSILON):,} read nothing, "
            f"{np.count_nonzero(machine.output == EPSILON):,} write nothing)"
        ),
        "input length": lengths(useful.input),
        "output length": lengths(useful.output),
        "deterministic": "yes" if deterministic else "no",
        "cyclic": has_cycle(np.arange(useful.arc_count)),
        "silent cycles": has_cycle(np.flatnonzero(silent)),
        "parameters": ", ".join(values[:_SHOWN_PARAMETERS]) + more or "none",
    }
