"""The errors that reads show against their strands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import edlib
import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA
from wfst.core.sequences import UNKNOWN_BASE, Sequences

GAP = len(DNA)
"""In an edit, stands for the base that an insertion replaces, or that a deletion is read as."""
LONGEST_RUN = 5
_KINDS = 3


@dataclass(frozen=True)
class ErrorRates:
    """Per base of the strand."""

    sub: float
    ins: float
    delete: float

    @property
    def total(self) -> float:
        return self.sub + self.ins + self.delete

    def __str__(self) -> str:
        return f"{self.sub:.2%} substitutions, {self.ins:.2%} insertions, {self.delete:.2%} deletions"


@dataclass(frozen=True)
class ErrorProfile:
    """The errors in a sample of `reads`: `sub[i]` of them have a substitution at position i of the strand.

    An insertion counts at the position that it precedes, if any. Counts come from alignments with the fewest
    edits. Where errors are common, a decode's `rates` sum over all alignments, and so find a few more gaps.
    """

    rates: ErrorRates
    reads: int
    sub: tuple[int, ...]
    ins: tuple[int, ...]
    delete: tuple[int, ...]


def edit_distance(one: str, other: str, most: int = -1) -> int:
    """N equals any base. -1 if the distance is more than `most`.

    >>> edit_distance("ACGT", "NNT"), edit_distance("ACGT", "TTTT", 1)
    (1, -1)
    """
    if one == other:
        return 0
    return int(edlib.align(one, other, k=most, additionalEqualities=_equalities(one, other))["editDistance"])


def _equalities(one: str, other: str) -> list[tuple[str, str]] | None:
    return [("N", base) for base in "ACGT"] if "N" in one or "N" in other else None


def fewest_edits(strand: str, read: str) -> list[tuple[int, str]]:
    """Runs of copies (=), substitutions (X), insertions (I) and deletions (D) from strand to read.

    >>> fewest_edits("ACGT", "AGT"), fewest_edits("AC", "")
    ([(1, '='), (1, 'D'), (2, '=')], [(2, 'D')])
    """
    if not (strand and read):
        return [(len(strand), "D")] if strand else [(len(read), "I")]
    if strand == read:
        return [(len(strand), "=")]
    cigar = edlib.align(read, strand, task="path", additionalEqualities=_equalities(strand, read))["cigar"]
    return [(int(size), kind) for size, kind in re.findall(r"(\d+)(\D)", cigar)]


@dataclass(frozen=True, eq=False)
class Edits:
    """What turns strand i into read i: one entry for each base that is substituted, inserted or deleted.

    Tables by kind have a row for each of these three, in that order.
    """

    strands: Sequences
    covered: NDArray[np.bool_]
    """Beside `strands.labels`: the bases that could show an error, as neither they nor their reads are N."""
    pair: NDArray[np.int64]
    position: NDArray[np.int64]
    """In the strand. An insertion has that of the base which it precedes, or the strand's length."""
    base: NDArray[np.int64]
    seen: NDArray[np.int64]

    @property
    def kind(self) -> NDArray[np.int64]:
        return np.asarray((self.base == GAP) + 2 * (self.seen == GAP))

    @property
    def blamed(self) -> NDArray[np.int64]:
        """A place in `strands.labels`. An insertion counts in the run that it lengthens, if any."""
        places, labels = self.strands.offsets[self.pair] + self.position, self.strands.labels
        lengthens = (self.base == GAP) & (self.position > 0) & (labels[places - 1] == self.seen)
        return np.asarray(np.minimum(places - lengthens, self.strands.offsets[self.pair + 1] - 1))

    def profile(self) -> ErrorProfile:
        return self.profile_of(
            len(self.strands), int(self.strands.lengths.max(initial=0)), int(self.covered.sum())
        )

    def profile_of(self, reads: int, length: int, bases: int) -> ErrorProfile:
        """If these are all the edits of so many reads, over so many bases of strands up to `length`."""
        counts = _by_kind(self.kind, self.position, length + 1)
        rates = ErrorRates(*(counts.sum(axis=1) / max(bases, 1)).tolist())
        return ErrorProfile(rates, reads, *map(tuple, counts[:, :length].tolist()))

    def depth(self) -> NDArray[np.intp]:
        """How many reads cover each position."""
        return np.bincount(self._positions()[self.covered], minlength=self.strands.lengths.max(initial=0))

    def by_position(self) -> NDArray[np.float64]:
        """Kinds x positions: errors a base that is covered."""
        depth = self.depth()
        return _by_kind(self.kind, self._positions()[self.blamed], len(depth)) / np.maximum(depth, 1)

    def by_base(self) -> NDArray[np.float64]:
        """5 x 5: how often A, C, G or T is read as each of them or as a GAP. Row GAP has the inserted bases,
        for each base of the strands.
        """
        counts = np.bincount(self.base * (GAP + 1) + self.seen, minlength=(GAP + 1) ** 2).reshape(GAP + 1, -1)
        totals = np.bincount(self.strands.labels[self.covered], minlength=GAP)
        counts[range(GAP), range(GAP)] = totals - counts[:GAP].sum(axis=1)
        return counts / np.maximum(np.append(totals, totals.sum()), 1)[:, None]

    def by_run(self, fewest: int = 1) -> NDArray[np.float64]:
        """Kinds x LONGEST_RUN: errors a base in runs of one base of each length, or NaN if those have
        fewer than the `fewest` bases. The last column takes all the longer runs too.
        """
        labels = self.strands.labels
        starts = (self._positions() == 0) | (labels != np.roll(labels, 1))
        sizes = np.diff(np.flatnonzero(starts), append=len(labels))
        column = np.repeat(np.minimum(sizes, LONGEST_RUN) - 1, sizes)
        bases = np.bincount(column[self.covered], minlength=LONGEST_RUN)
        return _by_kind(self.kind, column[self.blamed], LONGEST_RUN) / np.where(
            bases >= fewest, bases, np.nan
        )

    def _positions(self) -> NDArray[np.int64]:
        strands = self.strands
        return np.arange(len(strands.labels)) - np.repeat(strands.offsets[:-1], strands.lengths)


def _by_kind(kinds: NDArray[np.int64], columns: NDArray[np.int64], width: int) -> NDArray[np.intp]:
    return np.bincount(kinds * width + columns, minlength=_KINDS * width).reshape(_KINDS, width)


def find_edits(strands: Sequences, reads: Sequences) -> Edits:
    """By alignments with the fewest edits. A gap beside an N of the read is no error: nothing was read there.

    >>> edits = find_edits(Sequences.from_texts(["ACGT", "ACGT"]), Sequences.from_texts(["AGT", "ACN"]))
    >>> edits.pair.tolist(), edits.position.tolist(), edits.kind.tolist()
    ([0], [1], [2])
    """
    aligned = [fewest_edits(*pair) for pair in zip(strands.texts(), reads.texts(), strict=True)]
    sizes = np.array([size for runs in aligned for size, _ in runs], np.int64)
    letters = np.frombuffer("".join(kind for runs in aligned for _, kind in runs).encode(), np.uint8)
    columns = np.repeat(letters, sizes)
    pair = np.repeat(np.repeat(np.arange(len(aligned)), [len(runs) for runs in aligned]), sizes)
    has_base, has_seen = columns != ord("I"), columns != ord("D")
    in_strands, in_reads = np.cumsum(has_base) - has_base, np.cumsum(has_seen) - has_seen
    # Each has one label more, for the gaps at the very end and start.
    base, read = np.append(strands.labels, 0)[in_strands], np.append(reads.labels, 0)
    unknown = read == UNKNOWN_BASE
    unread = unknown[in_reads] & (in_reads < reads.offsets[pair + 1])
    unread |= ~has_seen & unknown[in_reads - 1] & (in_reads > reads.offsets[pair])
    known = ~unread & ~(has_base & (base == UNKNOWN_BASE))
    wrong = np.flatnonzero(known & (columns != ord("=")))
    return Edits(
        strands,
        known[has_base],
        pair[wrong],
        in_strands[wrong] - strands.offsets[pair[wrong]],
        np.where(has_base[wrong], base[wrong], GAP).astype(np.int64),
        np.where(has_seen[wrong], read[in_reads[wrong]], GAP).astype(np.int64),
    )


def error_profile(strands: Sequence[str], reads: Sequence[str]) -> ErrorProfile:
    """From read i of strand i, without the pairs of which one is empty.

    >>> error_profile(["ACGT", "ACGT"], ["AGT", "ACTGA"]).delete
    (0, 1, 0, 0)
    >>> profile = error_profile(["ACGT"], ["ACGTA"])
    >>> profile.ins, profile.rates.ins
    ((0, 0, 0, 0), 0.25)
    """
    written, read = Sequences.from_texts(strands), Sequences.from_texts(reads)
    kept = (written.lengths > 0) & (read.lengths > 0)
    exact = kept & np.array(
        [one == other and set(one) <= set("ACGT") for one, other in zip(strands, reads, strict=True)], bool
    )
    others = np.flatnonzero(kept & ~exact)  # only these need aligning
    edits = find_edits(written.take(others), read.take(others))
    bases = int(edits.covered.sum() + written.lengths[exact].sum())
    return edits.profile_of(int(kept.sum()), int(written.lengths[kept].max(initial=0)), bases)
