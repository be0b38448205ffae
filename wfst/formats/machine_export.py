"""Writing a machine in any format, and saying what the format cannot hold."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from wfst.core import openfst_binary
from wfst.core.machine import Machine
from wfst.errors import InputError
from wfst.formats import att, machine_json, machineboss
from wfst.formats.files import PathLike, open_output, open_outputs, write_bytes
from wfst.formats.losses import warn_of_loss
from wfst.formats.paths import check_name, format_suffix, is_file, uncompressed

_ARC_TYPES = {"openfst": "standard", "openfst-log": "log", "openfst-log64": "log64"}
FORMATS = ("json", "machineboss", *_ARC_TYPES, "att")

_BY_SUFFIX = {".fst": "openfst", ".att": "att", ".txt": "att"}


def table_path(path: PathLike, suffix: str) -> Path:
    """Where a symbol table lies: code.isyms for code.att or code.att.gz."""
    plain = uncompressed(path)
    return plain.parent / (plain.stem + suffix)


def check_machine_name(path: PathLike) -> None:
    """Refuse a name that promises something other than a machine. A command may ask before its work."""
    check_name(path, ".json", ".fst", ".att")


def save(machine: Machine, path: PathLike, *, format: str | None = None) -> None:
    """Write a machine, to standard output for "-". A name ending in .gz, .bz2, .xz or .zst is compressed.

    `format` is one of FORMATS. By default .fst is openfst, .att and .txt are att, and the rest json.
    What the format cannot hold is named in a LossWarning; if the machine would change, it is refused.
    """
    if format is None:
        check_machine_name(path)
    format = format or _BY_SUFFIX.get(format_suffix(path), "json")
    if format not in FORMATS:
        raise InputError(f"the format is one of {', '.join(FORMATS)}, not {format!r}")
    if format == "att":
        lost = _save_att(machine, path)
    elif format in _ARC_TYPES:
        lost = _save_openfst(machine, path, _ARC_TYPES[format])
    else:
        with open_output(path) as stream:
            _write(stream, (machine_json if format == "json" else machineboss).write_machine(machine))
        lost = [] if format == "json" else machineboss.losses(machine)
    if lost:
        warn_of_loss(f"{'standard output' if str(path) == '-' else path}: {format} loses {'; '.join(lost)}")


def _write(stream: BinaryIO, pieces: Iterable[str]) -> None:
    for piece in pieces:
        stream.write(piece.encode(errors="backslashreplace"))  # in JSON, the escape of a lone surrogate


def _names_and_ties(machine: Machine) -> list[str]:
    lost = []
    if any(name != str(state) for state, name in enumerate(machine.names or ())):
        lost.append("state names")
    if machine.parameters.values:
        lost.append("parameters (weights keep their present values)")
    return lost


def _save_openfst(machine: Machine, path: PathLike, arc_type: str) -> list[str]:
    write_bytes(path, openfst_binary.to_bytes(machine, arc_type))
    lost, weights = _names_and_ties(machine), np.concatenate([machine.weight, machine.final])
    if arc_type != "log64" and (weights.astype(np.float32) != weights).any():
        lost.append("weights past 7 digits (openfst-log64 keeps them)")
    return lost


def _save_att(machine: Machine, path: PathLike) -> list[str]:
    with_tables = is_file(path) or (str(path) != "-" and not os.path.lexists(path))
    att.check_symbols(machine, with_tables=with_tables)
    alphabets = {".isyms": machine.inputs, ".osyms": machine.outputs} if with_tables else {}
    tables = [table_path(path, suffix) for suffix in alphabets]
    if Path(path) in tables:
        raise InputError(f"{path} is the name that its symbol table needs; end it with .att")
    with open_outputs([path, *tables]) as (stream, *table_streams):
        _write(stream, att.write_machine(machine))
        for table, alphabet in zip(table_streams, alphabets.values(), strict=True):
            _write(table, [att.write_symbols(alphabet)])
    lost = _names_and_ties(machine)
    return lost if with_tables else [*lost, "the symbol tables, which are written only beside a file"]
