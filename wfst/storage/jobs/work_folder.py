"""The folder in which a decode keeps its reads and what it has finished. Nothing in it is executed."""

import fcntl
import json
import os
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wfst.core.sequences import Sequences, offsets_of
from wfst.errors import InputError
from wfst.formats.files import PathLike


class Section(NamedTuple):
    """Where some reads lie in a file: their lengths, bases, any qualities and any names, in this order."""

    file: str
    start: int
    size: int
    crc: int
    reads: int
    bases: int
    qualities: bool


@dataclass(frozen=True)
class WorkFolder:
    """Files appear whole, so any number of processes may fill it, and die at any moment.

    A task writes its record last. If the record is there, the task need not run again.
    """

    path: Path
    lasting: bool
    """Whether it should outlive a crash of the machine."""

    def record(self, name: str) -> Any:
        """None if there is none yet."""
        content = self.load(f"{name}.json")
        return None if content is None else json.loads(content)

    def once(self, name: str, work: Callable[[], Any]) -> Any:
        """The record of this name, for which `work` is done unless it is there."""
        if (record := self.record(name)) is None:
            try:
                self.save_record(name, record := json.loads(json.dumps(work())))
            except InputError:  # on a cluster, a twin of this task may have finished and discarded its input
                if (record := self.record(name)) is None:
                    raise
        return record

    def save_record(self, name: str, record: Any) -> None:
        self.save(f"{name}.json", json.dumps(record).encode())

    def load(self, name: str) -> bytes | None:
        if not self.path.is_dir():
            raise InputError(
                f"the work folder {self.path} is not there; on a cluster, give a --work-dir that all the "
                "workers share"
            )
        try:
            content = (self.path / name).read_bytes()
        except FileNotFoundError:
            return None
        if content[-4:] != zlib.crc32(content[:-4]).to_bytes(4):
            raise self.damaged(name)
        return content[:-4]

    def save(self, name: str, content: bytes) -> None:
        self.write(name, [content, zlib.crc32(content).to_bytes(4)])

    def save_reads(self, name: str, groups: Iterable[Sequences]) -> list[Section]:
        """One file with a section for each group."""
        sections: list[Section] = []
        parts: list[Any] = []
        start = 0
        for reads in groups:
            own: list[Any] = [
                reads.lengths.astype("<u4").data,
                np.ascontiguousarray(reads.labels, np.uint8).data,
            ]
            if reads.qualities is not None:
                own.append(np.ascontiguousarray(reads.qualities).data)
            if reads.names is not None:
                own.append(memoryview(json.dumps(list(reads.names)).encode()))
            size, crc = sum(part.nbytes for part in own), self._crc(own)
            rated = reads.qualities is not None
            sections.append(Section(name, start, size, crc, len(reads), len(reads.labels), rated))
            parts, start = parts + own, start + size
        self.write(name, parts)
        return sections

    def _crc(self, parts: Iterable[Any]) -> int:
        """Reads are checked only where they may have lain through a crash or between runs."""
        return reduce(lambda crc, part: zlib.crc32(part, crc), parts, 0) if self.lasting else 0

    def load_reads(self, section: Section) -> Sequences:
        try:
            content = np.fromfile(
                self.path / Path(section.file).name, np.uint8, section.size, offset=section.start
            )
        except FileNotFoundError:
            raise self.damaged(section.file) from None
        if len(content) != section.size or self._crc([content.data]) != section.crc:
            raise self.damaged(section.file)
        sizes = [4 * section.reads, section.bases, section.bases * section.qualities]
        lengths, labels, qualities, names = np.split(content, np.cumsum(sizes))
        return Sequences(
            labels,
            offsets_of(lengths.view("<u4")),
            qualities if section.qualities else None,
            json.loads(names.tobytes()) if len(names) else None,
        )

    def discard(self, name: str) -> None:
        (self.path / Path(name).name).unlink(missing_ok=True)

    def forget(self, *patterns: str) -> None:
        """Discards the files whose names match, so that their tasks run again."""
        for path in [path for pattern in patterns for path in self.path.glob(pattern)]:
            self.discard(path.name)

    def damaged(self, name: str) -> InputError:
        return InputError(f"{self.path / name} is damaged or missing; delete its folder and decode again")

    def write(self, name: str, parts: Iterable[Any]) -> None:
        """These buffers end to end, with no check."""
        partial = self.path / f"{name}.{secrets.token_hex(4)}.partial"
        try:
            with partial.open("xb") as stream:
                stream.writelines(parts)
                stream.flush()
                if self.lasting:
                    os.fsync(stream.fileno())
            partial.replace(self.path / name)
        except OSError as error:
            raise InputError(
                f"cannot write in {self.path}: {error.strerror}; make room, or choose another --work-dir"
            ) from None
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Two decodes in one folder would remove each other's files. The lock dies with its process."""
    with (path / "lock").open("ab") as lock:
        with suppress(OSError):  # some file systems have no locks
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"another decode is using {path}; wait for it, or choose another --work-dir"
                ) from None
        yield


@contextmanager
def work_folder(parent: PathLike | None, key: str | None) -> Iterator[WorkFolder]:
    """The folder under `parent` for the decode that `key` stands for, as an earlier try left it.

    Without a parent or a key there is no resuming: the folder is new, and is removed at the end.
    """
    lasting = parent is not None and key is not None
    try:
        base = Path(tempfile.gettempdir() if parent is None else parent).absolute()
        base.mkdir(parents=True, exist_ok=True)
        path = base / f"wfst-{key if lasting else secrets.token_hex(8)}"
        path.mkdir(mode=0o700 if parent is None else 0o777, exist_ok=lasting)
    except OSError as error:
        raise InputError(f"cannot make a work folder in {parent or 'TMPDIR'}: {error.strerror}") from None
    try:
        with _locked(path) if lasting else nullcontext():
            yield WorkFolder(path, lasting)
    finally:
        if not lasting:
            shutil.rmtree(path, ignore_errors=True)
