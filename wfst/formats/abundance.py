"""Measured reads per strand, for the simulator."""

import csv
import re
from itertools import dropwhile

from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name, read_text
from wfst.formats.json_values import place, shown

_DELIMITERS = "\t;|,"
_COUNT = re.compile(r"\+?([0-9]{1,18}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_TITLE = re.compile(r"(read[ _]?)?counts?|reads|abundance|coverage|copies", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?total:?|sum:?", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+.]?[0-9]|nan$|inf$", re.IGNORECASE)


def load_abundance(path: PathLike) -> list[float]:
    """The column that is titled as the counts, or else the last. Titles, comments and a total are skipped."""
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
    if rows and _TOTAL.fullmatch(rows[-1][1][0]):
        rows = rows[:-1]
    width = len(rows[-1][1]) if rows else 0
    # Counts may go to strands by position, so no row may be lost: titles are narrower, and the header is one.
    rows = list(dropwhile(lambda row: len(row[1]) < width and not _LIKE_A_NUMBER.match(row[1][-1]), rows))
    column = width - 1
    if rows and not any(map(_LIKE_A_NUMBER.match, rows[0][1])):
        column = min(_titled_column(*rows.pop(0)), column)
    for number, row in rows:
        if len(row) != width:
            raise InputError(
                f"line {number}: {len(row)} fields, but the last line has {width}; "
                "give each a count, written as 1200 or 0.5"
            )
        if not _COUNT.fullmatch(row[column]):
            raise InputError(
                f"line {number}: {shown(row[column])} is not a count of reads, such as 1200 or 0.5"
            )
    return [float(row[column]) for _, row in rows]


def _titled_column(number: int, header: list[str]) -> int:
    titled = [column for column, title in enumerate(header) if _TITLE.fullmatch(title)]
    if len(titled) > 1:
        raise InputError(f"line {number}: several columns are titled as counts; rename all but one")
    return titled[0] if titled else len(header) - 1
