"""Terminated, punctured convolutional codes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import listed
from machines.codes.shift_register import lazy_convolutional
from wfst import BITS, DNA, EPSILON, InputError, LimitError, Machine

_LARGEST_MEMORY = 62
LISTED_MEMORY = 14
"""A code of more memory is a lazy machine."""

CODES = {
    6: (("171", "133"), "100101"),
    8: (("515", "677"), "10010110"),
    11: (("5537", "6131"), "10010110001"),
    14: (("75063", "56711"), "10010110001101"),
}
"""The generators and the start state that Chandak et al. use for each memory."""

PATTERNS = {
    Fraction(1, 2): ("1", "1"),
    Fraction(2, 3): ("1101", "1011"),
    Fraction(3, 4): ("101", "110"),
    Fraction(4, 5): ("10011001", "11110110"),
    Fraction(5, 6): ("10110", "11001"),
    Fraction(7, 8): ("1000101", "1111010"),
}
"""For each rate, which outputs of each generator are kept."""

_MOST_TAPS = 128
_MOST_STATES = 4_000_000

Numbers = NDArray[np.int64]


def convolutional(
    memory: int = 6,
    *,
    rate: Fraction | float | None = None,
    generators: Sequence[str] | None = None,
    puncture: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    length: int | None = None,
    symbols: Literal["ACGT", "01"] = "ACGT",
) -> Machine:
    """A convolutional code from bits to bases, two output bits a base, or to bits (Chandak et al. 2020).

    Each bit is put above the state; the outputs are that register's parities under the `generators`
    (octal), where their rows of `puncture` have a 1; then the register shifts right. A tail of `memory`
    bits leads from the message to the state `end`, by default `start` reversed. Memories 6, 8, 11 and 14
    default to the paper's generators and start states, and `rate` picks one of its patterns.

    The machine is cyclic, and takes any message that fills its last base. `length` keeps only the tail
    that follows so many bits, which makes it smaller and lets a Decoder work out the strand's length. Beyond
    a memory of 14 it is lazy, and `length` is then the only one that it takes.

    >>> convolutional(2, generators=["7", "5"], symbols="01").apply("1011")
    '111000010111'
    >>> convolutional(6, rate=Fraction(3, 4)).apply("011")
    'CGGTCC'
    """
    if not 1 <= memory <= _LARGEST_MEMORY:
        raise InputError(f"the memory must be between 1 and {_LARGEST_MEMORY}, not {memory}")
    if symbols not in ("ACGT", "01"):
        raise InputError(f"the symbols must be ACGT or 01, not {symbols!r}")
    if length is not None and length < 0:
        raise InputError(f"the length must not be negative, as {length} is")
    if generators is None and memory not in CODES:
        raise InputError(f"give generators, or a memory that has its own: {', '.join(map(str, CODES))}")
    if start is None:
        start = CODES[memory][1] if generators is None else "0" * memory
    end = start[::-1] if end is None else end
    if any(len(state) != memory or set(state) - set("01") for state in (start, end)):
        raise InputError(f"the start and end states must each be {memory} bits")
    masks = _masks(CODES[memory][0] if generators is None else listed(generators), memory)
    kept = _kept(masks, rate, puncture)
    width = 2 if symbols == "ACGT" else 1
    if memory > LISTED_MEMORY:
        return lazy_convolutional(
            memory, kept, width=width, start=int(start, 2), tail=end[::-1], length=length
        )
    return _Encoder(memory, kept, width).machine(int(start, 2), end[::-1], length)


def _masks(generators: Sequence[str], memory: int) -> list[int]:
    if not generators or any(not text or set(text) - set("01234567") for text in generators):
        raise InputError("generators are octal numbers, such as 171+133")
    masks = [int(text, 8) for text in generators]
    if not all(0 < mask < 2 << memory for mask in masks):
        raise InputError(f"a generator of memory {memory} lies between 1 and {(2 << memory) - 1:o} (octal)")
    return masks


def punctured_rate(rate: Fraction | float) -> Fraction | None:
    """The rate of PATTERNS that is meant, if any. The float 5 / 6 is not exactly 5/6."""
    return next((known for known in PATTERNS if known - 5e-4 < rate < known + 5e-4), None)


def _kept(masks: list[int], rate: Fraction | float | None, puncture: Sequence[str] | None) -> list[list[int]]:
    """The generators whose outputs are kept at each phase of the pattern."""
    if rate is not None:
        known = punctured_rate(rate)
        if puncture is not None or len(masks) != 2 or known is None:
            raise InputError(
                f"the rate is one of {', '.join(map(str, PATTERNS))}, for two generators; "
                "for any other give puncture instead"
            )
        puncture = PATTERNS[known]
    rows = ["1"] * len(masks) if puncture is None else listed(puncture)
    if len(rows) != len(masks) or any(len(row) != len(rows[0]) or set(row) - set("01") for row in rows):
        raise InputError(f"puncture needs {len(masks)} rows of bits of one length, such as 101+110")
    if not 1 <= "".join(rows).count("1") <= _MOST_TAPS or len(rows[0]) > _MOST_TAPS:
        raise InputError(f"a pattern keeps between 1 and {_MOST_TAPS} outputs of at most as many steps")
    return [
        [mask for mask, keep in zip(masks, column, strict=True) if keep == "1"]
        for column in zip(*rows, strict=True)
    ]


@dataclass(frozen=True)
class _Layer:
    """The states at one phase, numbered from `first`: each is `waiting` output bits above a register."""

    first: int
    values: Numbers
    waiting: int

    def numbers(self, values: Numbers) -> Numbers:
        return self.first + np.searchsorted(self.values, values)


@dataclass
class _Encoder:
    memory: int
    kept: list[list[int]]
    width: int
    """Bits in an output symbol."""
    states: int = 0
    arcs: list[Numbers] = field(default_factory=list)

    def machine(self, start: int, tail: str, length: int | None) -> Machine:
        if sum(map(len, self.kept)) % self.width:
            self.kept = self.kept * self.width
        period = len(self.kept)
        layers = [home := self._layer(np.arange(1 << self.memory), 0)]
        for phase in range(period):
            layers.append(self._step(layers[-1], phase, None, home if phase == period - 1 else None))
        finals = []
        for phase in range(period) if length is None else [length % period]:
            layer, phases = layers[phase], [(phase + step) % period for step in range(self.memory)]
            if (layer.waiting + sum(len(self.kept[each]) for each in phases)) % self.width == 0:
                for each, bit in zip(phases, tail, strict=True):
                    layer = self._step(layer, each, int(bit), None)
                finals.append(layer.first)
        if not finals:
            raise InputError(f"a message of {length} bits would end in half a base; add a bit")
        source, target, input, output = np.concatenate(self.arcs, axis=1)
        return Machine(
            inputs=BITS,
            outputs=DNA if self.width == 2 else BITS,
            source=source,
            target=target,
            input=input,
            output=output,
            start=start,
            final=np.where(np.isin(np.arange(self.states), finals), 0, -np.inf),
        )

    def _layer(self, values: Numbers, waiting: int) -> _Layer:
        layer = _Layer(self.states, np.unique(values), waiting)
        self.states += len(layer.values)
        if self.states > _MOST_STATES:
            raise LimitError(
                f"the code passes the limit of {_MOST_STATES:,} states; give its length, or a shorter pattern"
            )
        return layer

    def _step(self, layer: _Layer, phase: int, tail_bit: int | None, onto: _Layer | None) -> _Layer:
        """Adds the arcs for a bit of the message, or for a given bit of the tail, and returns their end."""
        bits = np.repeat([0, 1] if tail_bit is None else [tail_bit], len(layer.values))
        values = np.resize(layer.values, len(bits))
        source, label = layer.numbers(values), bits if tail_bit is None else np.full(len(bits), EPSILON)
        register = bits << self.memory | values & (1 << self.memory) - 1
        queue, waiting = values >> self.memory, layer.waiting + len(self.kept[phase])
        if waiting + self.memory > 62:
            raise LimitError(f"a step may write at most {61 - self.memory} bits; use fewer generators")
        for mask in self.kept[phase]:
            queue = queue << 1 | np.bitwise_count(register & mask) & 1
        values = queue << self.memory | register >> 1
        while True:
            output = np.full(len(values), EPSILON)
            if waiting >= self.width:
                waiting -= self.width
                output, values = np.divmod(values, 1 << self.memory + waiting)
            last = waiting < self.width
            layer = onto if last and onto else self._layer(values, waiting)
            self.arcs.append(np.stack([source, layer.numbers(values), label, output]))
            if last:
                return layer
            values = layer.values
            source, label = layer.numbers(values), np.full(len(values), EPSILON)
