"""Calls to the C library, copied out of a real computation so that they can be changed and made again."""

import ctypes
import pkgutil
import sys
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from lazy_machines import as_lazy
from native.contracts import HANDLES, PARAMETERS, SIZE_TERMS, SIZES

from machines import two_bits
from wfst.inference.slices import slicing
from wfst.native import drawing_from, ffi, lib

LARGEST_ARRAY = 1 << 20
RANDOM = "wfst_random"
"""Stands for a source of random numbers, which gives the same ones each time that a call is made."""
SLICER = "wfst_slicer"
"""Stands for a source of the slices of LAZY_CODE, for messages of any length, which starts afresh in each
call.
"""
LAZY_CODE = as_lazy(two_bits().unroll(4), batched=True)
SANITIZED = hasattr(ctypes.CDLL(None), "__asan_init")
FENCE = np.full(0 if SANITIZED else 64, 0xA5, np.uint8)
"""Bytes on both sides of each array. AddressSanitizer brings its own, which catch reading too."""


class TooLargeError(Exception):
    """The sizes in a call ask for more than LARGEST_ARRAY items."""


class Node:
    """A struct's fields, or a call's arguments: numbers, arrays, other nodes and None for NULL.

    A handle is the node of the call that made it.
    """

    def __init__(self, kind, fields):
        self.kind, self.fields = kind, fields

    def __getattr__(self, name):
        if name not in self.__dict__.get("fields", ()):
            raise AttributeError(name)
        return self.fields[name]

    def copy(self):
        return Node(self.kind, {name: _copied(value) for name, value in self.fields.items()})

    def places(self):
        """Every (node, field) from here down."""
        for name, value in self.fields.items():
            yield self, name
            if isinstance(value, Node):
                yield from value.places()


def _copied(value):
    return value.copy() if isinstance(value, Node | np.ndarray) else value


@cache
def types_of(kind):
    """The C type of each field or parameter, without the place for a new handle."""
    if kind not in PARAMETERS:
        return {name: field.type for name, field in ffi.typeof(kind).fields}
    types = zip(PARAMETERS[kind], ffi.typeof(getattr(lib, kind)).args, strict=True)
    return {name: type for name, type in types if not type.cname.endswith("* *")}


def dtype_of(type):
    return np.dtype({"float": "float32", "double": "float64"}.get(type.cname, type.cname.removesuffix("_t")))


def _size(kind, name, fields, call, owner):
    assert name in SIZES.get(kind, ()), f"contracts.py gives no size for {name} of {kind}"
    return max(0, int(eval(SIZES[kind][name], {**SIZE_TERMS, "call": call, "owner": owner}, fields)))


class Recorder:
    """Stands in for the library, and keeps a copy of each call's arguments as they were before it."""

    def __init__(self):
        self.calls, self._handles = [], {}

    def __getattr__(self, name):
        function = getattr(lib, name)

        def record(*arguments):
            given = dict(zip(types_of(name), arguments, strict=False))
            self.calls.append(call := self._copy(name, given, SimpleNamespace(**given), None))
            status = function(*arguments)
            if name in HANDLES.values():
                self._handles[arguments[-1][0]] = call
            return status

        return record if name in PARAMETERS else function

    def _copy(self, kind, given, call, owner):
        fields = dict(given)
        for name, type in types_of(kind).items():
            value = given[name]
            if type.kind != "pointer":
                fields[name] = np.asarray(value).item()
            elif value == ffi.NULL:
                fields[name] = None
            elif type.item.cname.removeprefix("struct ") in HANDLES:
                fields[name] = self._handles[value]
            elif type.item.cname in (RANDOM, SLICER):
                fields[name] = RANDOM if type.item.cname == RANDOM else SLICER
            elif type.item.kind == "struct":
                inner = {field: getattr(value, field) for field, _ in type.item.fields}
                fields[name] = self._copy(type.item.cname, inner, call, kind)
            else:
                size = _size(kind, name, given, call, owner) * ffi.sizeof(type.item)
                fields[name] = np.frombuffer(ffi.buffer(value, size), dtype_of(type.item)).copy()
        return Node(kind, fields)


@contextmanager
def recording():
    for package in ("wfst.core", "wfst.inference", "wfst.outer", "wfst.reads"):  # some are imported late
        for found in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            if ".inspection" not in found.name:
                import_module(found.name)
    recorder = Recorder()
    with ExitStack() as patches:
        for name, module in list(sys.modules.items()):
            if (
                name.startswith(("wfst.core.", "wfst.inference.", "wfst.outer.", "wfst.reads."))
                and vars(module).get("lib") is lib
            ):
                patches.enter_context(patch.object(module, "lib", recorder))
        yield recorder.calls


def _fit(node, call, owner=None):
    """Cuts or repeats each array to the size that the other fields promise."""
    for name, value in node.fields.items():
        if isinstance(value, Node):
            _fit(value, value if value.kind in PARAMETERS else call, node.kind)
        elif isinstance(value, np.ndarray):
            try:
                size = _size(node.kind, name, node.fields, call, owner)
            except (AttributeError, IndexError, TypeError):  # it hangs on something that is itself missing
                size = 0
            if size > LARGEST_ARRAY:
                raise TooLargeError
            node.fields[name] = value if size == len(value) else np.resize(value, size)


class _RefusedError(Exception):
    """A handle could not be made."""


def _to_c(node, keep):
    """The node's fields as C values. What they need lasts as long as `keep`."""
    values = {}
    for name, type in types_of(node.kind).items():
        value = node.fields[name]
        if isinstance(value, np.ndarray):
            block = np.concatenate([FENCE, value.view(np.uint8), FENCE])
            keep.callback(_check_fences, block, node.kind, name)
            node.fields[name] = block[len(FENCE) : len(block) - len(FENCE)].view(value.dtype)
            value = ffi.cast(type, block.ctypes.data + len(FENCE))
        elif isinstance(value, Node) and value.kind in PARAMETERS:
            value = _new_handle(value, keep)
        elif value is RANDOM:
            value = keep.enter_context(drawing_from(np.random.default_rng(1)))
        elif value is SLICER:
            value = keep.enter_context(slicing(LAZY_CODE, None))
        elif isinstance(value, Node):
            inner, value = value, ffi.new(type, _to_c(value, keep))
            keep.callback(_read_back, inner, value)
        values[name] = ffi.NULL if value is None else value
    return values


def _check_fences(block, kind, name):
    fences = block[: len(FENCE)].tobytes(), block[len(block) - len(FENCE) :].tobytes()
    assert fences == (FENCE.tobytes(),) * 2, f"a write outside {name} of {kind}"


def _read_back(node, struct):
    for name, value in node.fields.items():
        if isinstance(value, int | float):
            node.fields[name] = getattr(struct, name)


def _new_handle(node, keep):
    name = node.kind.removesuffix("_new")
    made = ffi.new(f"{name} **")
    if status := getattr(lib, node.kind)(*_to_c(node, keep).values(), made):
        raise _RefusedError(status)
    keep.callback(getattr(lib, f"{name}_free"), made[0])
    return made[0]


def make(call):
    """The status of the call, and the call as it stands afterwards. No memory may be left behind."""
    call, ledger = call.copy(), lib.wfst_thread_allocations()
    _fit(call, call)
    live, status = ledger.live, lib.WFST_OK
    try:
        with ExitStack() as keep:
            if call.kind in HANDLES.values():
                _new_handle(call, keep)
            else:
                status = getattr(lib, call.kind)(*_to_c(call, keep).values())
    except _RefusedError as refusal:
        (status,) = refusal.args
    except MemoryError:  # in the slicer, which calls the library too
        status = lib.WFST_NO_MEMORY
    assert ledger.live <= live, f"{call.kind} leaks"
    assert sys.float_info.min / 2 > 0, f"{call.kind} leaves denormals flushed"
    return status, call


def contents(call):
    """Each place in a call, for comparison bit by bit."""
    values = (node.fields[name] for node, name in call.places())
    return [None if isinstance(value, Node | None) else np.asarray(value).tobytes() for value in values]


@contextmanager
def rationed(**limits):
    """Sets fields of this thread's wfst_allocations, and counts its requests from 0."""
    ledger = lib.wfst_thread_allocations()
    ledger.requests = 0
    for name, value in limits.items():
        setattr(ledger, name, value)
    try:
        yield ledger
    finally:
        ledger.refused = ledger.largest = 0
