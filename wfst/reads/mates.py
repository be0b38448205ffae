"""Paired-end reads, merged into one read of the whole fragment."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError
from wfst.native import check, lib, pointer
from wfst.reads.read_names import check_mate_names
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


def _without_overlap(second: Sequences, apart: NDArray[np.bool_], missing: NDArray[np.int64]) -> Sequences:
    """Mates that should overlap and do not are out of step, so the second only fills what the first lacks."""
    stops = np.where(apart, np.clip(missing, 0, second.lengths), second.lengths)
    return second.take(np.arange(len(second)), stops=stops)


def _check_mates(first: Sequences, second: Sequences) -> None:
    if len(first) != len(second):
        raise InputError(f"paired files must have as many reads: {len(first):,} and {len(second):,}")
    if max(first.lengths.max(initial=0), second.lengths.max(initial=0)) > LONGEST_MATE:
        raise LimitError(f"mates may have up to {LONGEST_MATE:,} bases; give longer reads as single reads")
    check_mate_names(first.names, second.names)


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
