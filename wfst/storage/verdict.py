"""The account of a decode: where the reads went, and on failure what would help."""

import math
from dataclasses import dataclass

from wfst.storage.channels import ErrorRates

_OVERHEAD = 1.06
"""About how much more information than data an outer code needs."""
_SPREAD = 3
"""Reads per strand are taken to be negative binomial, with this shape."""


@dataclass(frozen=True)
class Verdict:
    """Counts that a scheme did not need are None. `margin` is the share of the redundancy left unspent."""

    reads: int
    reads_used: int | None
    clusters: int | None
    strands: int
    strands_found: int
    error_rates: ErrorRates | None
    margin: float
    attempts: int
    sha256: str | None
    """Of the recovered file; None if there is none."""
    cause: str | None
    """Why there is none, and what would help, in one line."""

    def lines(self) -> list[str]:
        used = "" if self.reads_used is None else f", {self.reads_used:,} used"
        clusters = "" if self.clusters is None else f", in {self.clusters:,} clusters"
        lines = [
            f"reads    {self.reads:,}{used}{clusters}",
            f"strands  {self.strands_found:,} of {self.strands:,} found",
        ]
        if rates := self.error_rates:
            kinds = f"{rates.sub:.2%} substitutions, {rates.ins:.2%} insertions, {rates.delete:.2%} deletions"
            lines.append(f"errors   {kinds}")
        if self.sha256:
            lines += [
                f"margin   {max(self.margin, 0):.0%} of the redundancy to spare",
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
