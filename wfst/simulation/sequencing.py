"""The settings of a simulated run, from synthesis to the trimming of reads."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from wfst.core.machine import Machine
from wfst.errors import InputError

_LONGEST = 100_000


@dataclass(frozen=True)
class Sequencing:
    """The sampling channel of Welter et al. (2024), and the accidents of storage and library preparation.

    Strands are drawn `coverage` times each on average, in proportion to `abundance`: measured counts,
    one a strand or a sample to draw from, or else log-normal with the sigma `skew`. A share `dropout`
    of strands is lost first. Shares of the molecules are `reversed`, joined to another (`chimeras`) or
    `truncated`; each gets the `adapters` and up to `flank` random bases at either end.

    With `copies`, a strand has a Poisson number of molecules with that mean, and all the reads of one
    molecule share its `synthesis_errors` (a rate a base, or a channel). Without, each read has its own.
    Both strands of a molecule break at a share `breakage` of the bases, `purine_bias` times as often at A
    and G as at C and T. Fragments below `shortest` bases are lost. Each gets a `tail` of so many C and T.

    With a `read_length`, reads stop after so many cycles, and run on into the adapter if the molecule is
    shorter. Last, each end of a read loses a number of bases in the range `clip`.
    """

    coverage: float = 10.0
    _: KW_ONLY
    skew: float = 0.5
    abundance: Sequence[float] | None = None
    dropout: float = 0.0
    reversed: float = 0.5
    chimeras: float = 0.0
    truncated: float = 0.0
    adapters: tuple[str, str] = ("", "")
    flank: int = 0
    copies: float | None = None
    synthesis_errors: float | Machine = 0.0
    breakage: float = 0.0
    purine_bias: float = 1.0
    shortest: int = 20
    tail: int = 0
    read_length: int | None = None
    clip: tuple[int, int] = (0, 0)

    def __post_init__(self) -> None:
        for name in ("dropout", "reversed", "chimeras", "truncated", "breakage"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} must be between 0 and 1, not {getattr(self, name):g}")
        if not (self.coverage >= 0 and 0 <= self.skew <= 10 and 0 <= self.flank <= _LONGEST):
            raise InputError("coverage must be at least 0, skew 0 to 10, and flank 0 to 100,000")
        if isinstance(self.adapters, str) or len(self.adapters) != 2:
            raise InputError("adapters must be a pair: the bases before a molecule, and those after it")
        if wrong := [adapter for adapter in self.adapters if set(adapter.upper()) - set("ACGT")]:
            raise InputError(f"the adapter {wrong[0]!r} must be of A, C, G and T")
        if self.abundance is not None and not (
            len(self.abundance) and all(0 <= count < np.inf for count in self.abundance)
        ):
            raise InputError("abundances must be numbers of 0 or more")
        self._check_molecules()
        self._check_lengths()

    def _check_molecules(self) -> None:
        for name, value in (("copies", self.copies), ("the purine bias", self.purine_bias)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{name} must be a number above 0, not {value:g}")
        errors = self.synthesis_errors
        if not isinstance(errors, Machine) and (isinstance(errors, str) or not 0 <= errors <= 1):
            raise InputError(f"synthesis errors must be a rate from 0 to 1 or a channel, not {errors!r}")
        if self.breakage and self.copies is None:
            raise InputError("breakage needs the number of molecules a strand; give --copies too")
        if self.purine_bias != 1 and not self.breakage:
            raise InputError("a purine bias says where strands break; give --breakage too")

    def _check_lengths(self) -> None:
        least, most = self.clip
        lengths = [("the shortest fragment", self.shortest, 1), ("the tail", self.tail, 0)]
        lengths += [("the clip", least, 0), ("the clip", most, least)]
        lengths += [] if self.read_length is None else [("the read length", self.read_length, 1)]
        for name, value, lowest in lengths:
            if not (isinstance(value, int | np.integer) and lowest <= value <= _LONGEST):
                raise InputError(f"{name} must be a whole number from {lowest} to {_LONGEST:,}, not {value}")
