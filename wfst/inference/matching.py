"""The C kernels that work on raw reads: cutting, primer search and the overlap of mates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import DNA
from wfst.core.parallel import run_jobs, spans
from wfst.core.sequences import Sequences, offsets_of
from wfst.errors import InputError
from wfst.native import Struct, check, lib, pointer

LONGEST_PRIMER: int = lib.WFST_LONGEST_PRIMER
READS_PER_CALL = 8192


def dna_struct(reads: Sequences) -> Struct:
    if reads.alphabet.symbols != DNA.symbols:
        raise InputError("primer search, pairing and clustering need reads of DNA")
    return Struct(
        "wfst_dna",
        labels=np.ascontiguousarray(reads.labels, np.uint8),
        qualities=None if reads.qualities is None else np.ascontiguousarray(reads.qualities, np.uint8),
        offsets=np.ascontiguousarray(reads.offsets, np.int64),
        count=len(reads),
        size=len(reads.labels),
    )


def chosen_struct(dna: Struct, numbers: ArrayLike, flipped: ArrayLike | None = None) -> Struct:
    chosen = np.ascontiguousarray(numbers, np.int64)
    turned = (
        None if flipped is None else np.ascontiguousarray(np.broadcast_to(flipped, len(chosen)), np.uint8)
    )
    return Struct("wfst_chosen", reads=dna, numbers=chosen, flipped=turned, count=len(chosen))


def blank_reads(lengths: ArrayLike, *, qualities: bool) -> Sequences:
    offsets = offsets_of(lengths)
    size = int(offsets[-1])
    return Sequences(np.empty(size, np.uint8), offsets, np.empty(size, np.uint8) if qualities else None)


def room_struct(blank: Sequences, part: slice) -> Struct:
    """Some of the blank reads, for C to fill."""
    return Struct(
        "wfst_new_dna",
        labels=blank.labels,
        qualities=blank.qualities,
        offsets=blank.offsets[part.start : part.stop + 1],
        count=part.stop - part.start,
        size=len(blank.labels),
    )


def cut_reads(
    reads: Sequences,
    numbers: NDArray[np.int64],
    *,
    starts: NDArray[np.int64] | None = None,
    stops: NDArray[np.int64] | None = None,
    flipped: NDArray[np.bool_] | None = None,
) -> Sequences:
    """What `Sequences.take` gives, with no memory beyond the result and at the speed of a copy."""
    first = np.ascontiguousarray(np.broadcast_to(0 if starts is None else starts, len(numbers)), np.int64)
    last = reads.offsets[numbers + 1] - reads.offsets[numbers] if stops is None else stops
    dna, pieces = dna_struct(reads), blank_reads(last - first, qualities=reads.qualities is not None)
    for part in spans(len(numbers), 16 * READS_PER_CALL):
        chosen = chosen_struct(dna, numbers[part], None if flipped is None else flipped[part])
        room = room_struct(pieces, part)
        check(lib.wfst_cut_reads(chosen.c, pointer(first[part]), room.c))
    names = None if reads.names is None else [reads.names[number] for number in numbers.tolist()]
    return Sequences(pieces.labels, pieces.offsets, pieces.qualities, names)


@dataclass(frozen=True, eq=False)
class Matches:
    """Payload i is bases `start[i]` up to `stop[i]` of read `source[i]`."""

    source: NDArray[np.int64]
    start: NDArray[np.int64]
    stop: NDArray[np.int64]
    flipped: NDArray[np.bool_]
    bits: NDArray[np.float32]
    """Payloads x 2: log2 odds against chance of the primer before `start`, and of the one after `stop`."""


@dataclass(frozen=True, eq=False)
class Lengths:
    """`odds[i]` is the chance that a payload is read with `shortest + i` bases."""

    shortest: int
    odds: NDArray[np.float64]
    shortest_alone: int
    """A payload that has only one primer and fewer bases than this is taken to be truncated."""


def match_primers(
    reads: Sequences, forward: str, reverse: str, lengths: Lengths, *, threads: int | None
) -> Matches:
    """Every stretch of a possible length that the primers flank, in either orientation."""
    dna = dna_struct(reads)
    pair = Struct(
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


def reads_per_call(reads: Sequences) -> int:
    """Fewer when they are long, so that a call stays short."""
    return max(1, min(READS_PER_CALL, 256 * READS_PER_CALL * len(reads) // max(1, len(reads.labels))))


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
