"""What an inspection found. These are the fields of its JSON document."""

from dataclasses import dataclass

from wfst.reads.error_counts import ErrorProfile, ErrorRates


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Coverage:
    """Of the sampled reads. `histogram[n]` strands have n of them; it is 0 at 0 if `strands` is None."""

    histogram: tuple[int, ...]
    strands: int | None
    """In the pool, if that is known."""
    strands_read: int
    mean: float
    """The reads of a strand that was read."""
    skew: float | None
    """The sigma of log-normal abundances."""
    present: Estimate | None
    """The strands in the library, read or not."""
    lost: Estimate | None
    """The share of the pool's strands that are not in the library."""
    by_gc: tuple[tuple[int, int, float], ...]
    """Of references: a percentage of G and C, the strands from there up to the next, and their mean reads."""


@dataclass(frozen=True)
class Synthesis:
    """Errors that the reads of a molecule share. The `rates` are 0 if none were found."""

    rates: ErrorRates
    copies: float | None
    """The molecules of a strand, if they could be counted."""


@dataclass(frozen=True)
class Errors:
    """Of a sample of the reads, against references or else against their clusters' consensus."""

    profile: ErrorProfile
    strands: int
    depth: tuple[int, ...]
    """The reads that cover each position."""
    covered: float
    """The share of its strand that a read covers."""
    by_base: tuple[tuple[float, ...], ...]
    by_run: tuple[tuple[float | None, ...], ...]
    shared: Synthesis | None
    """None if too few strands were read often enough to tell."""
    own: ErrorRates


@dataclass(frozen=True)
class Inspection:
    referenced: bool
    reads: int
    reads_sampled: int
    reads_matched: int
    reads_unlisted: int
    primers: str | None
    strand_lengths: tuple[int, int]
    read_lengths: tuple[int, ...]
    backward: float | None
    coverage: Coverage
    errors: Errors | None
    encode_options: str | None
    cautions: tuple[str, ...]
    """Where the figures and the options are less sure than they look."""
    found: tuple[str, ...]

    def lines(self) -> list[str]:
        coverage, sampled = self.coverage, self.reads_sampled < self.reads
        reads = f"{self.reads:,}, " + f"{self.reads_sampled:,} sampled, " * sampled
        reads += f"{self.reads_matched:,} matched"
        if self.backward is not None:
            reads += f", {self.backward:.0%} reversed"
        rows = [
            *(("found", line) for line in self.found),
            ("reads", reads),
            ("primers", self.primers or "none"),
        ]
        strands = f"{coverage.strands_read:,}" + f" of {coverage.strands or 0:,}" * bool(coverage.strands)
        strands += f" read, {coverage.mean:.1f} times on average"
        rows.append(("strands", strands + f", skew {coverage.skew or 0:.2f}" * bool(coverage.skew)))
        if lost := coverage.lost:
            rows.append(
                ("dropout", f"about {lost.value:.1%} ({lost.low:.1%} to {lost.high:.1%}) not in the library")
            )
        elif present := coverage.present:
            rows.append(
                ("library", f"about {present.value:,.0f} strands ({present.low:,.0f} to {present.high:,.0f})")
            )
        if self.errors and (shared := self.errors.shared) and shared.rates.total:
            copies = f", in about {shared.copies or 0:.1f} molecules a strand" * bool(shared.copies)
            rows += [("own", str(self.errors.own)), ("shared", f"{shared.rates}{copies}")]
        elif self.errors:
            rows.append(("errors", str(self.errors.own)))
        rows += [("encode", self.encode_options or "")] * bool(self.encode_options)
        return [f"{label:9}{line}" for label, line in (*rows, *(("caution", line) for line in self.cautions))]
