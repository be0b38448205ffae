"""What the names of files say, and the files that a folder stands for."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from wfst.errors import InputError
from wfst.formats.files import COMPRESSIONS, PathLike

Paths = PathLike | Sequence[PathLike]

OnBad = Callable[[str], None] | None
"""Is told, in one line, of each record or rest of a file that is skipped. With None, they are errors."""

_FORMATS = {
    "a workbook": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers"),
    "a document": (".docx", ".doc", ".odt", ".rtf", ".pdf"),
    "a web page": (".html", ".htm"),
    "a picture": (".png", ".jpg", ".jpeg", ".svg", ".dot"),
    "an archive": (".zip", ".7z", ".rar", ".tar", ".tgz"),
    "a compression that is not written": (".lz4", ".lzma", ".br"),
    "a table": (".csv", ".tsv"),
    "FASTA": (".fasta", ".fa", ".fna", ".fas"),
    "FASTQ": (".fastq", ".fq"),
    "alignments": (".bam", ".ubam", ".sam", ".cram"),
    "raw signal": (".pod5", ".fast5", ".slow5", ".blow5"),
    "annotated sequences": (".gb", ".gbk", ".genbank", ".embl"),
    "structured text": (".json", ".xml", ".yaml", ".yml"),
    "binary data": (".npy", ".npz", ".h5", ".hdf5", ".parquet", ".feather", ".pkl", ".2bit", ".sra"),
}
"""What a suffix promises to whoever opens the file."""


def listed(paths: Paths) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def uncompressed(path: PathLike) -> Path:
    """The path without any suffix that stands for compression."""
    return Path(path).with_suffix("") if Path(path).suffix.lower() in COMPRESSIONS else Path(path)


def format_suffix(path: PathLike) -> str:
    return uncompressed(path).suffix.lower()


def check_name(path: PathLike | None, *suffixes: str, also: Sequence[str] = ()) -> None:
    """Refuse an output whose name promises a format that it would not hold, such as FASTA in order.xlsx.

    The `suffixes` fit the content and are advised; those in `also` fit too. Unknown ones promise nothing.
    """
    if path is None or (suffix := format_suffix(path)) in (*suffixes, *also):
        return
    for promise, promising in _FORMATS.items():
        if suffix in promising:
            raise InputError(
                f"cannot write {path}: {suffix} stands for {promise}; use {' or '.join(suffixes)}"
            )


def is_folder(path: PathLike) -> bool:
    return str(path) != "-" and os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises for a bad name)


def is_file(path: PathLike) -> bool:
    """False for pipes and standard input too, which a look at their content would use up."""
    return str(path) != "-" and os.path.isfile(path)  # noqa: PTH113 (as above)


def is_stored(path: PathLike) -> bool:
    """Whether it can be read twice, and by another process. A pipe cannot."""
    return is_file(path) and not str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))


def files_under(folder: PathLike) -> list[Path]:
    """At any depth and in order of name, without hidden files and folders. Links are followed."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}")

    files: list[Path] = []
    seen: set[str] = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(files)
