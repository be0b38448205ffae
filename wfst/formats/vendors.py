"""The sheets in which vendors of oligo pools take an order."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.formats.paths import format_suffix

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".tdt": "\t"}


@dataclass(frozen=True)
class Vendor:
    product: str
    columns: dict[str, str]
    """Each column's title and cell. In a cell, {pool}, {name} and {sequence} stand for a strand's."""
    shortest: int
    longest: int
    upload: str
    """What is left to do with the sheet."""

    def write(self, stream: BinaryIO, path: PathLike, batches: Iterable[Sequences], *, pool: str) -> None:
        """To a stream that is already open on `path`. The strands have names, and no name needs quotes."""
        delimiter = sheet_delimiter(path)
        row = delimiter.join(self.columns.values()) + "\n"
        stream.write(f"{delimiter.join(self.columns)}\n".encode())
        for strands in batches:
            assert strands.names is not None
            for name, sequence in zip(strands.names, strands.texts(), strict=True):
                stream.write(row.format(pool=pool, name=name, sequence=sequence).encode())


VENDORS = {
    "agilent": Vendor(
        "Agilent SurePrint",
        {"SequenceName": "{name}", "Sequence": "{sequence}", "Replication": "1"},
        shortest=30,
        longest=230,
        upload="SureDesign takes the sheet as a .csv, .txt or .tdt file inside a .zip",
    ),
    "idt": Vendor(
        "IDT oPools",
        {"Pool name": "{pool}", "Sequence": "{sequence}"},
        shortest=40,
        longest=350,
        upload="open the sheet in a spreadsheet, and save it as .xlsx to upload it",
    ),
}


def vendor_named(name: str) -> Vendor:
    if (vendor := VENDORS.get(name.strip().lower())) is None:
        raise InputError(
            f"--sheet must be {' or '.join(VENDORS)}, not {name!r}; for another vendor leave it out: "
            "-o FILE.csv then has names and sequences to paste into that vendor's template"
        )
    return vendor


def sheet_delimiter(path: PathLike) -> str:
    """By the file's name. Standard output and devices, which have no suffix, get commas."""
    suffix = format_suffix(path) or ".csv"
    if suffix not in _DELIMITERS:
        raise InputError(
            f"cannot write {path}: a vendor's sheet is text in columns; end its name in .csv, "
            "or in .tsv, .txt or .tdt for tabs"
        )
    return _DELIMITERS[suffix]
