"""A pool's pair of primers."""

from dataclasses import dataclass

from wfst.core.alphabet import reverse_complement
from wfst.core.notation import bare_bases
from wfst.core.sequences import Sequences, end_to_end
from wfst.errors import InputError
from wfst.reads.matching import LONGEST_PRIMER

SHORTEST_PRIMER = 8


@dataclass(frozen=True)
class Primers:
    """Both as they stand on the strand, which reads forward + payload + reverse.

    >>> Primers.parse("acgtacgtac, 5'-TTG GCC AAT T-3'")
    Primers(forward='ACGTACGTAC', reverse='TTGGCCAATT')
    """

    forward: str
    reverse: str

    def __post_init__(self) -> None:
        for role in ("forward", "reverse"):
            primer = bare_bases(getattr(self, role))
            if wrong := [letter for letter in primer if letter not in "ACGT"]:
                raise InputError(f"the {role} primer has {wrong[0]!r}; only A, C, G and T are allowed")
            if not SHORTEST_PRIMER <= len(primer) <= LONGEST_PRIMER:
                raise InputError(
                    f"the {role} primer has {len(primer)} bases; it must have "
                    f"{SHORTEST_PRIMER} to {LONGEST_PRIMER} (of a longer one, give the inner part)"
                )
            object.__setattr__(self, role, primer)
        if self.reverse == reverse_complement(self.forward):
            raise InputError(
                "the reverse primer is the forward one's reverse complement, so a read's orientation "
                "cannot be told; give both as they stand on the strand"
            )

    @staticmethod
    def parse(text: str) -> "Primers | None":
        """From "FWD,REV"; None for "none"."""
        if text.strip().lower() == "none":
            return None
        parts = text.split(",")
        if len(parts) != 2:
            raise InputError(f"primers must be FWD,REV or none, not {text!r}")
        return Primers(*parts)

    def __str__(self) -> str:
        return f"{self.forward},{self.reverse}"


def with_primers(strands: Sequences, primers: Primers | None) -> Sequences:
    if primers is None:
        return strands
    return end_to_end(
        Sequences.from_texts([primers.forward]), strands, Sequences.from_texts([primers.reverse])
    )
