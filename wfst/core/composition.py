"""Composition, breadth first.

OpenFst's eager composition cannot be stopped at a state limit, forgets which arcs it paired, and
numbers states as it likes. This one stops early, keeps names, ties and float64 weights, and numbers
states the same way everywhere, which strands depend on. Tests hold it equal to pynini's.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from wfst.core import algebra
from wfst.core import machine as core
from wfst.core.alphabet import EPSILON, Alphabet, relabelling
from wfst.core.graph import Indices
from wfst.errors import InputError, LimitError
from wfst.native import Struct, check, ffi, lib

_ARCS_PER_STATE = 16
_LARGEST_COUNT = 2**31 - 1
_FRONTIER = 1 << 14
"""The most states that are expanded before those they lead to get numbers. Strands depend on its value."""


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
    A state's arcs are the shared moves, then the left machine's lone moves, then the right machine's.
    """
    check_alphabets_meet(left, right)
    labels = len(right.inputs) + 1  # the last stands for the symbols that the right machine lacks
    middle = relabelling(left.outputs, right.inputs).take(left.output)
    sides = _operand(left, middle, labels), _operand(right, right.input, labels)
    most = (int(min(max(count, 0), _LARGEST_COUNT)) for count in (limit, limit * _ARCS_PER_STATE))
    made, size = ffi.new("wfst_product **"), ffi.new("int32_t[2]")
    status = lib.wfst_product_new(sides[0].c, sides[1].c, _FRONTIER, *most, made)
    if status == lib.WFST_TOO_LARGE:
        raise _too_large(limit)
    check(status)
    with ffi.gc(made[0], lib.wfst_product_free) as found:
        check(lib.wfst_product_size(found, size, size + 1))
        states, arcs = size
        pairs = Product(
            *(np.empty(states, np.int64) for _ in range(2)), *(np.empty(arcs, np.int32) for _ in range(4))
        )
        columns = Struct("wfst_pairs", states=states, arcs=arcs, **vars(pairs))
        check(lib.wfst_product_copy(found, columns.c))
    return pairs


def _operand(machine: core.Machine, label: Indices, labels: int) -> Struct:
    return Struct(
        "wfst_operand",
        states=machine.state_count,
        arcs=machine.arc_count,
        start=machine.start,
        labels=labels,
        source=machine.source,
        target=machine.target,
        label=label,
    )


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
        input=np.append(left.input, np.int32(EPSILON)).take(pairs.left_arc),
        output=np.append(right.output, np.int32(EPSILON)).take(pairs.right_arc),
        names=algebra.DerivedNames((left, pairs.left_state), (right, pairs.right_state)),
    )


def compose(left: core.Machine, right: core.Machine, limit: int) -> core.Machine:
    pairs = product(left, right, limit)
    _warn_of_dead_ends(left, right)
    return algebra.trim(product_machine(left, right, pairs), reached=True)


def _warn_of_dead_ends(left: core.Machine, right: core.Machine) -> None:
    """Warn of a state whose only arcs read nothing and write a symbol that the right machine lacks."""
    unknown = np.array([*(symbol not in right.inputs.symbols for symbol in left.outputs.symbols), False])
    if not unknown.any():
        return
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
