"""Machines in and out: one entry point each way, for every format."""

import os
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

from wfst.core.machine import Machine
from wfst.core.registry import MACHINES, builders
from wfst.core.spec import build_spec
from wfst.core.sums import check_silent_cycles
from wfst.errors import InputError, LimitError
from wfst.formats import json_values, machine_json
from wfst.formats.files import PathLike, decode_text, display_name, open_input, open_output
from wfst.formats.json_values import collector_paused, place
from wfst.formats.machine_limits import BYTE_LIMIT

FORMATS = ("json",)


def load(path: PathLike, *, parameters: Mapping[str, float] | None = None) -> Machine:
    """The machine in a file, or on standard input for "-". Format and compression are told by content.

    `parameters` supply the values that the file lacks and replace those that it has. A name that the
    machine does not use is refused.
    """
    machine = _load(path, parameters or {})
    with place(display_name(path)):
        _check_used(parameters or {}, [machine])
    return machine


def save(machine: Machine, path: PathLike, *, format: str | None = None) -> None:
    """Write a machine, to standard output for "-". A name ending in .gz, .bz2, .xz or .zst is compressed."""
    if format not in (None, *FORMATS):
        raise InputError(f"the format is one of {', '.join(FORMATS)}, not {format!r}")
    with open_output(path) as stream:
        for piece in machine_json.write_machine(machine):
            stream.write(piece.encode(errors="backslashreplace"))


def load_parameters(path: PathLike) -> dict[str, float]:
    """Values by name, from a JSON object of numbers or from a machine file of ours, such as a fitted one."""
    name = display_name(path)
    text = decode_text(_read(path), name)
    with place(name):
        document = json_values.parse(text)
        if isinstance(document, dict) and document.get("format") == machine_json.FORMAT:
            return dict(machine_json.read_machine(document, {}).parameters.values)
        return json_values.numbers_by_name(document)


def machine_from_spec(spec: str, *, parameters: Mapping[str, float] | None = None) -> Machine:
    """A machine file, or `name:key=value,...` from the library. Write ./ids for a file named like a builder.

    The machine takes those `parameters` that it uses, so that one set can serve several SPECs.
    """
    name = spec.partition(":")[0].strip().replace("_", "-")
    is_path = spec == "-" or os.path.lexists(spec) or any(mark in name for mark in "./\\~")
    if is_path and name not in builders(MACHINES):
        return _load(spec, parameters or {})
    machine = build_spec(spec, builders(MACHINES), "machine" if ":" in spec else "file or machine")
    if not isinstance(machine, Machine):
        raise InputError(f"{spec}: its builder returned a {type(machine).__name__}, not a Machine")
    own = {key: value for key, value in (parameters or {}).items() if key in machine.parameters.values}
    with place(spec):
        if own:
            check_silent_cycles(machine := machine.with_parameters(own))
    return machine


def machine_from_specs(specs: Sequence[str], *, parameters: Mapping[str, float] | None = None) -> Machine:
    """Several SPECs composed left to right. A parameter that none of them uses is refused."""
    if not specs:
        raise InputError("give at least one machine")
    machines = [machine_from_spec(spec, parameters=parameters) for spec in specs]
    _check_used(parameters or {}, machines)
    return reduce(Machine.compose, machines)


def machine_to_json(machine: Machine) -> dict[str, Any]:
    """A machine as a JSON value, to embed in another document."""
    with collector_paused():
        return json_values.mapping(json_values.parse("".join(machine_json.write_machine(machine))))


def machine_from_json(value: Any, *, name: str = "the machine") -> Machine:
    """The machine that `machine_to_json` embedded. A refusal begins with `name`."""
    with place(name):
        machine = machine_json.read_machine(value, {})
        check_silent_cycles(machine)
    return machine


def _read(path: PathLike) -> bytes:
    pieces: list[bytes] = []
    size = 0
    with open_input(path) as stream:
        while piece := stream.read(1 << 22):
            pieces.append(piece)
            if (size := size + len(piece)) > BYTE_LIMIT:
                raise LimitError(
                    f"{display_name(path)}: passes the limit of {BYTE_LIMIT:,} bytes for a machine file; "
                    "keep the machine's parts apart"
                )
    return b"".join(pieces)


def _load(path: PathLike, parameters: Mapping[str, float]) -> Machine:
    name = display_name(path)
    text = decode_text(_read(path), name)
    with place(name), collector_paused():
        machine = machine_json.read_machine(json_values.parse(text), parameters)
        check_silent_cycles(machine)
    return machine


def _check_used(parameters: Mapping[str, float], machines: Sequence[Machine]) -> None:
    known = {name for machine in machines for name in machine.parameters.values}
    if unused := [name for name in parameters if name not in known]:
        some = ", ".join(sorted(known)[:8]) + ", ..." * (len(known) > 8)
        raise InputError(f"the machine has no parameter {unused[0]!r}; it has {some or 'none'}")
