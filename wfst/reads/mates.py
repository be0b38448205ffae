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
UNKNOWN_GAP = 10

_LEAST_OVERLAPPING = 0.1
"""The share of pairs that must overlap for their fragments' length to stand for the others'."""


def merge_pairs(
    first: Sequences, second: Sequences, *, length: int | None = None, threads: int | None = None
) -> Sequences:
    """One read for each pair, in the orientation of `first`, without adapter read-through.

    Where the mates overlap, the better quality decides each base. Mates that show no overlap are laid at the
    two ends of a fragment, with N for the bases between them. If the pairs that do overlap are alike in
    length, as a pool's strands are, the fragment has that length. Otherwise it has `length` (the strand with
    its primers), or a gap of UNKNOWN_GAP that a later stage puts right.
    """
    _check_mates(first, second)
    if length is not None and length < 1:
        raise InputError(f"a strand's length must be at least 1, not {length}")
    lengths = overlap_mates(first, second, threads=threads)
    out_of_step, apart, lengths = lengths < 0, lengths == 0, abs(lengths)
    if len(first) and 1 - apart.mean() >= _LEAST_OVERLAPPING:
        usual = int(np.median(lengths[~apart]))
        length = usual if np.mean(abs(lengths[~apart] - usual) <= 3) > 0.5 else length
    if apart.any():
        gaps = UNKNOWN_GAP * (np.minimum(first.lengths, second.lengths) > 0)
        lengths[apart] = (first.lengths + second.lengths + gaps)[apart] if length is None else length
    if (apart | out_of_step).any():
        second = _without_overlap(second, apart | out_of_step, lengths - first.lengths)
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
    """Each pair's fragment's length: 0 if the mates show no overlap, negative if they are out of step."""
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
