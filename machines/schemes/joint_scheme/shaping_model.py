"""Shaping as a machine, for decoding an inner code whose check bases depend on the digits that were wanted.

The real shaper counts G and C and looks ahead to the strand's end, which is too many states to search beside
a convolutional code. This model follows runs and motifs exactly where they change many bases. Every other
change is a chance, measured for each position by shaping random strands.
"""

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import avoid
from machines.codes.shaping import WRITTEN, Bases
from machines.schemes.joint_scheme.settings import Settings
from wfst import DNA, Machine, reverse_complement

_WORTH_FOLLOWING = 0.004
"""The share of bases that a larger automaton must explain."""
_MOST_STATES = 500_000
_NEARBY = 6
"""A change that the trial saw is given a small chance within so many positions too."""


def shaping_model(settings: Settings, wanted: Bases, written: Bases, code_states: int) -> Machine:
    """From wanted to written bases, given many random strands x positions as each.

    The code that it will follow has `code_states` at a position.
    """
    motifs = (*settings.avoid, *map(reverse_complement, settings.avoid))
    onward = _transitions(avoid())
    expected = _expected(onward, wanted, written)
    for larger in map(_transitions, (avoid(settings.max_run), avoid(settings.max_run, motifs))):
        better = _expected(larger, wanted, written)
        fits = len(larger) * code_states * wanted.shape[1] <= _MOST_STATES
        if fits and np.mean(better == written) > np.mean(expected == written) + _WORTH_FOLLOWING:
            onward, expected = larger, better
    chances, positions, states = _chances(expected, written), wanted.shape[1], len(onward)
    position, state, want, base = (axis.ravel() for axis in np.indices((positions, states, 4, 4)))
    chance = chances[position, WRITTEN[_masks(onward)[state], want], base]
    arcs = np.flatnonzero((chance > 0) & (onward[state, base] >= 0))
    return Machine(
        inputs=DNA,
        outputs=DNA,
        source=(position * states + state)[arcs],
        target=((position + 1) * states + onward[state, base])[arcs],
        input=want[arcs],
        output=base[arcs],
        weight=np.log(chance[arcs]),
        final=np.where(np.arange((positions + 1) * states) >= positions * states, 0.0, -np.inf),
    )


def _transitions(constraint: Machine) -> NDArray[np.int64]:
    """States x bases: the next state, or -1. The start is state 0."""
    onward = np.full((constraint.state_count, 4), -1)
    onward[constraint.source, constraint.input] = constraint.target
    return onward


def _masks(onward: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.asarray((onward >= 0) @ (1 << np.arange(4)))


def _expected(onward: NDArray[np.int64], wanted: Bases, written: Bases) -> Bases:
    """What this automaton alone would write at each position, after what was really written before it."""
    expected, state, masks = np.empty_like(wanted), np.zeros(len(wanted), np.int64), _masks(onward)
    for position in range(wanted.shape[1]):
        expected[:, position] = WRITTEN[masks[state], wanted[:, position]]
        state = onward[state, written[:, position]]
    return expected


def _chances(expected: Bases, written: Bases) -> NDArray[np.float64]:
    """Positions x the base expected x the base written."""
    positions = expected.shape[1]
    cells = np.arange(positions) * 16 + expected * 4 + written
    counts = np.bincount(cells.ravel(), minlength=16 * positions).reshape(positions, 4, 4).astype(float)
    padded = np.pad(counts, ((_NEARBY, _NEARBY), (0, 0), (0, 0)))
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEARBY + 1, axis=0).mean(axis=3)
    counts += around / 2 + np.eye(4)
    return np.asarray(counts / counts.sum(axis=2, keepdims=True))
