"""The primers of a pool that no manifest describes: found in its reads, or given and checked against them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wfst.core.alphabet import DNA, reverse_complement
from wfst.core.sequences import Clusters, Sequences
from wfst.errors import RecoveryError
from wfst.reads.flanks import LONGEST_FLANK
from wfst.reads.library import SURVEYED_READS, Library, survey
from wfst.reads.matching import LONGEST_PRIMER
from wfst.reads.payloads import Payloads, explain_unmatched, find_payloads, flanked_payloads, nearly_none
from wfst.reads.primers import SHORTEST_PRIMER, DegeneratePrimers, Primers, other_spellings, turned

PrimerChoice = Primers | str | None
"""A pair, or its text "FWD,REV"; None or "none" for reads that have none; "auto" to look for them."""

_MOST, _COMMON, _RARE = 0.9, 0.1, 0.01
"""Shares of a sample that have both primers: nearly all, surely a pool's, and no more than by chance."""
_FEWEST_PAIRS, _RANDOM, _CONSTANT = 20, 0.5, 0.65
"""A base is random if this share of pairs of reads differ in it, and constant if this share agree."""


@dataclass(frozen=True)
class Flanking:
    """What stands around the strands. `spanned` says whether reads reach from one primer to the
    other. `notes` are for the user.
    """

    library: Library
    spanned: bool = False
    notes: tuple[str, ...] = ()


def parse_choice(primers: PrimerChoice) -> Primers | Literal["auto"] | None:
    if not isinstance(primers, str):
        return primers
    return "auto" if primers.strip().lower() == "auto" else DegeneratePrimers.parse(primers)


def find_flanking(
    reads: Sequences, primers: Primers | Literal["auto"] | None, lengths: Sequence[int], threads: int | None
) -> Flanking:
    """`lengths` are those of the strands, if the user gave any.

    Raises RecoveryError if the reads contradict the primers that were given.
    """
    sample = replace(reads, names=None).take(np.arange(0, len(reads), len(reads) // SURVEYED_READS + 1))
    if isinstance(primers, Primers):
        return _checked(reads, sample, primers, threads)
    if primers is None or _leave_no_room(sample, lengths):
        return Flanking(Library(None, oriented=False))
    return _found(sample, threads)


def _leave_no_room(sample: Sequences, lengths: Sequence[int]) -> bool:
    """Whether the reads are only as long as the strands, so that all that is constant is the strands' own."""
    if not lengths:
        return False
    usual = np.quantile(sample.lengths, 0.5 if len(lengths) == 1 else 0.9)
    return bool(0.9 * min(lengths) < usual < max(lengths) + 4)


def _found(sample: Sequences, threads: int | None) -> Flanking:
    library = survey(sample, None)
    if library.primers is None:
        trimmed = [f"{line}; --primers none keeps them" for line in library.lines(None)]
        return Flanking(
            library, notes=("found no pair of primers; each strand lies as most of its reads do", *trimmed)
        )
    primers, flanked = library.primers, flanked_payloads(sample, library.primers, threads=threads)
    if 2 * np.count_nonzero(flanked.flipped) > len(flanked.flipped):
        primers = turned(primers)
    if len(flanked.reads) <= _RARE * len(sample):
        library = replace(library, primers=primers, oriented=True)
        return Flanking(library, notes=(_primers_note(primers), *library.lines(primers)))
    found = found_flanking(primers)
    if library.adapters and len(flanked.reads) < _MOST * len(sample):
        others = " or ".join(library.adapters)
        note = f"many reads lead in with {others}; if that is another pool's, give its --primers"
        return replace(found, notes=(*found.notes, note))
    return found


def found_flanking(primers: Primers) -> Flanking:
    """For primers that were found in whole reads."""
    return Flanking(Library(primers, oriented=True), spanned=True, notes=(_primers_note(primers),))


def unpaired_flanking(found: Primers) -> Flanking:
    """For constant sequences that never stand at both ends of a strand, and so may be its own."""
    note = (
        f"found no pair of primers, and kept the reads whole; if {found} are primers of strands longer than "
        "the reads, give --primers and --length"
    )
    return Flanking(Library(None, oriented=False), notes=(note,))


def _primers_note(primers: Primers) -> str:
    return (
        f"found the primers {primers}; the strands lie as most reads do, and for their reverse complements "
        f"give --primers {turned(primers)}"
    )


def extend_primers(primers: Primers, clusters: Clusters) -> Primers | None:
    """A survey takes a primer to end where reads go their separate ways, which may be at random bases inside
    it, such as a molecule's identifier. Unlike a strand's own bases, those differ within its cluster.

    Returns the primers with N for those bases, and with the constant ones after them. None if there are none.
    """
    pairs = clusters.take(np.flatnonzero(clusters.sizes > 1)[:SURVEYED_READS])
    if len(pairs) < _FEWEST_PAIRS:
        return None
    ends = pairs.reads.take(np.append(pairs.offsets[:-1], pairs.offsets[1:] - 1))
    after, before = _random_start(ends), _random_start(ends.reverse_complement())
    if not after + before:
        return None
    forward, reverse = primers.forward + after, reverse_complement(before) + primers.reverse
    return DegeneratePrimers(forward[-LONGEST_PRIMER:], reverse[:LONGEST_PRIMER])


def _random_start(payloads: Sequences) -> str:
    """The two halves of the `payloads` are of the same strands."""
    width = min(LONGEST_PRIMER - SHORTEST_PRIMER, int(payloads.lengths.min()) // 2)
    rows = payloads.take(np.arange(len(payloads)), stops=width).labels.reshape(len(payloads), width)
    one, other = np.split(rows, 2)
    random = int(np.argmin(np.append((one != other).mean(axis=0) > _RANDOM, False)))
    shares = np.array([(rows[:, random:] == base).mean(axis=0) for base in range(len(DNA))])
    constant = int(np.argmin(np.append(shares.max(axis=0) > _CONSTANT, False)))
    return "N" * random + DNA.format(shares.argmax(axis=0)[:constant]) if random > 1 else ""


def _checked(reads: Sequences, sample: Sequences, given: Primers, threads: int | None) -> Flanking:
    flanked = flanked_payloads(sample, given, threads=threads)
    if len(flanked.reads) >= _COMMON * len(sample):
        return Flanking(Library(_as_found(sample, given, flanked, threads), oriented=True), spanned=True)
    for primers, mistake in other_spellings(given):
        respelled = flanked_payloads(sample, primers, threads=threads)
        if len(respelled.reads) > 10 * len(flanked.reads) + _RARE * len(sample):
            note = f"{mistake}; used {primers}, as they stand on the strand"
            return Flanking(Library(primers, oriented=True), spanned=True, notes=(note,))
    library, seen = survey(sample, given, pinned=True), survey(sample, None)
    if library.absent or (seen.primers and seen.length):  # the pool may yet be a small part of the run
        flanked = flanked_payloads(reads, given, threads=threads)
        if nearly_none(len(flanked.reads), len(reads)) or len(flanked.reads) < 5:
            raise RecoveryError(_contradiction(reads, given, seen))
        return Flanking(Library(given, oriented=True), spanned=True)
    return Flanking(library, spanned=len(flanked.reads) > _RARE * len(sample))


def _as_found(sample: Sequences, given: Primers, flanked: Payloads, threads: int | None) -> Primers:
    """Of long primers a survey finds only the inner parts. Those stand for the whole if they pick the same
    reads, so that the strands do not depend on whether the primers were given.
    """
    if max(len(given.forward), len(given.reverse)) <= LONGEST_FLANK or not (
        found := survey(sample, None).primers
    ):
        return given
    for inner in (found, turned(found)):
        if given.forward.endswith(inner.forward) and given.reverse.startswith(inner.reverse):
            lengths = int(flanked.reads.lengths.min()), int(flanked.reads.lengths.max())
            one, other = (
                find_payloads(sample, pair, lengths, threads=threads).source for pair in (given, inner)
            )
            return inner if len(np.setxor1d(one, other)) <= _RARE * len(one) else given
    return given


def _contradiction(reads: Sequences, given: Primers, seen: Library) -> str:
    if seen.primers is None:
        return explain_unmatched(reads, given)
    found = seen.primers
    if given.forward[-8:] == turned(found).forward[-8:] or given.reverse[:8] == turned(found).reverse[:8]:
        found = turned(found)
    return (
        f"the primers {given} are probably wrong: hardly any read has both, and most have {found}; "
        "leave out --primers to use those"
    )
