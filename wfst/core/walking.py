"""Running a machine forwards: the best output, or a random one."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core import composition, sums
from wfst.core import machine as core
from wfst.core.alphabet import EPSILON, Alphabet, relabelling
from wfst.core.graph import Indices, distances
from wfst.core.parallel import report_progress, spans
from wfst.core.sequences import Sequences, offsets_of
from wfst.errors import InputError, NoPathError

_STOP = -1
_BATCH = 1 << 14
_LARGEST_TABLE = 1 << 25

Trail = tuple[int, "Trail"] | None
"""Output labels, last first, shared between paths."""


def best_output(machine: core.Machine, message: Indices) -> list[int]:
    """Viterbi along the message. Among equal paths the one found first, in arc order, wins."""
    moves: dict[int, list[tuple[int, int, int, float]]] = {}

    def arcs_from(state: int) -> list[tuple[int, int, int, float]]:
        if state not in moves:
            span = slice(*machine.first_arc[state : state + 2])
            columns = (machine.input, machine.output, machine.target, machine.weight)
            moves[state] = list(zip(*(column[span].tolist() for column in columns), strict=True))
        return moves[state]

    def relax(
        tokens: dict[int, tuple[float, Trail]], state: int, token: tuple[float, Trail], label: int
    ) -> list[int]:
        improved = []
        for input, output, target, weight in arcs_from(state):
            if input == label and token[0] + weight > tokens.get(target, (-np.inf,))[0] + 1e-12:
                tokens[target] = (token[0] + weight, token[1] if output == EPSILON else (output, token[1]))
                improved.append(target)
        return improved

    def close(tokens: dict[int, tuple[float, Trail]]) -> None:
        queue = deque((state, 0) for state in tokens)
        while queue:
            state, steps = queue.popleft()
            if steps > len(tokens):
                raise InputError(
                    f"no path is best: the cycle through state {machine.state_name(state)} gains weight"
                )
            queue.extend((target, steps + 1) for target in relax(tokens, state, tokens[state], EPSILON))

    tokens: dict[int, tuple[float, Trail]] = {machine.start: (0.0, None)}
    close(tokens)
    for position, label in enumerate(message.tolist()):
        before, tokens = tokens, {}
        for state, token in before.items():
            relax(tokens, state, token, label)
        if not tokens:
            raise NoPathError(f"no path: the machine cannot read symbol {position + 1} of the input")
        close(tokens)
    last = max(tokens, key=lambda state: tokens[state][0] + machine.final[state])
    if machine.final[last] == -np.inf:
        raise NoPathError(f"no path: the machine cannot stop after these {len(message)} symbols")
    labels, trail = [], tokens[last][1]
    while trail:
        label, trail = trail
        labels.append(label)
    return labels[::-1]


@dataclass(frozen=True)
class _Choices:
    """The arcs (or _STOP) open to a walker, by `state * width + next symbol`; the last column is the end."""

    width: int
    first: NDArray[np.int64]
    arc: NDArray[np.int64]
    probability: NDArray[np.float64]

    @property
    def key(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))


def _choices(machine: core.Machine) -> _Choices | None:
    """An arc that reads nothing is open only if the next symbol can still be read after it."""
    width, live = len(machine.inputs) + 1, machine.weight > -np.inf
    reading, idle = (
        np.flatnonzero(live & (machine.input != EPSILON)),
        np.flatnonzero(live & (machine.input == EPSILON)),
    )
    if (machine.state_count + len(idle)) * width > _LARGEST_TABLE:
        return None
    finals = np.flatnonzero(machine.final > -np.inf)
    keys = np.concatenate(
        [machine.source[reading] * width + machine.input[reading], finals * width + width - 1]
    )
    spread, symbol = np.repeat(idle, width), np.tile(np.arange(width), len(idle))
    here, there = machine.source[spread] * width + symbol, machine.target[spread] * width + symbol
    useful = distances(there, here, keys, machine.state_count * width)[there] >= 0
    keys = np.concatenate([keys, here[useful]])
    arcs = np.concatenate([reading, np.full(len(finals), _STOP), spread[useful]])
    weights = np.concatenate([machine.weight[reading], machine.final[finals], machine.weight[spread[useful]]])
    order = np.argsort(keys, kind="stable")
    first = offsets_of(np.bincount(keys, minlength=machine.state_count * width))
    return _Choices(width, first, arcs[order], np.exp(np.minimum(weights[order], 1.0)))


def _is_channel(machine: core.Machine, choices: _Choices) -> bool:
    """Whether the open arcs always sum to 1, so that choosing arc by arc draws a path by its weight."""
    totals = np.bincount(choices.key, choices.probability, len(choices.first) - 1).reshape(-1, choices.width)
    waiting = np.append(machine.target[machine.input != EPSILON], machine.start)
    return bool(np.allclose(totals[totals > 0], 1, atol=1e-9, rtol=0) and (totals[waiting] > 0).all())


def _walk(
    machine: core.Machine, choices: _Choices, inputs: Sequences, rng: np.random.Generator | None
) -> Sequences:
    """Take every input through the machine in step, one arc each at a time."""
    end, key = choices.width - 1, choices.key
    running = np.cumsum(choices.probability)
    bounds = key + np.minimum(running - (running - choices.probability)[choices.first[key]], 1)
    tape = np.insert(inputs.labels.astype(np.int64), inputs.offsets[1:], end)
    walker = np.arange(len(inputs))
    place, state = inputs.offsets[:-1] + walker, np.full(len(inputs), machine.start)
    lengths = np.zeros(len(inputs), np.int64)
    written: list[tuple[Indices, Indices, Indices]] = []
    while len(walker):
        keys = state * choices.width + tape[place]
        low, high = choices.first[keys], choices.first[keys + 1]
        if (stuck := walker[low == high]).size:
            raise NoPathError(f"no path: the machine cannot read input {stuck[0] + 1}")
        chosen = (
            low
            if rng is None
            else np.clip(np.searchsorted(bounds, keys + rng.random(len(keys))), low, high - 1)
        )
        arc = choices.arc[chosen]
        going = arc != _STOP
        walker, place, arc = walker[going], place[going], arc[going]
        writes = machine.output[arc] != EPSILON
        writer = walker[writes]
        written.append((writer, lengths[writer], machine.output[arc[writes]]))
        lengths[writer] += 1
        place, state = place + (machine.input[arc] != EPSILON), machine.target[arc].astype(np.int64)
    offsets = offsets_of(lengths)
    labels: Any = np.empty(offsets[-1], np.uint8 if len(machine.outputs) < 255 else np.int32)
    for writer, position, label in written:
        labels[offsets[writer] + position] = label
    return Sequences(labels, offsets, alphabet=machine.outputs)


def _walk_all(
    machine: core.Machine, choices: _Choices, inputs: Sequences, rng: np.random.Generator | None
) -> Sequences:
    parts = []
    for span in spans(len(inputs), _BATCH) or [slice(0, 0)]:
        parts.append(_walk(machine, choices, inputs.take(np.arange(span.start, span.stop)), rng))
        report_progress("running the machine" if len(inputs) > _BATCH else "", span.stop, len(inputs))
    return Sequences.concatenate(parts)


def _relabelled(machine: core.Machine, inputs: Sequences) -> Sequences:
    table = np.append(relabelling(inputs.alphabet, machine.inputs)[:-1], len(machine.inputs)).astype(np.int32)
    labels = table[inputs.labels]
    if (bad := np.flatnonzero(labels == len(machine.inputs))).size:
        number = np.searchsorted(inputs.offsets, bad[0], side="right")
        place = bad[0] - inputs.offsets[number - 1] + 1
        raise InputError(f"sequence {number}, symbol {place}: not in {machine.inputs}")
    return Sequences(labels, inputs.offsets, alphabet=machine.inputs)


def _rows(sequences: Sequences) -> list[Indices]:
    return list(np.split(sequences.labels, sequences.offsets[1:-1])) if len(sequences) else []


def apply_all(machine: core.Machine, messages: Sequences) -> Sequences:
    messages, choices = _relabelled(machine, messages), _choices(machine)
    if choices and np.diff(choices.first).max() <= 1:
        return _walk_all(machine, choices, messages, None)
    texts = [machine.outputs.format(best_output(machine, message)) for message in _rows(messages)]
    return Sequences.from_texts(texts, machine.outputs)


def sample_all(machine: core.Machine, strands: Sequences, rng: np.random.Generator) -> Sequences:
    strands, choices = _relabelled(machine, strands), _choices(machine)
    if not len(strands):
        return Sequences.from_texts([], machine.outputs)
    if choices and _is_channel(machine, choices):
        return _walk_all(machine, choices, strands, rng)
    copies: dict[bytes, list[int]] = {}
    for number, strand in enumerate(rows := _rows(strands)):
        copies.setdefault(strand.tobytes(), []).append(number)
    drawn = [_sample_given(machine, rows[numbers[0]], len(numbers), rng) for numbers in copies.values()]
    return Sequences.concatenate(drawn).take(np.argsort(np.concatenate(list(copies.values()))))


def _sample_given(machine: core.Machine, strand: Indices, count: int, rng: np.random.Generator) -> Sequences:
    """Restrict the machine to one input, and push the weights so that each state's arcs sum to 1."""
    paths = machine.untied()
    paths = (composition.exactly(machine.inputs, strand) @ paths if len(machine.inputs) else paths).trim()
    rest = sums.backward_weights(paths)
    if rest[paths.start] == -np.inf:
        raise NoPathError(f"no path: the machine cannot read {machine.inputs.format(strand[:40])!r}")
    generator = paths.replace(
        inputs=Alphabet("nothing", ()),
        input=np.full(paths.arc_count, EPSILON),
        weight=paths.weight + rest[paths.target] - rest[paths.source],
        final=paths.final - rest,
    )
    choices = _choices(generator)
    assert choices is not None, "a machine within the state limit fits the table"
    return _walk_all(generator, choices, Sequences.from_texts([""] * count, generator.inputs), rng)
