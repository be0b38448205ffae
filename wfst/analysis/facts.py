"""Facts about a machine, for people."""

import math
from contextlib import suppress

import numpy as np

from wfst.analysis.capacities import capacity
from wfst.analysis.code_rates import code_rate
from wfst.core.alphabet import DNA, EPSILON
from wfst.core.graph import Indices
from wfst.core.languages import has_cycle, is_acceptor, is_unweighted
from wfst.core.lazy_machine import UNASKED_LIMIT, LazyMachine
from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError, NoPathError
from wfst.inference.shape import UNBOUNDED, symbols_left

_SHOWN_PARAMETERS = 8
_STATES_AT_A_GLANCE = 200_000
_LARGE_BLOCK_CODE = 60_000
_TRIED_MESSAGES, _TRIED_LENGTH = 16, 240


def describe(machine: Machine) -> dict[str, str]:
    if isinstance(machine, LazyMachine):
        try:
            machine = machine.expand(limit=UNASKED_LIMIT)
        except LimitError:
            assert isinstance(machine, LazyMachine)
            return _describe_unlisted(machine)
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
        **_rate_or_capacity(useful),
        "deterministic": "yes" if deterministic else "no",
        "cyclic": "yes" if has_cycle(useful) else "no",
        "silent cycles": "yes" if has_cycle(useful, silent) else "no",
        "parameters": ", ".join(values[:_SHOWN_PARAMETERS]) + more or "none",
    }


def _describe_unlisted(machine: LazyMachine) -> dict[str, str]:
    """The rate is found by trying some messages, of the machine's length or else of _TRIED_LENGTH."""
    facts = {"reads": str(machine.inputs), "writes": str(machine.outputs)}
    facts["states"] = f"more than {UNASKED_LIMIT:,}; the machine is lazy, and lists none"
    if machine.length is not None:
        facts["input length"] = f"{machine.length:,}"
    length = _TRIED_LENGTH if machine.length is None else machine.length
    with suppress(InputError, NoPathError):
        rows = np.random.default_rng(0).integers(max(len(machine.inputs), 1), size=(_TRIED_MESSAGES, length))
        if written := machine.apply_all(Sequences.from_rows(rows, machine.inputs)).lengths.mean():
            rate = length * math.log2(max(len(machine.inputs), 1)) / written
            facts["rate"] = (
                f"{rate:.4f} {_unit(machine)} on {_TRIED_MESSAGES} random messages of {length:,} symbols"
            )
    return facts


def _unit(machine: Machine) -> str:
    return "bit/nt" if set(machine.outputs.symbols) == set(DNA.symbols) else "bit/symbol"


def _rate_or_capacity(machine: Machine) -> dict[str, str]:
    """A constraint's capacity, or any other machine's rate, or why there is none."""
    name, measure = ("capacity", capacity) if is_acceptor(machine) else ("rate", code_rate)
    unit = _unit(machine)
    if name == "rate" and (bound := _bound_of_a_large_block_code(machine)):
        return {name: f"{bound:.4f} {unit} if it takes every message; wfst.analysis.code_rate makes sure"}
    try:
        return {name: f"{measure(machine, limit=max(_STATES_AT_A_GLANCE, machine.state_count)):.4f} {unit}"}
    except LimitError:
        return {name: f"not found quickly; wfst.analysis.{measure.__name__} goes further"}
    except InputError as error:
        return {name: f"not given: {error}"}


def _bound_of_a_large_block_code(code: Machine) -> float | None:
    """Where such a code guesses its check symbols, it can take minutes to count its messages."""
    if code.state_count < _LARGE_BLOCK_CODE or not is_unweighted(code):
        return None
    (read, most_read), (written, most_written) = (
        [int(bound[code.start]) for bound in symbols_left(code, side)] for side in (code.input, code.output)
    )
    if not (0 < read == most_read and 0 < written == most_written):
        return None
    idle = code.input == EPSILON
    guesses = (np.diff(code.first_arc)[code.source[idle]] > 1).any()
    return read * math.log2(len(code.inputs)) / written if guesses else None
