"""What a channel does to random strands. Only its reads are looked at, so any machine will do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA
from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError, NoPathError
from wfst.reads.error_counts import fewest_edits

GAP = len(DNA)
LONGEST_RUN = 5
_MOST_BASES = 20_000_000
_LONGEST_STRAND = 10_000
_STRANDS = 256
"""Few enough for a channel that is not normalised, which is composed with each of them to be sampled."""


@dataclass(frozen=True, eq=False)
class Behaviour:
    """Errors per base of the strand. The kinds are substitutions, insertions and deletions, in that order."""

    confusion: NDArray[np.float64]
    """5 x 5: how often A, C, G or T is read as each of them or as a GAP; row GAP has the inserted bases."""
    by_run: NDArray[np.float64]
    """Kinds x LONGEST_RUN: in runs of one base of each length. The last takes all the longer ones too."""
    by_position: NDArray[np.float64]
    """Kinds x positions. An insertion counts in the run that it lengthens, or else at the next base."""


def behaviour_of(channel: Machine, length: int, count: int) -> Behaviour:
    """From `count` reads of strands of `length` bases, each aligned with the fewest edits."""
    if set(channel.inputs.symbols) != set(DNA.symbols) or not set(channel.outputs.symbols) <= set(
        DNA.symbols
    ):
        raise InputError(f"only a channel that reads and writes DNA can be plotted, not {channel!r}")
    if length < 1 or count < 1:
        raise InputError(f"length and reads must be at least 1, not {length} and {count}")
    if length > _LONGEST_STRAND or length * count > _MOST_BASES:
        raise LimitError(
            f"a channel's plot has a limit of {_LONGEST_STRAND:,} bases a strand and {_MOST_BASES:,} in all; "
            "lower length or reads"
        )
    rng = np.random.default_rng(0)
    rows = rng.integers(len(DNA), size=(_STRANDS, length), dtype=np.uint8)[np.arange(count) % _STRANDS]
    strands = Sequences.from_rows(rows)
    try:
        reads = channel.sample_all(strands, seed=rng).texts()
    except NoPathError:
        raise InputError(
            f"the channel cannot read every strand of {length} bases; try another length"
        ) from None

    errors, confusion = _count_errors(strands.texts(), reads)
    totals = np.bincount(rows.ravel(), minlength=GAP)
    confusion[range(GAP), range(GAP)] = totals - confusion[:GAP].sum(axis=1)
    runs = np.minimum(_run_lengths(rows), LONGEST_RUN)
    by_run = np.full((len(errors), LONGEST_RUN), np.nan)
    for run in np.unique(runs).tolist():
        by_run[:, run - 1] = errors[:, runs == run].mean(axis=1)
    chances = np.maximum(np.append(totals, rows.size), 1)
    return Behaviour(confusion / chances[:, None], by_run, errors.mean(axis=1))


def _count_errors(strands: list[str], reads: list[str]) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Counts by kind x read x position, and by what was read as what, without the copies."""
    length = len(strands[0])
    errors, confusion = np.zeros((3, len(reads), length), np.int32), np.zeros((GAP + 1, GAP + 1), np.int64)
    for number, (strand, read) in enumerate(zip(strands, reads, strict=True)):
        in_strand = in_read = 0
        for size, operation in fewest_edits(strand, read):
            if operation == "=":
                in_strand, in_read = in_strand + size, in_read + size
                continue
            for _ in range(size):
                base = GAP if operation == "I" else DNA.labels[strand[in_strand]]
                seen = GAP if operation == "D" else DNA.labels[read[in_read]]
                lengthens = base == GAP and in_strand > 0 and read[in_read] == strand[in_strand - 1]
                errors["XID".index(operation), number, min(in_strand - lengthens, length - 1)] += 1
                confusion[base, seen] += 1
                in_strand, in_read = in_strand + (base != GAP), in_read + (seen != GAP)
    return errors, confusion


def _run_lengths(rows: NDArray[np.uint8]) -> NDArray[np.int64]:
    """For each base, the length of the run that it is in."""
    starts = np.ones(rows.shape, bool)
    starts[:, 1:] = rows[:, 1:] != rows[:, :-1]
    sizes = np.diff(np.flatnonzero(starts), append=rows.size)
    return np.repeat(sizes, sizes).reshape(rows.shape)
