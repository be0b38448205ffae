"""Finds the constant sequences around the strands in reads: primers that nobody named, or adapters.

A flank is a run of k-mers that many reads have, and that ends where the reads go their separate ways.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA
from wfst.core.sequences import UNKNOWN_BASE, Sequences
from wfst.core.words import kmer_words, symbols_of, words_of

_K = 10
_LEAST_SHARE, _FEWEST_READS = 0.06, 6
"""Of the reads, in either orientation, that have a flank's last k-mer."""
_CONSTANT = 0.65
"""The share of the reads that must go on with one base for the flank to go on."""
_SCATTERING_STEPS, _SCATTERED = 5, 0.25
LONGEST_FLANK, _MOST_FLANKS = 20, 8


@dataclass(frozen=True, eq=False)
class Flank:
    """The `bases` that lead into the variable part of reads, or of their reverse complements.

    `ends` is reads x orientations: where the variable part starts in each, or -1 if the flank was not seen.
    """

    bases: str
    ends: NDArray[np.int64]
    branches: tuple[str, ...] = ()
    """Where two primers end alike, as Nextera's do: each with the bases that tell it from the other."""


def find_flanks(reads: Sequences) -> list[Flank]:
    """The commonest first. A flank that follows the strand is found as its reverse complement."""
    both = Sequences.concatenate([reads, reads.reverse_complement()])
    words = kmer_words(both, _K)
    counts = np.bincount(words[words >= 0], minlength=4**_K)
    common = np.flatnonzero(counts >= max(_LEAST_SHARE * len(reads), _FEWEST_READS))
    flanks: list[Flank] = []
    for word in common[np.argsort(-counts[common], kind="stable")].tolist():
        if len(flanks) < _MOST_FLANKS and _scatters(counts, word):
            # What follows a flank may favour some bases, and they do not make a second flank.
            if any(flank.bases[-_K:] in _spelled(counts, word) for flank in flanks):
                continue
            places = np.flatnonzero(words == word)
            read = np.searchsorted(both.offsets, places, side="right") - 1
            before, after = places - both.offsets[read], both.offsets[read + 1] - places - _K
            bases = _spelled(counts, word)
            # A flank with random bases on both sides has the strand on the side with more.
            if (
                np.median(after) > np.median(before) + _K - len(bases)
                and len(np.unique(read)) > len(places) / 3
            ):
                ends = np.full(len(both), -1)
                ends[read] = before + _K
                flanks.append(Flank(bases[-LONGEST_FLANK:], ends.reshape(2, -1).T, _branches(counts, bases)))
    return flanks


def _scatters(counts: NDArray[np.intp], word: int) -> bool:
    """Whether reads go on after this k-mer, and at once in ever more different ways."""
    onward = counts[word * 4 % 4**_K :][:4]
    if onward.sum() < counts[word] / 2 or onward.max() > _CONSTANT * onward.sum():
        return False
    last = word
    for _ in range(_SCATTERING_STEPS):
        last = last * 4 % 4**_K + int(counts[last * 4 % 4**_K :][:4].argmax())
    return bool(counts[last] < _SCATTERED * counts[word])


def _spelled(counts: NDArray[np.intp], word: int) -> str:
    """The k-mer, and the bases that most reads have before it."""
    labels = symbols_of(np.array([word]), _K)[0].tolist()
    while len(labels) < 10 * LONGEST_FLANK:
        earlier = np.arange(4) * 4 ** (_K - 1) + word // 4
        base = int(counts[earlier].argmax())
        if counts[earlier[base]] < _CONSTANT * counts[word]:
            break
        word, labels = int(earlier[base]), [base, *labels]
    return DNA.format(labels)


def _branches(counts: NDArray[np.intp], bases: str) -> tuple[str, ...]:
    word = int(words_of(DNA.parse(bases[:_K])))
    earlier = np.arange(4) * 4 ** (_K - 1) + word // 4
    ways = earlier[counts[earlier] > (1 - _CONSTANT) * counts[word]].tolist()
    branches = [_spelled(counts, way)[-_K - LONGEST_FLANK // 2 :] + bases[_K - 1 :] for way in ways]
    return tuple(branches) if len(branches) == 2 and len(bases) <= 2 * LONGEST_FLANK else ()


def distances_between(opening: Flank, closing: Flank, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """The bases between the two in each read that has both, of these `lengths`."""
    seen = (opening.ends >= 0) & (closing.ends[:, ::-1] >= 0)
    apart = (lengths[:, None] - opening.ends - closing.ends[:, ::-1])[seen]
    return np.asarray(apart[apart > _K])


@dataclass(frozen=True)
class Tail:
    """Up to `longest` of these `bases`, which a kit for single strands adds to each molecule's end."""

    bases: str
    longest: int

    def lengths(self, reads: Sequences) -> NDArray[np.int64]:
        """How many bases at the end of each read may be the tail's."""
        of_tail = np.isin(_last_bases(reads, self.longest), DNA.parse(self.bases))
        return np.asarray(np.cumprod(of_tail, axis=1, dtype=np.uint8).sum(axis=1), np.int64)


def find_tail(reads: Sequences) -> Tail | None:
    """From the same one or two bases at the last places of nearly all reads."""
    last = _last_bases(reads, 4 * LONGEST_FLANK)
    shares = np.array([(last == base).sum(axis=0) for base in range(4)]) / np.maximum(
        (last < UNKNOWN_BASE).sum(axis=0), 1
    )
    ranked = np.argsort(-shares[:, :4].sum(axis=1), kind="stable")
    for count in (1, 2) if len(reads) >= 10 * _FEWEST_READS else ():
        own = shares[ranked[:count]]
        # A primer's end may be of two bases too, but has them in one order.
        mixed = count == 1 or own[:, :4].min() > 0.05
        if mixed and (own.sum(axis=0)[:4] > 0.9).all():
            longest = int(np.argmin(np.append(own.sum(axis=0) > count / 4 + 0.08, False)))
            return Tail(DNA.format(np.sort(ranked[:count])), longest)
    return None


def _last_bases(reads: Sequences, count: int) -> NDArray[np.uint8]:
    """Reads x places, from the end backwards; N before a read's start."""
    places = reads.offsets[1:, None] - 1 - np.arange(count)
    labels = np.append(reads.labels, UNKNOWN_BASE).astype(np.uint8)
    return np.asarray(labels[np.where(places >= reads.offsets[:-1, None], places, -1)])
