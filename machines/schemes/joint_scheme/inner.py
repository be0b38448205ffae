"""The inner codes of `joint`: machines from a strand's message, as digits ACGT, to its bases."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from machines.codes.plain import free
from machines.codes.shaping import ANY, Bases
from machines.codes.systematic import added_positions, marker_bases, random_markers, recursive_convolutional
from wfst import InputError, Machine, Sequences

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
    extra = np.zeros(length, bool)
    if name != "plain":
        extra[index_length:] = added_positions(length - index_length, _period(name))
    return extra


def _period(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def inner_code(name: str, length: int, index_length: int) -> Inner:
    """The machine covers what follows the index."""
    extra, coded = extra_positions(name, length, index_length), length - index_length
    has_checks = name.startswith("conv")
    builder = recursive_convolutional if has_checks else random_markers
    machine = free(coded) if name == "plain" else builder(coded, _period(name), start=index_length)
    fixed = np.where(extra & (not has_checks), 1 << marker_bases(length), ANY).astype(np.uint8)
    return Inner(machine, coded, np.flatnonzero(~extra), fixed, has_checks)
