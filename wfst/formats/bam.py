"""Unaligned BAM, as basecallers write it (SAM specification, section 4.2), after decompression.

Every size in a record is checked before it is used, so a corrupt file is an error and never a crash.
"""

import io
import struct
from collections.abc import Iterator
from typing import Any

from wfst.errors import InputError
from wfst.formats.conversions import ALIGNED_BAM
from wfst.formats.files import PathLike
from wfst.formats.lines import BLOCK_BYTES, LONGEST_READ, REQUEST_BYTES, too_long
from wfst.formats.records import HIGHEST_QUALITY, Records

MAGIC = b"BAM\1"

_FIXED = struct.Struct("<I8xB3xHHI12x")  # sizes of the rest, the name and the CIGAR; flags; bases
_UNMAPPED = 4
_BASES = bytes.maketrans(b"0123456789abcdef", b"=ACMGRSVTWYHKDBN")
_LETTERS = bytes(33 + min(quality, HIGHEST_QUALITY) for quality in range(256))
_END_BLOCK = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class EndWatch(io.RawIOBase):
    """Passes a file on as it is stored, and remembers its last bytes. It serves for pipes too.

    BAM is a series of gzip members (BGZF), so a file that is cut between two of them decompresses without
    fault. An empty last member marks the true end (SAM specification, section 4.1.2).
    """

    def __init__(self, stored: io.BufferedReader) -> None:
        start = stored.peek(len(_END_BLOCK))
        self._is_bgzf = start[:4] == _END_BLOCK[:4] and start[12:14] == b"BC"
        self._stored, self._last = stored, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stored.readinto1(buffer)
        self._last = (self._last + bytes(buffer[:count][-len(_END_BLOCK) :]))[-len(_END_BLOCK) :]
        return count

    def check(self) -> None:
        """Once the file has been read. Not for FASTQ in BGZF, which need not have the last member."""
        if self._is_bgzf and self._last != _END_BLOCK:
            raise InputError("the BAM file is cut short: its end-of-file block is missing")


class _Source:
    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream, self._held = stream, bytearray()

    def has(self, size: int) -> bool:
        while len(self._held) < size and (piece := self._stream.read1(REQUEST_BYTES)):
            self._held += piece
        return len(self._held) >= size

    def take(self, size: int) -> bytes:
        if not self.has(size):
            raise InputError("the file ends inside the record")
        taken = bytes(self._held[:size])
        del self._held[:size]
        return taken

    def skip(self, size: int) -> None:
        for start in range(0, size, BLOCK_BYTES):
            self.take(min(BLOCK_BYTES, size - start))

    def number(self) -> int:
        return int.from_bytes(self.take(4), "little")


def _record(source: _Source, path: PathLike) -> tuple[bytes, bytes, bytes]:
    """The name, the bases and the qualities (empty if there are none) as FASTQ has them."""
    size, name_size, cigar_size, flags, length = _FIXED.unpack(source.take(_FIXED.size))
    size -= _FIXED.size - 4
    bases = name_size + 4 * cigar_size
    scores = bases + (length + 1) // 2
    if not name_size or scores + length > size:
        raise InputError("damaged BAM: the record is shorter than its parts")
    if not flags & _UNMAPPED:
        raise InputError(f"only unaligned BAM is read; {ALIGNED_BAM.advice(path)} and give that FASTQ file")
    if length > LONGEST_READ:
        raise too_long("the read")
    body = source.take(scores + length)
    source.skip(size - len(body))  # the tags
    rated = body[scores : scores + 1] != b"\xff"
    return (
        b"@" + body[: name_size - 1],
        body[bases:scores].hex()[:length].encode().translate(_BASES),
        body[scores : scores + length].translate(_LETTERS) if rated else b"",
    )


def _block(held: list[tuple[bytes, bytes, bytes]], done: int) -> Records:
    names, texts, qualities = ([record[part] for record in held] for part in range(3))
    numbers = range(done + 1, done + len(held) + 1)
    return Records(texts, numbers, names=names, qualities=qualities if any(qualities) else None)


def parse_bam(stream: io.BufferedReader, path: PathLike) -> Iterator[Records]:
    """MAGIC has been read from the stream already. The records before any damage come first."""
    source = _Source(stream)
    source.skip(source.number())  # the header
    for _ in range(source.number()):  # each reference's name and length
        source.skip(source.number() + 4)
    held: list[tuple[bytes, bytes, bytes]] = []
    done = size = 0
    try:
        while source.has(1):
            held.append(_record(source, path))
            size += _FIXED.size + sum(map(len, held[-1]))
            if size >= BLOCK_BYTES:
                yield _block(held, done)
                done, held, size = done + len(held), [], 0
    except Exception:
        yield _block(held, done)
        raise
    yield _block(held, done)
