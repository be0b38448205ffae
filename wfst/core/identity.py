"""Whether a machine only copies, however far its writing lags or leads (Béal et al. 2003).

That settles whether a code gives each message one strand, and each strand one message.
"""

import numpy as np

from wfst.core import composition
from wfst.core.algebra import arcs_to_end
from wfst.core.alphabet import EPSILON, merged, relabelling
from wfst.core.languages import is_acceptor
from wfst.core.machine import Machine

_Delay = tuple[tuple[int, ...], tuple[int, ...]]
"""What has been read and not yet written, and the reverse. If neither is empty, the strings differ."""


def unequal_pair(machine: Machine) -> tuple[str, str] | None:
    """An input and an output of one path that differ, or None if there is no such path.

    In a trimmed machine that only copies, all paths to a state have the same delay, and it is empty at the
    end.
    """
    machine = machine.untied().trim()
    if is_acceptor(machine):
        return None
    symbols = merged(machine.inputs, machine.outputs)
    reads, writes = machine.input.tolist(), relabelling(machine.outputs, symbols)[machine.output].tolist()
    source, target, first = machine.source.tolist(), machine.target.tolist(), machine.first_arc.tolist()
    delays: dict[int, _Delay] = {machine.start: ((), ())}
    entered_by: dict[int, int] = {}

    def way_to(state: int) -> list[int]:
        arcs = []
        while state != machine.start:
            arcs.append(entered_by[state])
            state = source[arcs[-1]]
        return arcs[::-1]

    def spelled(arcs: list[int]) -> tuple[str, str] | None:
        arcs = arcs + _way_out(machine, target[arcs[-1]] if arcs else machine.start)
        if _after(((), ()), [reads[arc] for arc in arcs], [writes[arc] for arc in arcs]) == ((), ()):
            return None
        return machine.inputs.format(machine.input[arcs]), machine.outputs.format(machine.output[arcs])

    states = [machine.start]
    for state in states:
        if all(delays[state]) or (any(delays[state]) and machine.final[state] > -np.inf):
            return spelled(way_to(state))
        for arc in range(first[state], first[state + 1]):
            delay = _after(delays[state], [reads[arc]], [writes[arc]])
            if target[arc] not in delays:
                delays[target[arc]], entered_by[target[arc]] = delay, arc
                states.append(target[arc])
            elif delay != delays[target[arc]]:
                return spelled([*way_to(state), arc]) or spelled(way_to(target[arc]))
    return None


def _after(delay: _Delay, read: list[int], written: list[int]) -> _Delay:
    ahead = delay[0] + tuple(label for label in read if label != EPSILON)
    behind = delay[1] + tuple(label for label in written if label != EPSILON)
    shared = 0
    while shared < min(len(ahead), len(behind)) and ahead[shared] == behind[shared]:
        shared += 1
    return ahead[shared:], behind[shared:]


def _way_out(machine: Machine, state: int) -> list[int]:
    steps, arcs = arcs_to_end(machine), []
    while steps[state]:
        first, last = machine.first_arc[state : state + 2]
        arcs.append(int(first + steps[machine.target[first:last]].argmin()))
        state = int(machine.target[arcs[-1]])
    return arcs


def disagreement(first: Machine, second: Machine, limit: int) -> tuple[str, str] | None:
    """Two different outputs, one of each machine, for one input; or None. They must share their inputs."""
    return unequal_pair(composition.compose(first.untied().invert(), second.untied(), limit))
