"""Writing a machine in any format, and saying what the format cannot hold."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np

from wfst.core import openfst_binary
from wfst.core.machine import Machine
from wfst.errors import InputError
from wfst.formats import att, machine_json, machineboss
from wfst.formats.files import PathLike, open_output
from wfst.formats.losses import warn_of_loss

_ARC_TYPES = {"openfst": "standard", "openfst-log": "log", "openfst-log64": "log64"}
FORMATS = ("json", "machineboss", *_ARC_TYPES, "att")

_BY_SUFFIX = {".fst": "openfst", ".att": "att", ".txt": "att"}
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")


def uncompressed_name(path: PathLike) -> Path:
    return Path(path).with_suffix("") if Path(path).suffix in _COMPRESSED else Path(path)


def table_path(path: PathLike, suffix: str) -> Path:
    """Where a symbol table lies: code.isyms for code.att or code.att.gz."""
    plain = uncompressed_name(path)
    return plain.parent / (plain.stem + suffix)


def save(machine: Machine, path: PathLike, *, format: str | None = None) -> None:
    """Write a machine, to standard output for "-". A name ending in .gz, .bz2, .xz or .zst is compressed.

    `format` is one of FORMATS. By default .fst is openfst, .att and .txt are att, and the rest json.
    What the format cannot hold is named in a LossWarning; if the machine would change, it is refused.
    """
    format = format or _BY_SUFFIX.get(uncompressed_name(path).suffix.lower(), "json")
    if format not in FORMATS:
        raise InputError(f"the format is one of {', '.join(FORMATS)}, not {format!r}")
    lost = []
    with ExitStack() as files:
        stream = files.enter_context(open_output(path))
        if format == "json":
            _write(stream, machine_json.write_machine(machine))
        elif format == "machineboss":
            _write(stream, machineboss.write_machine(machine))
            lost = machineboss.losses(machine)
        elif format == "att":
            lost = _write_att(machine, path, stream, files)
        else:
            stream.write(openfst_binary.to_bytes(machine, _ARC_TYPES[format]))
            lost = _names_and_ties(machine)
            weights = np.concatenate([machine.weight, machine.final])
            if format != "openfst-log64" and (weights.astype(np.float32) != weights).any():
                lost.append("weights past 7 digits (openfst-log64 keeps them)")
    if lost:
        warn_of_loss(f"{'standard output' if str(path) == '-' else path}: {format} loses {'; '.join(lost)}")


def _write(stream: BinaryIO, pieces: Iterable[str]) -> None:
    for piece in pieces:
        stream.write(piece.encode(errors="backslashreplace"))  # in JSON, the escape of a lone surrogate


def _names_and_ties(machine: Machine) -> list[str]:
    named = any(name != str(state) for state, name in enumerate(machine.names or ()))
    return ["state names"] * named + ["parameters (weights keep their present values)"] * bool(
        machine.parameters.values
    )


def _write_att(machine: Machine, path: PathLike, stream: BinaryIO, files: ExitStack) -> list[str]:
    is_file = str(path) != "-" and (Path(path).is_file() or not Path(path).exists())
    att.check_symbols(machine, with_tables=is_file)
    if not is_file:
        _write(stream, att.write_machine(machine))
        return [*_names_and_ties(machine), "the symbol tables, which are written only beside a file"]
    for suffix, alphabet in ((".isyms", machine.inputs), (".osyms", machine.outputs)):
        if table_path(path, suffix) == Path(path):
            raise InputError(f"{path} is the name that its symbol table needs; end it with .att")
        _write(files.enter_context(open_output(table_path(path, suffix))), [att.write_symbols(alphabet)])
    _write(stream, att.write_machine(machine))
    return _names_and_ties(machine)
