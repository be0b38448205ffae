"""bzip2 and xz files of several streams, as `cat` and pbzip2 write them.

The standard library's readers end without a word at a stream whose start is damaged, and at the padding that
xz allows between streams. All that follows would be lost unnoticed.
"""

import bz2
import io
import lzma
from typing import Any

DECOMPRESSORS: dict[str, type[bz2.BZ2Decompressor | lzma.LZMADecompressor]] = {
    "bz2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}

_LONGEST_TRAILER = 32
"""Stray bytes at the file's end are ignored up to this many, since no stream so short holds any data."""


class ConcatenatedStreams(io.RawIOBase):
    """The content of all the streams, each of which starts with `magic`. Zeros between them are skipped."""

    def __init__(self, stored: io.BufferedReader, compression: str, magic: bytes) -> None:
        self._stored, self._magic, self._new = stored, magic, DECOMPRESSORS[compression]
        self._decompressor, self._ended = self._new(), False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ended:
            data = b""
            if self._decompressor.eof:
                data = self._start_of_next()
                self._decompressor, self._ended = self._new(), not data
            elif self._decompressor.needs_input and not (data := self._stored.read1(io.DEFAULT_BUFFER_SIZE)):
                raise EOFError("Compressed file ended before the end-of-stream marker was reached")
            if content := self._decompressor.decompress(data, len(buffer)):
                buffer[: len(content)] = content
                return len(content)
        return 0

    def _start_of_next(self) -> bytes:
        """The first bytes of the stream after the one that has ended; none if there is no other."""
        data = self._decompressor.unused_data.lstrip(b"\0")
        while len(data) <= _LONGEST_TRAILER and (more := self._stored.read1(io.DEFAULT_BUFFER_SIZE)):
            data = (data + more).lstrip(b"\0")
        is_stream = len(data) > _LONGEST_TRAILER or self._magic.startswith(data[: len(self._magic)])
        return data if is_stream else b""
