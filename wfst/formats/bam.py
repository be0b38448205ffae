"""The reads in a BAM file (SAM specification, section 4.2), after decompression.

An aligned read is given once, and as it was sequenced. Every size in a record is checked before it is used,
so a corrupt file is an error and never a crash.
"""

import io
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from wfst.errors import InputError
from wfst.formats.lines import BLOCK_BYTES, LONGEST_READ, REQUEST_BYTES, too_long
from wfst.formats.records import HIGHEST_QUALITY, Records

MAGIC = b"BAM\1"

_FIXED = struct.Struct("<I8xB3xHHI12x")  # sizes of the rest, the name and the CIGAR; flags; bases
_PAIRED, _UNMAPPED, _REVERSED, _FIRST, _LAST = 0x1, 0x4, 0x10, 0x40, 0x80
_FURTHER_ALIGNMENT = 0x100 | 0x800  # secondary or supplementary
_MATES = {_PAIRED | _FIRST: b"/1", _PAIRED | _LAST: b"/2"}
_COMPLEMENTS = bytes.maketrans(b"ACMGRSVTWYHKDBN", b"TGKCYSBAWRDMHVN")
_TAG_SIZES = dict(zip(b"AcCsSiIf", (1, 1, 1, 2, 2, 4, 4, 4), strict=True))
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


class Alignment(NamedTuple):
    """A record's parts as FASTQ has them. `qualities` may be empty, and `remark` is as in `Records`."""

    name: bytes
    bases: bytes
    qualities: bytes
    remark: bytes
    flags: int

    @property
    def is_mapped(self) -> bool:
        return not self.flags & _UNMAPPED

    @property
    def is_primary(self) -> bool:
        return not self.flags & _FURTHER_ALIGNMENT


def _duplex_tag(tags: bytes) -> bytes:
    """The tag `dx` as a FASTQ comment, or nothing."""
    place = 0 if b"dx" in tags else len(tags)
    while place + 3 < len(tags):
        name, kind, place = tags[place : place + 2], tags[place + 2], place + 3
        if size := _TAG_SIZES.get(kind):
            if name == b"dx":
                return b" dx:i:%d" % int.from_bytes(tags[place : place + size], "little", signed=True)
            place += size
        elif kind == ord("B"):
            place += 5 + _TAG_SIZES.get(tags[place], 1) * int.from_bytes(
                tags[place + 1 : place + 5], "little"
            )
        else:
            place = tags.find(b"\0", place) + 1 or len(tags)
    return b""


def _record(source: _Source) -> Alignment:
    size, name_size, cigar_size, flags, length = _FIXED.unpack(source.take(_FIXED.size))
    size -= _FIXED.size - 4
    bases = name_size + 4 * cigar_size  # this and the next two: where each part begins in the body
    scores = bases + (length + 1) // 2
    tags = scores + length
    if not name_size or tags > size:
        raise InputError("damaged BAM: the record is shorter than its parts")
    if length > LONGEST_READ:
        raise too_long("the read")
    body = source.take(min(size, tags + BLOCK_BYTES))
    source.skip(size - len(body))
    text = body[bases:scores].hex()[:length].encode().translate(_BASES)
    letters = b"" if body[scores : scores + 1] == b"\xff" else body[scores:tags].translate(_LETTERS)
    if flags & _REVERSED:
        text, letters = text[::-1].translate(_COMPLEMENTS), letters[::-1]
    remark = _MATES.get(flags & (_PAIRED | _FIRST | _LAST), b"") + _duplex_tag(body[tags:])
    return Alignment(b"@" + body[: name_size - 1], text, letters, remark, flags)


def iter_alignments(stream: io.BufferedReader) -> Iterator[Alignment]:
    """MAGIC has been read from the stream already."""
    source = _Source(stream)
    source.skip(source.number())  # the header
    for _ in range(source.number()):  # each reference's name and length
        source.skip(source.number() + 4)
    while source.has(1):
        yield _record(source)


def _block(held: dict[int, Alignment]) -> Records:
    names, texts, qualities, remarks, _ = map(list, zip(*held.values(), strict=True)) if held else [[]] * 5
    return Records(
        texts,
        list(held),
        names=names,
        qualities=qualities if any(qualities) else None,
        remarks=remarks if any(remarks) else None,
    )


def parse_bam(stream: io.BufferedReader) -> Iterator[Records]:
    """The primary records, after MAGIC. Those before any damage come first."""
    held: dict[int, Alignment] = {}
    size = 0
    try:
        for number, record in enumerate(iter_alignments(stream), 1):
            if record.is_primary:
                held[number] = record
                size += _FIXED.size + len(record.name) + 2 * len(record.bases)
            if size >= BLOCK_BYTES:
                yield _block(held)
                held, size = {}, 0
    except Exception:
        yield _block(held)
        raise
    yield _block(held)
