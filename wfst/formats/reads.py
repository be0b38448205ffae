"""Read files as they really come. The format and the compression are told by content, never by name."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst.core.notation import bare_bases
from wfst.core.sequence_buffer import SequenceBuffer
from wfst.core.sequences import BASE_LABELS, NO_QUALITY, Clusters, Sequences, offsets_of
from wfst.errors import InputError
from wfst.formats.bam import MAGIC, EndWatch, parse_bam
from wfst.formats.conversions import check_not_sam, folder_advice, format_by_content, unconverted
from wfst.formats.files import PathLike, check_readable, decompressed, display_name, open_input
from wfst.formats.lines import LONGEST_READ, Lines, iter_lines, too_long
from wfst.formats.numbered import meaning_of_numbers, parse_numbered
from wfst.formats.paths import OnBad, Paths, files_under, format_suffix, is_folder, listed
from wfst.formats.phred import as_phred_33
from wfst.formats.records import HIGHEST_QUALITY, Complaint, Records, parse_fasta, parse_fastq, parse_lines
from wfst.formats.sheets import find_layout, parse_sheet

BATCH_BASES = 1 << 25

READ_SUFFIXES = (".fastq", ".fq", ".fasta", ".fa", ".fna", ".fas", ".bam", ".ubam")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")

_LABELS = BASE_LABELS.tobytes()
_NOT_A_BASE = 255
_PHRED = bytes(code - 33 if 0 <= code - 33 <= HIGHEST_QUALITY else NO_QUALITY for code in range(256))


class Block(NamedTuple):
    reads: Sequences
    marks: list[int]
    """For each line of "=", how many of these reads come before it."""
    headers: Sequence[bytes] | None = None
    """Each read's header as FASTQ would have it, with the "@", if the format has names."""
    flagged: bool = False
    """Whether the flags of a BAM file call any of these reads a mate."""


def read_files(paths: Paths) -> list[PathLike]:
    """A folder stands for the read files under it, or if it has none for its text files, by name."""
    return [file for path in listed(paths) for file in (_in_folder(path) if is_folder(path) else [path])]


def _in_folder(folder: PathLike) -> list[Path]:
    inside = files_under(folder)
    found = [file for file in inside if format_suffix(file) in READ_SUFFIXES]
    foreign = unconverted(inside, found)
    if not found:
        found = [file for file in inside if format_suffix(file) in _TEXT_SUFFIXES]
        if foreign and not (found and all(map(_starts_with_reads, found))):  # they are a sequencer's reports
            raise InputError(f"{folder}: {folder_advice(folder, *foreign[0])}")
    if not found:
        raise InputError(f"{folder}: the folder has no FASTQ, FASTA, BAM, .txt, .csv or .tsv file")
    for format, files in foreign:
        if not format.is_signal:
            warnings.warn(f"{folder}: {folder_advice(folder, format, files)}", stacklevel=2)
    return found


def _starts_with_reads(path: PathLike) -> bool:
    try:
        return any(len(block.reads) for block in iter_blocks(path, None, None))
    except InputError:
        return False


def _parse(stored: io.BufferedReader, path: PathLike, complain: Complaint) -> Iterator[Records]:
    end = EndWatch(stored)
    with decompressed(io.BufferedReader(end)) as stream:
        start = stream.read(len(MAGIC))
        if start == MAGIC:
            yield from parse_bam(stream)
            end.check()
        elif foreign := format_by_content(start := start + stream.read(4)):
            raise foreign.refusal(path)
        else:
            yield from _parse_text(iter_lines(stream, start), path, complain)


def _parse_text(blocks: Iterator[Lines], path: PathLike, complain: Complaint) -> Iterator[Records]:
    for block in blocks:
        if (first := block.first_content_line()) is None:
            continue
        check_not_sam(first, path)
        rest = chain([block], blocks)
        if first.startswith(b">"):
            yield from parse_fasta(rest)
        elif first.startswith(b"@"):
            yield from as_phred_33(parse_fastq(rest, complain), complain.file)
        elif layout := find_layout(block):
            yield from parse_sheet(rest, layout, complain)
        elif meaning := meaning_of_numbers(block):
            yield from parse_numbered(rest, meaning, complain)
        else:
            yield from parse_lines(rest)


def _records(path: PathLike, on_bad: OnBad) -> Iterator[Records]:
    """The records of one file, up to any damage that it cannot be read past."""
    check_readable(path)
    name, place = display_name(path), "record 1"
    complain = Complaint(name, on_bad)
    try:
        with open_input(path, decompress=False) as stored:
            for records in _parse(stored, path, complain):
                if records.numbers:
                    place = f"{records.unit} {records.numbers[-1] + 1}"
                yield records
    except InputError as error:
        if error is complain.raised:
            raise
        cause = str(error).removeprefix(f"{name}: ")
        complain(place, type(error)(f"{cause}; the rest of the file is skipped" if on_bad else cause))


def _names(records: Records, numbers: Iterator[int]) -> list[str]:
    """Every record uses up a number, so that a read's number is its place among all the files."""
    own = list(islice(numbers, len(records.texts)))
    if records.names is None:
        return list(map(str, own))
    return header_names(records.names)


def header_names(headers: Iterable[bytes]) -> list[str]:
    return [header[1:].strip().decode(errors="backslashreplace") for header in headers]


def _fault(text: bytes, quality: bytes) -> InputError | None:
    if len(text) > LONGEST_READ:
        return too_long("the read")
    if text.startswith((b"3'", b"3-")):
        return InputError("the read is written from its 3' end; write it from 5' to 3'")
    if (place := text.translate(_LABELS).find(_NOT_A_BASE)) >= 0:
        letter = text[place : place + 4].decode(errors="replace")[0]
        return InputError(f"base {place + 1}, {letter!r}, is not DNA")
    if (place := quality.translate(_PHRED).find(NO_QUALITY)) >= 0:
        return InputError(f"quality {place + 1} is not a Phred+33 character")
    return None


def _sequences(records: Records, names: list[str] | None) -> Sequences | None:
    """The records as reads, or None if any has a fault."""
    if records.reads is not None:
        return replace(records.reads, names=names)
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


def _bare(text: bytes) -> bytes:
    if text.lstrip().startswith(b"5"):
        return bare_bases(text.decode(errors="replace")).encode()
    return b"".join(text.split())


def _repaired(records: Records, complain: Complaint) -> tuple[Records, list[int]]:
    """Without spaces, marks of the ends and the faulty records; and which records were kept."""
    texts = records.texts if records.qualities else list(map(_bare, records.texts))
    kept = []
    for i, text in enumerate(texts):
        if fault := _fault(text, records.qualities[i] if records.qualities else b""):
            complain(f"{records.unit} {records.numbers[i]}", fault)
        else:
            kept.append(i)
    return Records(
        [texts[i] for i in kept],
        [records.numbers[i] for i in kept],
        qualities=records.qualities and [records.qualities[i] for i in kept],
        marks=np.searchsorted(kept, records.marks).tolist(),
    ), kept


def iter_blocks(path: PathLike, on_bad: OnBad, numbers: Iterator[int] | None) -> Iterator[Block]:
    """With `numbers` the reads have names: their own, or else the next of those."""
    for records in _records(path, on_bad):
        names = None if numbers is None else _names(records, numbers)
        headers, remarks = records.names, records.remarks or ()
        if headers and remarks:
            headers = list(map(bytes.__add__, headers, remarks))
        while (reads := _sequences(records, names)) is None:
            records, kept = _repaired(records, Complaint(display_name(path), on_bad))
            names = names and [names[i] for i in kept]
            headers = headers and [headers[i] for i in kept]
        yield Block(reads, records.marks, headers, any(remark.startswith(b"/") for remark in remarks))


def _all_reads(paths: Paths, names: bool, on_bad: OnBad) -> Iterator[Sequences]:
    numbers = count() if names else None
    for path in read_files(paths):
        yield from (block.reads for block in iter_blocks(path, on_bad, numbers) if len(block.reads))


def rebatched(blocks: Iterable[Sequences], most_reads: int) -> Iterator[Sequences]:
    """The same reads, `most_reads` at a time, or fewer if they would pass BATCH_BASES."""
    held: SequenceBuffer | None = None
    reads_left, bases_left = most_reads, BATCH_BASES
    for reads in blocks:
        sizes = reads.offsets  # names count as bases, for they can be as long
        if reads.names is not None:
            sizes = sizes + offsets_of(list(map(len, reads.names)))
        start = 0
        while start < len(reads):
            fitting = int(np.searchsorted(sizes, sizes[start] + bases_left, side="right")) - 1
            stop = min(start + reads_left, fitting if held else max(fitting, start + 1))
            if stop > start:
                usual_length = len(reads.labels) // len(reads) + 1
                held = held or SequenceBuffer(min(most_reads * usual_length, BATCH_BASES))
                held.append(reads.span(start, stop))
                reads_left -= stop - start
                bases_left -= int(sizes[stop] - sizes[start])
                start = stop
            if held and (start < len(reads) or not reads_left or bases_left < 0):
                batch, held = held.sequences(), None
                reads_left, bases_left = most_reads, BATCH_BASES
                yield batch
    if held:
        yield held.sequences()


def iter_reads(
    paths: Paths, *, batch: int = 65_536, names: bool = False, on_bad: OnBad = None
) -> Iterator[Sequences]:
    """The reads of files, folders and standard input ("-"), in order, `batch` at a time.

    A batch has fewer if they would pass BATCH_BASES, so memory is bounded whatever the files hold.
    With `names`, each read has its whole header as its name, or its number from 0 if the format has
    none. A bad record or a damaged file is an InputError, unless there is an `on_bad`: then that is
    given the message, and the rest is used. A file that cannot be opened is always an error.
    """
    if batch < 1:
        raise InputError(f"a batch must have at least 1 read, not {batch}")
    return rebatched(_all_reads(paths, names, on_bad), batch)


def load_reads(paths: Paths, *, names: bool = False, on_bad: OnBad = None) -> Sequences:
    """All that `iter_reads` gives, at once."""
    return Sequences.concatenate(_all_reads(paths, names, on_bad))


def load_records(path: PathLike) -> list[tuple[str, str]]:
    """The name and text of each record, unchecked: for IUPAC codes, and alphabets other than DNA."""
    found: list[tuple[str, str]] = []
    numbers = count()
    for file in read_files(path):
        for records in _records(file, None):
            texts = [text.strip().decode(errors="replace") for text in records.texts]
            found += zip(_names(records, numbers), texts, strict=True)
    return found


def load_input(paths: Paths, *, on_bad: OnBad = None) -> Clusters | Sequences:
    """Clusters, in order and with the empty ones, if lines of "=" introduce them; or else plain reads."""
    return gather_blocks((path, iter_blocks(path, on_bad, None)) for path in read_files(paths))


def gather_blocks(files: Iterable[tuple[PathLike, Iterable[Block]]]) -> Clusters | Sequences:
    """As `load_input`, from each file's name and blocks."""
    parts: list[Sequences] = []
    starts: list[int] = []
    done, unmarked = 0, None
    for path, blocks in files:
        first, marks = done, []
        for block in blocks:
            marks += [done + mark for mark in block.marks]
            done += len(block.reads)
            if len(block.reads):
                parts.append(block.reads)
        if marks:
            starts += marks if marks[0] == first else [first, *marks]
        elif done > first:
            unmarked = path
    if starts and unmarked is not None:
        raise InputError(f"{display_name(unmarked)}: no lines of '=', though other files are in clusters")
    reads = Sequences.concatenate(parts)
    return Clusters(reads, np.array([*starts, done], np.int64)) if starts else reads
