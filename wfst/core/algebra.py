"""The rational operations. Each keeps state names and parameter ties."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from wfst.core import machine as core
from wfst.core.alphabet import COMPLEMENTS, EPSILON, Alphabet, merged, relabelling
from wfst.core.graph import Indices, distances
from wfst.core.parameters import multiply_ties, take_ties
from wfst.errors import InputError, LimitError

ONE = -1
"""In place of a row of weights: probability 1."""

NAME_SEPARATOR = " | "


class DerivedNames(Sequence[str]):
    """State names joined from those of other machines, spelled only when asked for."""

    def __init__(self, *parts: tuple[core.Machine, Indices]) -> None:
        self._parts = [(machine.names, states) for machine, states in parts]

    def __len__(self) -> int:
        return len(self._parts[0][1])

    @overload
    def __getitem__(self, state: int) -> str: ...
    @overload
    def __getitem__(self, state: slice) -> list[str]: ...
    def __getitem__(self, state: int | slice) -> str | list[str]:
        if isinstance(state, slice):
            return self._of(np.arange(*state.indices(len(self))))
        parts = (str(old[state]) if names is None else names[old[state]] for names, old in self._parts)
        return NAME_SEPARATOR.join(parts)

    def __iter__(self) -> Iterator[str]:
        return iter(self._of(np.arange(len(self))))

    def _of(self, states: Indices) -> list[str]:
        columns: list[Iterable[str]] = []
        for names, old in self._parts:
            if isinstance(names, DerivedNames):
                columns.append(names._of(old[states]))
            else:
                columns.append(map(str if names is None else names.__getitem__, old[states].tolist()))
        return list(map(NAME_SEPARATOR.join, zip(*columns, strict=True)))


def derive(
    parts: Sequence[tuple[core.Machine, Indices]], *, accepting: NDArray[np.bool_] | None = None, **shape: Any
) -> core.Machine:
    """A machine whose weights are products of other machines' weights.

    Each part gives, for every new arc and then every new state, a row of its machine's weights (an
    arc's number, or arc_count + a state's) or ONE. States outside `accepting` are not final.
    """
    fixed, arcs = np.zeros(len(parts[0][1])), len(shape["source"])
    for machine, rows in parts:
        fixed += np.append(machine.fixed, 0.0).take(rows)
    weight, final = fixed[:arcs], fixed[arcs:]
    if accepting is not None:
        final[~accepting] = -np.inf
    ties = [take_ties(machine.ties, rows) for machine, rows in parts if machine.ties]
    return core.Machine(weight=weight, final=final, ties=multiply_ties(ties) if ties else None, **shape)


def final_states(machine: core.Machine) -> NDArray[np.intp]:
    """The states that are final for some values of the parameters."""
    return np.flatnonzero(machine.fixed[machine.arc_count :] > -np.inf)


def arcs_to_end(machine: core.Machine) -> NDArray[np.int64]:
    """The fewest arcs from each state to one with a final weight above -inf, or -1."""
    ends = np.flatnonzero(machine.final > -np.inf)
    return distances(machine.target, machine.source, ends, machine.state_count)


class _Link(NamedTuple):
    """Silent arcs. With an `owner`, they leave that machine's final states and carry their weights."""

    sources: Any
    targets: Any
    owner: int | None = None


def _linked(
    machines: Sequence[core.Machine], links: Sequence[_Link], *, start: int, accepting: NDArray[np.bool_]
) -> core.Machine:
    """The machines side by side, then a hub state if `accepting` is one longer, joined by the links."""
    inputs, outputs = machines[0].inputs, machines[0].outputs
    for machine in machines[1:]:
        inputs, outputs = merged(inputs, machine.inputs), merged(outputs, machine.outputs)
    shifts = np.cumsum([0, *(machine.state_count for machine in machines)])
    hubs = len(accepting) - shifts[-1]
    joints = [np.broadcast_arrays(np.atleast_1d(link.sources), link.targets) for link in links]
    silent = np.full(sum(len(source) for source, _ in joints), EPSILON)

    def rows(number: int) -> Indices:
        own = machines[number]
        pieces = [
            np.arange(m.arc_count) if n == number else np.full(m.arc_count, ONE)
            for n, m in enumerate(machines)
        ]
        for (source, _), link in zip(joints, links, strict=True):
            final_rows = own.arc_count + source - shifts[number]
            pieces.append(final_rows if link.owner == number else np.full(len(source), ONE))
        finals = np.full(len(accepting), ONE)
        finals[shifts[number] : shifts[number + 1]] = own.arc_count + np.arange(own.state_count)
        return np.concatenate([*pieces, finals])

    names = None
    if any(machine.names is not None for machine in machines):
        names = [m.state_name(state) for m in machines for state in range(m.state_count)] + ["start"] * hubs
    placed = list(zip(machines, shifts, strict=False))
    return derive(
        [(machine, rows(number)) for number, machine in enumerate(machines)],
        inputs=inputs,
        outputs=outputs,
        source=np.concatenate([*(m.source + shift for m, shift in placed), *(joint[0] for joint in joints)]),
        target=np.concatenate([*(m.target + shift for m, shift in placed), *(joint[1] for joint in joints)]),
        input=np.concatenate([*(relabelling(m.inputs, inputs)[m.input] for m in machines), silent]),
        output=np.concatenate([*(relabelling(m.outputs, outputs)[m.output] for m in machines), silent]),
        names=names,
        start=start,
        accepting=accepting,
    )


def union(first: core.Machine, second: core.Machine) -> core.Machine:
    hub = first.state_count + second.state_count
    links = [_Link(hub, [first.start, first.state_count + second.start])]
    return _linked([first, second], links, start=hub, accepting=np.arange(hub + 1) < hub)


def concatenate(first: core.Machine, second: core.Machine) -> core.Machine:
    links = [_Link(final_states(first), first.state_count + second.start, owner=0)]
    accepting = np.arange(first.state_count + second.state_count) >= first.state_count
    return _linked([first, second], links, start=first.start, accepting=accepting)


def closure(machine: core.Machine, least: int, most: int | None, limit: int) -> core.Machine:
    """Copies of the machine in a row, each followed by a hub. With no `most`, the last copy repeats."""
    whole = all(isinstance(bound, int | np.integer) for bound in (least, 0 if most is None else most))
    if not whole or least < 0 or (most is not None and most < least):
        raise InputError(f"a closure needs whole numbers with 0 <= least <= most, not {least!r} and {most!r}")
    copies, size = int(max(least, 1) if most is None else most), machine.state_count + 1
    if copies > 1 and copies * size > limit:
        raise LimitError(
            f"{copies:,} copies of the machine pass the limit of {limit:,} states; raise the limit"
        )
    shifts, finals = np.arange(copies)[:, None] * size, final_states(machine)
    hubs, starts = shifts.ravel() + size - 1, shifts.ravel() + machine.start
    accepting = np.zeros(copies * size, bool)
    accepting[hubs[max(least - 1, 0) :]] = True
    if most is None:
        links, start = [hubs, np.append(starts[1:], starts[-1])], starts[0]
        start = start if least else hubs[0]
    elif least:
        links, start = [hubs[:-1], starts[1:]], starts[0]
    else:  # one more hub, before the first copy
        accepting, start = np.append(accepting, True), copies * size
        links = [np.append(start, hubs)[:-1], starts]
    silent = np.full(len(links[0]) + copies * len(finals), EPSILON)
    state_rows = np.append(machine.arc_count + np.arange(machine.state_count), ONE)
    rows = [
        np.tile(np.arange(machine.arc_count), copies),
        np.full(len(links[0]), ONE),
        np.tile(machine.arc_count + finals, copies),
        np.append(np.tile(state_rows, copies), ONE)[: len(accepting)],
    ]
    names = None if machine.names is None else ([*machine.names, "start"] * copies + ["start"])
    return derive(
        [(machine, np.concatenate(rows))],
        inputs=machine.inputs,
        outputs=machine.outputs,
        source=np.concatenate([(machine.source + shifts).ravel(), links[0], (finals + shifts).ravel()]),
        target=np.concatenate([(machine.target + shifts).ravel(), links[1], hubs.repeat(len(finals))]),
        input=np.concatenate([np.tile(machine.input, copies), silent]),
        output=np.concatenate([np.tile(machine.output, copies), silent]),
        names=names and names[: len(accepting)],
        start=start,
        accepting=accepting,
    )


def reverse(machine: core.Machine) -> core.Machine:
    hub, finals = machine.state_count, final_states(machine)
    silent = np.full(len(finals), EPSILON)
    rows = np.concatenate([np.arange(machine.arc_count), machine.arc_count + finals, np.full(hub + 1, ONE)])
    return derive(
        [(machine, rows)],
        accepting=np.arange(hub + 1) == machine.start,
        inputs=machine.inputs,
        outputs=machine.outputs,
        source=np.concatenate([machine.target, np.full(len(finals), hub)]),
        target=np.concatenate([machine.source, finals]),
        input=np.concatenate([machine.input, silent]),
        output=np.concatenate([machine.output, silent]),
        start=hub,
        names=None if machine.names is None else [*machine.names, "start"],
    )


def _is_dna(alphabet: Alphabet) -> bool:
    return len(alphabet) > 0 and all(symbol in COMPLEMENTS for symbol in alphabet.symbols)


def _complemented(alphabet: Alphabet, labels: Indices) -> tuple[Alphabet, Indices]:
    if not _is_dna(alphabet):
        return alphabet, labels
    partners = Alphabet(alphabet.name, [COMPLEMENTS[symbol] for symbol in alphabet.symbols])
    closed = Alphabet(alphabet.name, merged(alphabet, partners).symbols)
    return closed, relabelling(partners, closed)[labels]


def reverse_complement(machine: core.Machine) -> core.Machine:
    if not _is_dna(machine.inputs) and not _is_dna(machine.outputs):
        raise InputError(f"neither {machine.inputs} nor {machine.outputs} is DNA, so there is no complement")
    inputs, input = _complemented(machine.inputs, machine.input)
    outputs, output = _complemented(machine.outputs, machine.output)
    return reverse(machine.replace(inputs=inputs, input=input, outputs=outputs, output=output))


def trim(machine: core.Machine, *, reached: bool = False) -> core.Machine:
    """`reached` promises that arcs lead from the start to every state, which spares a search."""
    possible = machine.fixed[: machine.arc_count] > -np.inf
    source, target = machine.source, machine.target
    if not possible.all():
        source, target, reached = source[possible], target[possible], False
    useful = distances(target, source, final_states(machine), machine.state_count) >= 0
    if not reached:
        useful &= distances(source, target, np.array([machine.start]), machine.state_count) >= 0
    if useful.all() and len(source) == machine.arc_count:
        return machine
    arcs = np.flatnonzero(possible & useful.take(machine.source) & useful.take(machine.target))
    useful[machine.start] = True
    if useful.all() and len(arcs) == machine.arc_count:
        return machine
    states, number = np.flatnonzero(useful), np.cumsum(useful, dtype=np.int32) - 1
    return derive(
        [(machine, np.concatenate([arcs, machine.arc_count + states]))],
        inputs=machine.inputs,
        outputs=machine.outputs,
        source=number.take(machine.source[arcs]),
        target=number.take(machine.target[arcs]),
        input=machine.input[arcs],
        output=machine.output[arcs],
        start=number[machine.start],
        names=None if machine.names is None else DerivedNames((machine, states)),
    )
