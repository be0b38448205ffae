"""Candidate lists: for each read a file `list_i`, with one message of bits a line, best first."""

import io
import re
import tarfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.sequences import offsets_of, ranges
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, check_readable, decode_text, display_name, open_input, read_bytes
from wfst.formats.paths import (
    OnBad,
    Paths,
    files_under,
    format_suffix,
    is_file,
    is_folder,
    listed,
    uncompressed,
)

MOST_BYTES = 1 << 30
"""Of all the lists, and of each tar file after decompression."""
MOST_LIST_BYTES = 1 << 24

_NAME = re.compile(r"list_([0-9]{1,18})(\.txt)?")
_TAR_MAGIC = slice(257, 262)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Lists of messages of one length. Read i's is `messages[offsets[i]:offsets[i + 1]]`, best first."""

    messages: NDArray[np.uint8]
    """candidates x symbols, as labels."""
    offsets: NDArray[np.int64]
    names: Sequence[str]
    confidences: NDArray[np.float64] | None = None
    """The chance that each is its read's message: 0 if it fails the code's check. None if not known."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    @property
    def reads(self) -> NDArray[np.int64]:
        """The read of each candidate."""
        return np.repeat(np.arange(len(self)), self.sizes)

    @property
    def ranks(self) -> NDArray[np.int64]:
        """The place of each candidate in its list, from 0."""
        return ranges(np.zeros(len(self), np.int64), self.sizes)

    def take(self, numbers: ArrayLike) -> "Candidates":
        chosen = np.asarray(numbers, np.int64)
        rows = ranges(self.offsets[chosen], self.sizes[chosen])
        return Candidates(
            self.messages[rows],
            offsets_of(self.sizes[chosen]),
            [self.names[number] for number in chosen.tolist()],
            None if self.confidences is None else self.confidences[rows],
        )


def _number(path: PathLike) -> int | None:
    named = _NAME.fullmatch(uncompressed(path).name)
    return int(named[1]) if named else None


def holds_candidates(path: PathLike) -> bool:
    """Whether a path is a tar file, a `list_i` file, or a folder that has any."""
    if is_folder(path):
        return any(_number(file) is not None for file in files_under(path))
    if format_suffix(path) in (".tar", ".tgz") or _number(path) is not None:
        return True
    if not is_file(path):
        return False
    try:
        with open_input(path) as stream:
            return stream.read(_TAR_MAGIC.stop)[_TAR_MAGIC] == b"ustar"
    except InputError:
        return False


def _too_many(place: str) -> LimitError:
    return LimitError(f"{place}: the lists pass the limit of {MOST_BYTES:,} bytes; use fewer")


class _LimitedReader:
    """tarfile believes the sizes in a file's headers, so what it may read is limited from outside."""

    def __init__(self, stream: io.BufferedReader, name: str) -> None:
        self._stream, self._name, self._size = stream, name, 0

    def read(self, size: int) -> bytes:
        piece = self._stream.read(size)
        self._size += len(piece)
        if self._size > MOST_BYTES:
            raise _too_many(self._name)
        if not piece:  # a whole archive ends with a block of zeros, past which nothing is asked for
            raise tarfile.ReadError("unexpected end of data")
        return piece


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged header for the end of the archive, and would lose the rest in silence."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            header = super().fromtarfile(archive)
        except tarfile.EOFHeaderError:  # type: ignore[attr-defined]
            raise
        except (tarfile.HeaderError, ValueError, IndexError, RecursionError):
            raise tarfile.ReadError("a header is damaged") from None
        if header.size < 0:
            raise tarfile.ReadError("a header is damaged")
        return header


_List = tuple[int, str, Callable[[], bytes]]
"""A list's number, its place for messages, and what gives its content."""


def _lists(path: PathLike) -> Iterator[_List]:
    if not is_folder(path) and _number(path) is None:
        yield from _archived_lists(path)
        return
    for file in files_under(path) if is_folder(path) else [Path(path)]:
        if (number := _number(file)) is not None:
            yield number, str(file), partial(read_bytes, file, limit=MOST_LIST_BYTES)


def _archived_lists(path: PathLike) -> Iterator[_List]:
    """Nothing is extracted: a member's name only gives its number."""
    name = display_name(path)
    try:
        with open_input(path) as stream:
            limited: Any = _LimitedReader(stream, name)
            with tarfile.open(fileobj=limited, mode="r|", tarinfo=_StrictHeader) as archive:
                for member in archive:
                    if (named := _NAME.fullmatch(PurePosixPath(member.name).name)) and member.isfile():
                        place = f"{name}, {named[0]}"
                        yield int(named[1]), place, partial(bytes, _content(archive, member, place))
            while stream.peek(1):  # a compressed file's checksum comes last
                limited.read(1 << 20)
    except tarfile.TarError as error:
        raise InputError(f"{name}: truncated, or not a tar file: {error}") from None


def _content(archive: tarfile.TarFile, member: tarfile.TarInfo, place: str) -> bytes:
    if member.size > MOST_LIST_BYTES:
        raise LimitError(f"{place}: the list passes the limit of {MOST_LIST_BYTES:,} bytes; shorten it")
    stream = archive.extractfile(member)
    assert stream is not None, "the member is a file"
    return stream.read()


def load_candidates(paths: Paths, *, on_bad: OnBad = None) -> Candidates:
    """The lists in folders and tar files, in the order of their numbers, which become their names.

    With `on_bad`, damaged lists and ends of files are told to it and left out.
    """
    found: list[tuple[int, str]] = []
    length, room = 0, MOST_BYTES

    def complain(error: InputError) -> None:
        if on_bad is None or isinstance(error, LimitError):
            raise error
        on_bad(str(error))

    for path in listed(paths):
        check_readable(path)
        own = []
        try:
            for number, place, read in _lists(path):
                try:
                    lines = _lines(decode_text(read(), place), place, length)
                except InputError as error:
                    complain(error)
                    continue
                length = len(lines[0]) if lines else length
                own.append((number, "".join(lines)))
                if (room := room - len(lines) * length) < 0:
                    raise _too_many(place)
        except InputError as error:
            complain(error)
        found += sorted(own, key=lambda each: each[0])
    if not found:
        names = ", ".join(map(display_name, listed(paths)))
        raise InputError(f"{names}: there are no candidate lists, named list_0, list_1, ...")
    offsets = offsets_of([len(bits) // max(length, 1) for _, bits in found])
    messages = np.frombuffer("".join(bits for _, bits in found).encode(), np.uint8) & np.uint8(1)
    return Candidates(messages.reshape(offsets[-1], length), offsets, [str(number) for number, _ in found])


def _lines(text: str, place: str, length: int) -> list[str]:
    """Messages of `length` bits; or of any one length, if that is 0."""
    lines: list[str] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line:
            continue
        if line.count("0") + line.count("1") != len(line):
            raise InputError(f"{place}, line {number}: {line.strip('01')[0]!r} is not a bit")
        if len(line) != (length := length or len(line)):
            raise InputError(
                f"{place}, line {number}: {len(line)} bits, but those before have {length}; truncated?"
            )
        lines.append(line)
    return lines
