"""Stockholm alignments of reads to their strands, for training a channel."""

import re
from collections.abc import Iterator

from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name, read_text
from wfst.formats.json_values import place, shown

GAP = "-"

_NOT_SEQUENCE = re.compile(r"[^A-Za-z0-9.~_-]")
_PLAIN = str.maketrans(".~_U", f"{GAP * 3}T")


def load_alignments(path: PathLike) -> list[tuple[str, str]]:
    """Gapped (strand, read) pairs of equal length: upper case, U as T and "-" for a gap.

    In each alignment of the file the first row is the strand and every other row is a read of it.
    Columns that are gaps in both rows of a pair are dropped.
    """
    text = read_text(path)
    with place(display_name(path)):
        pairs = [_pair(strand, read) for strand, *reads in _alignments(text) for read in reads]
        if not pairs:
            raise InputError("holds no alignments")
    return pairs


def _alignments(text: str) -> Iterator[list[str]]:
    rows: dict[str, list[str]] = {}
    block: set[str] = set()  # a long alignment comes in blocks, with blank lines between
    for number, line in enumerate(text.split("\n"), 1):
        fields = line.lstrip("\ufeff").split()
        if not fields:
            block.clear()
        elif fields == ["//"]:
            yield _rows(rows, number)
            rows, block = {}, set()
        elif fields[0].startswith("#"):
            if rows and fields[:2] == ["#", "STOCKHOLM"]:
                raise InputError(f"line {number}: an alignment begins before the last has ended with //")
        elif len(fields) != 2:
            raise InputError(f"line {number}: not Stockholm: expected a name and a row, not {shown(line)}")
        elif stranger := _NOT_SEQUENCE.search(fields[1]):
            raise InputError(f"line {number}: {stranger[0]!r} is not a base or a gap")
        elif fields[0] in block and len(block) < 2:
            raise InputError(f"line {number}: two rows are named {shown(fields[0])}")
        else:
            if fields[0] in block:  # the blank line was left out
                block.clear()
            block.add(fields[0])
            rows.setdefault(fields[0], []).append(fields[1])
    if rows:
        raise InputError("the last alignment does not end with //; the file may be cut short")


def _rows(pieces: dict[str, list[str]], line: int) -> list[str]:
    rows = {name: "".join(row).upper().translate(_PLAIN) for name, row in pieces.items()}
    if len(rows) < 2:
        raise InputError(f"line {line}: an alignment needs a strand and at least one read")
    width = len(next(iter(rows.values())))
    for name, row in rows.items():
        if len(row) != width:
            raise InputError(
                f"line {line}: row {shown(name)} has {len(row)} columns, but the first has {width}"
            )
    return list(rows.values())


def _pair(strand: str, read: str) -> tuple[str, str]:
    columns = [(a, b) for a, b in zip(strand, read, strict=True) if a != GAP or b != GAP]
    return "".join(a for a, _ in columns), "".join(b for _, b in columns)
