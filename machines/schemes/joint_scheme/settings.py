"""The choices that define a `joint` pool."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from machines.codes.shaping import Bases, Shaper
from wfst import InputError
from wfst.storage import Primers

CHECKSUM_BYTES = 32
POOL_VERSION = 1
SHORTEST_STRAND, LONGEST_STRAND = 24, 1000
LONGEST_INDEX, LONGEST_SEED = 20, 6
SMALLEST_PIECE, PIECE_STRANDS = 64, 1 << 16
"""The range of the most strands that a piece may be given."""
MOST_PIECES = 4096


@dataclass(frozen=True)
class Settings:
    """`strands` hold data; `headers` more, each `header_copies` times, describe the pool.

    GC bounds are counts of bases.
    """

    version: int
    key: str
    length: int
    strands: int
    pieces: int
    headers: int
    header_copies: int
    index_length: int
    seed_length: int
    """0 for a soft outer code.

    Otherwise each strand is exact: it has a seed of so many digits, and a check.
    """
    inner: str
    outer: str
    max_run: int
    fewest_gc: int
    most_gc: int
    avoid: tuple[str, ...]
    expected_errors: int
    """Per thousand bases: a decoder's first guess when no strand was read twice."""

    def __post_init__(self) -> None:
        if self.version != POOL_VERSION:
            raise InputError(
                f"the pool has format version {self.version}; this wfst reads version {POOL_VERSION}"
            )
        if not (
            SHORTEST_STRAND <= self.length <= LONGEST_STRAND
            and 1 <= self.index_length <= LONGEST_INDEX
            and 0 <= self.seed_length <= LONGEST_SEED
            and 1 <= self.pieces <= MOST_PIECES
            and self.pieces <= self.strands <= self.pieces * PIECE_STRANDS
            and 1 <= self.max_run <= self.length
            and re.fullmatch("[0-9a-f]{8}", self.key)
            and 0 <= self.headers <= 255
            and 1 <= self.header_copies <= 1000
            and 0 <= self.fewest_gc <= self.most_gc <= self.length
            and 0 <= self.expected_errors <= 500
        ):
            raise InputError("the pool's settings are out of range")

    def shaper(self, fixed: Bases, primers: Primers | None) -> Shaper:
        ends = (primers.forward, primers.reverse) if primers else ("", "")
        return _shaper(
            bytes(fixed.tolist()), self.max_run, (self.fewest_gc, self.most_gc), tuple(self.avoid), ends
        )


@lru_cache(maxsize=2)  # a pool's header strands and its data
def _shaper(
    fixed: bytes, max_run: int, gc: tuple[int, int], motifs: tuple[str, ...], ends: tuple[str, str]
) -> Shaper:
    return Shaper(np.frombuffer(fixed, np.uint8), max_run, gc, motifs, ends)
