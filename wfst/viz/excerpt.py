"""Which states of a machine to draw: all of them, or as many near some state as a picture can hold."""

import difflib
import itertools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wfst.core.graph import Adjacency, Indices
from wfst.core.lazy_machine import LazyMachine
from wfst.core.machine import Machine
from wfst.errors import InputError
from wfst.viz.wording import counted


@dataclass(frozen=True)
class _Room:
    states: int
    edges: int


_WHOLE = _Room(80, 160)  # a machine up to this size is drawn in full
_GLANCE = _Room(24, 60)  # a neighbourhood whose depth is left to us
_MOST = _Room(150, 240)  # past this, a layout is slow and nobody can read it


@dataclass(frozen=True)
class Excerpt:
    """The states to draw, and for a part of the machine a line that says which part."""

    states: Indices
    centre: int | None = None
    note: str = ""
    size: str = ""
    """What to say of the machine's size, if its states and arcs are not all there to count."""


def _find_state(machine: Machine, state: int | str) -> int:
    """A state by its number, or by its name; text that is no name may be a number."""
    names = list(machine.names or ()) if isinstance(state, str) else []
    if state in names:
        if names.count(str(state)) > 1:
            first = names.index(str(state))
            raise InputError(f"several states are named {state!r}; give a number, such as #{first}")
        return names.index(str(state))
    digits = str(state).removeprefix("#")
    if digits.isascii() and digits.isdigit() and len(digits) < 12 and int(digits) < machine.state_count:
        return int(digits)
    close = difflib.get_close_matches(str(state), names[:10_000], n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"states are numbered 0 to {machine.state_count - 1}"
    raise InputError(f"the machine has no state {state!r}; {hint}")


def choose_excerpt(
    machine: Machine, around: int | str | None, depth: int | None, highlight: Indices
) -> Excerpt:
    if depth is not None and depth < 0:
        raise InputError(f"a depth cannot be negative, as {depth} is")
    if around is None and depth is None:
        everything = np.arange(machine.state_count)
        if _how_many_fit(machine, everything, _WHOLE) == machine.state_count:
            return Excerpt(everything)
        if len(highlight):
            return _along(machine, highlight)
    return _neighbourhood(machine, around, depth)


def lazy_excerpt(machine: LazyMachine, around: Hashable | None, depth: int | None) -> tuple[Machine, Excerpt]:
    """Enough of the machine to draw, with a ring to spare that shows which arcs lead out of the picture."""
    room = _GLANCE if depth is None else _MOST
    part = machine.neighbourhood(around, min(depth or 0, 0))  # the centre alone; a negative depth is refused
    for rings in itertools.count(1):
        inner, part = part.state_count, machine.neighbourhood(around, rings)
        if part.state_count == inner or inner > room.states or rings - 1 == depth:
            break
    excerpt = _neighbourhood(part, None, depth)
    if around is not None:
        note = excerpt.note.replace("the start", f"state {part.state_name(0)[:60]}")
        excerpt = replace(excerpt, centre=0, note=note)
    return part, replace(excerpt, size="a lazy machine")


def _neighbourhood(machine: Machine, around: int | str | None, depth: int | None) -> Excerpt:
    """Onwards from the start, or both ways from a state. With no depth, only whole rings if one fits."""
    centre = machine.start if around is None else _find_state(machine, around)
    room = _GLANCE if depth is None else _MOST
    rings = []
    for ring in _rings(machine, centre, backwards_too=around is not None):
        rings.append(ring)
        if len(rings) - 1 == depth or sum(map(len, rings)) > room.states:
            break
    states, sizes = np.concatenate(rings), np.cumsum([len(ring) for ring in rings])
    count = _how_many_fit(machine, states, room)
    reach = int((sizes <= count).sum()) - 1
    if depth is None and reach:
        count = int(sizes[reach])
    if count == machine.state_count:
        return Excerpt(states, None if around is None else centre)
    where = "the start" if around is None else f"state {machine.state_name(centre)[:60]}"
    these = counted(count, "state")
    if count in sizes and (depth is None or count == len(states)):
        note = f"Shown: the {these} within {counted(reach, 'arc')} of {where}"
    else:
        note = f"Shown: the {these} nearest to {where}; no more fit"
    return Excerpt(states[:count], None if around is None else centre, note)


def _along(machine: Machine, path: Indices) -> Excerpt:
    visits = np.column_stack([machine.source[path], machine.target[path]]).ravel()
    states = visits[np.sort(np.unique(visits, return_index=True)[1])]
    count = _how_many_fit(machine, states, _WHOLE)
    which = f"the {count}" if count == len(states) else f"the first {count} of the {len(states):,}"
    return Excerpt(states[:count], note=f"Shown: {which} states on the path")


def _rings(machine: Machine, centre: int, *, backwards_too: bool) -> Iterator[Indices]:
    """The states at a distance of 0, 1, 2, ... arcs."""
    source, target = machine.source, machine.target
    if backwards_too:
        source, target = np.concatenate([source, target]), np.concatenate([target, source])
    adjacency, seen = Adjacency(source, machine.state_count), np.zeros(machine.state_count, bool)
    ring: Indices = np.array([centre])
    while len(ring):
        seen[ring] = True
        yield ring
        reached = target[adjacency.edges_from(ring)]
        ring = np.unique(reached[~seen[reached]])


def _how_many_fit(machine: Machine, states: Indices, room: _Room) -> int:
    """How many of the first states fit, with all the edges between them."""
    states = states[: room.states]
    rank = np.full(machine.state_count, len(states))
    rank[states] = np.arange(len(states))
    source, target = rank[machine.source], rank[machine.target]
    inside = np.maximum(source, target) < len(states)
    edges = np.unique(source[inside] * len(states) + target[inside])
    added_by = np.bincount(np.maximum(*np.divmod(edges, len(states))), minlength=len(states))
    return int((added_by.cumsum() <= room.edges).sum())
