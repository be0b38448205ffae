"""How far along a watched run is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """So many `files` have given so many `reads`. `state` says what is being done or waited for.

    >>> print(Progress(3, 12_000, 29_731, 0, 1, "waiting").line())
    watch    12,000 reads in 3 files, about 40% of the 30,000 that are needed; waiting
    >>> print(Progress(9, 36_000, 29_731, 0, 1, "decoding").line())
    watch    36,000 reads in 9 files, where about 30,000 are needed; decoding
    """

    files: int
    reads: int
    reads_needed: int | None
    """An estimate, which improves as reads come. None until there is one, or if more reads seem no help."""
    pieces_decoded: int
    pieces: int | None
    """None until the pool is known."""
    state: str

    def line(self) -> str:
        facts = (
            f"{self.reads:,} read{'s' * (self.reads != 1)} in {self.files:,} file{'s' * (self.files != 1)}"
        )
        if self.reads_needed:
            needed = round(self.reads_needed, 2 - len(str(self.reads_needed)))
            if self.reads < self.reads_needed:
                share = min(self.reads / self.reads_needed, 0.99)
                facts += f", about {share:.0%} of the {needed:,} that are needed"
            else:
                facts += f", where about {needed:,} are needed"
        if self.pieces_decoded:
            facts += f", {self.pieces_decoded:,} of {self.pieces:,} pieces decoded"
        return f"watch    {facts}; {self.state}"
