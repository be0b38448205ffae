"""The records of FASTA, FASTQ and plain text, a block at a time.

Text is parsed here, not by dnaio, because a parser has to go on after a bad record and to accept blank
and wrapped lines. Regular blocks are taken apart by slicing, with no Python code run for each record.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from wfst.errors import InputError, LimitError
from wfst.formats.lines import LONGEST_READ, Lines

Complaint = Callable[[str], None]
"""Told the place and cause of a bad record. It raises, or lets the parser skip the record."""

_MOST_WRAPPED_LINES = 100_000


@dataclass
class Records:
    """Some records of a file, unchecked. `numbers` say where they stand, in `unit`s counted from 1."""

    texts: list[bytes]
    numbers: Sequence[int]
    unit: str = "record"
    names: list[bytes] | None = None
    """Each starts with one character that is not part of it, as in FASTA and FASTQ."""
    qualities: list[bytes] | None = None
    marks: list[int] = field(default_factory=list)
    """For each line of "=", how many of these records come before it."""


def _all_start_with(lines: list[bytes], letter: bytes) -> bool:
    return not lines or (min(lines).startswith(letter) and max(lines).startswith(letter))


def parse_lines(blocks: Iterable[Lines]) -> Iterator[Records]:
    """One read a line. Lines of "=" introduce clusters, and lines that start with "#" are comments."""
    for block in blocks:
        if block.lines and min(block.lines) >= b"A":
            yield Records(block.lines, range(block.first, block.first + len(block.lines)), "line")
            continue
        texts: list[bytes] = []
        numbers, marks = [], []
        for number, line in enumerate(map(bytes.strip, block.lines), block.first):
            if line.startswith(b"=") and not line.strip(b"="):
                marks.append(len(texts))
            elif line and not line.startswith(b"#"):
                texts.append(line)
                numbers.append(number)
        yield Records(texts, numbers, "line", marks=marks)


def parse_fasta(blocks: Iterable[Lines]) -> Iterator[Records]:
    """The first line that is neither blank nor a comment must be a header."""
    name: bytes | None = None
    parts: list[bytes] = []
    done = 0
    for block in blocks:
        names: list[bytes] = []
        texts: list[bytes] = []
        lines = block.lines
        start = 0 if lines and lines[0].startswith(b">") else 1
        stop = start + (len(lines) - start - 1) // 2 * 2  # at the last header, if lines alternate
        heads, bodies = lines[start : stop + 1 : 2], lines[start + 1 : stop : 2]
        regular = bool(bodies) and _all_start_with(heads, b">") and min(bodies) >= b"A"
        for place, line in enumerate([*lines[: start + 1], *lines[stop + 1 :]] if regular else lines):
            line = line.strip()
            if line.startswith(b">"):
                if name is not None:
                    names.append(name)
                    texts.append(b"".join(parts))
                name, parts = line, []
                if regular and place == start:
                    names += heads[:-1]
                    texts += bodies
                    name = heads[-1]
            elif line and not line.startswith((b";", b"#")):
                parts.append(line)
        yield Records(texts, range(done + 1, done + len(texts) + 1), names=names)
        done += len(texts)
        if sum(map(len, parts)) > LONGEST_READ:
            raise LimitError(f"a sequence is longer than {LONGEST_READ:,} characters; split it")
    if name is not None:
        yield Records([b"".join(parts)], [done + 1], names=[name])


class _Unfinished(Exception):
    """The lines end inside a record."""


def _fastq_record(lines: list[bytes], start: int) -> tuple[bytes, bytes, int]:
    """The bases and qualities of the record at `start`, and where it stops. Either may be wrapped."""
    if not lines[start].startswith(b"@"):
        raise InputError("a FASTQ record must start with '@'")
    plus = start + 1
    while plus < len(lines) and not lines[plus].startswith(b"+"):
        if lines[plus].startswith(b"@") or plus - start > _MOST_WRAPPED_LINES:
            raise InputError("the record has no '+' line")
        plus += 1
    if plus >= len(lines):
        raise _Unfinished
    bases, stop, count = b"".join(lines[start + 1 : plus]), plus + 1, 0
    rows = sum(map(bool, lines[start + 1 : plus]))  # qualities are wrapped as the bases are
    while count < len(bases) and rows:
        if stop == len(lines):
            raise _Unfinished
        count += len(lines[stop])
        rows -= bool(lines[stop])
        stop += 1
    if count != len(bases):
        raise InputError(f"{count} qualities for {len(bases)} bases")
    return bases, b"".join(lines[plus + 1 : stop]), stop


def _next_header(lines: list[bytes], start: int) -> int:
    """Qualities may start with '@' too, but then the next line is a header and not bases."""
    for place in range(start, len(lines)):
        if lines[place].startswith(b"@") and not b"".join(lines[place + 1 : place + 2]).startswith(b"@"):
            return place
    return len(lines)


def parse_fastq(blocks: Iterable[Lines], complain: Complaint) -> Iterator[Records]:
    lines: list[bytes] = []
    done, lost = 0, False
    for block in chain(blocks, [Lines([b""], 0)]):  # an empty last read may lack its line of qualities
        lines += block.lines
        whole = len(lines) // 4 * 4
        names, texts, qualities = lines[0:whole:4], lines[1:whole:4], lines[3:whole:4]
        if (
            whole
            and _all_start_with(names, b"@")
            and _all_start_with(lines[2:whole:4], b"+")
            and list(map(len, texts)) == list(map(len, qualities))
            and texts[0] == texts[0].strip()
        ):
            yield Records(texts, range(done + 1, done + len(texts) + 1), names=names, qualities=qualities)
            lines, done, lost = lines[whole:], done + len(texts), False
            continue
        lines = list(map(bytes.strip, lines))
        names, texts, qualities, numbers, place = [], [], [], [], 0
        while (place := _next_header(lines, place) if lost else place) < len(lines):
            if not lines[place]:
                place += 1
                continue
            try:
                bases, scores, stop = _fastq_record(lines, place)
            except _Unfinished:
                break
            except InputError as error:
                if not lost or lines[place].startswith(b"@"):
                    done += 1
                    complain(f"record {done}: {error}")
                place, lost = place + 1, True
                continue
            done += 1
            names.append(lines[place])
            texts.append(bases)
            qualities.append(scores)
            numbers.append(done)
            place, lost = stop, False
        yield Records(texts, numbers, names=names, qualities=qualities)
        lines = lines[place:]
    if any(line.strip() for line in lines):
        complain(f"record {done + 1}: the file ends inside the record")
