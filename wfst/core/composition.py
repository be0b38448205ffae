"""Composition, a breadth-first frontier at a time.

OpenFst's eager composition cannot be stopped at a state limit, forgets which arcs it paired, and
numbers states as it likes. This one stops early, keeps names, ties and float64 weights, and numbers
states the same way everywhere, which strands depend on. Tests hold it equal to pynini's.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core import algebra
from wfst.core import machine as core
from wfst.core.alphabet import EPSILON, Alphabet, relabelling
from wfst.core.graph import Adjacency, Indices
from wfst.core.sequences import ranges
from wfst.errors import InputError, LimitError

_ARCS_PER_STATE = 16
_FRONTIER = 1 << 14


@dataclass(frozen=True)
class Product:
    """The reachable states and arcs of a composition, by origin. An arc of ONE: that side stood still."""

    left_state: Indices
    right_state: Indices
    source: Indices
    target: Indices
    left_arc: Indices
    right_arc: Indices


def check_alphabets_meet(left: core.Machine, right: core.Machine) -> None:
    writes, reads = left.outputs, right.inputs
    if (len(writes) or len(reads)) and not any(symbol in reads.labels for symbol in writes.symbols):
        raise InputError(f"cannot compose: the first machine writes {writes} but the second reads {reads}")


def product(left: core.Machine, right: core.Machine, limit: int) -> Product:
    """Pair the machines' states and arcs.

    Between two shared symbols either machine may move alone. To count each pair of paths once, the
    right machine's lone moves come first: after a lone move of the left, it is `held` until they meet.
    """
    check_alphabets_meet(left, right)
    width = len(right.inputs) + 2  # epsilon, the symbols, and a column for symbols that the right lacks
    middle = relabelling(left.outputs, right.inputs)[left.output].astype(np.int64)
    left_arcs = Adjacency(left.source, left.state_count)
    right_keys = right.source.astype(np.int64) * width + right.input + 1
    right_order = np.argsort(right_keys, kind="stable")
    right_keys = right_keys[right_order]
    can_move_alone = np.bincount(right.source[right.input == EPSILON], minlength=right.state_count) > 0

    def key(left_state: Any, right_state: Any, held: Any) -> NDArray[np.int64]:
        return (np.asarray(left_state, np.int64) * right.state_count + right_state) * 2 + held  # type: ignore[no-any-return]

    def matching(states: Indices, labels: Any) -> tuple[Indices, Indices]:
        wanted = states * width + labels + 1
        first = np.searchsorted(right_keys, wanted)
        counts = np.searchsorted(right_keys, wanted, side="right") - first
        if counts.sum() > limit * _ARCS_PER_STATE:
            raise _too_large(limit)
        return np.repeat(np.arange(len(states)), counts), right_order[ranges(first, counts)]

    keys = [int(key(left.start, right.start, 0))]
    numbers = {keys[0]: 0}
    pieces: list[list[Indices]] = []
    done = arcs = 0
    while done < len(keys):
        frontier = np.array(keys[done : done + _FRONTIER], np.int64)
        lefts, rights = np.divmod(frontier >> 1, right.state_count)
        moves = left_arcs.edges_from(lefts)
        owner = np.repeat(np.arange(len(frontier)), left_arcs.degrees[lefts])
        alone = middle[moves] == EPSILON
        lone, lone_owner, shared, shared_owner = moves[alone], owner[alone], moves[~alone], owner[~alone]
        pair, met = matching(rights[shared_owner], middle[shared])
        free = np.flatnonzero(frontier & 1 == 0)
        mover, solo = matching(rights[free], EPSILON)
        reached = np.concatenate(
            [
                key(left.target[shared[pair]], right.target[met], 0),
                key(left.target[lone], rights[lone_owner], can_move_alone[rights[lone_owner]]),
                key(lefts[free[mover]], right.target[solo], 0),
            ]
        )
        distinct, which = np.unique(reached, return_inverse=True)
        for found in (listed := distinct.tolist()):
            if found not in numbers:
                numbers[found] = len(keys)
                keys.append(found)
        columns = [
            done + np.concatenate([shared_owner[pair], lone_owner, free[mover]]),
            np.array([numbers[found] for found in listed], np.int32)[which],
            np.concatenate([shared[pair], lone, np.full(len(solo), algebra.ONE)]),
            np.concatenate([met, np.full(len(lone), algebra.ONE), solo]),
        ]
        order = np.argsort(columns[0], kind="stable")
        pieces.append([column[order].astype(np.int32) for column in columns])
        done, arcs = done + len(frontier), arcs + len(reached)
        if len(keys) > limit or arcs > limit * _ARCS_PER_STATE:
            raise _too_large(limit)
    left_state, right_state = np.divmod(np.array(keys, np.int64) >> 1, right.state_count)
    return Product(left_state, right_state, *(np.concatenate(column) for column in zip(*pieces, strict=True)))


def _too_large(limit: int) -> LimitError:
    return LimitError(
        f"the composition passes the limit of {limit:,} states or {limit * _ARCS_PER_STATE:,} arcs; "
        "decode on the fly with Decoder(code, channel) or `wfst infer CODE --channel CHANNEL`"
    )


def product_machine(left: core.Machine, right: core.Machine, pairs: Product) -> core.Machine:
    return algebra.derive(
        [
            (left, np.concatenate([pairs.left_arc, left.arc_count + pairs.left_state])),
            (right, np.concatenate([pairs.right_arc, right.arc_count + pairs.right_state])),
        ],
        inputs=left.inputs,
        outputs=right.outputs,
        source=pairs.source,
        target=pairs.target,
        input=np.append(left.input, EPSILON)[pairs.left_arc],
        output=np.append(right.output, EPSILON)[pairs.right_arc],
        names=algebra.DerivedNames((left, pairs.left_state), (right, pairs.right_state)),
    )


def compose(left: core.Machine, right: core.Machine, limit: int) -> core.Machine:
    pairs = product(left, right, limit)
    _warn_of_dead_ends(left, right)
    return algebra.trim(product_machine(left, right, pairs))


def _warn_of_dead_ends(left: core.Machine, right: core.Machine) -> None:
    """At a state that can only write, unasked, what the right machine does not know, messages are lost."""
    unknown = np.array([*(symbol not in right.inputs.symbols for symbol in left.outputs.symbols), False])
    stuck = unknown[left.output] & (left.input == EPSILON)
    has_way_on = left.final > -np.inf
    has_way_on[left.source[~stuck]] = True
    if (forced := np.flatnonzero(stuck & ~has_way_on[left.source])).size:
        symbol = left.outputs.symbols[left.output[forced[0]]]
        warnings.warn(
            f"the first machine must write {symbol!r}, but the second reads {right.inputs}, so no message "
            "gets past that point; if it is a control symbol, give the second machine controls",
            stacklevel=4,
        )


def chain(alphabet: Alphabet, position: Indices, labels: Indices, length: int) -> core.Machine:
    """The identity on strings of `length` symbols that have one of the given labels at each position."""
    final = np.where(np.arange(length + 1) == length, 0.0, -np.inf)
    return core.Machine(
        inputs=alphabet,
        outputs=alphabet,
        source=position,
        target=position + 1,
        input=labels,
        output=labels,
        final=final,
    )


def exactly(alphabet: Alphabet, labels: Indices) -> core.Machine:
    """The identity on one string."""
    return chain(alphabet, np.arange(len(labels)), labels, len(labels))


def any_string(alphabet: Alphabet, length: int, limit: int) -> core.Machine:
    """The identity on all strings of one length."""
    if length < 0:
        raise InputError(f"a length cannot be negative, as {length} is")
    if length >= limit:
        raise LimitError(f"a length of {length:,} passes the limit of {limit:,} states")
    position, labels = np.divmod(np.arange(length * len(alphabet)), max(len(alphabet), 1))
    return chain(alphabet, position, labels, length)


def copying(alphabet: Alphabet) -> core.Machine:
    """The identity on strings of any length."""
    labels = np.arange(len(alphabet))
    loops = np.zeros_like(labels)
    return core.Machine(
        inputs=alphabet,
        outputs=alphabet,
        source=loops,
        target=loops,
        input=labels,
        output=labels,
        final=[0.0],
    )


def unroll(machine: core.Machine, length: int, limit: int) -> core.Machine:
    return compose(any_string(machine.inputs, length, limit), machine, limit)
