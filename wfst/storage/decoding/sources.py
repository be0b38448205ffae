"""What a decode reads from: files, a batch at a time, or data that is already in memory."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from wfst.core.alphabet import DNA
from wfst.core.parallel import spans
from wfst.core.sequences import Scores, Sequences
from wfst.errors import InputError
from wfst.formats import paths
from wfst.formats.candidates import Candidates, load_candidates
from wfst.formats.files import PathLike
from wfst.formats.scores import load_scores
from wfst.reads.delivery import Delivery, Kind, declared_pairs, every_file, kind_of_files, survey
from wfst.reads.delivery import Files as Files
from wfst.reads.loading import Skipped as Skipped
from wfst.reads.loading import iter_delivery
from wfst.scores.basecalling import Signal
from wfst.storage.sample import LISTS_NEED_MANIFEST

_BATCH_READS, _BATCH_BASES = 1 << 17, 1 << 25
_PART_BYTES = 1 << 25
"""Files of single reads are read by one task until they come to so much."""

Source = Files | Delivery | Sequences | Scores | Candidates
"""A `Delivery` is what `parts_of` makes of files of reads."""

Item = TypeVar("Item")


def kind_of(source: Source) -> Kind:
    if isinstance(source, Files):
        return kind_of_files(source)
    if isinstance(source, Sequences | Delivery):
        return "reads"
    return "scores" if isinstance(source, Scores) else "candidate lists"


def describe(source: Source) -> list[str]:
    """What the files are taken for, in short lines. There are none for one plain file or a pipe."""
    return list(survey(source).lines) if isinstance(source, Files) and kind_of(source) == "reads" else []


def is_stored(source: Source) -> bool:
    return isinstance(source, Files) and all(map(paths.is_stored, every_file(source)))


def fingerprint(source: Source) -> str | None:
    """Changes when the files do. None if the source cannot be told again."""
    if not isinstance(source, Files) or not is_stored(source):
        return None
    files = [Path(path).resolve() for path in every_file(source)]
    # Archives and `cp -p` set the time of modification at will. Nothing sets the time of change.
    facts = [
        (str(path), (status := path.stat()).st_size, status.st_mtime_ns, status.st_ctime_ns) for path in files
    ]
    return hashlib.sha256(
        repr((facts, len(declared_pairs(source)), source.layout, source.skip_bad)).encode()
    ).hexdigest()


def absolute(files: Files) -> Files:
    """The same files for a process in another folder."""
    pairs = [(os.path.abspath(first), os.path.abspath(second)) for first, second in declared_pairs(files)]  # noqa: PTH100
    return replace(files, paths=list(map(os.path.abspath, files.paths)), paired=pairs or None)


def parts_of(source: Source) -> list[Source]:
    """The source in shares for tasks, in order. Each lane of paired reads is a share of its own."""
    if not isinstance(source, Files):
        return [source]
    if kind_of(source) != "reads":
        return [
            replace(source, paths=share)
            for share in _shares((path, _size(path)) for path in every_file(source))
        ]
    sized = (
        (group, sum(_size(*lane.paths) if len(lane.paths) == 1 else _PART_BYTES for lane in group))
        for group in survey(source).groups
    )
    return [Delivery(tuple(share), source.skip_bad) for share in _shares(sized)]


def _size(path: PathLike) -> int:
    return Path(path).stat().st_size if paths.is_stored(path) else 0


def _shares(sized: Iterable[tuple[Item, int]]) -> list[list[Item]]:
    shares: list[list[Item]] = []
    room = 0
    for item, size in sized:
        if room <= 0 or size >= _PART_BYTES:
            shares.append([])
            room = _PART_BYTES
        shares[-1].append(item)
        room -= size
    return shares


def load_whole(source: Source, on_bad: Skipped) -> Scores | Candidates:
    """Scores or candidate lists."""
    if not isinstance(source, Files):
        assert not isinstance(source, Sequences | Delivery)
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
            raise InputError(LISTS_NEED_MANIFEST)
        for span in spans(len(scores), _BATCH_READS):
            yield Signal(scores.span(span.start, span.stop), threads)
    elif isinstance(source, Sequences):
        yield from _batches_of(replace(source, names=_names_of(source) if names else None))
    elif isinstance(source, Files | Delivery):
        delivery = survey(source) if isinstance(source, Files) else source
        yield from iter_delivery(delivery, on_bad, batch=_BATCH_READS, names=names, threads=threads)


def _names_of(reads: Sequences) -> Sequence[str]:
    """Reads without names get their numbers now, before any stage leaves some out."""
    return list(map(str, range(len(reads)))) if reads.names is None else reads.names


def _batches_of(reads: Sequences) -> Iterator[Sequences]:
    if reads.alphabet.symbols != DNA.symbols:
        raise InputError(f"reads must be of DNA, not {reads.alphabet}")
    start = 0
    while start < len(reads):
        full = int(np.searchsorted(reads.offsets, reads.offsets[start] + _BATCH_BASES))
        stop = min(start + _BATCH_READS, full, len(reads))
        yield reads.span(start, stop)
        start = stop
