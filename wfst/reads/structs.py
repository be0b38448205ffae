"""Reads laid out for the kernels in csrc/reads."""

import numpy as np
from numpy.typing import ArrayLike

from wfst.core.alphabet import DNA
from wfst.core.sequences import Sequences, offsets_of
from wfst.errors import InputError
from wfst.native import Struct

_READS_PER_CALL = 8192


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


def reads_per_call(reads: Sequences) -> int:
    """Fewer when they are long, so that a call stays short."""
    return max(1, min(_READS_PER_CALL, 256 * _READS_PER_CALL * len(reads) // max(1, len(reads.labels))))
