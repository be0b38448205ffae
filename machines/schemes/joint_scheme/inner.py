"""The inner codes of `joint`: machines from a strand's message, as digits ACGT, to its bases."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machines.schemes.joint_scheme.shaping import ANY, Bases
from wfst import DNA, EPSILON, InputError, Machine, Sequences, stream_bytes

INNER_CODES = (
    "plain",
    "markers-20",
    "markers-12",
    "markers-8",
    "markers-5",
    "markers-3",
    "conv-4/5",
    "conv-2/3",
    "conv-1/2",
)
"""The ones that the designer chooses from. A header names an inner code by its place here, so only append."""

_MEMORY = 3
"""Digits in a convolutional code's register."""


@dataclass(frozen=True, eq=False)
class Inner:
    """Every message digit is written as itself, with markers or check bases between.

    `digits` are the positions that hold the digits. `fixed` masks the bases that each position can hold.
    """

    machine: Machine
    coded_length: int
    """The bases after the index, which the machine writes."""
    digits: NDArray[np.intp]
    fixed: Bases
    has_checks: bool

    def write(self, messages: Bases) -> Bases:
        """Strands x bases, from strands x digits with the index."""
        strands = np.empty((len(messages), len(self.fixed)), np.uint8)
        if self.has_checks:
            index = len(self.fixed) - self.coded_length
            coded = self.machine.apply_all(Sequences.from_rows(messages[:, index:]))
            strands[:, index:] = coded.labels.reshape(len(messages), self.coded_length)
        else:  # what the machine would give, many times as fast
            strands[:] = (self.fixed[:, None] >> np.arange(4) & 1).argmax(axis=1)
        strands[:, self.digits] = messages
        return strands


def extra_positions(name: str, length: int, index_length: int) -> NDArray[np.bool_]:
    """Which positions hold no digit. None lies within the index."""
    if name not in INNER_CODES:
        raise InputError(f"the inner code is one of {', '.join(INNER_CODES)}, not {name!r}")
    if name == "plain":
        return np.zeros(length, bool)
    period, place = int(re.findall(r"\d+", name)[0]) + 1, np.arange(length) - index_length
    return np.asarray((place >= 0) & (place % period == period - 1))


def inner_code(name: str, length: int, index_length: int) -> Inner:
    """The machine covers what follows the index.

    A marker is a fixed pseudo-random base. A check base is the marker for its position plus a linear
    function, over GF(4), of a register that the digits shift through with feedback.
    """
    extra = extra_positions(name, length, index_length)
    markers = stream_bytes("joint:markers", length) % 4
    states = 4**_MEMORY if name.startswith("conv") else 1
    register, digit = np.divmod(np.arange(4 * states), 4)
    shifted, check = _convolve(register, digit) if states > 1 else (register, np.zeros(1, np.int64))
    rows = []
    for position in range(index_length, length):
        here = (position - index_length) * states
        if extra[position]:
            every = np.arange(states)
            rows.append(
                [here + every, here + states + every, np.full(states, EPSILON), check ^ markers[position]]
            )
        else:
            rows.append([here + register, here + states + shifted, digit, digit])
    source, target, read, written = (np.concatenate(column) for column in zip(*rows, strict=True))
    final = np.where(np.arange((len(rows) + 1) * states) >= len(rows) * states, 0.0, -np.inf)
    machine = Machine(
        inputs=DNA, outputs=DNA, source=source, target=target, input=read, output=written, final=final
    )
    fixed = np.where(extra & (states == 1), 1 << markers, ANY).astype(np.uint8)
    return Inner(machine.trim(), length - index_length, np.flatnonzero(~extra), fixed, states > 1)


def _convolve(
    register: NDArray[np.int64], digit: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The next register for each register and digit, and each register's check.

    The register (a, b, c), a newest, becomes (digit + a + b + w c, a, b), where w = 2 generates GF(4). Its
    check is a + w b + c.
    """
    times_w = np.array([0, 2, 3, 1])
    a, b, c = register >> 4, register >> 2 & 3, register & 3
    return (digit ^ a ^ b ^ times_w[c]) << 4 | register >> 2, (a ^ times_w[b] ^ c)[::4]
