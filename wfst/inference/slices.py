"""A lazy code as the prefix engine sees it: one slice of its states for each position of the strand."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from wfst.core import regions
from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.composition import copying
from wfst.core.lazy_machine import LazyMachine, unfolding_of
from wfst.core.machine import Machine
from wfst.core.sequences import offsets_of
from wfst.core.sorting import stable_order
from wfst.core.unfolding import Moves, Unfolding, distinct
from wfst.errors import LimitError
from wfst.inference.shape import UNBOUNDED
from wfst.inference.tables import Code
from wfst.native import Struct, ffi, lib

LARGEST_SLICE = 1_000_000
SILENT_REACH = 14.0
"""Arcs that write nothing are followed until they have lost so many nats."""


class LazyCode(Code):
    """`machine` has the alphabets and no arcs. Nothing is known of the strands, except by following them."""

    def __init__(self, code: LazyMachine, symbols: Alphabet) -> None:
        super().__init__(
            Machine(
                inputs=code.inputs, outputs=symbols, source=[], target=[], input=[], output=[], final=[0.0]
            )
        )
        same = code.outputs.symbols == symbols.symbols
        self.lazy = code if same else code.compose(copying(symbols))

    @cached_property
    def message_length(self) -> int | None:
        return self.lazy.length

    @cached_property
    def longest_strand(self) -> int:
        return int(UNBOUNDED)

    def strand_length(self, length: int | None) -> None:
        return None

    def is_small(self, length: int | None) -> bool:
        return False


class _Slicer:
    def __init__(self, whole: Unfolding, length: int | None) -> None:
        self._whole, self._length = whole, -1 if length is None else length
        self._reached, self._first = whole.start, 0
        """The states that the last slice's writing arcs lead to, and the number of the first."""
        self.error: BaseException | None = None

    def next(self, pointer: Any, count: int) -> Any:
        try:
            self._slice = self._cut(np.frombuffer(ffi.buffer(pointer, 4 * count), np.int32))
        except BaseException as error:  # it cannot pass through C, so it is raised again on the other side
            self.error = error
            return ffi.NULL
        return self._slice.c

    def _cut(self, states: np.ndarray[Any, np.dtype[np.int32]]) -> Struct:
        whole, used = self._whole, np.zeros(len(self._reached), bool)
        used[states - self._first] = True
        states[:] = (np.cumsum(used) - 1)[states - self._first]
        region = regions.visit(
            whole.step,
            self._reached.compress(used, axis=0),
            lambda moves: moves.output == EPSILON,
            limit=LARGEST_SLICE,
            advice="lower the beam, or let it write sooner after what it reads",
            reach=SILENT_REACH,
        )
        (self._reached, number), self._first = distinct(region.leaving.target), len(region.final)
        writing = region.leaving
        arcs = Moves.join(
            [
                region.inner,
                Moves(
                    writing.origin,
                    self._first + number[:, None],
                    writing.input,
                    writing.output,
                    writing.weight,
                ),
            ]
        )
        if (largest := max(arcs.weight.max(initial=0), region.final.max())) > lib.WFST_LARGEST_LOG_WEIGHT:
            raise LimitError(
                f"the rule gave a log weight of {largest:g}; rescale the weights to log probabilities"
            )
        if (arcs.origin[1:] < arcs.origin[:-1]).any():
            arcs = arcs.take(stable_order(arcs.origin))
        size = self._first + len(self._reached)
        machine = Struct(
            "wfst_machine",
            states=size,
            arcs=len(arcs.origin),
            inputs=len(whole.inputs),
            outputs=len(whole.outputs),
            first_arc=offsets_of(np.bincount(arcs.origin, minlength=size)).astype(np.int32),
            target=arcs.target[:, 0].astype(np.int32),
            input=arcs.input.astype(np.int32),
            output=arcs.output.astype(np.int32),
            weight=arcs.weight,
            final=np.append(region.final, np.full(len(self._reached), -np.inf)),
        )
        fewest, most = np.zeros(size, np.int32), np.full(size, UNBOUNDED, np.int32)
        return Struct("wfst_code", machine=machine, length=self._length, fewest=fewest, most=most)


@contextmanager
def slicing(code: LazyMachine, length: int | None) -> Iterator[Any]:
    """A wfst_slicer for one search. Whatever the code's rule raised comes out of the block."""
    slicer, struct = _Slicer(unfolding_of(code), length), ffi.new("wfst_slicer *")
    struct.next = callback = ffi.callback(ffi.typeof(struct.next), slicer.next)
    try:
        yield struct
    finally:
        del callback
        if slicer.error:
            raise slicer.error from None
