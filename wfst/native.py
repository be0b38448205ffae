"""The boundary to the C library: pointers to arrays, status codes and the vector width."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst._wfst import ffi as ffi
from wfst._wfst import lib as lib
from wfst.errors import InputError, LimitError

_C_TYPES = {"float32": "float", "float64": "double"}


@cache
def _array_type(dtype: np.dtype[Any]) -> Any:
    return ffi.typeof(_C_TYPES.get(dtype.name, f"{dtype.name}_t") + "[]")


def pointer(array: NDArray[Any] | None) -> Any:
    """A typed pointer to a contiguous array, or NULL. cffi refuses it where C expects another type."""
    if array is None:
        return ffi.NULL
    if not array.flags.c_contiguous:
        raise ValueError("the C library needs contiguous arrays")
    return ffi.from_buffer(_array_type(array.dtype), array)


class Struct:
    """A C struct, at `.c`, that keeps alive the arrays and other structs it points to."""

    def __init__(self, name: str, **fields: Any) -> None:
        self._fields = fields
        self.c = ffi.new(f"{name} *", {key: _to_c(value) for key, value in fields.items()})


def _to_c(value: Any) -> Any:
    if isinstance(value, Struct):
        return value.c
    return pointer(value) if value is None or isinstance(value, np.ndarray) else value


def check(status: int) -> None:
    """Raise the exception that a wfst_status stands for."""
    if status == lib.WFST_NO_MEMORY:
        raise MemoryError("the C library ran out of memory")
    if status == lib.WFST_DIVERGENT:
        raise InputError("the weights of a silent cycle sum to 1 or more, so the sum over paths diverges")
    if status == lib.WFST_TOO_LARGE:
        raise LimitError(
            "the search grew past its memory limit; lower the beam or the threshold, or shorten the input"
        )
    if status == lib.WFST_OUT_OF_RANGE:
        raise LimitError("the weights pass the range of floating point; rescale them to log probabilities")
    if status != lib.WFST_OK:
        raise ValueError("the C library refused a size or an index")


def new_handle(name: str, create: Callable[..., int], *arguments: Struct) -> Any:
    """An object of the C library's own, made by `create` and freed when the handle is collected."""
    made = ffi.new(f"{name} **")
    check(create(*(argument.c for argument in arguments), made))
    return ffi.gc(made[0], getattr(lib, f"{name}_free"))


@contextmanager
def drawing_from(rng: "np.random.Generator | None") -> Iterator[Any]:
    """A wfst_random that gives the numbers that `rng.random()` would, and uses them up; or NULL."""
    if rng is None:
        yield ffi.NULL
        return
    source, random = rng.bit_generator.ctypes, ffi.new("wfst_random *")
    random.next = ffi.cast(ffi.typeof(random.next), ctypes.cast(source.next_double, ctypes.c_void_p).value)
    random.state = ffi.cast("void *", source.state_address)
    with rng.bit_generator.lock:
        yield random


def vector_widths() -> list[int]:
    """The numbers of lanes that this CPU can run, narrowest first."""
    return [lanes for lanes in (4, 8, 16) if lanes <= lib.wfst_widest_lanes()]


@contextmanager
def using_lanes(lanes: int) -> Iterator[None]:
    """Run every kernel in the process at one width, to test it or to time it."""
    before = lib.wfst_lanes()
    check(lib.wfst_set_lanes(lanes))
    try:
        yield
    finally:
        lib.wfst_set_lanes(before)
