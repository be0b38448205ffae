"""Basecaller scores in .npz, .npy and .post files. The number of columns tells the layout."""

import io
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Scores, offsets_of
from wfst.core.spec import build_spec
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, display_name, open_input, open_output

__all__ = ["LAYOUTS", "Layout", "emission_spec", "load_scores", "score_files", "write_scores"]

MOST_VALUES = 1 << 30

_SUFFIXES = (".npz", ".npy", ".post")
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_CONTEXTS = range(1, 7)
_VERSION = 1

Table = NDArray[np.float32]


@dataclass(frozen=True)
class Layout:
    """How a file differs from the columns of an emission machine, in natural logs.

    `columns` are those that the file may have; a .post file has the first.
    """

    name: str
    columns: tuple[int, ...]
    probabilities: bool | None = False
    """Whether the values are plain probabilities; None to tell by looking."""
    blank_last: bool = False
    stay: float = 2.0
    """The score of the stays that a compact CTC-CRF table leaves out."""


def _flip_flop() -> Layout:
    """Flappie, Guppy and Taiyaki: the log posteriors of 40 moves."""
    return Layout("flip-flop", (40,))


def _scrappie() -> Layout:
    """Scrappie's CRF: the log weights of 25 moves."""
    return Layout("scrappie", (25,))


def _ctc(blank: Literal["first", "last"] = "first", probabilities: bool | None = None) -> Layout:
    """Bonito's CTC: a blank and four bases, as probabilities or as their logs."""
    return Layout("ctc", (5,), probabilities, blank == "last")


def _ctc_crf(k: int | None = None, compact: bool | None = None, stay: float = 2.0) -> Layout:
    """Bonito's and Dorado's CTC-CRF: 5 x 4^k log weights, or 4 x 4^k and a constant for every stay."""
    if k is not None and k not in _CONTEXTS:
        raise InputError(f"k must be between 1 and {_CONTEXTS[-1]}, not {k}")
    ways = (5, 4) if compact is None else (5 - compact,)
    return Layout(
        "ctc-crf", tuple(way * 4**size for way in ways for size in ([k] if k else _CONTEXTS)), stay=stay
    )


LAYOUTS: Mapping[str, Callable[..., Layout]] = {
    "flip-flop": _flip_flop,
    "scrappie": _scrappie,
    "ctc": _ctc,
    "ctc-crf": _ctc_crf,
}


def _recognise(columns: int) -> Layout:
    for build in LAYOUTS.values():
        if columns in build().columns:
            return build()
    raise InputError(
        f"{columns} columns fit no known layout: flip-flop has 40, scrappie 25, ctc 5, "
        "and ctc-crf 5 x 4^k or 4 x 4^k"
    )


def emission_spec(columns: int) -> str:
    """The SPEC of the emission machine for loaded scores."""
    name = _recognise(columns).name
    if name == "ctc-crf" and columns % 5:
        raise InputError(f"{columns} columns are a compact CTC-CRF table; put a stay before every four")
    return f"{name}:k={(columns // 5).bit_length() // 2}" if name == "ctc-crf" else name


def _suffix(path: PathLike) -> str:
    name = Path(Path(path).name.lower())
    return (Path(name.stem) if name.suffix in _COMPRESSED else name).suffix


def score_files(path: PathLike) -> list[PathLike]:
    """The score files that a path stands for: itself, those in a folder, or none."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a bad name)
        inside = sorted(Path(path).rglob("[!.]*"))
        return [file for file in inside if _suffix(file) in _SUFFIXES and not file.is_dir()]
    if _suffix(path) in _SUFFIXES:
        return [path]
    if not os.path.isfile(path):  # noqa: PTH113 (looking into a pipe would use it up)
        return []
    with open_input(path, decompress=False) as stream:
        start = stream.read(128)
    return [path] if start.startswith(_NPY) or (start.startswith(_ZIP) and b".npy" in start) else []


def load_scores(
    paths: Sequence[PathLike] | PathLike,
    layout: str | None = None,
    *,
    on_bad: Callable[[str], None] | None = None,
) -> Scores:
    """The reads of files and folders, as natural logs in the columns of their emission machine.

    An .npz holds `scores`, `offsets` and perhaps `names`, or else one array for each read. An .npy is
    frames x columns or reads x frames x columns. A .post is one read of little-endian 32-bit floats.
    `layout` is a SPEC such as `ctc:blank=last`. With `on_bad`, damaged files and reads are told to it and
    left out.
    """
    given = None if layout is None else build_spec(layout, LAYOUTS, "layout")
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = [file for path in listed for file in score_files(path) or [path]]
    parts: list[Scores] = []
    names: list[str] = []
    room = MOST_VALUES

    def complain(message: str) -> None:
        if on_bad is None:
            raise InputError(message) from None
        on_bad(message)

    for file in files:
        with open_input(file) as stream:
            content = stream.read(4 * MOST_VALUES + 1)
        try:
            part = _converted(_parse(content, _suffix(file), given, room), given)
        except LimitError as error:
            raise LimitError(f"{display_name(file)}: {error}") from None
        except InputError as error:
            complain(f"{display_name(file)}: {error}")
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
            complain(f"{display_name(file)}, read {own[read]}, {fault}")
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
        array = _array(io.BytesIO(content), room)
        return _joined(list(array) if array.ndim == 3 else [array])
    if not content.startswith(_ZIP):
        raise InputError("not an .npy or .npz file" if len(content) > len(_NPY) else "truncated")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _from_archive(archive, room)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"truncated or damaged: {error}") from None


def _array(stream: Any, room: int) -> NDArray[Any]:
    """An .npy stream, whose header is believed only as far as the limit."""
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, _, kind = header(stream)
        if math.prod(shape) * max(kind.itemsize // 8, 1) <= room:
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)
    except Exception as error:  # numpy lets its parser's own errors through
        if isinstance(error, MemoryError):
            raise
        raise InputError(f"truncated or damaged: {' '.join(str(error).split())[:200]}") from None
    raise _too_many()


def _from_archive(archive: zipfile.ZipFile, room: int) -> Scores:
    members = {name.removesuffix(".npy"): name for name in archive.namelist()}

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
        return _joined(list(table) if table.ndim == 3 else [table])
    offsets, names = member("offsets"), member("names") if "names" in members else None
    if offsets.ndim != 1 or offsets.dtype.kind not in "iu":
        raise InputError("offsets must be a list of whole numbers")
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


def _converted(scores: Scores, given: Layout | None) -> Scores:
    table, columns = scores.table, scores.table.shape[1]
    layout = given or _recognise(columns)
    if columns not in layout.columns:
        wanted = " or ".join(map(str, sorted(layout.columns)))
        raise InputError(f"{columns} columns, but the layout {layout.name} has {wanted}")
    if layout.probabilities or (layout.probabilities is None and _are_probabilities(table)):
        with np.errstate(divide="ignore", invalid="ignore"):
            table = np.log(table)
    if layout.blank_last:
        table = np.roll(table, 1, axis=1)
    if columns % 5:
        table = np.insert(table, np.arange(0, columns, 4), layout.stay, axis=1)
    return Scores(table, scores.offsets, scores.names)


def _are_probabilities(table: Table) -> bool:
    return not ((table < 0) | (table > 1.01)).any()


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


def _too_many() -> LimitError:
    return LimitError(f"the scores pass the limit of {MOST_VALUES:,} values; decode fewer reads")


def write_scores(path: PathLike, scores: Scores) -> None:
    """An .npz of `scores` in 16-bit floats, `offsets` and `names`. The same scores give the same bytes."""
    arrays: dict[str, NDArray[Any]] = {
        "scores": scores.table.astype(np.float16),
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
