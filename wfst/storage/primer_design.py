"""A pair of PCR primers derived from a file.

Candidates come from a stream keyed by the file's SHA-256, and the first two that pass are taken. Every rule
is exact, so the pair is the same on any machine. Here a primer is written as it is ordered: from 5' to 3',
which for the reverse primer is the reverse complement of the strand's end.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import edlib

from wfst.core.alphabet import reverse_complement
from wfst.core.streams import stream_words
from wfst.errors import InputError
from wfst.reads.primers import Primers
from wfst.storage.melting import melting_temperature
from wfst.storage.scheme import Request, Scheme

_LENGTH = 20
_MOST_CANDIDATES = 300_000
_LONGEST_RUN = 3
_GC_COUNT, _MELTING = (9, 11), (58, 60)
_CLAMP, _MOST_GC_IN_CLAMP = 5, 3
_REPEAT = re.compile(r"(..)\1\1")
_BONDS = {"AT": 2, "TA": 2, "CG": 3, "GC": 3}
_SHORTEST_LOOP, _TIGHT_LOOP, _WIDE_LOOP_COST = 3, 5, 2
_STEM_STEPS = {(1, 1): 0, (2, 1): 3, (1, 2): 3, (2, 2): 3}
"""From a pair of a stem to the next, on each arm, and the cost: a stack, two bulges and a mismatch."""
_MOST_HAIRPIN_BONDS = 5
_END_DIMER = 3
"""So many bases at a 3' end may not pair with either primer."""
_SHORTEST_STRETCH, _LONGEST_STRETCH, _MOST_DIMER_BONDS = 3, 4, 11
"""With two primers laid side by side: the paired stretches that count, the longest that is allowed, and the
most hydrogen bonds in them all."""
_FEWEST_EDITS, _SHARED_WORD = 8, 8
"""Unrelated primers differ by at least so many edits, and share no word of so many bases."""


def with_derived_primers(request: Request, sha256: str, scheme: Scheme) -> Request:
    """The request with "auto" replaced by the file's pair, which is far from the scheme's usual pair too."""
    if str(request.primers) != "auto":
        return request
    others = [*request.apart_from, *filter(None, [scheme.primers])]
    pair = derive_primers(sha256, max_run=request.max_run, motifs=request.avoid or (), apart_from=others)
    return replace(request, primers=pair, apart_from=())


def derive_primers(
    sha256: str, *, max_run: int | None = None, motifs: Sequence[str] = (), apart_from: Sequence[Primers] = ()
) -> Primers:
    """A pair with no run over `max_run` and none of the plain `motifs` on either strand of the helix."""
    banned = {base * (min(max_run or _LONGEST_RUN, _LONGEST_RUN) + 1) for base in "ACGT"}
    banned |= {side for motif in motifs if motif for side in (motif, reverse_complement(motif))}
    others = list(dict.fromkeys(primer for pair in apart_from for primer in (pair.forward, pair.reverse)))
    passed: list[str] = []
    for candidate in _candidates(sha256, banned):
        if not _is_fit(candidate) or any(_resembles(candidate, other) for other in others):
            continue
        for forward in passed:
            if not _form_dimer(forward, candidate) and not _resembles(candidate, forward):
                return Primers(forward, reverse_complement(candidate))
        passed.append(candidate)
    raise InputError(
        "--primers auto finds no pair that is fit for PCR within --max-run, --avoid and --apart-from; "
        "loosen them, or give a pair of your own as --primers FWD,REV"
    )


def _candidates(sha256: str, banned: set[str]) -> Iterator[str]:
    """Each base is drawn from those that complete no banned word. A walk with no way on is dropped."""
    sizes = {len(word) for word in banned if len(word) <= _LENGTH}
    longest = max(sizes)

    @lru_cache(maxsize=1 << 14)
    def bases_after(end: str) -> list[str]:
        return [base for base in "ACGT" if not any((end + base)[-size:] in banned for size in sizes)]

    for number in range(_MOST_CANDIDATES):
        primer = ""
        for draw in stream_words(f"primers:{sha256}:{number}", _LENGTH).tolist():
            if not (allowed := bases_after(primer[1 - longest :])):
                break
            primer += allowed[draw % len(allowed)]
        else:
            yield primer


def _gc_count(bases: str) -> int:
    return bases.count("G") + bases.count("C")


def _words(primer: str, size: int) -> set[str]:
    return {primer[start : start + size] for start in range(len(primer) - size + 1)}


def _is_fit(primer: str) -> bool:
    return (
        _GC_COUNT[0] <= _gc_count(primer) <= _GC_COUNT[1]
        and primer[-1] in "GC"
        and _gc_count(primer[-_CLAMP:]) <= _MOST_GC_IN_CLAMP
        and not _REPEAT.search(primer)
        and _MELTING[0] <= melting_temperature(primer) <= _MELTING[1]
        and _hairpin_bonds(primer) <= _MOST_HAIRPIN_BONDS
        and not _form_dimer(primer, primer)
    )


def _hairpin_bonds(primer: str) -> int:
    """The hydrogen bonds of its best fold, less the costs of a wide loop and of each bulge or mismatch."""
    best: dict[tuple[int, int], int] = {}  # by the outermost pair of the stem
    for loop in range(_SHORTEST_LOOP, len(primer) - 1):
        for left in range(len(primer) - loop - 1):
            right = left + loop + 1
            if bonds := _BONDS.get(primer[left] + primer[right]):
                inner = [
                    best[pair] - cost
                    for (one, other), cost in _STEM_STEPS.items()
                    if (pair := (left + one, right - other)) in best
                ]
                best[left, right] = bonds + max([0 if loop <= _TIGHT_LOOP else -_WIDE_LOOP_COST, *inner])
    return max(best.values(), default=0)


def _form_dimer(one: str, other: str) -> bool:
    """Whether the two can pair firmly, or at a 3' end, which the polymerase would extend."""
    facing = reverse_complement(other)
    if facing[:_END_DIMER] in one or one[-_END_DIMER:] in facing:
        return True
    for shift in range(1 - len(facing), len(one)):
        columns = zip(one[max(shift, 0) :], facing[max(-shift, 0) :], strict=False)
        stretches = "".join(base if base == partner else " " for base, partner in columns).split()
        bonds = sum(2 * len(each) + _gc_count(each) for each in stretches if len(each) >= _SHORTEST_STRETCH)
        if bonds > _MOST_DIMER_BONDS or max(map(len, stretches), default=0) > _LONGEST_STRETCH:
            return True
    return False


def _resembles(primer: str, other: str) -> bool:
    """Whether either could be taken for the other, in a PCR or in a read of either orientation."""
    for side in (other, reverse_complement(other)):
        if _words(primer, _SHARED_WORD) & _words(side, _SHARED_WORD):
            return True
        for window in _words(side, _LENGTH) or {side}:
            if edlib.align(primer, window)["editDistance"] < _FEWEST_EDITS:
                return True
    return False
