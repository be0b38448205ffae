"""The outcomes of finished trials, kept in a file so that a sweep can be resumed.

After a first line that names the format, each line is an experiment's digest, a coverage, a trial's
number, and 1 or 0, separated by tabs. Lines are only ever appended.
"""

import re
import threading
from pathlib import Path

from wfst.errors import InputError
from wfst.formats.files import PathLike, append_bytes, read_bytes, write_bytes

_HEAD = b"wfst-sweep-journal 1\n"
_LINE = re.compile(rb"([0-9a-f]+\t[0-9.e+-]+\t[0-9]+)\t([01])")


class Journal:
    """With no path, it remembers only while it lives. Threads may share it."""

    def __init__(self, path: PathLike | None) -> None:
        self._path = None if path is None else Path(path)
        self._outcomes: dict[str, bool] = {}
        self._lock = threading.Lock()
        if self._path is None:
            return
        if str(path) == "-" or (self._path.exists() and not self._path.is_file()):
            raise InputError(f"{path}: a journal must be a plain file")
        content = read_bytes(self._path, decompress=False) if self._path.exists() else b""
        if content and not content.startswith(_HEAD):
            raise InputError(f"{path}: not a sweep's journal of version 1; name another file")
        whole = content[: content.rfind(b"\n") + 1] or _HEAD  # a crash may have cut the last line short
        for number, line in enumerate(whole.splitlines()[1:], 2):
            if not (match := _LINE.fullmatch(line)):
                raise InputError(f"{path}, line {number}: not a trial's outcome; delete that line")
            self._outcomes[match[1].decode()] = match[2] == b"1"
        if whole != content:
            write_bytes(self._path, whole, compress=False)

    def outcome(self, experiment: str, coverage: float, trial: int) -> bool | None:
        return self._outcomes.get(_key(experiment, coverage, trial))

    def record(self, experiment: str, coverage: float, trial: int, *, decoded: bool) -> None:
        key = _key(experiment, coverage, trial)
        with self._lock:
            self._outcomes[key] = decoded
            if self._path is not None:
                append_bytes(self._path, f"{key}\t{decoded:d}\n".encode())


def _key(experiment: str, coverage: float, trial: int) -> str:
    return f"{experiment}\t{float(coverage)!r}\t{trial}"
