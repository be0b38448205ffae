"""Order sheets: sequences in one column of a CSV or TSV file, as vendors and spreadsheets write them."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from wfst.errors import InputError
from wfst.formats.lines import Lines
from wfst.formats.records import Complaint, Records

LONGEST_CELL = 1 << 17
"""The limit of Python's csv module."""

_DELIMITERS = "\t,;|"
_NEEDS_QUOTES = re.compile(f'[{_DELIMITERS}"\r\n]')
_LINES_EXAMINED = 60
_DNA = re.compile(r"[ACGTUNRYSWKMBDHV\s]+", re.IGNORECASE)
_SEQUENCE_WORD = re.compile(r"(?<![a-z])(seq(uence)?s?|bases)(?![a-z])")
_SEQUENCE_TITLES = {"dna", "insert", "oligo", "oligos", "read", "reads", "strand", "strands"}
_NAME_WORD = re.compile(r"(?<![a-z])(name|id|label)(?![a-z])")
_OTHER_WORD = re.compile(r"length|count|number|for |of |\d{2}")
_REMARKS = {
    "size": re.compile(r"(read[ _]?)?counts?|(n|num)?[ _]?reads|abundance|copies", re.IGNORECASE),
    "cluster": re.compile(r"cluster([ _]?(id|number))?", re.IGNORECASE),
}
"""The titles of columns that say how many identical reads a row stands for, and which cluster it is in."""
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int
    """The number of the first line below any title and header."""
    sequences: int
    names: int | None
    header: list[str] | None

    def remark_columns(self) -> list[tuple[str, int]]:
        titles = [
            (column, title) for column, title in enumerate(self.header or ()) if column != self.sequences
        ]
        found = {
            key: column
            for column, title in titles[::-1]
            for key, form in _REMARKS.items()
            if form.fullmatch(title)
        }
        return sorted(found.items())


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _cell(row: list[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _base_count(cell: str) -> int:
    return sum(map(cell.upper().count, "ACGTUN"))


def _is_dna(cell: str) -> bool:
    return bool(_DNA.fullmatch(cell)) and 2 * _base_count(cell) > len("".join(cell.split()))


def _is_strand(cell: str) -> bool:
    """DNA that is too long to be a word of a header."""
    return len(cell) > 3 and _is_dna(cell)


def _titles_sequences(cell: str) -> bool:
    title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()
    named = _SEQUENCE_WORD.search(title) and not _NAME_WORD.search(title) and not _OTHER_WORD.search(title)
    return bool(named) or title in _SEQUENCE_TITLES


def _header_column(rows: list[list[str]], place: int) -> int | None:
    """The column that the row at `place` calls the sequences, if it is a header."""
    below = next((row for row in rows[place + 1 :] if any(row)), [])
    if any(map(_is_strand, rows[place])):
        return None
    titled = [column for column, cell in enumerate(rows[place]) if _titles_sequences(cell)]
    if len(titled) > 1:
        titled = [c for c in titled if _is_dna(_cell(below, c))] or titled
    if len(titled) > 1:
        titled = [c for c in titled if rows[place][c].lower() == "sequence"] or titled
    if len(titled) > 1:
        raise InputError("several columns are titled as sequences; call the right one 'sequence'")
    if not titled:
        return None
    if _is_dna(_cell(below, titled[0])):
        return titled[0]
    # Sequences over another alphabet, or none at all: only a plain title is believed.
    return titled[0] if rows[place][titled[0]].lower() in ("sequence", "seq") else None


def find_layout(block: Lines) -> Layout | None:
    """How the file that starts with these lines is laid out, or None if it is no sheet."""
    numbered = [(n, line) for n, line in enumerate(block.lines[:1000], block.first) if line.strip()]
    numbers = [number for number, _ in numbered[:_LINES_EXAMINED]]
    lines = [line.decode(errors="backslashreplace") for _, line in numbered[:_LINES_EXAMINED]]
    inner = [line.strip() for line in lines if not line.startswith("#")]
    delimiter = max(_DELIMITERS, key=lambda mark: sum(mark in line for line in inner))
    rows = [_cells(line, delimiter) for line in lines]
    first = next((i for i, row in enumerate(rows) if any(map(_is_strand, row))), len(rows))
    for place in reversed(range(min(first + 1, len(rows)))):
        if (column := _header_column(rows, place)) is not None:
            header = rows[place]
            others = [c for c in range(len(header)) if c != column]
            named = [c for c in others if _NAME_WORD.search(header[c].lower())]
            named.sort(key=lambda c: "name" not in header[c].lower())
            return Layout(delimiter, numbers[place] + 1, column, next(iter(named + others), None), header)
    if first == len(rows) or (len(rows[first]) == 1 and not lines[first].startswith('"')):
        return None
    body = [row for row in rows[first:] if any(row)]
    filled = Counter(c for row in body for c, cell in enumerate(row) if _is_strand(cell))
    columns = [column for column, count in filled.items() if 2 * count >= max(filled.values())]
    if len(columns) > 1:
        raise InputError("several columns hold DNA; add a header that calls the right one 'sequence'")
    # A header in other words is skipped, but not a row that only has a fault in its sequence.
    start = first
    while start and _looks_like_data(_cell(rows[start - 1], columns[0])):
        start -= 1
    names = next((c for c, cell in enumerate(rows[first]) if cell and c != columns[0]), None)
    return Layout(delimiter, numbers[start], columns[0], names, None)


def _looks_like_data(cell: str) -> bool:
    return 4 * _base_count(cell) > 3 * len(cell)


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str] | csv.Error]]:
    """The line that each row starts on, and its cells or its fault. A quoted cell may span lines."""
    start = 0
    while start < len(lines):
        first, rest = start, map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for row in reader:
                yield start, [cell.strip() for cell in row]
                start = first + reader.line_num
        except csv.Error as error:
            yield start, error
            start += 1  # a stray quote must not swallow the rows below it


def _whole_rows(blocks: Iterable[Lines], first_line: int) -> Iterator[Lines]:
    """The lines from `first_line` on, in blocks that do not end inside a quoted cell."""
    held = Lines.of([], first_line)
    for block in blocks:
        lines = held.lines + block.lines[max(0, first_line - block.first) :]
        stop = len(lines)
        if b"".join(lines).count(b'"') % 2:
            opening = max(place for place, line in enumerate(lines) if line.count(b'"') % 2)
            stop = opening if sum(map(len, lines[opening:])) + stop - opening < LONGEST_CELL else stop
        yield Lines.of(lines[:stop], held.first)
        held = Lines.of(lines[stop:], held.first + stop)
    yield held


def _holds_a_row(cell: str, layout: Layout) -> bool:
    """Whether a quoted cell of several lines is really rows between two stray quotes."""
    rows = (line.split(layout.delimiter) for line in cell.splitlines())
    return any(len(row) > 1 and any(map(_is_strand, row)) for row in rows)


def parse_sheet(blocks: Iterable[Lines], layout: Layout, complain: Complaint) -> Iterator[Records]:
    columns = layout.remark_columns()
    for block in _whole_rows(blocks, layout.first_line):
        lines = [line.decode(errors="backslashreplace") + "\n" for line in block.lines]
        names, texts, numbers, remarks = [], [], [], []
        for place, row in _rows(lines, layout.delimiter):
            number = block.first + place
            if isinstance(row, csv.Error):
                complain(f"line {number}", InputError(f"not a row of a sheet: {row}"))
                continue
            if any("\n" in cell and _holds_a_row(cell, layout) for cell in row):
                complain(f"line {number}", InputError("a quote opens here and takes in the rows below"))
                continue
            text = _cell(row, layout.sequences)
            if not any(row) or row == layout.header or (row[0].startswith("#") and not _is_dna(text)):
                continue
            if not text:
                complain(f"line {number}", InputError(f"column {layout.sequences + 1} holds no sequence"))
                continue
            names.append(b">" + _unguarded(_cell(row, layout.names)).encode())
            texts.append(
                ("".join(text.split()) if " " in text and _is_dna(text) else _unguarded(text)).encode()
            )
            numbers.append(number)
            if columns:
                remarks.append("".join(f";{key}={_cell(row, column)}" for key, column in columns).encode())
        yield Records(
            texts, numbers, "line", None if layout.names is None else names, remarks=remarks or None
        )


def guarded(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would otherwise run the cell as a formula."""
    return "'" + cell if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and guarded(cell[1:]) == cell else cell


def _quoted(cell: str) -> str:
    """Any delimiter calls for quotes, since a spreadsheet may expect another one than ours."""
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def sheet_rows(names: Sequence[str], texts: Sequence[str], delimiter: str) -> str:
    """Rows in which no cell can be taken for a formula, or for several cells."""
    rows = zip(map(guarded, names), map(guarded, texts), strict=True)
    return "".join(f"{_quoted(name)}{delimiter}{_quoted(text)}\n" for name, text in rows)
