"""Basecaller scores in .npz, .npy and .post files."""

import io
import math
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Scores, offsets_of
from wfst.core.spec import build_spec
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, check_readable, display_name, open_input, open_output, read_bytes
from wfst.formats.json_values import place, shown
from wfst.formats.paths import (
    OnBad,
    Paths,
    check_name,
    files_under,
    format_suffix,
    is_file,
    is_folder,
    listed,
)
from wfst.formats.score_layouts import LAYOUTS, Layout, converted

MOST_VALUES = 1 << 30
MOST_READS = 1 << 24

_SUFFIXES = (".npz", ".npy", ".post")
_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_VERSION = 1
_LARGEST_HALF = 256  # beyond this, 16-bit floats are a quarter or more apart


def score_files(path: PathLike) -> list[PathLike]:
    """The score files that a path stands for: itself, those in a folder, or none."""
    if is_folder(path):
        return [file for file in files_under(path) if format_suffix(file) in _SUFFIXES]
    if format_suffix(path) in _SUFFIXES:
        return [path]
    if not is_file(path):
        return []
    with open_input(path, decompress=False) as stream:
        start = stream.read(128)
    return [path] if start.startswith(_NPY) or (start.startswith(_ZIP) and b".npy" in start) else []


def load_scores(paths: Paths, layout: str | None = None, *, on_bad: OnBad = None) -> Scores:
    """The reads of files and folders, as natural logs in the columns of their emission machine.

    An .npz holds `scores`, `offsets` and perhaps `names`, or else one array for each read. An .npy is
    frames x columns or reads x frames x columns. A .post is one read of little-endian 32-bit floats.
    `layout` is a SPEC such as `ctc:blank=last`. With `on_bad`, damaged files and reads are told to it and
    left out.
    """
    given = None if layout is None else build_spec(layout, LAYOUTS, "layout")
    files = [file for path in listed(paths) for file in score_files(path) or [path]]
    parts: list[Scores] = []
    names: list[str] = []
    room = MOST_VALUES

    def complain(message: str) -> None:
        if on_bad is None:
            raise InputError(message) from None
        on_bad(message)

    for file in files:
        check_readable(file)
        try:
            content = read_bytes(file, limit=4 * MOST_VALUES)
            with place(display_name(file)):
                part = converted(_parse(content, format_suffix(file), given, room), given)
        except LimitError:
            raise
        except InputError as error:
            complain(str(error))
            continue
        if parts and part.table.shape[1] != parts[0].table.shape[1]:
            raise InputError(
                f"{display_name(file)}: {part.table.shape[1]} columns, but the files before it have "
                f"{parts[0].table.shape[1]}; decode one layout at a time"
            )
        alone = [Path(file).name.partition(".")[0]] if len(part) == 1 < len(files) else None
        own = part.names or alone or [str(len(names) + number) for number in range(len(part))]
        faults = _faults(part)
        for read, fault in faults.items():
            complain(f"{display_name(file)}, read {_plain(own[read])}, {fault}")
        kept = [read for read in range(len(part)) if read not in faults]
        named = Scores(part.table, part.offsets, own)
        parts.append(named.take(kept) if faults else named)
        names += own
        room -= part.table.size
    if not parts:
        raise InputError("there are no scores that can be read")
    if len(parts) == 1:
        return parts[0]
    return Scores(
        np.concatenate([part.table for part in parts]),
        offsets_of(np.concatenate([part.lengths for part in parts])),
        [name for part in parts for name in part.names or ()],
    )


def _parse(content: bytes, suffix: str, layout: Layout | None, room: int) -> Scores:
    if len(content) > 4 * room:
        raise _too_many()
    if suffix == ".post":
        columns = layout.columns[0] if layout else 40
        if layout and len(layout.columns) > 2:
            raise InputError("a .post file does not say how wide it is; give --layout ctc-crf:k=K")
        if not content or len(content) % (4 * columns):
            raise InputError(
                f"truncated: {len(content):,} bytes are not whole frames of {columns} 32-bit floats"
            )
        return _joined([np.frombuffer(content, "<f4").reshape(-1, columns)])
    if content.startswith(_NPY):
        return _from_array(_array(io.BytesIO(content), room))
    if not content.startswith(_ZIP):
        raise InputError("not an .npy or .npz file" if len(content) > len(_NPY) else "truncated")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _from_archive(archive, room)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        OverflowError,
    ) as error:
        raise error if isinstance(error, InputError) else _damaged(error) from None


def _array(stream: IO[bytes], room: int) -> NDArray[Any]:
    """An .npy stream, whose header is believed only as far as the limit. Nothing is unpickled."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the header's syntax
            old = np.lib.format.read_magic(stream) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, _, kind = header(stream)
            if math.prod(max(size, 1) for size in shape) * max(kind.itemsize // 8, 1) <= room:
                stream.seek(0)
                array = np.lib.format.read_array(stream, allow_pickle=False)
                if stream.read(1):  # at the end of a zip member, this also verifies its checksum
                    raise ValueError("more follows the end of an array")
                return array
    except Exception as error:  # numpy lets its parser's own errors through
        if isinstance(error, MemoryError):
            raise
        raise _damaged(error) from None
    raise _too_many()


def _damaged(error: Exception) -> InputError:
    return InputError(f"truncated or damaged: {' '.join(str(error).split())[:200]}")


def _check_count(reads: int) -> None:
    if reads > MOST_READS:
        raise LimitError(f"the scores pass the limit of {MOST_READS:,} reads; split the file")


def _from_array(array: NDArray[Any]) -> Scores:
    if array.ndim != 3 or not len(array):
        return _joined([array])
    reads, frames, columns = array.shape
    _check_count(reads)
    table = _joined([array.reshape(reads * frames, columns)]).table
    return Scores(table, frames * np.arange(reads + 1, dtype=np.int64))


def _from_archive(archive: zipfile.ZipFile, room: int) -> Scores:
    members = {name.removesuffix(".npy"): name for name in archive.namelist()}
    if any(
        info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in archive.infolist()
    ):
        raise InputError("damaged, or not compressed as numpy does it")  # other methods unpack without bound

    def member(key: str) -> NDArray[Any]:
        nonlocal room
        with archive.open(members[key]) as stream:
            array = _array(stream, room)
        room -= array.size
        return array

    if "scores" not in members:
        found = _joined([member(key) for key in members])
        unnamed = all(key.startswith("arr_") for key in members)
        return Scores(found.table, found.offsets, None if unnamed else list(members))
    if "wfst_version" in members and member("wfst_version").tolist() != _VERSION:
        raise InputError(f"it needs a newer wfst; this one reads version {_VERSION}")
    table = member("scores")
    if "offsets" not in members:
        return _from_array(table)
    offsets, names = member("offsets"), member("names") if "names" in members else None
    if offsets.ndim != 1 or offsets.dtype.kind not in "iu":
        raise InputError("offsets must be a list of whole numbers")
    _check_count(len(offsets) - 1)
    if names is not None and (names.shape != (len(offsets) - 1,) or names.dtype.kind != "U"):
        raise InputError("names must hold one text for each read")
    return Scores(_joined([table]).table, offsets.astype(np.int64), None if names is None else names.tolist())


def _joined(tables: list[NDArray[Any]]) -> Scores:
    if not tables:
        raise InputError("there are no reads")
    for table in tables:
        if table.ndim != 2 or table.dtype.kind != "f":
            raise InputError(
                f"scores must be floats, frames x columns, not {table.dtype.name} of shape {table.shape}"
            )
        if table.shape[1] != tables[0].shape[1]:
            raise InputError(f"one read has {tables[0].shape[1]} columns and another {table.shape[1]}")
    joined = np.empty((sum(map(len, tables)), tables[0].shape[1]), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        np.concatenate(tables, out=joined)
    return Scores(joined, offsets_of([len(table) for table in tables]))


def _faults(scores: Scores) -> dict[int, str]:
    """The first value of each read that is NaN or infinitely large."""
    frames = np.flatnonzero(~(scores.table.max(axis=1, initial=-np.inf) < np.inf))
    reads, first = np.unique(np.searchsorted(scores.offsets, frames, side="right") - 1, return_index=True)
    faults = {}
    for read, frame in zip(reads.tolist(), frames[first].tolist(), strict=True):
        column = int(np.argmin(scores.table[frame] < np.inf))
        cause = "NaN" if np.isnan(scores.table[frame, column]) else "infinite"
        faults[read] = f"frame {frame - scores.offsets[read]}, column {column}: the score is {cause}"
    return faults


def _plain(name: str) -> str:
    return name if name.isprintable() and len(name) <= 60 else shown(name)


def _too_many() -> LimitError:
    return LimitError(f"the scores pass the limit of {MOST_VALUES:,} values; decode fewer reads")


def write_scores(path: PathLike, scores: Scores) -> None:
    """An .npz of `scores`, `offsets` and `names`. The same scores give the same bytes.

    Scores are rounded to 16-bit floats, unless some are too large for that to keep their differences.
    """
    check_name(path, ".npz", also=[".zip"])
    finite = np.isfinite(scores.table)
    largest = max(scores.table.max(where=finite, initial=0), -scores.table.min(where=finite, initial=0))
    arrays: dict[str, NDArray[Any]] = {
        "scores": scores.table.astype("<f2" if largest <= _LARGEST_HALF else "<f4"),
        "offsets": scores.offsets,
        "wfst_version": np.array(_VERSION),
    }
    if scores.names is not None:
        arrays["names"] = np.array(scores.names, str)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for key, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    with open_output(path) as stream:
        stream.write(content.getbuffer())
