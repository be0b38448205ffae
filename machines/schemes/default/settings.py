"""The choices that define a `joint` pool."""

from dataclasses import dataclass

from wfst import InputError

POOL_VERSION = 1
SHORTEST_STRAND, LONGEST_STRAND = 24, 1000
LONGEST_INDEX, LONGEST_SEED = 20, 6
MOST_STRANDS = 1 << 28
PIECE_STRANDS = 1 << 16
"""A file is cut into independent pieces of at most so many strands."""


@dataclass(frozen=True)
class Settings:
    """`strands` hold data; `headers` more, each `header_copies` times, describe the pool.

    GC bounds are counts of bases.
    """

    version: int
    key: str
    length: int
    strands: int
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
            and 1 <= self.strands <= MOST_STRANDS
            and 0 <= self.headers <= 255
            and 1 <= self.header_copies <= 1000
            and 0 <= self.fewest_gc <= self.most_gc <= self.length
            and 0 <= self.expected_errors <= 500
        ):
            raise InputError("the pool's settings are out of range")
