"""Why a file was not recovered, judged from evidence; and the next step, which must work if it is taken."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wfst.outer import Layout
from wfst.reads.library import Library
from wfst.reads.sampling import Sampling, fit_sampling
from wfst.storage.decoding.piece import PieceResult
from wfst.storage.decoding.recognition import HeaderSigns, listed
from wfst.storage.manifest import Manifest
from wfst.storage.verdict import Diagnosis

_OVERHEAD = 1.08
"""About how much more information than data an outer code needs."""
_SOLID = 4
"""A cluster of so many reads is a real strand, whose index can be read."""
_DEEP = 8.0
"""At this depth, more reads would hardly cover more."""
_HEADER_DEPTH = 9.0
"""About how many reads a header strand needs."""
_STEEPNESS, _MOST_READS = 1.5, 100
"""A second and a third read add more than the first, since they settle its alignment and its index."""
_SETTLED_LATER = 0.4
"""The share of the found strands' unsure bits that feedback settles, once the outer code is near success."""
_SAFETY = 1.15
"""Advice to sequence more is so much above the estimate."""


@dataclass(frozen=True)
class Finding:
    """`cause` is one line for the user. `more_sequencing` is None unless more reads would help."""

    diagnosis: Diagnosis
    cause: str
    more_sequencing: float | None = None


NO_READS = Finding("no-reads", "the input holds no reads; check that these are the right files")


def wrong_manifest(sign: str) -> Finding:
    return Finding(
        "wrong-manifest",
        f"{sign}, so the manifest seems to be of another pool; give this pool's, or none if it has header "
        "strands",
    )


def without_header(reads: int, library: Library, signs: HeaderSigns) -> Finding:
    """For a decode with no manifest that could read no header."""
    start = f"no header strands could be read from {reads:,} reads"
    if not signs.whole + signs.parts:
        options = f" --length {signs.length}" * bool(signs.length) + f" --primers {library.primers}" * bool(
            library.primers
        )
        return Finding(
            "unknown-pool",
            f"{start}, and none seems to be among them; if wfst wrote this pool, give its --manifest; "
            f"if another codec did, rebuild its strands with: wfst consensus READS{options} -o strands.txt",
        )
    if signs.parts > max(4 * signs.whole, 20 * _HEADER_DEPTH / 2):
        return Finding(
            "reads-too-short",
            f"{start}, since the reads cover only parts of them; give the pool's --manifest, or sequence "
            "with longer reads",
        )
    if signs.depth > 1.5 * _HEADER_DEPTH:
        return Finding(
            "strands-missing",
            f"{start}: those that are there were read often, and the others are lost or damaged; give the "
            "pool's --manifest",
        )
    more = _rounded(max(_HEADER_DEPTH / max(signs.depth, 0.2), 1.5))
    return Finding(
        "too-few-reads",
        f"too few reads: {start}; sequence roughly {more:g} times as much, or give the pool's --manifest, "
        "with which this can be told better",
        more,
    )


def diagnose(
    result: PieceResult, layout: Layout, lengths: tuple[int, int], pools: Mapping[str, Manifest], headers: int
) -> Finding:
    """For the piece that is furthest from decoding. `pools` are those whose headers are in the reads.

    The piece's clusters include those of so many `headers`, which matters in a small pool.
    """
    coverage, symptoms, strands = result.coverage or (0, result.reads), result.symptoms, layout.strands
    needed, found = (
        _OVERHEAD * 8 * layout.data_bytes,
        f"found {result.strands_found:,} of {strands:,} strands",
    )
    sampling, of_data = fit_sampling(coverage, strands + headers), strands / (strands + headers)
    sampling = replace(sampling, present=max(round(sampling.present * of_data), 1))
    solid, repeated = (round(sum(coverage[least:]) * of_data) for least in (_SOLID, 2))
    shared = symptoms.shared if symptoms else 0
    if (
        symptoms
        and symptoms.length
        and not lengths[0] <= symptoms.length <= lengths[1]
        and not result.assembled
    ):
        return wrong_manifest(
            f"the strands in these reads have {symptoms.length} bases, and not {lengths[0]}"
        )
    crowded = repeated > (1.15 if len(pools) > 1 else 1.4) * strands and not shared and not result.assembled
    if crowded or (len(pools) > 1 and sampling.mean > _DEEP):
        held = (
            listed(pools) if len(pools) > 1 else f"about {repeated:,} strands, and the pool has {strands:,}"
        )
        return Finding(
            "mixed-pools",
            f"these reads hold {held}; pools with the same primers get in each other's way, so sequence "
            "this one apart",
        )
    if (parts := result.assembled) and (
        (1 - parts.blind) * strands * layout.strand_bits < needed
        or (parts.depth > _DEEP and (parts.unread > 0.05 or parts.placed < 0.7 * parts.fragments))
    ):
        gaps = (
            f"{parts.placed / parts.fragments:.0%} of them can be placed on a strand"
            if parts.placed < 0.7 * parts.fragments
            else f"{max(parts.unread, parts.blind):.0%} of each strand is in no read"
        )
        return Finding(
            "reads-too-short",
            f"the reads are too short: they hold about {parts.median} of a strand's {lengths[1]} bases, and "
            f"{gaps}; "
            "sequence with longer reads, or more of the DNA if it is broken",
        )
    if not shared and solid > 10 and result.strands_found < 0.8 * min(solid, strands):
        return wrong_manifest(
            f"{solid:,} strands were read well, and only {result.strands_found:,} have one of its indices"
        )
    if sampling.present * layout.strand_bits < needed * 1.02 and sampling.present < strands:
        return Finding(
            "strands-missing",
            f"strands are missing: {found}, with about {sampling.mean:.0f} reads each, and "
            f"{min(math.ceil(needed / layout.strand_bits), strands):,} are needed; more reads of this "
            "library will not "
            "find the others, so make a new one from more of the stored DNA",
        )
    # Reads for each molecule, beyond which more would add little: few, if their own errors are the lesser.
    if (
        symptoms
        and shared
        and sampling.mean / (symptoms.copies or 1) > (2 if shared > 2 * symptoms.own else 3)
    ):
        return Finding(
            "shared-errors",
            f"the reads of a strand share errors at {shared:.1%} of the bases, as from synthesis, and more "
            "reads would "
            "only repeat them; make a new library from more of the stored DNA, or encode again with "
            "--synthesis-errors and --copies",
        )
    if result.information > 1.15 * needed and sampling.mean > _SOLID:
        return wrong_manifest("the reads are clear and enough, and still do not decode")
    return _too_few(result, layout, sampling, needed, found)


def _too_few(result: PieceResult, layout: Layout, sampling: Sampling, needed: float, found: str) -> Finding:
    capacity = sampling.present * layout.strand_bits
    unsure = max(result.strands_found * layout.strand_bits - result.information, 0)
    held = (result.information + _SETTLED_LATER * unsure) / capacity
    wanted = min(max(needed / capacity, 1.05 * held) + 0.5 / math.sqrt(layout.strands), 0.99)
    more = _rounded(max(_SAFETY * times_the_reads(sampling, held, wanted), 1.2))
    share = f"{min(held * capacity / needed, 0.99):.0%}"
    return Finding(
        "too-few-reads",
        f"too few reads: {found}, which hold about {share} of the information that is needed; sequence about "
        f"{more:g} times as much, and decode the old reads and the new together",
        more,
    )


def times_the_reads(sampling: Sampling, held: float, wanted: float) -> float:
    """By what factor reads that give the share `held` of the strands' bits must grow to give `wanted`.

    A strand with n reads is taken to give 1 - exp(-worth n ** _STEEPNESS) of its bits.
    """
    reads = np.arange(_MOST_READS + 1)

    def expected(worth: float, times: float) -> float:
        return float(1 - sampling.chances(_MOST_READS, times) @ np.exp(-worth * reads**_STEEPNESS))

    worth = _solved(lambda each: expected(each, 1), held, 0.03, 6) if held > 0 else 0.5
    return _solved(lambda times: expected(worth, times), wanted, 1, 1e9)


def _solved(rising: Callable[[float], float], value: float, low: float, high: float) -> float:
    """Where the function has this value, or the nearer bound."""
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if rising(middle) < value else (low, middle)
    return high


def _rounded(factor: float) -> float:
    """Up, to two figures."""
    scale = 10.0 ** (1 - math.floor(math.log10(factor)))
    return round(math.ceil(factor * scale) / scale, 1)
