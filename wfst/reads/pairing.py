"""Finds each read's mate as the files stream past."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name
from wfst.formats.paths import OnBad
from wfst.formats.reads import iter_reads
from wfst.reads.read_names import check_mate_names, fragment_name, split_name

MOST_WAITING = 1 << 19

Mates = tuple[Sequences, ...]
"""First reads and their second reads, or single reads alone. All have names."""


def pairs_by_name(batches: Iterable[Sequence[Sequences]]) -> Iterator[Mates]:
    """Pairs, wherever the mates stand, and as single reads those that have none.

    A batch has reads of one file that holds both mates, or of the first and the second file. A read waits
    for its mate until MOST_WAITING later ones are waiting too.
    """
    waiting, keys = replace(Sequences.from_texts([]), names=[]), list[tuple[str, int]]()
    for batch in batches:
        if not keys and (mates := _in_step(batch)):
            yield mates
            continue
        for number, reads in enumerate(batch, 1):
            found = map(split_name, reads.names or ())
            keys += found if len(batch) == 1 else [(fragment, number) for fragment, _ in found]
        reads = Sequences.concatenate([waiting, *batch])
        pairs, left = _match(keys)
        if pairs:
            yield tuple(map(reads.take, zip(*pairs, strict=True)))
        if given_up := left[:-MOST_WAITING]:
            yield (reads.take(given_up),)
        left = left[len(given_up) :]
        waiting, keys = reads.take(left), [keys[row] for row in left]
    if keys:
        yield (waiting,)


def _in_step(batch: Sequence[Sequences]) -> Mates | None:
    """The usual case, which needs no search: two files whose names agree line by line."""
    if len(batch) != 2:
        return None
    first, second = ([name.partition(" ")[0] for name in reads.names or ()] for reads in batch)
    return tuple(batch) if first == second else None


def _match(keys: Sequence[tuple[str, int]]) -> tuple[list[tuple[int, int]], list[int]]:
    """The rows of each pair, the first mate first; and in order the rows that are left."""
    pairs, left, open_rows = [], [], dict[str, int]()
    for row, (fragment, mate) in enumerate(keys):
        if (other := open_rows.pop(fragment, None)) is None:
            open_rows[fragment] = row
        elif mate and mate == keys[other][1]:
            left.append(other)
            open_rows[fragment] = row
        else:
            pairs.append((other, row) if keys[other][1] <= mate else (row, other))
    return pairs, sorted([*left, *open_rows.values()])


def side_by_side(first: PathLike, second: PathLike, on_bad: OnBad) -> Iterator[tuple[Sequences, Sequences]]:
    """As many reads of each file at a time, and then the rest of the longer."""
    streams = [iter_reads([path], names=True, on_bad=on_bad) for path in (first, second)]
    held = [replace(Sequences.from_texts([]), names=[])] * 2
    while True:
        held = [
            reads if len(reads) else next(stream, reads) for reads, stream in zip(held, streams, strict=True)
        ]
        if not (count := min(map(len, held)) or max(map(len, held))):
            return
        one, other = (reads.span(0, min(count, len(reads))) for reads in held)
        held = [reads.span(min(count, len(reads)), len(reads)) for reads in held]
        yield one, other


def pairs_in_order(first: PathLike, second: PathLike, on_bad: OnBad) -> Iterator[Mates]:
    """The pairs of two files that must be in step. With `on_bad`, reads without a mate are left out."""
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
        except InputError as error:
            raise type(error)(f"{both}: {error}") from None
        yield one, other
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
