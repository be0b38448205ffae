"""The errors that reads show against their strands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import edlib


@dataclass(frozen=True)
class ErrorRates:
    """Per base of the strand."""

    sub: float
    ins: float
    delete: float

    @property
    def total(self) -> float:
        return self.sub + self.ins + self.delete


@dataclass(frozen=True)
class ErrorProfile:
    """The errors in a sample of `reads`: `sub[i]` of them have a substitution at position i of the strand.

    An insertion counts at the position that it precedes, if any. Counts come from alignments with the fewest
    edits;
    where errors are common, a decode's `rates` sum over all alignments, and so find a few more gaps.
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
    cigar = edlib.align(read, strand, task="path", additionalEqualities=_equalities(strand, read))["cigar"]
    return [(int(size), kind) for size, kind in re.findall(r"(\d+)(\D)", cigar)]


def error_profile(strands: Sequence[str], reads: Sequence[str]) -> ErrorProfile:
    """From read i of strand i.

    >>> error_profile(["ACGT", "ACGT"], ["AGT", "ACTGA"]).delete
    (0, 1, 0, 0)
    >>> profile = error_profile(["ACGT"], ["ACGTA"])
    >>> profile.ins, profile.rates.ins
    ((0, 0, 0, 0), 0.25)
    """
    length = max(map(len, strands), default=0)
    counts = {kind: [0] * (length + 1) for kind in "XID"}
    pairs = [(strand, read) for strand, read in zip(strands, reads, strict=True) if strand and read]
    for strand, read in pairs:
        position = 0
        for size, kind in fewest_edits(strand, read):
            if kind != "=":
                for step in range(size):
                    counts[kind][position + step * (kind != "I")] += 1
            position += size * (kind != "I")
    bases = max(sum(len(strand) - read.count("N") for strand, read in pairs), 1)
    rates = ErrorRates(*(sum(counts[kind]) / bases for kind in "XID"))
    return ErrorProfile(rates, len(pairs), *(tuple(counts[kind][:length]) for kind in "XID"))
