"""Order sheets: sequences in one column of a CSV or TSV file, as vendors and spreadsheets write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from wfst.errors import InputError
from wfst.formats.lines import Lines
from wfst.formats.records import Complaint, Records

_DELIMITERS = "\t,;|"
_LINES_EXAMINED = 60
_DNA = re.compile(r"[ACGTUNRYSWKMBDHV\s]+", re.IGNORECASE)
_SEQUENCE_WORD = re.compile(r"(?<![a-z])(seq(uence)?s?|bases)(?![a-z])")
_SEQUENCE_TITLES = {"dna", "insert", "oligo", "oligos", "read", "reads", "strand", "strands"}
_NAME_WORD = re.compile(r"(?<![a-z])(name|id|label)(?![a-z])")
_OTHER_WORD = re.compile(r"length|count|number|for |of |\d{2}")
# A spreadsheet would run a cell that starts with one of these. An apostrophe in front keeps it text.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int
    """The number of the first line below any title and header."""
    sequences: int
    names: int | None
    header: list[str] | None


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _is_dna(cell: str) -> bool:
    return bool(_DNA.fullmatch(cell)) and 2 * sum(map(cell.upper().count, "ACGTUN")) > len(
        "".join(cell.split())
    )


def _titles_sequences(cell: str) -> bool:
    title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()
    named = _SEQUENCE_WORD.search(title) and not _NAME_WORD.search(title) and not _OTHER_WORD.search(title)
    return bool(named) or title in _SEQUENCE_TITLES


def _header_column(rows: list[list[str]], place: int) -> int | None:
    """The column that the row at `place` calls the sequences, if it is a header."""
    below = [row for row in rows[place + 1 :] if any(row)]
    if any(_is_dna(cell) and len(cell) > 3 for cell in rows[place]):
        return None
    titled = [column for column, cell in enumerate(rows[place]) if _titles_sequences(cell)]
    if len(titled) > 1:
        titled = [c for c in titled if below and any(map(_is_dna, below[0][c : c + 1]))] or titled
    if len(titled) > 1:
        titled = [c for c in titled if rows[place][c].lower() == "sequence"] or titled
    if len(titled) > 1:
        raise InputError("several columns are titled as sequences; call the right one 'sequence'")
    if not titled:
        return None
    if below and any(map(_is_dna, below[0][titled[0] : titled[0] + 1])):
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
    first = next((i for i, row in enumerate(rows) if any(_is_dna(c) and len(c) > 3 for c in row)), len(rows))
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
    filled = Counter(c for row in body for c, cell in enumerate(row) if _is_dna(cell) and len(cell) > 3)
    columns = [column for column, count in filled.items() if 2 * count >= max(filled.values())]
    if len(columns) > 1:
        raise InputError("several columns hold DNA; add a header that calls the right one 'sequence'")
    # A header in other words is skipped, but not a row that only has a fault in its sequence.
    start = first
    while start and any(_looks_like_data(cell) for cell in rows[start - 1][columns[0] : columns[0] + 1]):
        start -= 1
    names = next((c for c, cell in enumerate(rows[first]) if cell and c != columns[0]), None)
    return Layout(delimiter, numbers[start], columns[0], names, None)


def _looks_like_data(cell: str) -> bool:
    return 4 * sum(map(cell.upper().count, "ACGTUN")) > 3 * len(cell)


def parse_sheet(blocks: Iterable[Lines], layout: Layout, complain: Complaint) -> Iterator[Records]:
    for block in blocks:
        skipped = max(0, layout.first_line - block.first)
        lines = [line.decode(errors="backslashreplace") + "\n" for line in block.lines[skipped:]]
        reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
        names, texts, numbers = [], [], []
        while True:
            number = block.first + skipped + reader.line_num
            try:
                row = [cell.strip() for cell in next(reader)]
            except StopIteration:
                break
            except csv.Error as error:
                complain(f"line {number}: not a row of a sheet: {error}")
                continue
            text = "".join(row[layout.sequences : layout.sequences + 1])
            if not any(row) or row == layout.header or (row[0].startswith("#") and not _is_dna(text)):
                continue
            if not text:
                complain(f"line {number}: column {layout.sequences + 1} holds no sequence")
                continue
            name = "" if layout.names is None else "".join(row[layout.names : layout.names + 1])
            guarded = name.startswith("'") and name[1:].startswith(_FORMULA_STARTS)
            names.append(b">" + name[guarded:].encode())
            texts.append(("".join(text.split()) if " " in text and _is_dna(text) else text).encode())
            numbers.append(number)
        yield Records(texts, numbers, "line", None if layout.names is None else names)


def sheet_rows(names: Sequence[str], texts: Sequence[str], delimiter: str) -> str:
    """Rows in which no name can be taken for a formula."""
    rows = io.StringIO()
    guarded = ["'" + name if name.startswith(_FORMULA_STARTS) else name for name in names]
    csv.writer(rows, delimiter=delimiter, lineterminator="\n").writerows(zip(guarded, texts, strict=True))
    return rows.getvalue()
