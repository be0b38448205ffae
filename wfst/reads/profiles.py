"""What the first reads of files show: index reads, mates, and copies of the same reads."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from statistics import median

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.heads import Head
from wfst.reads.mates import overlap_mates
from wfst.reads.read_names import duplex_role, sequencer_of, split_name

Couples = Sequence[tuple[str, str]]
"""The bases of reads that have the same fragment's name, two at a time."""

_LONG_READS = ("nanopore", "PacBio")
_PROBE = 24


class Profile:
    """`reads` are the bases of each fragment's reads, and `marks` the mates' numbers in the names.

    `by_mate` has the same bases under the fragment's name and whether they are of its second read.
    """

    def __init__(self, head: Head) -> None:
        self.head, self.marks = head, set[int]()
        self.reads: dict[str, list[str]] = defaultdict(list)
        self.by_mate: dict[tuple[str, bool], str] = {}
        for (fragment, mate), text in zip(map(split_name, head.names), head.texts, strict=True):
            self.reads[fragment].append(text)
            self.by_mate.setdefault((fragment, mate > 1), text)
            self.marks |= {mate} - {0}
        self.sequencer = sequencer_of(next(iter(self.reads), ""))
        self.longest = max(map(len, head.texts), default=0)

    @property
    def has_one_length(self) -> bool:
        """As reads of a fixed number of cycles have."""
        return median(map(len, self.head.texts)) == self.longest

    @property
    def may_have_mates(self) -> bool:
        return bool(self.reads) and self.sequencer not in _LONG_READS

    @cached_property
    def has_duplex(self) -> bool:
        return any(duplex_role(name) is not None for name in self.head.names)

    @cached_property
    def is_interleaved(self) -> bool:
        """Whether the file holds both mates. In a file that is sorted by alignment they may lie far apart."""
        if self.head.flagged:
            return True
        if not self.may_have_mates or max(map(len, self.reads.values())) > 2 or len(self.marks) not in (0, 2):
            return False
        if self.marks and self.sequencer:
            return True
        couples = [(texts[0], texts[1]) for texts in self.reads.values() if len(texts) == 2]
        if 2 * len(couples) < len(self.reads) or are_copies(couples):
            return False
        return bool(self.marks or self.sequencer) or do_overlap(couples)

    def couples(self, other: "Profile") -> Couples:
        return [(texts[0], other.reads[name][0]) for name, texts in self.reads.items() if name in other.reads]


def are_copies(couples: Couples) -> bool:
    """Whether most are the same read twice, trimmed or not: the shorter's middle is in the longer."""

    def same(short: str, long: str) -> bool:
        start = max(len(short) - _PROBE, 0) // 2
        return short[start : start + _PROBE] in long

    return 2 * sum(same(*sorted(couple, key=len)) for couple in couples) > len(couples)


def do_overlap(couples: Couples) -> bool:
    """Whether most are two ends of one fragment, and meet."""
    try:
        first, second = map(Sequences.from_texts, zip(*couples, strict=True))
    except InputError:
        return False
    return bool((overlap_mates(first, second, threads=1) != 0).mean() > 0.7)
