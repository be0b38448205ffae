"""A quick look at the first reads of a file, to tell what it is before it is read."""

import io
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Literal

from wfst.errors import InputError
from wfst.formats.bam import MAGIC, iter_alignments
from wfst.formats.files import PathLike, open_input
from wfst.formats.lines import iter_lines
from wfst.formats.paths import is_stored
from wfst.formats.reads import Block, header_names
from wfst.formats.records import Complaint, parse_fasta, parse_fastq

_READS, _BASES, _BYTES = 64, 600, 1 << 15


@dataclass(frozen=True)
class Head:
    """The names of a file's first reads, and the first bases of each. `flagged` is as in `Block`."""

    names: tuple[str, ...]
    texts: tuple[str, ...]
    format: Literal["text", "BAM", "aligned BAM"] = "text"
    flagged: bool = False


def head_of_block(block: Block) -> Head:
    names = header_names((block.headers or [])[:_READS])
    texts = block.reads.span(0, len(names)).texts()
    return Head(tuple(names), tuple(text[:_BASES] for text in texts), flagged=block.flagged)


def head_of_file(path: PathLike) -> Head:
    """It is empty for a pipe, for a format without names, and for damage, which reading will report."""
    if not is_stored(path):
        return Head((), ())
    status = Path(path).stat()
    return _head(str(Path(path).absolute()), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=4096)
def _head(path: str, _version: tuple[int, ...]) -> Head:
    try:
        with open_input(path) as stream:
            start = stream.read(len(MAGIC))
            return _bam_head(stream) if start == MAGIC else _text_head(start, stream)
    except InputError:
        return Head((), ())


def _bam_head(stream: io.BufferedReader) -> Head:
    primary = (record for record in iter_alignments(stream) if record.is_primary)
    records = [record._replace(bases=record.bases[:_BASES]) for record in islice(primary, _READS)]
    return Head(
        tuple(header_names(record.name + record.remark for record in records)),
        tuple(record.bases.decode() for record in records),
        "aligned BAM" if any(record.is_mapped for record in records) else "BAM",
        any(record.remark.startswith(b"/") for record in records),
    )


def _text_head(start: bytes, stream: io.BufferedReader) -> Head:
    """Long reads need more than the usual bytes to show a few whole records."""
    names: list[bytes] = []
    texts: list[bytes] = []
    for size in (_BYTES, 32 * _BYTES):
        start += stream.read(size)
        blocks = list(iter_lines(io.BufferedReader(io.BytesIO(start[4:])), start[:4]))
        first = next(filter(None, (block.first_content_line() for block in blocks)), b"")[:1]
        if first not in (b">", b"@"):
            break
        parsed = list(
            parse_fasta(blocks) if first == b">" else parse_fastq(blocks, Complaint("", lambda _: None))
        )
        names = [name for records in parsed for name in records.names or ()][:_READS]
        texts = [text for records in parsed for text in records.texts][:_READS]
        if len(names) >= 4:
            break
    return Head(tuple(header_names(names)), tuple(text[:_BASES].decode("latin-1").upper() for text in texts))
