"""Epsilon removal, determinization, minimization and synchronization, by OpenFst.

OpenFst has 64-bit log weights but only 32-bit tropical ones, which sets the precision of each.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core import openfst_binary, openfst_process, sums
from wfst.core.algebra import DerivedNames, arcs_to_end
from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.graph import Adjacency, Indices, Weights
from wfst.core.interchange import require_pynini
from wfst.core.machine import Machine, Semiring
from wfst.errors import InputError, LimitError

_ARC_TYPES = {"log": "log64", "tropical": "standard"}
_CONVERGED = {"log": 2.0**-46, "tropical": 2.0**-30}  # when a sum round a cycle stops
_SAME_WEIGHT = {"log": 2.0**-36, "tropical": 2.0**-20}  # when two subsets of states are one

_ADVICE = {
    "remove_epsilons": "a silent cycle may sum to nearly 1; if none does, raise the limit",
    "determinize": "there may be no deterministic form; unroll to a message length first, or raise the limit",
    "minimize": "raise the limit",
    "synchronize": "raise the limit",
}


def _through_openfst(operation: str, machine: Machine, semiring: Semiring, limit: int) -> Machine:
    require_pynini(operation)
    delta = (_CONVERGED if operation == "remove_epsilons" else _SAME_WEIGHT)[semiring]
    fst = openfst_binary.to_bytes(machine, _ARC_TYPES[semiring])
    content, complaint = openfst_process.run(operation, fst, delta=delta, limit=max(limit, 0))
    if "non-functional" in complaint:
        raise InputError("cannot determinize by input: an input has several outputs; use by='pairs'")
    if complaint:
        raise InputError(f"OpenFst cannot {operation.replace('_', ' ')} here: {complaint}")
    result = None if content is None else openfst_binary.from_bytes(content)
    if result is None or result.state_count > limit:
        raise LimitError(
            f"{operation} passes the limit of {limit:,} states, or the memory and time allowed for them: "
            f"{_ADVICE[operation]}"
        )
    return result


def remove_epsilons(machine: Machine, semiring: Semiring, limit: int) -> Machine:
    sums.check_semiring(semiring)
    machine = machine.untied().trim()
    if not _has_silent_arcs(machine):
        return machine
    sums.check_silent_cycles(machine, semiring)
    result = _through_openfst("remove_epsilons", machine, semiring, max(limit, machine.state_count))
    return result.replace(names=machine.names).trim()


def _has_silent_arcs(machine: Machine) -> bool:
    return bool(((machine.input == EPSILON) & (machine.output == EPSILON)).any())


def label_pairs(machine: Machine) -> NDArray[np.int64]:
    """Each arc's two labels as one number."""
    return (machine.input.astype(np.int64) + 1) * (len(machine.outputs) + 1) + machine.output + 1


def is_deterministic(machine: Machine) -> bool:
    """Whether no arc is silent, and no two arcs out of a state have the same pair of labels."""
    return not _has_silent_arcs(machine) and _are_distinct(machine, label_pairs(machine))


def _are_distinct(machine: Machine, labels: Indices) -> bool:
    order = np.lexsort((labels, machine.source))
    return not ((np.diff(machine.source[order]) == 0) & (np.diff(labels[order]) == 0)).any()


def _numbered(count: int) -> Alphabet:
    return Alphabet("codes", map(str, range(count)))


def determinize(machine: Machine, semiring: Semiring, by: Literal["pairs", "input"], limit: int) -> Machine:
    if by not in ("pairs", "input"):
        raise InputError(f"a machine is determinized by 'pairs' or 'input', not {by!r}")
    machine = remove_epsilons(machine, semiring, limit)
    if _are_distinct(machine, machine.input if by == "input" else label_pairs(machine)):
        return machine
    if by == "input":
        return _through_openfst("determinize", machine, semiring, limit)
    _, example, code = np.unique(label_pairs(machine), return_index=True, return_inverse=True)
    codes = _numbered(len(example))
    acceptor = machine.replace(inputs=codes, outputs=codes, input=code, output=code)
    result = _through_openfst("determinize", acceptor, semiring, limit)
    arcs = example[result.input]
    return result.replace(
        inputs=machine.inputs, outputs=machine.outputs, input=machine.input[arcs], output=machine.output[arcs]
    )


def synchronize(machine: Machine, semiring: Semiring, limit: int) -> Machine:
    """Every path reads and writes in step until one side is done. The lag between them must be bounded."""
    return _through_openfst("synchronize", machine, semiring, limit)


def _potentials(machine: Machine) -> Weights:
    """For each state, the weight of the first of its shortest ways to finish.

    Two states whose futures differ by a constant factor differ by that factor here. Unlike the sum over
    all futures, by which OpenFst pushes weights, this is finite for every code (Eisner 2003).
    """
    steps = arcs_to_end(machine)
    closer = np.flatnonzero(steps[machine.target] == steps[machine.source] - 1)
    closer = closer[np.argsort(label_pairs(machine)[closer], kind="stable")]
    states, first = np.unique(machine.source[closer], return_index=True)
    ahead, gathered = np.arange(machine.state_count), np.zeros(machine.state_count)
    ahead[states], gathered[states] = machine.target[closer[first]], machine.weight[closer[first]]
    for _ in range(int(steps.max()).bit_length()):  # each round doubles the stretch that is summed
        ahead, gathered = ahead[ahead], gathered + gathered[ahead]
    return np.asarray(gathered + machine.final[ahead])


def _weight_classes(weights: Weights, tolerance: float) -> Indices:
    """A number for each weight, shared by those that differ only by rounding."""
    distinct, which = np.unique(weights, return_inverse=True)
    opens = np.diff(distinct, prepend=-np.inf) > tolerance
    lowest = distinct[opens][np.cumsum(opens) - 1]
    band = (distinct - lowest) // (4 * tolerance)  # a long run of near neighbours is not one weight
    return np.asarray(np.cumsum(opens | (np.diff(band, prepend=0) != 0))[which] - 1)


def _unweighted(machine: Machine, potential: Weights, tolerance: float) -> Machine:
    """An acceptor whose labels stand for pairs with their pushed weights. Pushed final weights are all 0."""
    pushed = machine.weight + potential[machine.target] - potential[machine.source]
    pair = np.unique(label_pairs(machine), return_inverse=True)[1]
    keys, code = np.unique(pair * machine.arc_count + _weight_classes(pushed, tolerance), return_inverse=True)
    codes, final = _numbered(len(keys)), np.where(machine.final > -np.inf, 0.0, -np.inf)
    return machine.replace(inputs=codes, outputs=codes, input=code, output=code, weight=0.0, final=final)


def _classes(acceptor: Machine, minimal: Machine) -> Indices:
    """The state of `minimal` that each state of `acceptor` became, found by walking both in step."""
    keys = minimal.source.astype(np.int64) * len(minimal.inputs) + minimal.input
    order = np.argsort(keys)
    keys, adjacency = keys[order], Adjacency(acceptor.source, acceptor.state_count)
    became = np.full(acceptor.state_count, -1, np.int64)
    became[acceptor.start], frontier = minimal.start, np.array([acceptor.start])
    while len(frontier):
        arcs = adjacency.edges_from(frontier)
        arcs = arcs[became[acceptor.target[arcs]] < 0]
        twins = order[
            np.searchsorted(keys, became[acceptor.source[arcs]] * len(minimal.inputs) + acceptor.input[arcs])
        ]
        became[acceptor.target[arcs]] = minimal.target[twins]
        frontier = np.unique(acceptor.target[arcs])
    return became


def minimize(machine: Machine, semiring: Semiring, limit: int) -> Machine:
    """OpenFst finds which states are alike; one of each kind is kept, with its name and its own weights."""
    machine = machine.untied().trim()
    is_exact = is_deterministic(machine)
    machine = determinize(machine, semiring, "pairs", limit)
    if not machine.arc_count:
        return machine
    potential = _potentials(machine)
    acceptor = _unweighted(machine, potential, 8 * _SAME_WEIGHT["log" if is_exact else semiring])
    became = _classes(
        acceptor, _through_openfst("minimize", acceptor, "tropical", max(limit, machine.state_count))
    )
    chosen = np.unique(became, return_index=True)[1]
    chosen[became[machine.start]] = machine.start
    kept, stand_in = np.sort(chosen), chosen[became]
    arcs = np.flatnonzero(stand_in[machine.source] == machine.source)
    target = machine.target[arcs]
    return machine.replace(
        source=np.searchsorted(kept, machine.source[arcs]),
        target=np.searchsorted(kept, stand_in[target]),
        input=machine.input[arcs],
        output=machine.output[arcs],
        weight=machine.weight[arcs] + (potential[target] - potential[stand_in[target]]),
        final=machine.final[kept],
        start=np.searchsorted(kept, machine.start),
        names=None if machine.names is None else DerivedNames((machine, kept)),
    )
