"""Tells that a nanopore run is over, by the summary that MinKNOW writes beside its folders of reads."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from wfst.formats.files import PathLike
from wfst.formats.paths import is_file

_READS_FOLDER = re.compile(r"(fastq|bam)_(pass|fail)")


def runs_have_ended(watched: Iterable[PathLike], files: Iterable[Path]) -> bool:
    """Whether every run under the `watched` paths has its summary. `files` are the read files there.

    A file that was named outside any run's folder, such as an earlier run's reads, is not waited for.
    """
    runs: set[Path] = set()
    folders = {_absolute(file).parent for file in files}
    for path in map(_absolute, watched):
        own = {_run_of(folder) for folder in (path, *folders) if folder.is_relative_to(path)}
        runs |= {run for run in own if run} or (set() if is_file(path) else {path})
    return bool(runs) and all(any(run.glob("final_summary*.txt")) for run in runs)


def _absolute(path: PathLike) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (links must stay as they are)


def _run_of(path: Path) -> Path | None:
    return next((each.parent for each in (path, *path.parents) if _READS_FOLDER.fullmatch(each.name)), None)
