"""Machines from files of any format, and from SPECs.

The formats are imported when a file is read, since most commands take only SPECs of the library.
"""

from __future__ import annotations

import operator
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

from wfst.core.machine import Machine, check_machines
from wfst.core.registry import MACHINES, builders
from wfst.core.spec import build_spec
from wfst.core.sums import check_silent_cycles
from wfst.errors import InputError
from wfst.formats import json_values
from wfst.formats.files import BYTE_LIMIT, PathLike, decode_text, display_name, read_bytes, read_text
from wfst.formats.json_values import collector_paused, place
from wfst.formats.paths import format_suffix, is_file

if TYPE_CHECKING:
    from wfst.core.openfst_binary import SymbolTable


@dataclass(frozen=True)
class _Part:
    """A machine on its way in.

    One of dnastore's is still `framed`, and composes so with its own kind. A builder's is `trusted`.
    """

    machine: Machine
    name: str
    framed: bool = False
    trusted: bool = False

    def finished(self) -> Machine:
        machine = self.machine
        with place(self.name):
            if self.framed:
                from wfst.formats import dnastore

                machine = dnastore.bare(machine)
            if not self.trusted:
                check_silent_cycles(machine)
        return machine


def load(path: PathLike, *, parameters: Mapping[str, float] | None = None) -> Machine:
    """The machine in a file, or on standard input for "-". Format and compression are told by content.

    `parameters` supply the values that the file lacks and replace those that it has. A name that the
    machine does not use is refused.
    """
    machine = _load(path, parameters or {}).finished()
    with place(display_name(path)):
        _check_used(parameters or {}, [machine])
    return machine


def load_parameters(path: PathLike) -> dict[str, float]:
    """Values by name, from a JSON object of numbers or from a machine file of ours, such as a fitted one."""
    from wfst.formats import machine_json

    name = display_name(path)
    text = read_text(path, limit=BYTE_LIMIT)
    with place(name):
        document = json_values.parse(text)
        if isinstance(document, dict) and document.get("format") == machine_json.FORMAT:
            return dict(machine_json.read_machine(document, {}).parameters.values)
        return json_values.numbers_by_name(document)


def machine_from_spec(spec: str, *, parameters: Mapping[str, float] | None = None) -> Machine:
    """A machine file, or `name:key=value,...` from the library. Write ./ids for a file named like a builder.

    The machine takes those `parameters` that it uses, so that one set can serve several SPECs.
    """
    return _from_spec(spec, parameters or {}).finished()


def machine_from_specs(
    specs: Sequence[str | Machine], *, parameters: Mapping[str, float] | None = None
) -> Machine:
    """Several SPECs or machines composed left to right. A parameter that none of them uses is refused.

    dnastore files in a row are composed as dnastore would, with their control words and strict digits.
    """
    if not specs:
        raise InputError("give at least one machine")
    parts: list[_Part] = []
    for spec in specs:
        part = (
            _Part(spec, "", trusted=True) if isinstance(spec, Machine) else _from_spec(spec, parameters or {})
        )
        if part.framed and parts and parts[-1].framed:
            outer = parts.pop()
            part = _Part(outer.machine @ part.machine, f"{outer.name} with {part.name}", framed=True)
        parts.append(part)
    machines = [part.finished() for part in parts]
    _check_used(parameters or {}, machines)
    return reduce(operator.matmul, machines)


def machine_to_json(machine: Machine) -> dict[str, Any]:
    """A machine in our own format as a JSON value, to embed in another document such as a manifest."""
    from wfst.formats import machine_json

    check_machines(machine=machine)
    with collector_paused():
        return json_values.mapping(json_values.parse("".join(machine_json.write_machine(machine))))


def machine_from_json(value: Any, *, name: str = "the machine") -> Machine:
    """The machine that `machine_to_json` embedded. A refusal begins with `name`."""
    from wfst.formats import machine_json

    with place(name):
        machine = machine_json.read_machine(value, {})
    return _Part(machine, name).finished()


def _from_spec(spec: str, parameters: Mapping[str, float]) -> _Part:
    name = spec.partition(":")[0].strip().replace("_", "-")
    is_path = spec == "-" or os.path.lexists(spec) or any(mark in name for mark in "./\\~")
    if is_path and name not in builders(MACHINES):
        return _load(spec, parameters)
    machine = build_spec(spec, builders(MACHINES), "machine" if ":" in spec else "file or machine")
    if not isinstance(machine, Machine):
        raise InputError(f"{spec}: its builder returned a {type(machine).__name__}, not a Machine")
    own = {key: value for key, value in parameters.items() if key in machine.parameters.values}
    with place(spec):
        return _Part(machine.with_parameters(own) if own else machine, spec, trusted=not own)


def _load(path: PathLike, parameters: Mapping[str, float]) -> _Part:
    from wfst.core import openfst_binary
    from wfst.formats import att, dnastore, machine_json, machineboss
    from wfst.formats.machine_export import table_path

    name, content = display_name(path), read_bytes(path)
    if content.startswith(openfst_binary.MAGIC):
        with place(name):
            return _Part(openfst_binary.from_bytes(content), name)
    with collector_paused():
        if (machine := machine_json.read_plain_file(content, parameters)) is not None:
            return _Part(machine, name)
    text = decode_text(content, name)
    del content
    if re.match(r"\s*[0-9]+(\s|$)", text):
        tables = _symbol_table(path, "input"), _symbol_table(path, "output")
        shared = not is_file(table_path(path, ".osyms"))
        acceptor = shared and format_suffix(path) == att.ACCEPTOR_SUFFIX
        with place(name), collector_paused():
            return _Part(att.read_machine(text, *tables, acceptor=acceptor, shared=shared), name)
    with place(name), collector_paused():
        document = _document(text)
        del text
        if dnastore.is_dnastore(document):
            return _Part(dnastore.read_framed(document), name, framed=True)
        if "format" in document or "arcs" in document:
            return _Part(machine_json.read_machine(document, parameters), name)
        if not any(form in document for form in machineboss.FORMS):
            raise InputError('not a machine: the JSON has no "format", "state" or operator such as "compose"')
        return _Part(machineboss.read_machine(document, parameters), name)


def _document(text: str) -> dict[str, Any]:
    from wfst.formats import dnastore

    if not re.match(r"\s*\{", text):
        found = f"begins {json_values.shown(text.lstrip()[:20])}" if text.strip() else "is empty"
        raise InputError(f"not a machine in JSON, OpenFst or AT&T form: the file {found}")
    try:
        return json_values.mapping(json_values.parse(text))
    except InputError:
        if dnastore.may_be_dnastore(text):
            mended = json_values.parse(text, mend_commas=True)
            if dnastore.is_dnastore(mended):
                return json_values.mapping(mended)
        raise


def _symbol_table(path: PathLike, side: str) -> SymbolTable | None:
    from wfst.formats import att
    from wfst.formats.machine_export import table_path

    for suffix in (f".{side[0]}syms", ".syms") if str(path) != "-" else ():
        if is_file(beside := table_path(path, suffix)):
            text = read_text(beside)
            with place(str(beside)):
                return att.read_symbols(text, f"{side}s")
    return None


def _check_used(parameters: Mapping[str, float], machines: Sequence[Machine]) -> None:
    known = {name for machine in machines for name in machine.parameters.values}
    if unused := [name for name in parameters if name not in known]:
        some = ", ".join(sorted(known)[:8]) + ", ..." * (len(known) > 8)
        raise InputError(f"the machine has no parameter {unused[0]!r}; it has {some or 'none'}")
