"""Pairs reads with the strands that they came from, for training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import UNKNOWN_BASE, Sequences
from wfst.errors import InputError
from wfst.reads.neighbours import Chosen, KmerIndex, Search
from wfst.reads.payloads import require_payloads
from wfst.reads.primers import Primers

_FURTHEST = 0.3
"""Edits a base between a read and its reference."""
_COMPLEMENTS = str.maketrans("ACGTURYKMBVDH", "TGCAAYRMKVBHD")


@dataclass(frozen=True, eq=False)
class Assignment:
    """The reads that have a reference, trimmed, and `flipped` where need be to its orientation."""

    references: list[str]
    reads: Sequences
    reference_of: NDArray[np.int64]
    flipped: NDArray[np.bool_]

    def facing(self, orientation: Literal["both", "forward", "backward"]) -> "Assignment":
        """The reads of one orientation, as they were sequenced, with the references turned to match."""
        if orientation == "both":
            return self
        backward = orientation == "backward"
        if not (kept := np.flatnonzero(self.flipped == backward)).size:
            raise InputError(f"none of the reads is {orientation}")
        references = [text[::-1].translate(_COMPLEMENTS) if backward else text for text in self.references]
        return Assignment(
            references,
            self.reads.take(kept, flipped=backward),
            self.reference_of[kept],
            np.zeros(len(kept), bool),
        )


def assign_reads(
    reads: Sequences, references: Sequence[str], *, primers: Primers | None = None, threads: int | None = None
) -> Assignment:
    """References may hold IUPAC codes, and may include the primers. Reads of other strands are left out."""
    texts = [text.upper() for text in references]
    if not texts:
        raise InputError("there are no references")
    if primers and all(text.startswith(primers.forward) and text.endswith(primers.reverse) for text in texts):
        texts = [text[len(primers.forward) : -len(primers.reverse)] for text in texts]
    given = Sequences.from_texts(texts)
    # For the search, an IUPAC code stands as A.
    targets = Sequences(
        np.where(given.labels == UNKNOWN_BASE, 0, given.labels).astype(np.uint8), given.offsets
    )
    lengths = int(targets.lengths.min()), int(targets.lengths.max())
    payloads = require_payloads(reads, primers, lengths, threads=threads)
    search = Search(
        k=int(np.clip(np.log(len(targets.labels) + 1) / np.log(4) + 1, 6, 13)),
        sampled=1.0,
        tries=8,
        drift=0.25,
        either_way=primers is None,
    )
    everyone = np.arange(len(payloads.reads))
    reach = (_FURTHEST * payloads.reads.lengths).astype(np.int32)
    found = KmerIndex(targets, search).nearest(
        Chosen(payloads.reads, everyone), reach, only_earlier=False, threads=threads
    )
    kept = np.flatnonzero(found.target >= 0)
    if not len(kept):
        raise InputError(
            f"none of the {len(reads):,} reads is near a reference; if they have adapters or primers, "
            "give --primers"
        )
    # A read of an unlisted strand can land on a listed one that shares a stretch with it.
    apart = found.distance[kept] / np.maximum(payloads.reads.lengths[kept], 1)
    kept = kept[apart <= 3 * np.median(apart) + 0.06]
    turned = found.flipped[kept]
    return Assignment(
        texts, payloads.reads.take(kept, flipped=turned), found.target[kept], payloads.flipped[kept] ^ turned
    )
