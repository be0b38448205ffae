"""Running a machine forwards: the best output, or a random one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from wfst.core import composition, sums
from wfst.core import machine as core
from wfst.core.algebra import DerivedNames
from wfst.core.alphabet import EPSILON, Alphabet, relabelling
from wfst.core.graph import Indices, Weights, distances
from wfst.core.parallel import report_progress, spans
from wfst.core.sequences import Sequences, from_labels, label_type, offsets_of
from wfst.core.sorting import stable_order
from wfst.errors import InputError, LimitError, NoPathError
from wfst.native import Struct, check, drawing_from, ffi, lib, pointer

Result = TypeVar("Result")

_STOP = -1
_BATCH = 1 << 14
"""The inputs that walk in step. A seed's samples depend on its value."""
_LARGEST_TABLE = 1 << 25
MOST_IDLE_STEPS = 1 << 32
"""The arcs that read nothing which one batch may take, so that a cycle of probability near 1 ends too."""


def best_output(machine: core.Machine, message: Indices) -> NDArray[np.int32]:
    """Viterbi along the message. Among equal paths the one found first, in arc order, wins."""
    arrays = {
        name: getattr(machine, name) for name in ("first_arc", "target", "input", "output", "weight", "final")
    }
    transducer = Struct(
        "wfst_transducer",
        states=machine.state_count,
        arcs=machine.arc_count,
        start=machine.start,
        inputs=len(machine.inputs),
        outputs=len(machine.outputs),
        **arrays,
    )
    symbols, room = pointer(np.ascontiguousarray(message, np.int32)), 4 * len(message) + 256
    while True:
        labels = np.empty(room, np.int32)
        best = Struct("wfst_best", room=room, labels=labels)
        status = lib.wfst_best_output(transducer.c, symbols, len(message), best.c)
        if status == lib.WFST_DIVERGENT:
            name = machine.state_name(best.c.state)
            raise InputError(f"no path is best: the cycle through state {name} gains weight")
        check(status)
        if best.c.read < len(message):
            raise NoPathError(f"no path: the machine cannot read symbol {best.c.read + 1} of the input")
        if best.c.length < 0:
            raise NoPathError(f"no path: the machine cannot stop after these {len(message)} symbols")
        if best.c.length <= room:
            return labels[: best.c.length]
        room = best.c.length


@dataclass(frozen=True)
class _Choices:
    """The steps open to a walker, by the key `state * width + next symbol`; the last column is the end."""

    width: int
    start: int
    outputs: Alphabet
    first: NDArray[np.int32]
    target: NDArray[np.int32]
    """The next state, or _STOP."""
    output: NDArray[np.int32]
    reads: NDArray[np.bool_]
    probability: Weights

    @property
    def key(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @cached_property
    def bound(self) -> Weights:
        """Each choice's key, plus the probability of that key's choices up to this one."""
        key, running = self.key, self.probability.cumsum()
        return np.asarray(
            key + np.minimum(running - (running - self.probability)[self.first.astype(np.intp)[key]], 1)
        )

    @cached_property
    def is_deterministic(self) -> bool:
        return bool(np.diff(self.first).max() <= 1)


class _Steps(NamedTuple):
    """Some of the choices, in any order. A single value holds for all of them."""

    key: Indices
    target: Indices | int
    output: Indices | int
    weight: Weights
    reads: bool


def _tabulate(kinds: Sequence[_Steps], states: int, width: int, start: int, outputs: Alphabet) -> _Choices:
    """The choices of one key keep the order in which they are given, on which a seed's samples depend."""
    keys = np.concatenate([steps.key for steps in kinds])
    order, ends = stable_order(keys), list(accumulate((len(steps.key) for steps in kinds), initial=0))

    def column(name: str, dtype: type) -> NDArray[Any]:
        values: NDArray[Any] = np.empty(len(keys), dtype)
        for steps, (first, last) in zip(kinds, pairwise(ends), strict=True):
            values[first:last] = getattr(steps, name)
        return values[order]

    return _Choices(
        width,
        start,
        outputs,
        first=offsets_of(np.bincount(keys, minlength=states * width)).astype(np.int32),
        target=column("target", np.int32),
        output=column("output", np.int32),
        reads=column("reads", bool),
        probability=np.exp(np.minimum(column("weight", float), 1.0)),
    )


def _cached_by_machine(work: Callable[[core.Machine], Result]) -> Callable[[core.Machine], Result]:
    """Keeps each result for as long as its machine lives."""
    results: WeakKeyDictionary[core.Machine, Result] = WeakKeyDictionary()

    def cached(machine: core.Machine) -> Result:
        return results[machine] if machine in results else results.setdefault(machine, work(machine))

    return cached


@_cached_by_machine
def _choices(machine: core.Machine) -> _Choices | None:
    """An arc that reads nothing is open only if the next symbol can still be read after it."""
    width, live = len(machine.inputs) + 1, machine.weight > -np.inf
    reading, idle = (
        np.flatnonzero(live & (machine.input != EPSILON)),
        np.flatnonzero(live & (machine.input == EPSILON)),
    )
    if (machine.state_count + len(idle)) * width > _LARGEST_TABLE:
        return None

    def along(arcs: Indices, keys: Indices, *, reads: bool) -> _Steps:
        return _Steps(keys, machine.target[arcs], machine.output[arcs], machine.weight[arcs], reads)

    finals = np.flatnonzero(machine.final > -np.inf)
    kinds = [
        along(reading, machine.source[reading] * width + machine.input[reading], reads=True),
        _Steps(finals * width + width - 1, _STOP, EPSILON, machine.final[finals], reads=False),
    ]
    spread, symbol = np.repeat(idle, width), np.tile(np.arange(width), len(idle))
    here, there = machine.source[spread] * width + symbol, machine.target[spread] * width + symbol
    keys = np.concatenate([steps.key for steps in kinds])
    useful = distances(there, here, keys, machine.state_count * width)[there] >= 0
    kinds.append(along(spread[useful], here[useful], reads=False))
    return _tabulate(kinds, machine.state_count, width, machine.start, machine.outputs)


def _open_keys(choices: _Choices | None, tolerance: float) -> NDArray[np.bool_] | None:
    """Which keys have choices, as states x width; None unless the choices of each of them sum to 1."""
    if choices is None:
        return None
    totals = np.bincount(choices.key, choices.probability, len(choices.first) - 1).reshape(-1, choices.width)
    return totals > 0 if np.allclose(totals[totals > 0], 1, atol=tolerance, rtol=0) else None


def _waiting(machine: core.Machine) -> Indices:
    """The states in which a walker first sees a symbol of its input, or the end."""
    return np.append(machine.target[machine.input != EPSILON], machine.start)


@_cached_by_machine
def _is_channel(machine: core.Machine) -> bool:
    """Whether the open arcs always sum to 1, so that choosing arc by arc draws a path by its weight."""
    is_open = _open_keys(_choices(machine), 1e-9)
    return is_open is not None and bool(is_open[_waiting(machine)].all())


@_cached_by_machine
def _channel_lengths(machine: core.Machine) -> frozenset[int]:
    """The lengths of input for which a machine with a position in each state is a channel."""
    if (is_open := _open_keys(_choices(machine), 1e-13)) is None:
        return frozenset()
    reads, start = machine.input != EPSILON, np.array([machine.start])
    position = distances(machine.source, machine.target, start, machine.state_count, counted=reads)
    here = position[machine.source]
    if (position[machine.target] != here + reads)[here >= 0].any():
        return frozenset()
    waiting = _waiting(machine)
    waiting = waiting[position[waiting] >= 0]
    longest = position[waiting[~is_open[waiting, :-1].all(axis=1)]].min(initial=position.max())
    return frozenset(range(longest + 1)) - set(position[waiting[~is_open[waiting, -1]]].tolist())


def _walk(choices: _Choices, inputs: Sequences, span: slice, rng: np.random.Generator | None) -> Sequences:
    """Take some of the inputs through the machine in step, one arc each at a time."""
    dtype, lengths = label_type(choices.outputs), np.empty(span.stop - span.start, np.int64)
    table = Struct(
        "wfst_choices",
        states=(len(choices.first) - 1) // choices.width,
        start=choices.start,
        symbols=choices.width - 1,
        outputs=len(choices.outputs),
        count=len(choices.target),
        width=dtype.itemsize,
        first=choices.first,
        target=choices.target,
        output=choices.output,
        reads=choices.reads.view(np.uint8),
        bound=choices.bound if rng else None,
    )
    tape = Struct(
        "wfst_walk_inputs",
        count=len(lengths),
        width=inputs.labels.itemsize,
        size=inputs.labels.nbytes,
        most_idle=MOST_IDLE_STEPS,
        offsets=inputs.offsets[span.start : span.stop + 1],
        labels=inputs.labels.view(np.uint8),
    )
    made = ffi.new("wfst_walk **")
    with drawing_from(rng) as random:
        status = lib.wfst_walk_new(table.c, tape.c, random, pointer(lengths), made)
    if status == lib.WFST_TOO_LARGE:
        raise LimitError(
            f"the paths pass the limit of {MOST_IDLE_STEPS:,} arcs that read nothing; "
            "make the cycles of such arcs less likely"
        )
    check(status)
    with ffi.gc(made[0], lib.wfst_walk_free) as walk:
        if tape.c.stuck >= 0:
            raise NoPathError(f"no path: the machine cannot read input {span.start + tape.c.stuck + 1}")
        offsets = offsets_of(lengths)
        labels = np.empty(offsets[-1], dtype)
        check(lib.wfst_walk_copy(walk, pointer(labels.view(np.uint8)), labels.nbytes))
    return Sequences(labels, offsets, alphabet=choices.outputs)


def _walk_all(choices: _Choices, inputs: Sequences, rng: np.random.Generator | None) -> Sequences:
    parts = []
    for span in spans(len(inputs), _BATCH) or [slice(0, 0)]:
        parts.append(_walk(choices, inputs, span, rng))
        report_progress("running the machine" if len(inputs) > _BATCH else "", span.stop, len(inputs))
    return Sequences.concatenate(parts)


def relabelled(machine: core.Machine, inputs: Sequences) -> Sequences:
    """With the machine's own labels, in arrays that the C library can read."""
    labels: Any = inputs.labels
    known = 0 <= labels.min(initial=0) <= labels.max(initial=0) < len(machine.inputs)
    if not known or inputs.alphabet.symbols != machine.inputs.symbols:
        labels = np.append(relabelling(inputs.alphabet, machine.inputs)[:-1], len(machine.inputs))[labels]
        if (bad := np.flatnonzero(labels == len(machine.inputs))).size:
            number = np.searchsorted(inputs.offsets, bad[0], side="right")
            place = bad[0] - inputs.offsets[number - 1] + 1
            raise InputError(f"sequence {number}, symbol {place}: not in {machine.inputs}")
    labels = np.ascontiguousarray(labels, label_type(machine.inputs))
    return Sequences(labels, np.ascontiguousarray(inputs.offsets, np.int64), alphabet=machine.inputs)


def _rows(sequences: Sequences) -> list[Indices]:
    return [sequences.labels[start:stop] for start, stop in pairwise(sequences.offsets.tolist())]


def apply_all(machine: core.Machine, messages: Sequences) -> Sequences:
    messages, choices = relabelled(machine, messages), _choices(machine)
    if choices and choices.is_deterministic:
        return _walk_all(choices, messages, None)
    rows = [best_output(machine, message) for message in _rows(messages)]
    return from_labels(rows, machine.outputs, label_type(machine.outputs))


def sample_all(machine: core.Machine, strands: Sequences, rng: np.random.Generator) -> Sequences:
    strands, choices = relabelled(machine, strands), _choices(machine)
    if not len(strands):
        return Sequences.from_texts([], machine.outputs)
    if choices and _is_channel(machine):
        return _walk_all(choices, strands, rng)
    copies: dict[bytes, list[int]] = {}
    for number, strand in enumerate(rows := _rows(strands)):
        copies.setdefault(strand.tobytes(), []).append(number)
    drawn = []
    for numbers in copies.values():
        strand = rows[numbers[0]]
        if choices and len(strand) in _channel_lengths(machine):  # pushing would change no weight
            table, unread = choices, strand
        else:
            table, unread = _choices_given(machine, strand), strand[:0]
        offsets = np.arange(len(numbers) + 1, dtype=np.int64) * len(unread)
        labels: Any = np.tile(unread, len(numbers))
        drawn.append(_walk_all(table, Sequences(labels, offsets), rng))
    if len(drawn) == 1:
        return drawn[0]
    return Sequences.concatenate(drawn).take(np.argsort(np.concatenate(list(copies.values()))))


def _choices_given(machine: core.Machine, strand: Indices) -> _Choices:
    """Restrict the machine to one input, and push the weights so that each state's arcs sum to 1."""
    text = composition.exactly(machine.inputs, strand)
    pairs = composition.product(text, machine, max(core.STATE_LIMIT, machine.state_count))
    source, target, weight = pairs.source, pairs.target, machine.weight.take(pairs.right_arc)
    final = text.final[pairs.left_state] + machine.final[pairs.right_state]
    if not (live := weight > -np.inf).all():  # a cycle that no path reaches is free to diverge
        weight[distances(source[live], target[live], np.zeros(1, int), len(final))[source] < 0] = -np.inf
    names = DerivedNames((text, pairs.left_state), (machine, pairs.right_state))
    rest = sums.path_sums(source, target, weight, final, "log", names.__getitem__)
    if rest[0] == -np.inf:
        raise NoPathError(f"no path: the machine cannot read {machine.inputs.format(strand[:40])!r}")
    onward = weight + rest.take(target)
    ends, arcs = np.flatnonzero(final > -np.inf), np.flatnonzero(onward > -np.inf)
    source, output = source[arcs], machine.output.take(pairs.right_arc[arcs])
    kinds = [
        _Steps(ends, _STOP, EPSILON, final[ends] - rest[ends], reads=False),
        _Steps(source, target[arcs], output, onward[arcs] - rest.take(source), reads=False),
    ]
    return _tabulate(kinds, len(final), 1, 0, machine.outputs)
