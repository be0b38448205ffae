"""The reads of files that are still being written, each read once.

A file is read as far as it is whole, and read again after it has changed. Reads are told apart by name and
bases, so one rule covers files that grow, are renamed, or hold a copy of another's reads.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.paths import files_under, format_suffix, is_folder, is_stored
from wfst.formats.reads import READ_SUFFIXES
from wfst.reads.delivery import Delivery, Files, declared_pairs, survey
from wfst.reads.duplicates import Copies, Group
from wfst.reads.lanes import file_role
from wfst.reads.loading import Skipped, iter_delivery

SETTLED = 60.0
"""Seconds without a change, after which a file is taken to be as it will stay."""
_GROWTH, _SETTLED_GROWTH = 2.0, 1.2
"""A file is read again when it has grown by such a factor, so that rereading costs a few times one reading.
"""
_BATCH_READS = 1 << 15


class _Version(NamedTuple):
    size: int
    modified: int
    inode: int


@dataclass
class _File:
    """It has been at this `version` `since` a time. It gave so many `reads` at the version `taken`."""

    version: _Version
    since: float
    taken: _Version | None = None
    reads: int = 0
    held_back: bool = False
    """Whether its last read was left out, because nothing showed that it was whole."""
    fault: str | None = None
    told: bool = False

    @property
    def is_behind(self) -> bool:
        return self.version != self.taken


class _Faults(Skipped):
    """Keeps the first fault of each of these files. A message starts with its file's name."""

    def __init__(self, paths: Sequence[str]) -> None:
        super().__init__()
        self._paths = paths
        self.by_path: dict[str, str] = {}

    def __call__(self, message: str) -> None:
        named = [path for path in self._paths if message.startswith(path)]
        self.by_path.setdefault(max(named, key=len, default=self._paths[0]), message)


def present(files: Files) -> list[Path]:
    """The read files that are there now. Hidden names, and those such as `.fastq.tmp`, are passed over."""
    found: list[Path] = []
    for path in map(Path, [*files.paths, *(path for pair in declared_pairs(files) for path in pair)]):
        if is_folder(path):
            found += [file for file in _files_under(path) if format_suffix(file) in READ_SUFFIXES]
        elif is_stored(path):
            found.append(path)
        elif str(path) == "-" or path.exists():
            raise InputError(
                f"--watch needs folders or files, and {path} is a stream; decode it without --watch"
            )
    return found


def _files_under(folder: Path) -> list[Path]:
    """A folder may be renamed while it is listed, which a second listing does not mind."""
    try:
        return files_under(folder)
    except InputError:
        return files_under(folder) if is_folder(folder) else []


class Arrivals:
    def __init__(self, watched: Files, threads: int | None) -> None:
        self._watched, self._threads, self._copies = watched, threads, Copies()
        self._pairs = [(Path(first), Path(second)) for first, second in declared_pairs(watched)]
        self.files: dict[Path, _File] = {}

    def look(self, now: float) -> bool:
        """Whether any file is new or has changed."""
        before, self.files, changed = self.files, {}, False
        for path in present(self._watched):
            try:
                status = path.stat()
                version = _Version(status.st_size, status.st_mtime_ns, status.st_ino)
            except OSError:  # it has just gone, or reading it will tell what is wrong
                version = _Version(0, 0, 0)
            file = self.files[path] = before.get(path) or _File(_Version(-1, 0, 0), now)
            if file.version != version:
                file.version, file.since, changed = version, now, True
        return changed

    @property
    def unread(self) -> int:
        """About how many reads have been added to files since they were read."""
        return sum(
            file.reads * max(file.version.size - file.taken.size, 0) // max(file.taken.size, 1)
            for file in self.files.values()
            if file.taken
        )

    def take(self, now: float, *, eager: bool, last: bool = False) -> Iterator[Sequences]:
        """New reads, with names. Unless `eager`, a file that has grown only a little is left for later."""
        due = {path for path, file in self.files.items() if _is_due(file, now, eager=eager, last=last)}
        for group in self._groups(due):
            yield from self._read(group, now, last=last)

    def _groups(self, due: set[Path]) -> list[Group]:
        """A file is read with those that may be its mates, whichever came first."""
        stems, declared = (
            {file_role(path)[0] for path in due},
            {path for pair in self._pairs for path in pair},
        )
        paths = (
            [path for path in self.files if file_role(path)[0] in stems and path not in declared]
            if due
            else []
        )
        pairs = [pair for pair in self._pairs if due & set(pair) and set(pair) <= set(self.files)]
        if not paths and not pairs:
            return []
        fault = None
        try:
            groups = survey(Files(paths, paired=pairs or None)).groups
        except (InputError, OSError) as error:  # index reads came first, or a file has just gone
            groups, fault = (), str(error)
        for path in due - {Path(path) for group in groups for lane in group for path in lane.paths}:
            file = self.files[path]
            file.taken, file.fault = file.version, fault
        return list(groups)

    def _read(self, group: Group, now: float, *, last: bool) -> Iterator[Sequences]:
        """Only qualities show that a read is whole, so without them the last read waits until it is sure."""
        files = {str(path): self.files[Path(path)] for lane in group for path in lane.paths}
        whole = last or all(now - file.since >= SETTLED for file in files.values())
        skipped, count, tail = _Faults(list(files)), 0, None
        delivery = Delivery((group,), skip_bad=True)
        try:
            for reads in iter_delivery(
                delivery, skipped, batch=_BATCH_READS, names=True, threads=self._threads
            ):
                count += len(reads)
                if tail is not None:
                    reads, tail = Sequences.concatenate([tail, reads]), None
                if reads.qualities is None and not whole:
                    reads, tail = reads.span(0, len(reads) - 1), reads.span(len(reads) - 1, len(reads))
                new = self._copies.are_new_reads(reads)
                if new.any():
                    yield reads if new.all() else reads.take(np.flatnonzero(new))
        except InputError as error:
            skipped(str(error))
        self._copies.next_lane()
        for path, file in files.items():
            file.taken, file.reads, file.held_back = file.version, count // len(files), tail is not None
            file.fault = skipped.by_path.get(path)

    def _damaged(self) -> list[_File]:
        return [file for file in self.files.values() if file.fault and not file.is_behind]

    def warn_of_damage(self, now: float) -> None:
        """Once for each file that has stayed damaged."""
        faults: dict[str | None, None] = {}
        for file in self._damaged():
            if not file.told and now - file.since >= SETTLED:
                file.told, faults[file.fault] = True, None
        for fault in faults:
            warnings.warn(f"{fault}; the reads that are whole were used", stacklevel=1)

    def notes(self) -> list[str]:
        """For the verdict."""
        faults = dict.fromkeys(file.fault for file in self._damaged())
        return [f"damaged or half written: {fault}" for fault in faults]


def _is_due(file: _File, now: float, *, eager: bool, last: bool) -> bool:
    settled = now - file.since >= SETTLED
    if file.taken is None or (last and (file.is_behind or file.held_back or file.fault is not None)):
        return True
    if not file.is_behind:
        return file.held_back and settled and eager
    if eager or not file.reads or file.version.size <= file.taken.size:
        return True
    return file.version.size >= (_SETTLED_GROWTH if settled else _GROWTH) * file.taken.size
