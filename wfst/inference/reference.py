"""The engines' recurrences in plain form: dense, unpruned, float64, and slow. Tests hold the engines to them.

A read is a table of probabilities, frames x columns.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.machine import Machine

Array = NDArray[np.float64]


def _matrix(
    machine: Machine, arcs: NDArray[np.bool_], factor: Array | float = 1.0, add: np.ufunc = np.add
) -> Array:
    matrix = np.zeros((machine.state_count,) * 2)
    add.at(matrix, (machine.source[arcs], machine.target[arcs]), (np.exp(machine.weight) * factor)[arcs])
    return matrix


def _star(matrix: Array) -> Array:
    """Any number of steps: 1 + M + M^2 + ..."""
    return np.asarray(np.linalg.inv(np.eye(len(matrix)) - matrix), np.float64)


def trellis_sum(machine: Machine, read: Array) -> float:
    """The trellis engine's forward pass on a composed machine."""
    emits = machine.output != EPSILON
    silent = _star(_matrix(machine, ~emits))
    forward = silent[machine.start]
    for frame in read:
        forward = forward @ _matrix(machine, emits, frame[machine.output]) @ silent
    return float(forward @ np.exp(machine.final))


def tokens_best(machine: Machine, read: Array) -> float:
    """The tokens engine's Viterbi pass, with every token kept."""
    emits = machine.output != EPSILON
    silent = _matrix(machine, ~emits, add=np.maximum)

    def settle(tokens: Array) -> Array:
        for _ in range(machine.state_count):
            tokens = np.maximum(tokens, (tokens[:, None] * silent).max(axis=0))
        return tokens

    tokens = settle(np.eye(machine.state_count)[machine.start])
    for frame in read:
        tokens = settle(
            (tokens[:, None] * _matrix(machine, emits, frame[machine.output], np.maximum)).max(axis=0)
        )
    return float((tokens * np.exp(machine.final)).max())


def strand_weight(channel: Machine, strand: Sequence[int], read: Array) -> float:
    """The prefix engine's forward vector (frames + 1 x states), taken along one strand."""
    emits, idle = channel.output != EPSILON, channel.input == EPSILON
    silent = _star(_matrix(channel, idle & ~emits))

    def close(forward: Array) -> Array:
        forward[0] = forward[0] @ silent
        for j, frame in enumerate(read, 1):
            forward[j] = (
                forward[j] + forward[j - 1] @ _matrix(channel, idle & emits, frame[channel.output])
            ) @ silent
        return forward

    forward = np.zeros((len(read) + 1, channel.state_count))
    forward[0, channel.start] = 1
    for symbol in strand:
        before, reads = close(forward), channel.input == symbol
        forward = before @ _matrix(channel, reads & ~emits)
        for j, frame in enumerate(read, 1):
            forward[j] += before[j - 1] @ _matrix(channel, reads & emits, frame[channel.output])
    return float(close(forward)[-1] @ np.exp(channel.final))


def prefix_weight(
    code: Machine, channel: Machine, message: str, reads: Sequence[Array], longest: int
) -> float:
    """A message's weight given several reads: over all strands, code weight x each read's weight."""
    total = 0.0
    for size in range(longest + 1):
        for strand in itertools.product(range(len(code.outputs)), repeat=size):
            if weight := np.exp(code.score(message, code.outputs.format(strand))):
                total += weight * float(np.prod([strand_weight(channel, strand, read) for read in reads]))
    return total
