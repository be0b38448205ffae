"""Candidate lists: for each read a file `list_i`, with one message of bits a line, best first."""

import os
import re
import tarfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.sequences import offsets_of, ranges
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, decode_text, display_name, open_input, read_bytes

__all__ = ["Candidates", "holds_candidates", "load_candidates"]

MOST_BYTES = 1 << 30

_NAME = re.compile(r"list_(\d{1,18})(\.txt)?")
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


def holds_candidates(path: PathLike) -> bool:
    """Whether a path is a tar file, a `list_i` file, or a folder that has any."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a bad name)
        return any(_NAME.fullmatch(file.name) for file in Path(path).rglob("list_*"))
    if re.search(r"\.(tar(\.\w+)?|tgz)$", str(path)) or _NAME.fullmatch(Path(path).name):
        return True
    if not os.path.isfile(path):  # noqa: PTH113 (looking into a pipe would use it up)
        return False
    try:
        with open_input(path) as stream:
            return stream.read(_TAR_MAGIC.stop)[_TAR_MAGIC] == b"ustar"
    except InputError:
        return False


def _lists(path: PathLike) -> Iterator[tuple[int, str, bytes]]:
    """The number, the place for messages, and the content of each list."""
    if os.path.isdir(path) or _NAME.fullmatch(Path(path).name):  # noqa: PTH112
        for file in sorted(Path(path).rglob("list_*")) or [Path(path)]:
            if named := _NAME.fullmatch(file.name):
                yield int(named[1]), str(file), read_bytes(file)
        return
    try:
        with open_input(path) as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
            for member in archive:
                if (named := _NAME.fullmatch(PurePosixPath(member.name).name)) and member.isfile():
                    content = archive.extractfile(member)
                    assert content is not None
                    yield int(named[1]), f"{display_name(path)}, {member.name}", content.read(MOST_BYTES + 1)
            # tarfile takes a header that is cut short for the end, which is a whole block of zeros.
            if archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE:
                raise tarfile.ReadError("unexpected end of data")
            while stream.read(1 << 20):  # a compressed file's checksum comes last
                pass
    except tarfile.TarError as error:
        raise InputError(f"{display_name(path)}: truncated, or not a tar file: {error}") from None


def load_candidates(
    paths: Sequence[PathLike] | PathLike, *, on_bad: Callable[[str], None] | None = None
) -> Candidates:
    """The lists in folders and tar files, in the order of their numbers, which become their names.

    With `on_bad`, damaged lists and ends of files are told to it and left out.
    """
    found: list[tuple[int, list[str]]] = []
    length, room = None, MOST_BYTES

    def complain(error: InputError) -> None:
        if on_bad is None or isinstance(error, LimitError):
            raise error
        on_bad(str(error))

    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        own = []
        try:
            for number, place, content in _lists(path):
                if (room := room - len(content)) < 0:
                    raise LimitError(f"{place}: the lists pass the limit of {MOST_BYTES:,} bytes; use fewer")
                try:
                    lines = _lines(content, place, length)
                except InputError as error:
                    complain(error)
                    continue
                length = len(lines[0]) if lines else length
                own.append((number, lines))
        except InputError as error:
            complain(error)
        if not own:
            raise InputError(f"{display_name(path)}: there are no candidate lists, named list_0, list_1, ...")
        found += sorted(own, key=lambda each: each[0])
    offsets = offsets_of([len(lines) for _, lines in found])
    bits = np.frombuffer("".join(line for _, lines in found for line in lines).encode(), np.uint8) & np.uint8(
        1
    )
    return Candidates(bits.reshape(offsets[-1], length or 0), offsets, [str(number) for number, _ in found])


def _lines(content: bytes, place: str, length: int | None) -> list[str]:
    lines: list[str] = []
    for number, line in enumerate(map(str.strip, decode_text(content, place).split("\n")), 1):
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
