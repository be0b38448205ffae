"""Keeps a manifest that is about to be replaced, since its pool may not be readable without it."""

import fcntl
import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from wfst.errors import InputError
from wfst.formats.files import open_input, read_bytes, text_encoding, write_bytes
from wfst.formats.paths import is_file, uncompressed
from wfst.storage.manifest import FORMAT, Manifest

_OPENING_BYTES = 1000
_LONGEST_STEM = 50
"""In letters, of up to four bytes each: the name must stay within what a file system allows."""


def holds_manifest(path: str) -> bool:
    """By its opening alone, so a damaged manifest and one of a later version count too."""
    if not is_file(path):
        return False
    try:
        with open_input(path) as stream:
            opening = stream.read(_OPENING_BYTES)
    except InputError:
        return False
    text = "".join(opening.decode(text_encoding(opening), errors="replace").split())
    return text.startswith("{") and f'"format":"{FORMAT}"' in text


@contextmanager
def keeping_other_manifest(path: str, new: Manifest, tell: Callable[[str], None]) -> Iterator[None]:
    """Around the replacement of `path` by `new`: whatever else it held is first copied beside it.

    The copy is on the disk before the block begins, and `tell` is given its name afterwards. If the block
    fails and leaves `path` as it was, the copy is removed again.
    """
    if path == "-":
        yield
        return
    with _locked(Path(os.path.realpath(path)).parent):
        content = read_bytes(path, decompress=False) if is_file(path) else b""
        old = _loaded(path) if content else None
        if not content or (old and json.loads(old.to_json()) == json.loads(new.to_json())):
            yield
            return
        if old is None:
            whose, label = "no manifest that this wfst can read", f"unread-{_digest(content)}"
        else:
            label = str(old.sha256)[:8]
            file = "this file" if old.sha256 == new.sha256 else f"{old.size:,} bytes with SHA-256 {label}..."
            whose = f"the manifest of another pool ({old.scheme}, of {file})"
        copy = next(
            name for name in _names(path, label) if not os.path.lexists(name) or _holds(name, content)
        )
        is_new = not copy.exists()
        if is_new:
            write_bytes(copy, content, compress=False)
        note = f"{path} held {whose}; it is kept as {copy}"
        try:
            yield
        except BaseException:
            if not _holds(Path(path), content):
                tell(note)
            elif is_new:
                copy.unlink()
            raise
        tell(note)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """So that two encodes at once cannot each miss the other's manifest, where the file system has locks."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _loaded(path: str) -> Manifest | None:
    try:
        return Manifest.load(path)
    except InputError:
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def _holds(path: Path, content: bytes) -> bool:
    return is_file(path) and read_bytes(path, decompress=False) == content


def _names(path: str, label: str) -> Iterator[Path]:
    """pool.LABEL.manifest.json, pool.LABEL-2.manifest.json and so on."""
    stem = uncompressed(path).name.removesuffix(".json").removesuffix(".manifest")[:_LONGEST_STEM]
    for number in count(1):
        yield Path(path).with_name(f"{stem}.{label}{f'-{number}' * (number > 1)}.manifest.json")
