"""The account of a decode: where the reads went, and on failure what would help."""

import math
from dataclasses import dataclass

from wfst.reads.error_counts import ErrorProfile

_OVERHEAD = 1.06
"""About how much more information than data an outer code needs."""
_SPREAD = 3
"""Reads per strand are taken to be negative binomial, with this shape."""


@dataclass(frozen=True)
class Verdict:
    """How a decode went. A field is None if its stage was not reached, or if the scheme has no such stage."""

    reads: int
    """In the input."""
    reads_matched: int | None = None
    """Those with the pool's primers and about its length."""
    reads_used: int | None = None
    """Those of them that were decoded. The others were not needed."""
    coverage: tuple[int, ...] | None = None
    """`coverage[n]` clusters have n reads."""
    strands: int | None = None
    """The pool's, without any header strands. None if the pool was not found."""
    strands_found: int = 0
    errors: ErrorProfile | None = None
    margins: tuple[float, ...] = ()
    """For each piece of the file, the share of its redundancy left unspent; at most 0 if it was lost."""
    lost_pieces: tuple[int, ...] = ()
    attempts: int = 0
    """The most times that the outer code was tried on one piece."""
    size: int | None = None
    """Of the stored file, in bytes."""
    sha256: str | None = None
    """Of the recovered file; None if there is none."""
    cause: str | None = None
    """Why there is none, and what would help, in one line."""

    @property
    def clusters(self) -> int | None:
        return None if self.coverage is None else sum(self.coverage)

    @property
    def margin(self) -> float | None:
        """That of the worst piece."""
        return min(self.margins, default=None)

    def lines(self) -> list[str]:
        counts = [f"{self.reads:,}"]
        if self.reads_matched is not None:
            counts.append(f"{self.reads_matched:,} matched")
        if self.reads_used not in (None, self.reads_matched):
            counts.append(f"{self.reads_used:,} used")
        if self.clusters is not None:
            counts.append(f"in {self.clusters:,} clusters")
        lines = [f"reads    {', '.join(counts)}"]
        if self.strands is not None:
            lines.append(f"strands  {self.strands_found:,} of {self.strands:,} found")
        if (pieces := len(self.margins)) > 1:
            lines.append(f"pieces   {pieces - len(self.lost_pieces):,} of {pieces:,} decoded")
        if self.errors:
            rates = self.errors.rates
            kinds = f"{rates.sub:.2%} substitutions, {rates.ins:.2%} insertions, {rates.delete:.2%} deletions"
            lines.append(f"errors   {kinds}")
        if self.sha256:
            lines += [
                f"margin   {max(self.margin or 0, 0):.0%} of the redundancy to spare",
                f"sha256   {self.sha256} (matches)",
            ]
        return lines


def explain_shortfall(found: int, strands: int, held: float, needed: int, capacity: int) -> str:
    """Why `held` bits from `found` strands did not give `needed` bits. The pool has room for `capacity`."""
    wanted = min(max(_OVERHEAD * needed, 1.03 * held), 0.995 * capacity)
    enough = wanted / (held / found) if held > 0 and found else strands * wanted / capacity
    start = f"found {found:,} of {strands:,} strands"
    if not found or held <= 0:
        return (
            f"{start}; about {min(enough, strands):,.0f} are needed. Are these the reads and the primers "
            "of this pool?"
        )

    def coverage_for(share: float) -> float:
        return float((1 - min(share, 0.999)) ** (-1 / _SPREAD) - 1)

    more = (
        f"sequence about {max(coverage_for(wanted / capacity) / coverage_for(held / capacity), 1.1):.1f} "
        "times as much"
    )
    if (enough := max(math.ceil(enough), found + 1)) <= strands:
        return f"too few reads: {start}, and about {enough:,.0f} are needed; {more}"
    least = strands * wanted / capacity
    return (
        f"too few reads for this much noise: {start}, and about {least:,.0f} are needed, each read more "
        f"often; {more}"
    )
