"""Measured reads per strand, for the simulator."""

import csv
import re

from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name, read_text
from wfst.formats.json_values import place, shown

_DELIMITERS = "\t;|,"
_COUNT = re.compile(r"\+?([0-9]{1,18}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_LIKE_A_NUMBER = re.compile(r"[-+.]?[0-9]|nan$|inf$", re.IGNORECASE)


def load_abundance(path: PathLike) -> list[float]:
    """The last field of each line, below any title and header. Lines that start with "#" are comments."""
    text = read_text(path)
    with place(display_name(path)):
        counts = _counts(_rows(text))
        if not any(counts):
            raise InputError("there is no count above 0")
    return counts


def _rows(text: str) -> list[tuple[int, list[str]]]:
    """The number and the fields of each line that has any, without the empty ones at its end."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(_DELIMITERS) and line[0] != "#"]
    unquoted = re.sub('"[^"]*"', "", lines[-1][1]) if lines else ""
    delimiter = next((mark for mark in _DELIMITERS if mark in unquoted), " ")
    rows = []
    for number, line in lines:
        try:
            fields = next(
                csv.reader([line.rstrip(delimiter + " ")], delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error as error:
            raise InputError(f"line {number}: not a row of a sheet: {error}") from None
        rows.append((number, [field.strip() for field in fields] or [""]))
    return rows


def _counts(rows: list[tuple[int, list[str]]]) -> list[float]:
    first = next((i for i, (_, row) in enumerate(rows) if _LIKE_A_NUMBER.match(row[-1])), len(rows))
    width = len(rows[-1][1]) if rows else 0
    # Counts may go to strands by position, so a row that lacks its count must not pass for a title.
    first = next((i + 1 for i, (_, row) in enumerate(rows[:first]) if len(row) >= width), first)
    for number, row in rows[first:]:
        if not _COUNT.fullmatch(row[-1]):
            raise InputError(f"line {number}: {shown(row[-1])} is not a count of reads, such as 1200 or 0.5")
        if len(row) != width:
            raise InputError(
                f"line {number}: {len(row)} fields, but the last line has {width}; "
                "write counts as 1200 or 0.5"
            )
    return [float(row[-1]) for _, row in rows[first:]]
