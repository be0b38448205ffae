"""The one way in and the one way out: files as people save them, and outputs that appear whole."""

import codecs
import io
import json
import os
import secrets
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO, cast

from xopen import xopen

from wfst.errors import InputError

PathLike = str | os.PathLike[str]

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
            if decompress and (compression := _compression(stream.peek(6))):
                stream = io.BufferedReader(
                    stack.enter_context(xopen(stream, "rb", threads=0, format=compression))
                )
            yield stream
    except Exception as error:
        if not _is_damage(error):
            raise
        raise InputError(f"{display_name(path)}: {_cause(error)}") from None


def _compression(start: bytes) -> Any:
    magics = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zst"}
    return next((name for magic, name in magics.items() if start.startswith(magic)), None)


def read_bytes(path: PathLike, *, decompress: bool = True) -> bytes:
    with open_input(path, decompress=decompress) as stream:
        return stream.read()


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


def parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: JSON nested too deeply, or with a number too long") from None


def read_json(path: PathLike) -> Any:
    name = display_name(path)
    return parse_json(decode_text(read_bytes(path), name), name)


@contextmanager
def open_output(path: PathLike, *, compress: bool = True) -> Iterator[BinaryIO]:
    """A file that appears, whole, only when the block ends well; or standard output for "-".

    With `compress`, a name that ends in .gz, .bz2, .xz or .zst is compressed accordingly.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    compression: Any = COMPRESSIONS.get(Path(path).suffix.lower()) if compress else None
    try:
        with _replacing(Path(path)) as raw, ExitStack() as stack:
            yield stack.enter_context(xopen(raw, "wb", threads=0, format=compression)) if compression else raw
    except OSError as error:
        raise InputError(f"cannot write {path}: {_cause(error)}") from None


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path.exists() and not path.is_file():  # a pipe or a device is written to, never replaced
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as stream:
            with open(stream.fileno(), "wb", closefd=False) as writer:  # a compressor may close its stream
                yield writer
            os.fsync(stream.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_bytes(path: PathLike, content: bytes, *, compress: bool = True) -> None:
    with open_output(path, compress=compress) as stream:
        stream.write(content)
