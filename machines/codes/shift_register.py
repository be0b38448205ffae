"""A convolutional code whose register is too long for its states to be listed."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from wfst import BITS, DNA, EPSILON, Arcs, Finals, InputError, LimitError, Machine, lazy

_MOST_OUTPUTS = 60

Numbers = NDArray[np.int64]


def lazy_convolutional(
    memory: int, kept: list[list[int]], *, width: int, start: int, tail: str, length: int | None
) -> Machine:
    """The relation of `convolutional`, from the register `start` and with the bits `tail` after the message.

    `kept` has the generators whose outputs each phase keeps, and an output symbol has `width` bits.

    A state is the bits taken (modulo the pattern, if any length will do), how many of those were of the tail,
    the count and the queue of the output bits that wait to be written, and the register.
    """
    period, sizes = len(kept), np.array([len(masks) for masks in kept])
    if sizes.max() > _MOST_OUTPUTS:
        raise LimitError(f"a step may write at most {_MOST_OUTPUTS} bits; use fewer generators")
    if length is not None and sizes[np.arange(length + memory) % period].sum() % width:
        raise InputError(f"a message of {length} bits would end in half a base; add a bit")
    # Generators of 0 in front add only zeros to the queue, so every phase can have as many.
    masks = np.array([[0] * (sizes.max() - len(row)) + row for row in kept], np.int64)
    tail_bits = np.array([*map(int, tail), 0])

    def shifted(rows: Numbers, states: Numbers, bit: Numbers | int, *, in_tail: bool) -> Arcs:
        taken, ended, waiting, queue, register = states[rows].T
        register, phase, outputs = bit << memory | register, taken % period, 0
        for mask in masks[phase].T:
            outputs = outputs << 1 | np.bitwise_count(register & mask).astype(np.int64) & 1
        taken = (taken + 1) % period if length is None else taken + 1
        after = np.column_stack(
            [taken, ended + in_tail, waiting + sizes[phase], queue << sizes[phase] | outputs, register >> 1]
        )
        return written(rows, after, EPSILON if in_tail else bit)

    def written(rows: Numbers, states: Numbers, label: Numbers | int) -> Arcs:
        """The arcs into these states, each of which also writes a symbol if enough bits are waiting."""
        ready = states[:, 2] >= width
        states[:, 2] -= width * ready
        symbol, states[:, 3] = np.divmod(states[:, 3], 1 << states[:, 2])
        return Arcs(rows, states, label, np.where(ready, symbol, EPSILON))

    def rule(states: Numbers) -> Iterator[Arcs | Finals]:
        taken, ended, waiting = states.T[:3]
        yield Finals((ended == memory) & (waiting == 0))
        yield written(full := np.flatnonzero(waiting >= width), states[full], EPSILON)
        free = (waiting < width) & (ended < memory)
        reading = np.flatnonzero(free & (ended == 0 if length is None else taken < length))
        yield shifted(reading.repeat(2), states, np.arange(2 * len(reading)) % 2, in_tail=False)
        ending = np.flatnonzero(free if length is None else free & (taken >= length))
        yield shifted(ending, states, tail_bits[ended[ending]], in_tail=True)

    return lazy(
        (0, 0, 0, 0, start),
        rule,
        inputs=BITS,
        outputs=DNA if width == 2 else BITS,
        batched=True,
        length=length,
    )
