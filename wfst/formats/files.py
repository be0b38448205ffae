"""The one way in and the one way out: files as people save them, and outputs that appear whole."""

import codecs
import io
import os
import secrets
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from xopen import xopen

from wfst.errors import InputError, LimitError
from wfst.formats import json_values
from wfst.formats.concatenated import DECOMPRESSORS, ConcatenatedStreams

PathLike = str | os.PathLike[str]

BYTE_LIMIT = 1 << 30
"""Of any file that is read whole, after decompression."""
TEXT_BYTE_LIMIT = 1 << 28

_MAGICS = {
    b"\x1f\x8b": "gz",
    b"BZh": "bz2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zst",
    b"\x50\x2a\x4d\x18": "zst",  # a skippable frame, as pzstd writes first
}
_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
COMPRESSIONS = {".gz": "gz", ".bgz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}


def display_name(path: PathLike) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _cause(error: BaseException) -> str:
    return (error.strerror if isinstance(error, OSError) else None) or str(error)


def _is_damage(error: Exception) -> bool:
    # Each decompressor has an exception of its own, and which ones are installed varies.
    named = type(error).__name__ in ("LZMAError", "ZstdError", "IsalError", "error")
    return named or isinstance(error, OSError | EOFError | zlib.error)


@contextmanager
def open_input(path: PathLike, *, decompress: bool = True) -> Iterator[io.BufferedReader]:
    """A file, or standard input for "-". Compression is recognised by content, never by name.

    A failure to open or to read, inside the block too, becomes an InputError that names the file.
    """
    try:
        with ExitStack() as stack:
            raw = sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            stream: Any = io.BufferedReader(cast(Any, raw))
            stack.callback(stream.detach)
            yield stack.enter_context(decompressed(stream)) if decompress else stream
    except Exception as error:
        if not _is_damage(error):
            raise
        raise InputError(f"{display_name(path)}: {_cause(error)}") from None


@contextmanager
def decompressed(stream: io.BufferedReader) -> Iterator[io.BufferedReader]:
    """The content of a stream that may be compressed. For use inside `open_input`, which names failures."""
    start = stream.peek(6)
    magic = next(filter(start.startswith, _MAGICS), b"")
    compression: Any = _MAGICS.get(magic)
    if compression is None:
        yield stream
    elif compression in DECOMPRESSORS:
        yield io.BufferedReader(ConcatenatedStreams(stream, compression, magic))
    else:
        with xopen(stream, "rb", threads=0, format=compression) as content:
            yield cast(io.BufferedReader, content)  # it has a buffer of its own


def check_readable(path: PathLike) -> None:
    """For readers that skip damage: a file that cannot be opened is a mistake in the command instead."""
    if str(path) != "-" and not os.access(path, os.R_OK):
        with open_input(path):
            pass


def read_bytes(path: PathLike, *, decompress: bool = True, limit: int = BYTE_LIMIT) -> bytes:
    """A whole file of at most `limit` bytes. One that is larger on disk is refused unread."""
    content = io.BytesIO()
    with open_input(path, decompress=decompress) as stream:
        too_large = str(path) != "-" and Path(path).stat().st_size > limit
        while not too_large and (piece := stream.read(1 << 20)):
            content.write(piece)
            too_large = content.tell() > limit
    if too_large:
        raise LimitError(f"{display_name(path)}: the file passes the limit of {limit:,} bytes; split it")
    return content.getvalue()


def text_encoding(start: bytes) -> str:
    """The encoding that a file's first bytes show: UTF-8 or UTF-16, with or without a byte-order mark."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode_text(content: bytes, name: str) -> str:
    """The text of a file, with every line ending as a newline."""
    try:
        text = content.decode(text_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: not UTF-8 or UTF-16 text") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, *, limit: int = TEXT_BYTE_LIMIT) -> str:
    return decode_text(read_bytes(path, limit=limit), display_name(path))


def read_json(path: PathLike) -> Any:
    """A document such as a manifest, which may embed a machine and so be as large as one."""
    text = read_text(path, limit=BYTE_LIMIT)
    with json_values.place(display_name(path)):
        return json_values.parse(text)


@contextmanager
def open_output(path: PathLike, *, compress: bool = True) -> Iterator[BinaryIO]:
    """A file that appears, whole, only when the block ends well; or standard output for "-".

    With `compress`, a name that ends in .gz, .bz2, .xz or .zst is compressed accordingly.
    """
    with open_outputs([path], compress=compress) as (stream,):
        yield stream


@contextmanager
def open_outputs(paths: Sequence[PathLike], *, compress: bool = True) -> Iterator[list[BinaryIO]]:
    """As `open_output`, for files that belong together: none appears until all are on the disk."""
    with _naming_failures(paths), ExitStack() as replacing, ExitStack() as writing:
        streams = []
        for path in paths:
            compression: Any = COMPRESSIONS.get(Path(path).suffix.lower()) if compress else None
            stream = writing.enter_context(_opened(path, replacing))
            if compression:
                stream = writing.enter_context(xopen(stream, "wb", threads=0, format=compression))
            streams.append(stream)
        yield streams


@contextmanager
def _naming_failures(paths: Sequence[PathLike]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, BrokenPipeError):  # whoever read the output has seen enough
            raise
        names = " and ".join("standard output" if str(path) == "-" else str(path) for path in paths)
        raise InputError(f"cannot write {names}: {_cause(error)}") from None


@contextmanager
def _opened(path: PathLike, replacing: ExitStack) -> Iterator[BinaryIO]:
    """A stream to a file that takes the path's place when `replacing` ends well."""
    if str(path) == "-":
        with _standard_output() as stream:
            yield stream
    elif str(path).startswith(_DESCRIPTORS) or (Path(path).exists() and not Path(path).is_file()):
        with Path(path).open("ab") as stream:  # a pipe, a device or a redirection is never replaced
            yield stream
    else:
        with replacing.enter_context(_replacement(Path(path))).open("xb") as stream:
            with open(stream.fileno(), "wb", closefd=False) as writer:  # a compressor may close its stream
                yield writer
            os.fsync(stream.fileno())


@contextmanager
def _standard_output() -> Iterator[BinaryIO]:
    """With a buffer of its own. Under `python -u` it has none, and a write may then stop short unnoticed."""
    sys.stdout.flush()
    given = sys.stdout.buffer
    if not isinstance(getattr(given, "raw", given), io.FileIO):  # the program has put its own stream there
        yield given
        given.flush()
        return
    with open(given.fileno(), "wb", closefd=False) as stream:
        yield stream
    os.close(os.dup(given.fileno()))  # a network file system reports a failed write only on closing


@contextmanager
def _replacement(path: Path) -> Iterator[Path]:
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes, *, compress: bool = True) -> None:
    with open_output(path, compress=compress) as stream:
        stream.write(content)


def append_bytes(path: PathLike, content: bytes) -> None:
    """For a log, whose reader must allow for a last entry that a failure has cut short."""
    with _naming_failures([path]), Path(path).open("ab") as stream:
        stream.write(content)
