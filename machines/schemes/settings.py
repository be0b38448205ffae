"""What the schemes' settings have in common: their checks, their spelling as a SPEC, and the default primers.

A manifest may be damaged or forged, so every setting is checked before anything is built on it.
"""

import re
from fractions import Fraction
from math import floor
from typing import Any, get_args

from wfst import InputError, LimitError, RecoveryError
from wfst.outer import Layout
from wfst.storage import Primers, Sample

DEFAULT_PRIMERS = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
"""A pair that has been synthesised and amplified: that of DNAStorage_LCRC, by dna-storage-lab."""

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


def check_reads(sample: Sample, layout: Layout) -> None:
    """Give up on a large pool before its tables are made, if a few reads could not hold the file."""
    reads, needed = len(sample.observed), -(-8 * layout.data_bytes // layout.strand_bits)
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


def check_choice(name: str, value: object, choices: Any) -> None:
    """`choices` is a Literal."""
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, get_args(choices)))}, not {value!r}")


def spec_of(scheme: str, /, **settings: object) -> str:
    """The SPEC that builds the scheme again. Defaults are spelled too, so that a pool never relies on them.

    >>> spec_of("example", index_errors=2, soft=False, exponents=(1, 0.5), words=None)
    'example:index-errors=2,soft=false,exponents=1+0.5'
    """
    given = {key: value for key, value in settings.items() if value not in (None, ())}
    return f"{scheme}:" + ",".join(
        f"{key.replace('_', '-')}={_spelled(value)}" for key, value in given.items()
    )


def _spelled(value: object) -> str:
    return "+".join(map(str, value)) if isinstance(value, tuple) else str(value).lower()
