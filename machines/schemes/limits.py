"""What schemes of one piece refuse. A manifest may be damaged or forged, and the piece is held in memory."""

import re
from fractions import Fraction
from math import floor

from wfst import InputError, LimitError, RecoveryError
from wfst.outer import Layout
from wfst.storage import Run

_MOST_EXPANSION = 100
"""Payload bits for each bit of the file."""
_SMALL_POOL_BITS = 1 << 17
"""Up to here any rate will do, as the smallest files need."""
_LARGE_POOL_BITS = 1 << 20
_MOST_STRANDS_A_READ = 20


def check_version(scheme: str, found: int, known: int) -> None:
    if found != known:
        raise InputError(f"{scheme} version {found} needs another wfst; this one reads version {known}")


def check_range(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be {least:,} to {most:,}, not {value:,}")


def check_key(key: str) -> None:
    if not re.fullmatch("[0-9a-f]{0,16}", key):
        raise InputError("the key must be at most 16 hexadecimal digits")


def pool_layout(size: int, strands: int, strand_bits: int, key: str) -> Layout:
    """The layout for a file of `size` bytes. An empty file is stored as one byte."""
    if strands * strand_bits > max(_MOST_EXPANSION * 8 * size, _SMALL_POOL_BITS):
        raise LimitError(
            f"{strands:,} strands for {size:,} bytes pass the limit of {_MOST_EXPANSION} payload bits for "
            "each bit of the file; raise the rate"
        )
    return Layout(max(size, 1), strands, strand_bits, key)


def check_reads(run: Run, layout: Layout) -> None:
    """Give up on a large pool before its tables are made, if a few reads could not hold the file."""
    reads, needed = len(run.observed), -(-8 * layout.data_bytes // layout.strand_bits)
    is_large = layout.strands * layout.strand_bits > _LARGE_POOL_BITS
    if is_large and reads < min(needed, layout.strands // _MOST_STRANDS_A_READ):
        raise RecoveryError(
            f"{reads:,} reads cannot hold a file that needs at least {needed:,} strands; sequence more"
        )


def rate_refusal(size: int, fewest_bases: int | Fraction) -> InputError:
    """For a rate that leaves no room for the outer code, where the smallest pool has `fewest_bases`."""
    highest = floor(Fraction(8000 * size) / fewest_bases) / 1000
    advice = f"this file allows at most {highest} bit/nt" if highest else "leave out --rate"
    return InputError(f"the rate leaves no room for the outer code; {advice}")
