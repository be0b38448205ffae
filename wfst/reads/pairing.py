"""Finds each read's mate as the files stream past."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name
from wfst.formats.paths import OnBad
from wfst.formats.reads import iter_reads
from wfst.reads.mates import merge_pairs
from wfst.reads.read_names import check_mate_names, fragment_name


def iter_pairs(
    first: PathLike, second: PathLike, *, on_bad: OnBad, threads: int | None
) -> Iterator[Sequences]:
    """The merged pairs of two files, a batch at a time. With `on_bad`, reads without a mate are left out."""
    streams = [iter_reads([path], names=True, on_bad=on_bad) for path in (first, second)]
    both = f"{display_name(first)} and {display_name(second)}"
    held, done = [Sequences.from_texts([])] * 2, [0, 0]
    while True:
        held = [
            reads if len(reads) else next(stream, reads) for reads, stream in zip(held, streams, strict=True)
        ]
        if not all(map(len, held)):
            break
        rows = _mates(*held) if on_bad else np.tile(np.arange(min(map(len, held))), (2, 1))
        one, other = (reads.take(own) for reads, own in zip(held, rows, strict=True))
        try:
            check_mate_names(one.names, other.names, done[0])
            merged = merge_pairs(one, replace(other, names=None), threads=threads)
        except InputError as error:
            raise type(error)(f"{both}: {error}") from None
        yield merged
        used = (rows[:, -1] + 1).tolist() if rows.size else [min(map(len, held))] * 2
        for _ in range(sum(used) - rows.size):
            assert on_bad
            on_bad(f"{both}: a read has no mate")
        held = [reads.span(count, len(reads)) for reads, count in zip(held, used, strict=True)]
        done = [before + count for before, count in zip(done, used, strict=True)]
    if any(map(len, held)):
        counts = [
            before + len(reads) + sum(map(len, stream))
            for before, reads, stream in zip(done, held, streams, strict=True)
        ]
        message = (
            f"{display_name(first)} has {counts[0]:,} reads but {display_name(second)} has {counts[1]:,}"
        )
        if on_bad is None:
            raise InputError(f"{message}; mates must pair up")
        on_bad(f"{message}; the rest of the longer is skipped")


def _mates(first: Sequences, second: Sequences) -> NDArray[np.int64]:
    """2 x pairs: the rows of each that have a mate, where either may lack some."""
    wanted, offered = ([fragment_name(name) for name in reads.names or ()] for reads in (first, second))
    last, pairs, row = {name: row for row, name in enumerate(offered)}, [], 0
    for own, name in enumerate(wanted):
        if last.get(name, -1) >= row:
            row = offered.index(name, row) + 1
            pairs.append((own, row - 1))
    return np.array(pairs, np.int64).reshape(-1, 2).T.copy()
