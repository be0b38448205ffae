"""A pool's code as its manifest keeps it: the machine, or the SPEC of one that is too large for that."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import machines
from machines.nested_specs import nested_specs
from machines.schemes.indexed_scheme.layout import write_bits
from wfst import (
    Arc,
    InputError,
    LimitError,
    Machine,
    build,
    machine_from_json,
    machine_from_specs,
    machine_to_json,
    stream_bits,
)

MOST_STORED_ARCS = 100_000
_FORMAT, _VERSION = "wfst-spec", 1
_CHECKED_STRANDS = 8
_NEEDING_MORE = {"pore", "regex"}
"""Builders that a manifest may not name: `pore` opens a file, and `regex` needs pynini."""


@dataclass(frozen=True)
class StoredCode:
    """The code `given` reads a message of `bits` bits, and then `padding` zeros: none, or one."""

    given: Machine
    spec: str | None
    bits: int
    padding: int

    @cached_property
    def machine(self) -> Machine:
        if not self.padding:
            return self.given
        symbols, bits = self.given.inputs, self.bits
        arcs = [Arc(place, place + 1, bit, bit) for place in range(bits) for bit in symbols.symbols]
        arcs.append(Arc(bits, bits + 1, output=symbols.symbols[0]))
        return build(arcs, start=0, finals=[bits + 1], inputs=symbols, outputs=symbols) @ self.given

    @property
    def check(self) -> str:
        """A digest of some strands. One of the machine would change with the numbering of its states."""
        trial = stream_bits("indexed:trial", _CHECKED_STRANDS * self.bits).reshape(_CHECKED_STRANDS, -1)
        return hashlib.sha256("\n".join(write_bits(self.machine, trial).texts()).encode()).hexdigest()[:16]

    def to_json(self) -> dict[str, Any]:
        by_spec = self.spec is not None and _is_built_in(self.spec)
        if not by_spec or not (self.machine.is_lazy or self.machine.arc_count > MOST_STORED_ARCS):
            try:
                return machine_to_json(self.machine.replace())
            except LimitError:
                raise LimitError(
                    "a manifest must hold the code, and this lazy one has too many states to list; "
                    "only the library's lazy codes, given as a SPEC, can store a file"
                ) from None
        return {
            "format": _FORMAT,
            "version": _VERSION,
            "spec": self.spec,
            "padding": self.padding,
            "check": self.check,
        }


def stored_machine(value: dict[str, Any], bits: int, name: str) -> Machine:
    """The machine of `StoredCode.to_json`. A refusal begins with `name`."""
    if value.get("format") != _FORMAT:
        return machine_from_json(value, name=name)
    spec, padding = value.get("spec"), value.get("padding")
    try:
        if value.get("version") != _VERSION:
            raise InputError(f"its version needs another wfst; this one reads version {_VERSION}")
        if not (isinstance(spec, str) and _is_built_in(spec) and padding in (0, 1)):
            raise InputError("it must be a SPEC of the library's own machines, with a padding of 0 or 1")
        code = StoredCode(machine_from_specs(nested_specs(spec)), spec, bits, padding)
        if code.check != value.get("check"):
            raise InputError(f"{spec} does not write the strands that it wrote for this pool")
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    return code.machine


def _is_built_in(spec: str) -> bool:
    """Whether any installation can build it, and without opening a file."""
    names = {part.partition(":")[0].replace("-", "_") for part in re.split("@|:acceptor=", spec)}
    is_plain = re.fullmatch(r"[\w:=@+%./-]{1,1000}", spec, re.ASCII)
    return bool(is_plain) and names <= set(machines.__all__) - _NEEDING_MORE
