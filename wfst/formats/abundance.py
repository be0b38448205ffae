"""Measured reads per strand, for the simulator."""

import csv
import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from itertools import dropwhile, takewhile

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name, read_text
from wfst.formats.json_values import place, shown
from wfst.formats.sheets import guarded

_DELIMITERS = "\t;|,"
_COUNT = re.compile(r"\+?([0-9]{1,18}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_TITLE = re.compile(
    r"(read[ _]?)?counts?|(num|mapped)?[ _]?reads|mapped|abundance|coverage|copies", re.IGNORECASE
)
_NAME_TITLE = re.compile(r"(.*[ _])?(r?name|id|strand|oligo|reference|sequence)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
_TOTAL = re.compile(r"(grand )?total:?|sum:?", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+.]?[0-9]|nan$|inf$", re.IGNORECASE)


Row = tuple[int, list[str]]
"""A line's number and its fields."""


@dataclass(frozen=True)
class _Table:
    rows: list[Row]
    counts: int
    """The column of the counts."""
    labels: list[int]
    """The columns that may say whose count it is."""

    def column(self, column: int) -> list[str]:
        return [row[column] for _, row in self.rows]


def load_abundance(path: PathLike, strands: Sequences | None = None) -> list[float]:
    """The column that is titled as the counts, or else the last. Titles, comments and a total are skipped.

    If the rows give the names or the bases of the `strands`, there is one count for each strand, in the
    strands' order. Otherwise the counts are in the order of the file.
    """
    text, name = read_text(path), display_name(path)
    with place(name):
        table = _table(_rows(text), strands)
        counts = list(map(float, table.column(table.counts)))
        if not any(counts):
            raise InputError("there is no count above 0")
        if strands is None or not table.labels:
            return counts
        owners = _owners(table, strands)
    if owners is None:
        if any(not _COUNT.fullmatch(table.rows[0][1][column]) for column in table.labels):
            use = "go to the strands in order" if len(counts) == len(strands) else "are a sample to draw from"
            warnings.warn(f"{name}: no row names a strand of the pool, so the counts {use}", stacklevel=2)
        return counts
    if missing := len(strands) - len(owners):
        warnings.warn(
            f"{name}: {missing:,} of {len(strands):,} strands have no row, and get no reads", stacklevel=2
        )
    by_strand = dict(zip(owners, counts, strict=True))
    return [by_strand.get(strand, 0.0) for strand in range(len(strands))]


def _rows(text: str) -> list[Row]:
    """The number and the fields of each line that has any, without the empty ones at its end."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(_DELIMITERS)]
    comments = list(takewhile(lambda line: line[1][0] == "#", lines))
    lines = [(number, line) for number, line in lines if line[0] != "#"]
    unquoted = re.sub('"[^"]*"', "", lines[-1][1]) if lines else ""
    delimiter = next((mark for mark in _DELIMITERS if mark in unquoted), " ")
    if comments and lines and _is_header(title := comments[-1][1].lstrip("# "), lines[0][1], delimiter):
        lines.insert(0, (comments[-1][0], title))
    rows = []
    for number, line in lines:
        try:
            fields = next(
                csv.reader([line.rstrip(delimiter + " ")], delimiter=delimiter, skipinitialspace=True)
            )
        except csv.Error as error:
            raise InputError(f"line {number}: not a row of a sheet: {error}") from None
        if delimiter == ";" and (grouped := next(filter(_GROUPED.fullmatch, map(str.strip, fields)), None)):
            raise InputError(
                f"line {number}: between semicolons, the point in {shown(grouped)} may mark thousands; "
                "write whole numbers without one, or separate the columns by commas"
            )
        rows.append((number, [field.strip() for field in fields] or [""]))
    return rows


def _is_header(comment: str, below: str, delimiter: str) -> bool:
    """Whether a comment titles the columns of the row below it, as in `samtools coverage`."""
    titles, fields = ([cell.strip() for cell in line.split(delimiter)] for line in (comment, below))
    fits = delimiter != " " and len(titles) == len(fields) and any(map(_LIKE_A_NUMBER.match, fields))
    return fits and any(map(_TITLE.fullmatch, titles))


def _table(rows: list[Row], strands: Sequences | None) -> _Table:
    if rows and _TOTAL.fullmatch(rows[-1][1][0]):
        rows = rows[:-1]
    width = len(rows[-1][1]) if rows else 0
    # Counts may go to strands by position, so no row may be lost: titles are narrower, and the header is one.
    rows = list(dropwhile(lambda row: len(row[1]) < width and not _LIKE_A_NUMBER.match(row[1][-1]), rows))
    header: list[str] = []
    column = width - 1
    if rows and not any(map(_LIKE_A_NUMBER.match, rows[0][1])):
        number, header = rows.pop(0)
        column = min(_titled_column(number, header), column)
    elif _is_idxstats(rows, strands):
        rows, column = [row for row in rows if row[1][0] != "*"], 2
    elif width == 2 and not any(_LIKE_A_NUMBER.match(row[-1]) for _, row in rows):  # as from `uniq -c`
        column = 0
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
    # Strands may be named by numbers, but a column of numbers is taken for names only if it is meant so.
    titled = [c for c, title in enumerate(header[:width]) if _NAME_TITLE.fullmatch(title)] if header else [0]
    worded = [c for c in range(width) if not all(_COUNT.fullmatch(row[c]) for _, row in rows)]
    return _Table(rows, column, [c for c in dict.fromkeys(titled + worded) if c != column])


def _titled_column(number: int, header: list[str]) -> int:
    titled = [column for column, title in enumerate(header) if _TITLE.fullmatch(title)]
    if len(titled) > 1:
        raise InputError(f"line {number}: several columns are titled as counts; rename all but one")
    return titled[0] if titled else len(header) - 1


def _is_idxstats(rows: list[Row], strands: Sequences | None) -> bool:
    """`samtools idxstats` prints name, length, mapped and unmapped reads, and ends with a row named *."""
    if not rows or len(rows[-1][1]) != 4:
        return False
    lengths = set() if strands is None else set(map(str, strands.lengths.tolist()))
    return any(row[0] == "*" for _, row in rows) or all(
        len(row) == 4 and row[1] in lengths and row[2].isdecimal() for _, row in rows
    )


def _strands_by_label(strands: Sequences) -> dict[str, set[int]]:
    """A strand goes by its bases, its name, and the first word of its name, which is all that SAM keeps."""
    found = defaultdict(set)
    for strand, bases in enumerate(strands.texts()):
        name = strands.names[strand] if strands.names else ""
        for label in (bases, bases.lower(), name, guarded(name), *name.split()[:1]):
            found[label].add(strand)
    found.pop("", None)
    return dict(found)


def _owners(table: _Table, strands: Sequences) -> list[int] | None:
    """The strand of each row, or None if the rows do not name strands."""
    known = _strands_by_label(strands)
    labels = max(map(table.column, table.labels), key=lambda column: len(known.keys() & set(column)))
    numbered = labels == [str(row + 1) for row in range(len(strands))] and labels[-1] not in known
    if numbered or known.keys().isdisjoint(labels):
        return None
    lines: dict[int, int] = {}
    for (number, _), label in zip(table.rows, labels, strict=True):
        if len(named := known.get(label, set())) != 1:
            raise InputError(
                f"line {number}: {len(named) or 'no'} strands of the pool go by {shown(label)}; "
                "correct it, or keep only the column of counts"
            )
        if (first := lines.setdefault(min(named), number)) != number:
            raise InputError(f"line {number}: {shown(label)} has a count on line {first} already")
    return list(lines)
