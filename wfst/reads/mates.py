"""Paired-end reads, merged into one read of the whole fragment."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, display_name
from wfst.formats.paths import OnBad
from wfst.formats.reads import iter_reads
from wfst.native import check, lib, pointer
from wfst.reads.structs import blank_reads, chosen_struct, dna_struct, reads_per_call, room_struct

LONGEST_MATE = 10_000

_LEAST_OVERLAPPING = 0.1
"""The share of pairs that must overlap for their fragments' length to stand for the others'."""


def merge_pairs(
    first: Sequences, second: Sequences, *, length: int | None = None, threads: int | None = None
) -> Sequences:
    """One read for each pair, in the orientation of `first`, without adapter read-through.

    Where the mates overlap, the better quality decides each base. Mates that show no overlap are laid
    at the two ends of a fragment of the usual length, with N for any bases between them: strands of a
    pool are alike in length. That length is the median of the pairs that do overlap; if hardly any do,
    it is `length` (the strand with its primers), and with no `length` the mates are put end to end.
    """
    _check_mates(first, second)
    if length is not None and length < 1:
        raise InputError(f"a strand's length must be at least 1, not {length}")
    lengths = overlap_mates(first, second, threads=threads)
    apart = lengths == 0
    if len(first) and 1 - apart.mean() >= _LEAST_OVERLAPPING:
        length = int(np.median(lengths[~apart]))
    if apart.any():
        lengths[apart] = (first.lengths + second.lengths)[apart] if length is None else length
        second = _without_overlap(second, apart, lengths - first.lengths)
    merged = join_mates(first, second, lengths, threads=threads)
    return Sequences(merged.labels, merged.offsets, merged.qualities, first.names)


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
            _check_mates(one, other, done[0])
        except InputError as error:
            raise type(error)(f"{both}: {error}") from None
        yield merge_pairs(one, replace(other, names=None), threads=threads)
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
    wanted, offered = ([_fragment_name(name) for name in reads.names or ()] for reads in (first, second))
    last, pairs, row = {name: row for row, name in enumerate(offered)}, [], 0
    for own, name in enumerate(wanted):
        if last.get(name, -1) >= row:
            row = offered.index(name, row) + 1
            pairs.append((own, row - 1))
    return np.array(pairs, np.int64).reshape(-1, 2).T.copy()


def _without_overlap(second: Sequences, apart: NDArray[np.bool_], missing: NDArray[np.int64]) -> Sequences:
    """Mates that should overlap and do not are out of step, so the second only fills what the first lacks."""
    stops = np.where(apart, np.clip(missing, 0, second.lengths), second.lengths)
    return second.take(np.arange(len(second)), stops=stops)


def _fragment_name(name: str) -> str:
    return re.sub(r"[/._][12]$", "", "".join(name.split()[:1]))


def _check_mates(first: Sequences, second: Sequences, done: int = 0) -> None:
    if len(first) != len(second):
        raise InputError(f"paired files must have as many reads: {len(first):,} and {len(second):,}")
    if max(first.lengths.max(initial=0), second.lengths.max(initial=0)) > LONGEST_MATE:
        raise LimitError(f"mates may have up to {LONGEST_MATE:,} bases; give longer reads as single reads")
    if first.names is None or second.names is None:
        return
    for number, (one, other) in enumerate(zip(first.names, second.names, strict=True), done + 1):
        if one != other and _fragment_name(one) != _fragment_name(other):
            raise InputError(f"pair {number}: {one!r} and {other!r} are not mates; sort both files alike")


def overlap_mates(first: Sequences, second: Sequences, *, threads: int | None) -> NDArray[np.int64]:
    """The length of each pair's fragment, or 0 where the mates show no overlap."""
    mates, lengths = (dna_struct(first), dna_struct(second)), np.empty(len(first), np.int64)

    def overlap(part: slice) -> None:
        one, other = (chosen_struct(dna, np.arange(part.start, part.stop)) for dna in mates)
        check(lib.wfst_overlap_mates(one.c, other.c, pointer(lengths[part])))

    run_jobs(overlap, spans(len(first), reads_per_call(first)), threads=threads, stage="merging pairs")
    return lengths


def join_mates(
    first: Sequences, second: Sequences, lengths: NDArray[np.int64], *, threads: int | None
) -> Sequences:
    """Fragments of these lengths, read from the start by `first` and from the end by `second`."""
    mates = dna_struct(first), dna_struct(second)
    fragments = blank_reads(lengths, qualities=first.qualities is not None or second.qualities is not None)

    def join(part: slice) -> None:
        one, other = (chosen_struct(dna, np.arange(part.start, part.stop)) for dna in mates)
        room = room_struct(fragments, part)
        check(lib.wfst_join_mates(one.c, other.c, room.c))

    run_jobs(join, spans(len(first), reads_per_call(first)), threads=threads)
    return fragments
