"""Read files as they really come. The format and the compression are told by content, never by name."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from wfst.core.sequences import BASE_LABELS, NO_QUALITY, Clusters, Sequences, offsets_of
from wfst.errors import InputError, LimitError
from wfst.formats.bam import MAGIC, parse_bam
from wfst.formats.files import PathLike, display_name, open_input
from wfst.formats.lines import LONGEST_READ, iter_lines
from wfst.formats.records import Complaint, Records, parse_fasta, parse_fastq, parse_lines
from wfst.formats.sheets import find_layout, parse_sheet

__all__ = ["iter_reads", "load_input", "load_reads", "load_records"]

OnBad = Callable[[str], None] | None

_COMPRESSED = (".gz", ".bgz", ".bz2", ".xz", ".zst")
_READ_SUFFIXES = (".fastq", ".fq", ".fasta", ".fa", ".fna", ".fas", ".bam")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")

_LABELS = BASE_LABELS.tobytes()
_NOT_A_BASE = 255
HIGHEST_QUALITY = 93
_PHRED = bytes(code - 33 if 0 <= code - 33 <= HIGHEST_QUALITY else NO_QUALITY for code in range(256))


def format_suffix(path: PathLike) -> str:
    """The suffix in lower case, behind any that stands for compression."""
    name = Path(Path(path).name.lower())
    return (Path(name.stem) if name.suffix in _COMPRESSED else name).suffix


def read_files(paths: Sequence[PathLike] | PathLike) -> list[PathLike]:
    """A folder stands for the read files under it, or if it has none for its text files, by name."""
    files: list[PathLike] = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if str(path) == "-" or not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a bad name)
            files.append(path)
            continue
        inside = [
            file
            for file in sorted(Path(path).rglob("*"))
            if not file.is_dir() and not any(part.startswith(".") for part in file.relative_to(path).parts)
        ]
        found = [file for file in inside if format_suffix(file) in _READ_SUFFIXES]
        found = found or [file for file in inside if format_suffix(file) in _TEXT_SUFFIXES]
        if not found:
            raise InputError(f"{path}: the folder has no FASTQ, FASTA, BAM, .txt, .csv or .tsv file")
        files += found
    return files


def _parse(stream: io.BufferedReader, complain: Complaint) -> Iterator[Records]:
    start = stream.read(4)
    if start == MAGIC:
        yield from parse_bam(stream)
        return
    blocks = iter_lines(stream, start)
    for block in blocks:
        first = next((line for line in map(bytes.strip, block.lines) if line[:1] not in b"#;"), None)
        if first is None:
            continue
        rest = chain([block], blocks)
        if first.startswith(b">"):
            yield from parse_fasta(rest)
        elif first.startswith((b"@HD\t", b"@SQ\t")):
            raise InputError("SAM is not read; convert with `samtools fastq`")
        elif first.startswith(b"@"):
            yield from parse_fastq(rest, complain)
        elif layout := find_layout(block):
            yield from parse_sheet(rest, layout, complain)
        else:
            yield from parse_lines(rest)


class _Refused(InputError):
    """A complaint that already names its file."""


def _complainer(path: PathLike, on_bad: OnBad) -> Complaint:
    def complain(place_and_cause: str) -> None:
        message = f"{display_name(path)}, {place_and_cause}"
        if on_bad is None:
            raise _Refused(message) from None
        on_bad(message)

    return complain


def _records(path: PathLike, on_bad: OnBad) -> Iterator[Records]:
    """The records of one file, up to any damage that it cannot be read past."""
    name, complain = display_name(path), _complainer(path, on_bad)
    place = "record 1"
    if str(path) != "-" and not os.access(path, os.R_OK):  # never skipped: it is the command that is wrong
        with open_input(path):
            pass
    try:
        with open_input(path) as stream:
            for records in _parse(stream, complain):
                if records.numbers:
                    place = f"{records.unit} {records.numbers[-1] + 1}"
                yield records
    except _Refused as error:
        raise InputError(str(error)) from None
    except InputError as error:
        message = f"{name}, {place}: {str(error).removeprefix(f'{name}: ')}"
        if on_bad is None:
            raise type(error)(message) from None
        on_bad(f"{message}; the rest of the file is skipped")


def _names(records: Records, done: int) -> list[str]:
    if records.names is None:
        return list(map(str, range(done, done + len(records.texts))))
    return [name[1:].strip().decode(errors="backslashreplace") for name in records.names]


def _fault(text: bytes, quality: bytes) -> str | None:
    if len(text) > LONGEST_READ:
        return f"the read is longer than {LONGEST_READ:,} bases; split it"
    if (place := text.translate(_LABELS).find(_NOT_A_BASE)) >= 0:
        return f"base {place + 1}, {text[place : place + 4].decode(errors='replace')[0]!r}, is not DNA"
    if (place := quality.translate(_PHRED).find(NO_QUALITY)) >= 0:
        return f"quality {place + 1} is not a Phred+33 character"
    return None


def _sequences(records: Records, names: list[str] | None) -> Sequences | None:
    """The records as reads, or None if any has a fault."""
    lengths = np.fromiter(map(len, records.texts), np.int64, len(records.texts))
    labels = bytearray().join(records.texts).translate(_LABELS)
    scores = bytearray().join(records.qualities or ()).translate(_PHRED)
    if _NOT_A_BASE in labels or NO_QUALITY in scores or lengths.max(initial=0) > LONGEST_READ:
        return None
    qualities = None if records.qualities is None else np.frombuffer(scores, np.uint8)
    if records.qualities is not None and len(scores) != len(labels):  # BAM lets a read go without
        qualities = np.full(len(labels), NO_QUALITY, np.uint8)
        qualities[np.repeat(list(map(bool, records.qualities)), lengths)] = np.frombuffer(scores, np.uint8)
    return Sequences(np.frombuffer(labels, np.uint8), offsets_of(lengths), qualities, names)


def _repaired(records: Records, complain: Complaint) -> tuple[Records, list[int]]:
    """Without spaces among the bases and without the faulty records; and which records were kept."""
    texts = records.texts if records.qualities else [b"".join(text.split()) for text in records.texts]
    kept = []
    for i, text in enumerate(texts):
        if fault := _fault(text, records.qualities[i] if records.qualities else b""):
            complain(f"{records.unit} {records.numbers[i]}: {fault}")
        else:
            kept.append(i)
    return Records(
        [texts[i] for i in kept],
        [records.numbers[i] for i in kept],
        qualities=records.qualities and [records.qualities[i] for i in kept],
        marks=np.searchsorted(kept, records.marks).tolist(),
    ), kept


def _blocks(path: PathLike, done: int | None, on_bad: OnBad) -> Iterator[tuple[Sequences, list[int]]]:
    """Checked reads and their cluster marks. Unless `done` is None they have names, or numbers from it."""
    for records in _records(path, on_bad):
        names = None if done is None else _names(records, done)
        done = None if done is None else done + len(records.texts)
        while (reads := _sequences(records, names)) is None:
            try:
                records, kept = _repaired(records, _complainer(path, on_bad))
            except _Refused as error:
                raise (LimitError if "longer than" in str(error) else InputError)(str(error)) from None
            names = names and [names[i] for i in kept]
        yield reads, records.marks


def _all_blocks(paths: Sequence[PathLike], names: bool, on_bad: OnBad) -> Iterator[Sequences]:
    done = 0
    for path in read_files(paths):
        for reads, _ in _blocks(path, done if names else None, on_bad):
            done += len(reads)
            if len(reads):
                yield reads


def iter_reads(
    paths: Sequence[PathLike], *, batch: int = 65_536, names: bool = False, on_bad: OnBad = None
) -> Iterator[Sequences]:
    """The reads of files, folders and standard input ("-"), in order, `batch` at a time.

    With `names`, each read has its whole header as its name, or its number from 0 if the format has
    none. A bad record or a damaged file is an InputError, unless there is an `on_bad`: then that is
    given the message, and the rest is used. A file that cannot be opened is always an error.
    """
    if batch < 1:
        raise InputError(f"a batch must have at least 1 read, not {batch}")
    held: list[Sequences] = []
    count = 0
    for reads in _all_blocks(paths, names, on_bad):
        start = 0
        while count + len(reads) - start >= batch:
            stop = start + batch - count
            yield Sequences.concatenate([*held, reads.span(start, stop)])
            held, count, start = [], 0, stop
        if start < len(reads):
            held.append(reads.span(start, len(reads)))
            count += len(reads) - start
    if held:
        yield Sequences.concatenate(held)


def load_reads(paths: Sequence[PathLike], *, names: bool = False, on_bad: OnBad = None) -> Sequences:
    """All that `iter_reads` gives, at once."""
    return Sequences.concatenate(_all_blocks(paths, names, on_bad))


def load_records(path: PathLike) -> list[tuple[str, str]]:
    """The name and text of each record, unchecked: for IUPAC codes, and alphabets other than DNA."""
    found: list[tuple[str, str]] = []
    for file in read_files(path):
        for records in _records(file, None):
            texts = [text.strip().decode(errors="replace") for text in records.texts]
            found += zip(_names(records, len(found)), texts, strict=True)
    return found


def load_input(paths: Sequence[PathLike], *, on_bad: OnBad = None) -> Clusters | Sequences:
    """Clusters, in order and with the empty ones, if lines of "=" introduce them; or else plain reads."""
    parts: list[Sequences] = []
    starts: list[int] = []
    count, unmarked = 0, None
    for path in read_files(paths):
        first, marks = count, []
        for reads, new_marks in _blocks(path, None, on_bad):
            marks += [count + mark for mark in new_marks]
            count += len(reads)
            parts += [reads] if len(reads) else []
        if marks:
            starts += marks if marks[0] == first else [first, *marks]
        elif count > first:
            unmarked = path
    if starts and unmarked is not None:
        raise InputError(f"{display_name(unmarked)}: no lines of '=', though other files are in clusters")
    reads = Sequences.concatenate(parts)
    return Clusters(reads, np.array([*starts, count], np.int64)) if starts else reads
