"""Writes reads and strands, in the format that the file's name asks for."""

from collections.abc import Iterable
from typing import BinaryIO

from wfst.core.alphabet import DNA
from wfst.core.parallel import spans
from wfst.core.sequences import NO_QUALITY, Sequences, filled_qualities
from wfst.errors import InputError
from wfst.formats.files import PathLike, open_output
from wfst.formats.paths import check_name, format_suffix
from wfst.formats.records import HIGHEST_QUALITY
from wfst.formats.sheets import sheet_rows

_FASTQ = (".fastq", ".fq")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_READS_AT_ONCE = 2048
_UNRATED = 20  # written to FASTQ for a base that has no quality
_LETTERS = bytes(33 + (_UNRATED if q == NO_QUALITY else min(q, HIGHEST_QUALITY)) for q in range(256))


def _formatted(reads: Sequences, done: int, suffix: str) -> str:
    texts = reads.texts()
    if suffix == ".txt":
        return "".join(f"{text}\n" for text in texts)
    given = map(str, range(done, done + len(reads))) if reads.names is None else reads.names
    names = [name if name.isprintable() else _printable(name) for name in given]
    if suffix in _DELIMITERS:
        return sheet_rows(names, texts, _DELIMITERS[suffix])
    if suffix not in _FASTQ:
        return "".join(f">{name}\n{text}\n" for name, text in zip(names, texts, strict=True))
    letters = filled_qualities(reads).astype("u1", copy=False).tobytes().translate(_LETTERS).decode()
    return "".join(
        f"@{name}\n{text}\n+\n{letters[start : start + len(text)]}\n"
        for name, text, start in zip(names, texts, reads.offsets.tolist(), strict=False)
    )


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in name)


def check_reads_name(path: PathLike) -> None:
    """Refuse a name that promises a format which is not written. A command may ask before its work."""
    check_name(path, ".fasta", ".fastq", ".csv", ".tsv", ".txt", also=(".fa", ".fna", ".fas", ".fq"))


def write_reads(path: PathLike, reads: Sequences | Iterable[Sequences]) -> int:
    """FASTQ (.fastq, .fq), one read a line (.txt), an order sheet (.csv, .tsv) or else FASTA.

    A further .gz, .bz2, .xz or .zst compresses. The suffix of any other known format, such as .xlsx or
    .bam, is refused. Reads may come in batches, and those without names are numbered from 0. Returns
    how many there were.
    """
    with open_output(path) as stream:
        return stream_reads(stream, path, [reads] if isinstance(reads, Sequences) else reads)


def stream_reads(stream: BinaryIO, path: PathLike, batches: Iterable[Sequences]) -> int:
    """To a stream that is already open on `path`."""
    check_reads_name(path)
    suffix, done = format_suffix(path), 0
    if suffix in _DELIMITERS:
        stream.write(sheet_rows(["name"], ["sequence"], _DELIMITERS[suffix]).encode())
    for batch in batches:
        if suffix in _FASTQ and batch.alphabet.symbols != DNA.symbols:
            raise InputError(f"cannot write {path}: FASTQ holds DNA, not {batch.alphabet}")
        for part in spans(len(batch), _READS_AT_ONCE):
            text = _formatted(batch.span(part.start, part.stop), done + part.start, suffix)
            stream.write(text.encode())
        done += len(batch)
    return done
