"""The records of FASTA, FASTQ and plain text, a block at a time.

Text is parsed here, not by dnaio, because a parser has to go on after a bad record and to accept blank
and wrapped lines. Regular blocks are taken apart in C or by slicing, with no Python code run for each record.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.fastq_rows import read_fastq
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError
from wfst.formats.lines import LONGEST_READ, Lines, split_lines, too_long
from wfst.formats.paths import OnBad

HIGHEST_QUALITY = 93
MOST_RECORD_LINES = 1 << 20


@dataclass
class Complaint:
    """Is called with the place and the fault of a bad record. It raises, or lets the record be skipped."""

    file: str
    on_bad: OnBad
    raised: InputError | None = None

    def __call__(self, place: str, fault: InputError) -> None:
        error = type(fault)(f"{self.file}, {place}: {fault}")
        if self.on_bad is None:
            self.raised = error
            raise error from None
        self.on_bad(str(error))


@dataclass
class Records:
    """Some records of a file, unchecked. `numbers` say where they stand, in `unit`s counted from 1."""

    texts: Sequence[bytes]
    numbers: Sequence[int]
    unit: str = "record"
    names: Sequence[bytes] | None = None
    """Each starts with one character that is not part of it, as in FASTA and FASTQ."""
    qualities: Sequence[bytes] | None = None
    marks: list[int] = field(default_factory=list)
    """For each line of "=", how many of these records come before it."""
    remarks: list[bytes] | None = None
    """What other formats hold elsewhere and FASTQ after the name: "/1", " dx:i:1", ";size=50" or the like."""
    reads: Sequences | None = None
    """The texts and qualities, if they have been checked and converted already."""


class _EveryFourth(Sequence[bytes]):
    """One line of each record, cut from the text only if it is asked for. `starts` are of all the lines."""

    def __init__(self, text: bytes, starts: NDArray[np.int64], line: int) -> None:
        self._text, self._starts, self._stops = text, starts[line:-1:4], starts[line + 1 :: 4] - 1

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, chosen: Any) -> Any:
        if not isinstance(chosen, slice):
            return self._text[self._starts[chosen] : self._stops[chosen]]
        bounds = zip(self._starts[chosen].tolist(), self._stops[chosen].tolist(), strict=True)
        return [self._text[start:stop] for start, stop in bounds]

    def __iter__(self) -> Iterator[bytes]:
        yield from self[:]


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
        parts = [b"".join(parts)]
        if len(parts[0]) > LONGEST_READ:
            raise too_long("the read")
    if name is not None:
        yield Records([b"".join(parts)], [done + 1], names=[name])


class _Unfinished(Exception):
    """The lines end inside a record."""


def _fastq_record(lines: list[bytes], start: int) -> tuple[bytes, bytes, int]:
    """The bases and qualities of the record at `start`, and where it stops. No line is blank."""
    if not lines[start].startswith(b"@"):
        raise InputError("a FASTQ record must start with '@'")
    plus = start + 1
    while plus < len(lines) and not lines[plus].startswith(b"+"):
        if lines[plus].startswith(b"@"):
            raise InputError("the record has no '+' line")
        plus += 1
    if plus == len(lines):
        raise _Unfinished
    bases, stop, count = b"".join(lines[start + 1 : plus]), plus + 1, 0
    while count < len(bases) and stop - plus < plus - start:  # qualities are wrapped as the bases are
        if stop == len(lines):
            raise _Unfinished
        count += len(lines[stop])
        stop += 1
    if count != len(bases):
        raise InputError(f"{count} qualities for {len(bases)} bases")
    return bases, b"".join(lines[plus + 1 : stop]), stop


def _is_header(lines: list[bytes], place: int) -> bool:
    """Qualities may start with '@' too, but then the next line is a header and not bases."""
    if not lines[place].startswith(b"@"):
        return False
    if place + 1 == len(lines):
        raise _Unfinished
    return not lines[place + 1].startswith(b"@")


@dataclass
class _Fastq:
    """A place in a FASTQ file. Each method takes records from the front of `lines`."""

    complain: Complaint
    lines: list[bytes] = field(default_factory=list)
    done: int = 0
    lost: bool = False
    """Whether the lines start inside a record that has been complained of."""

    def faultless_records(self, block: Lines) -> Records | None:
        """Of `lines` and then the block. None unless every record has four lines and no fault at all."""
        if self.lost or b"\r" in block.text:
            return None
        text, count = b"\n".join([*self.lines, block.text]), (len(self.lines) + block.count) // 4
        reads, starts = read_fastq(text, count)
        if not count or len(reads) < count or reads.lengths.max() > LONGEST_READ:
            return None
        numbers = range(self.done + 1, self.done + count + 1)
        self.lines, self.done = split_lines(text[starts[-1] :]), numbers[-1]
        names, texts, qualities = (_EveryFourth(text, starts, line) for line in (0, 1, 3))
        return Records(texts, numbers, names=names, qualities=qualities, reads=reads)

    def regular_records(self) -> Records | None:
        """None unless every record has four lines and no fault in its form."""
        whole = len(self.lines) // 4 * 4
        names, texts, pluses, qualities = (self.lines[line:whole:4] for line in range(4))
        if not (
            whole
            and _all_start_with(names, b"@")
            and _all_start_with(pluses, b"+")
            and list(map(len, texts)) == list(map(len, qualities))
            and texts[0] == texts[0].strip()
        ):
            return None
        numbers = range(self.done + 1, self.done + len(texts) + 1)
        self.lines, self.done, self.lost = self.lines[whole:], numbers[-1], False
        return Records(texts, numbers, names=names, qualities=qualities)

    def any_records(self) -> Records:
        lines = [line for line in map(bytes.strip, self.lines) if line]
        names, texts, qualities, numbers, place = [], [], [], [], 0
        while place < len(lines):
            try:
                if self.lost and not _is_header(lines, place):
                    place += 1
                    continue
                self.lost = False
                bases, scores, stop = _fastq_record(lines, place)
            except _Unfinished:
                break
            except InputError as fault:
                self.complain(f"record {self.done + 1}", fault)
                stop, self.lost = place + 1, True
            else:
                names.append(lines[place])
                texts.append(bases)
                qualities.append(scores)
                numbers.append(self.done + 1)
            place, self.done = stop, self.done + 1
        self.lines = lines[place:]
        return Records(texts, numbers, names=names, qualities=qualities)


def parse_fastq(blocks: Iterable[Lines], complain: Complaint) -> Iterator[Records]:
    """Bases and qualities may be wrapped. After a bad record, reading goes on at the next header."""
    fastq = _Fastq(complain)
    for block in blocks:
        if (records := fastq.faultless_records(block)) is None:
            fastq.lines += block.lines
            records = fastq.regular_records() or fastq.any_records()
        yield records
        if len(fastq.lines) > MOST_RECORD_LINES:
            raise LimitError(f"the record passes the limit of {MOST_RECORD_LINES:,} lines; unwrap it")
        if sum(map(len, fastq.lines)) > 3 * LONGEST_READ:  # a name, bases and qualities
            raise too_long("the read")
    yield fastq.any_records()
    if fastq.lines and not fastq.lost:
        complain(f"record {fastq.done + 1}", InputError("the file ends inside the record"))
