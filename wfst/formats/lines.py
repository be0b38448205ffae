"""The lines of a large text file, a block at a time, whatever its encoding and line endings."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wfst.errors import InputError, LimitError
from wfst.formats.files import text_encoding

BLOCK_BYTES = 1 << 20
LONGEST_READ = 1 << 24

# A decompressor that meets damage drops what it had made for that request, so requests are small.
REQUEST_BYTES = 1 << 13


@dataclass(frozen=True)
class Lines:
    """Whole lines in UTF-8. The first has the number `first`, counting from 1."""

    text: bytes
    first: int

    @staticmethod
    def of(lines: list[bytes], first: int) -> "Lines":
        return Lines(b"\n".join([*lines, b""]), first)

    @cached_property
    def lines(self) -> list[bytes]:
        """Without their endings."""
        return split_lines(self.text)

    def first_content_line(self) -> bytes | None:
        """The first line that is neither blank nor a comment, stripped. The others are not split off."""
        lines = (found[0].strip() for found in re.finditer(rb"[^\r\n]+", self.text))
        return next((line for line in lines if line[:1] not in b"#;"), None)

    @cached_property
    def count(self) -> int:
        if b"\r" in self.text:
            return len(self.lines)
        endings = np.count_nonzero(np.frombuffer(self.text, np.uint8) == ord("\n"))
        return int(endings) + (self.text[-1:] not in b"\n")


def too_long(what: str) -> LimitError:
    return LimitError(f"{what} is longer than the limit of {LONGEST_READ:,} characters; split it")


def _pieces(stream: io.BufferedReader, start: bytes) -> Iterator[bytes]:
    """The stream in UTF-8. What is not text becomes U+FFFD, which no sequence may hold."""
    encoding = text_encoding(start)
    if encoding == "utf-8-sig":
        yield start
        while piece := stream.read1(REQUEST_BYTES):
            yield piece
        return
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    yield decoder.decode(start).encode()
    while piece := stream.read1(REQUEST_BYTES):
        yield decoder.decode(piece).encode()
    yield decoder.decode(b"", final=True).encode()


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Blocks that end with a line. If the stream fails, the whole lines before the failure come first."""
    held: list[bytes] = []
    size = 0
    try:
        for piece in pieces:
            held.append(piece)
            size += len(piece)
            if size >= BLOCK_BYTES and (cut := _last_line_end(piece)):
                held[-1] = piece[:cut]
                block, held, size = b"".join(held), [piece[cut:]], len(piece) - cut
                yield block
            elif size > LONGEST_READ + BLOCK_BYTES + 2 * REQUEST_BYTES:
                raise too_long("a line")
    except Exception:
        block = b"".join(held)
        yield block[: _last_line_end(block)]
        raise
    yield b"".join(held)


def _last_line_end(text: bytes) -> int:
    # A final carriage return may be half of a line ending.
    return max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1


def split_lines(block: bytes) -> list[bytes]:
    if b"\r" in block:
        return block.splitlines()
    lines = block.split(b"\n")  # twice as fast
    return lines if lines[-1] else lines[:-1]


def iter_lines(stream: io.BufferedReader, start: bytes) -> Iterator[Lines]:
    """Blocks of the lines of `stream`, of which `start` has been read already."""
    # glibc keeps freed memory only up to twice the largest block that it has freed. Freeing a large one here
    # stops it from handing each block's memory back to the system, and faulting it in again for the next.
    np.empty(8 * BLOCK_BYTES, np.uint8)
    first = 1
    for block in _whole_lines(_pieces(stream, start)):
        if first == 1 and block.startswith(b"PK\x03\x04"):
            raise InputError("this is a zip file or a workbook; unpack it, or save the sheet as CSV")
        if first == 1 and b"\0" in block[:1024]:
            raise InputError("this is binary data, not FASTA, FASTQ, BAM or text")
        if not block.isascii():  # files that were joined end to end keep their marks
            block = block.replace(codecs.BOM_UTF8, b"")
        if block:
            yield (lines := Lines(block, first))
            first += lines.count
