"""What a decode reads from: files, a batch at a time, or data that is already in memory."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from wfst.core.alphabet import DNA
from wfst.core.parallel import spans
from wfst.core.sequences import Scores, Sequences
from wfst.errors import InputError
from wfst.formats.candidates import Candidates, holds_candidates, load_candidates
from wfst.formats.files import PathLike
from wfst.formats.paths import files_under, is_file, is_folder, listed
from wfst.formats.reads import iter_reads, read_files
from wfst.formats.scores import load_scores, score_files
from wfst.reads.pairing import iter_pairs
from wfst.scores.basecalling import Signal

Kind = Literal["reads", "scores", "candidate lists"]


_BATCH_READS, _BATCH_BASES = 1 << 17, 1 << 25
_PART_BYTES = 1 << 25
"""Files are read by one task until they come to so much."""


@dataclass(frozen=True)
class Files:
    """Files or folders of reads, basecaller scores or candidate lists; "-" is standard input.

    `paired` are two files of mates, to be merged. `layout` is the SPEC of the scores' layout. With
    `skip_bad`, what can be read of damaged files is used.
    """

    paths: Sequence[PathLike] = ()
    _: KW_ONLY
    paired: tuple[PathLike, PathLike] | None = None
    layout: str | None = None
    skip_bad: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(listed(self.paths)))
        if not self.paths and not self.paired:
            raise InputError("give at least one file of reads, or --paired R1 R2")


Source = Files | Sequences | Scores | Candidates


@dataclass
class Skipped:
    """Counts the damage that was read past."""

    count: int = 0
    first: str = ""

    def __call__(self, message: str) -> None:
        self.count, self.first = self.count + 1, self.first or message

    def notes(self) -> list[str]:
        line = f"skipped {self.count:,} damaged records or ends of files; the first: {self.first}"
        return [line] if self.count else []


def kind_of(source: Source) -> Kind:
    if not isinstance(source, Files):
        if isinstance(source, Sequences):
            return "reads"
        return "scores" if isinstance(source, Scores) else "candidate lists"
    kinds: dict[Kind, PathLike] = {}
    for path in source.paths:
        if source.layout or score_files(path):
            kinds["scores"] = path
        else:
            kinds["candidate lists" if holds_candidates(path) else "reads"] = path
    if source.paired:
        kinds["reads"] = source.paired[0]
    (kind, path), *others = kinds.items()
    if others:
        raise InputError(f"{path} holds {kind} but {others[0][1]} holds {others[0][0]}; give one kind")
    return kind


def every_file(files: Files) -> list[PathLike]:
    if (kind := kind_of(files)) == "scores":
        return [file for path in files.paths for file in score_files(path) or [path]]
    if kind == "reads":
        return read_files(files.paths)
    return [file for path in files.paths for file in (files_under(path) if is_folder(path) else [path])]


def _is_stored(path: PathLike) -> bool:
    """Whether it can be read twice, and by another process. A pipe cannot."""
    return is_file(path) and not str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))


def is_stored(source: Source) -> bool:
    if not isinstance(source, Files):
        return False
    return all(map(_is_stored, [*every_file(source), *(source.paired or ())]))


def fingerprint(source: Source) -> str | None:
    """Changes when the files do. None if the source cannot be told again."""
    if not isinstance(source, Files) or not is_stored(source):
        return None
    paths = [Path(path).resolve() for path in (*every_file(source), *(source.paired or ()))]
    # Archives and `cp -p` set the time of modification at will. Nothing sets the time of change.
    facts = [
        (str(path), (status := path.stat()).st_size, status.st_mtime_ns, status.st_ctime_ns) for path in paths
    ]
    return hashlib.sha256(
        repr((facts, bool(source.paired), source.layout, source.skip_bad)).encode()
    ).hexdigest()


def absolute(files: Files) -> Files:
    """The same files for a process in another folder."""
    first, second = map(os.path.abspath, files.paired or ("", ""))
    return replace(
        files, paths=list(map(os.path.abspath, files.paths)), paired=files.paired and (first, second)
    )


def parts_of(source: Source) -> list[Source]:
    """The source in shares for tasks, in order."""
    if not isinstance(source, Files):
        return [source]
    groups: list[list[PathLike]] = []
    room = 0
    for path in every_file(source):
        if room <= 0:
            groups.append([])
            room = _PART_BYTES
        groups[-1].append(path)
        room -= Path(path).stat().st_size if _is_stored(path) else 0
    parts: list[Source] = [replace(source, paths=group, paired=None) for group in groups]
    return [*parts, replace(source, paths=())] if source.paired else parts


def load_whole(source: Source, on_bad: Skipped) -> Scores | Candidates:
    """Scores or candidate lists."""
    if not isinstance(source, Files):
        assert not isinstance(source, Sequences)
        return source
    lenient = on_bad if source.skip_bad else None
    if kind_of(source) == "scores":
        return load_scores(source.paths, layout=source.layout, on_bad=lenient)
    return load_candidates(source.paths, on_bad=lenient)


def iter_batches(
    source: Source, on_bad: Skipped, *, names: bool, threads: int
) -> Iterator[Sequences | Signal]:
    """Reads, or scores with their basecalls."""
    if kind_of(source) != "reads":
        if not isinstance(scores := load_whole(source, on_bad), Scores):
            raise InputError("candidate lists need the --manifest of a pool of a scheme such as chandak2020")
        for span in spans(len(scores), _BATCH_READS):
            yield Signal(scores.span(span.start, span.stop), threads)
    elif isinstance(source, Sequences):
        yield from _batches_of(source if names else replace(source, names=None))
    elif isinstance(source, Files):
        lenient = on_bad if source.skip_bad else None
        yield from iter_reads(source.paths, batch=_BATCH_READS, names=names, on_bad=lenient)
        if source.paired:
            for merged in iter_pairs(*source.paired, on_bad=lenient, threads=threads):
                yield merged if names else replace(merged, names=None)


def _batches_of(reads: Sequences) -> Iterator[Sequences]:
    if reads.alphabet.symbols != DNA.symbols:
        raise InputError(f"reads must be of DNA, not {reads.alphabet}")
    start = 0
    while start < len(reads):
        full = int(np.searchsorted(reads.offsets, reads.offsets[start] + _BATCH_BASES))
        stop = min(start + _BATCH_READS, full, len(reads))
        yield reads.span(start, stop)
        start = stop
