"""The kernels that search raw reads for primers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Sequences
from wfst.native import Struct, check, lib, pointer
from wfst.reads.structs import chosen_struct, dna_struct, reads_per_call

LONGEST_PRIMER: int = lib.WFST_LONGEST_PRIMER


@dataclass(frozen=True, eq=False)
class Matches:
    """Payload i is bases `start[i]` up to `stop[i]` of read `source[i]`."""

    source: NDArray[np.int64]
    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    flipped: NDArray[np.bool_]
    bits: NDArray[np.float32]
    """Payloads x 2: log2 odds against chance of the primer before `start`, and of the one after `stop`."""

    @property
    def weaker_bits(self) -> NDArray[np.float32]:
        return np.minimum(self.bits[:, 0], self.bits[:, 1])


@dataclass(frozen=True, eq=False)
class Lengths:
    """`odds[i]` is the chance that a payload is read with `shortest + i` bases."""

    shortest: int
    odds: NDArray[np.float64]
    shortest_alone: int
    """A payload that has only one primer and fewer bases than this is taken to be truncated."""


def _pair_struct(forward: str, reverse: str, lengths: Lengths) -> Struct:
    return Struct(
        "wfst_primer_pair",
        forward=Sequences.from_texts([forward]).labels,
        reverse=Sequences.from_texts([reverse]).labels,
        forward_length=len(forward),
        reverse_length=len(reverse),
        shortest=lengths.shortest,
        longest=lengths.shortest + len(lengths.odds) - 1,
        length_odds=lengths.odds,
        shortest_alone=lengths.shortest_alone,
    )


def match_primers(
    reads: Sequences, forward: str, reverse: str, lengths: Lengths, *, threads: int | None
) -> Matches:
    """Every stretch of a possible length that the primers flank, in either orientation."""
    dna = dna_struct(reads)
    pair = _pair_struct(forward, reverse, lengths)

    def search(part: slice) -> tuple[NDArray[np.generic], ...]:
        bases = int(reads.offsets[part.stop] - reads.offsets[part.start])
        capacity = bases // max(1, lengths.shortest)
        source, start, stop = np.empty((3, capacity), np.int64)
        flipped, bits = np.empty(capacity, np.uint8), np.empty((capacity, 2), np.float32)
        found = Struct(
            "wfst_payloads",
            source=source,
            start=start,
            stop=stop,
            flipped=flipped,
            bits=bits,
            capacity=capacity,
        )
        chosen = chosen_struct(dna, np.arange(part.start, part.stop))
        check(lib.wfst_find_payloads(chosen.c, pair.c, found.c))
        return tuple(
            column[: found.c.count].copy() for column in (source, start, stop, flipped.view(bool), bits)
        )

    jobs = spans(len(reads), reads_per_call(reads)) or [slice(0, 0)]
    parts = run_jobs(search, jobs, threads=threads, stage="finding primers")
    return Matches(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Boundaries:
    """Both are reads x orientations x ends: where a read would meet the primer before its payload and the one
    after, if it lies forwards and if it is flipped; and the log2 odds, at least 0, that it does.
    """

    places: NDArray[np.int32]
    bits: NDArray[np.float32]


def find_boundaries(reads: Sequences, forward: str, reverse: str, *, threads: int | None) -> Boundaries:
    """For reads that may hold any part of a strand, and only a few bases of a primer."""
    dna, pair = dna_struct(reads), _pair_struct(forward, reverse, Lengths(1, np.ones(1), 1))
    found = Boundaries(np.empty((len(reads), 2, 2), np.int32), np.empty((len(reads), 2, 2), np.float32))

    def search(part: slice) -> None:
        chosen = chosen_struct(dna, np.arange(part.start, part.stop))
        check(
            lib.wfst_find_boundaries(chosen.c, pair.c, pointer(found.places[part]), pointer(found.bits[part]))
        )

    run_jobs(search, spans(len(reads), reads_per_call(reads)), threads=threads, stage="finding primers")
    return found
