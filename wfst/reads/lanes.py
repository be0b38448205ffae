"""Which files of a delivery are mates of each other, and which hold index reads."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from wfst.formats.files import PathLike
from wfst.reads.profiles import Profile, are_copies, do_overlap

_LONGEST_INDEX = 24
_LONGEST_NAMED_INDEX = 50
"""An index with a UMI may be so long, if the file's name or two longer reads beside it say what it is."""
_MOST_COMPARED = 12
"""Among more files with the same read names, only those with kindred file names are compared."""
_ROLE = re.compile(r"(?<![^._-])(R|I|read|index|umi|)([1-4])(?=(_\d{3})?(\.|$)|[_-]\D)", re.IGNORECASE)


@dataclass(frozen=True)
class Lane:
    """One file, or the two files of paired reads. A `declared` pair was named so by the user."""

    paths: tuple[PathLike, ...]
    declared: bool = False


def file_role(path: PathLike) -> tuple[str, str, int]:
    """The path without its mark of a read's role, the mark's letters in lower case, and its number or 0.

    >>> file_role("a_S1_L002_R2_001.fastq.gz"), file_role("SRR7_1.fq")
    (('a_S1_L002__001.fastq.gz', 'r', 2), ('SRR7_.fq', '', 1))
    """
    name = Path(path).name
    if not (marks := list(_ROLE.finditer(name))):
        return str(path), "", 0
    mark = max(reversed(marks), key=lambda each: bool(each[1]))
    return str(Path(path).parent / (name[: mark.start()] + name[mark.end() :])), mark[1].lower(), int(mark[2])


def find_lanes(
    paths: Sequence[PathLike], profiles: Mapping[PathLike, Profile]
) -> tuple[list[Lane], list[PathLike]]:
    """The lanes in the order of their files, and the files of index reads."""
    indexes, mates = set[PathLike](), dict[PathLike, Lane]()
    for family in _families(list(dict.fromkeys(paths)), profiles):
        indexes.update(path for path in family if _is_index(path, family, profiles))
        for lane in _pair_up([path for path in family if path not in indexes], profiles):
            mates.update(dict.fromkeys(lane.paths, lane))
    lanes = [
        mates.get(path, Lane((path,)))
        for path in paths
        if path not in indexes and (path not in mates or path == mates[path].paths[0])
    ]
    return lanes, [path for path in paths if path in indexes]


def _families(paths: Sequence[PathLike], profiles: Mapping[PathLike, Profile]) -> list[list[PathLike]]:
    """Files whose first reads share a name."""
    families: dict[PathLike, list[PathLike]] = defaultdict(list)
    founders: dict[str, PathLike] = {}
    for path in paths:
        if (profile := profiles[path]).may_have_mates:
            founder = next((founders[name] for name in profile.reads if name in founders), path)
            founders.update(dict.fromkeys(profile.reads, founder))
            families[founder].append(path)
    found: list[list[PathLike]] = []
    for family in families.values():
        kin = defaultdict(list)
        for path in family:
            kin[file_role(path)[0] if len(family) > _MOST_COMPARED else ""].append(path)
        found += kin.values()
    return found


def _is_index(path: PathLike, family: Sequence[PathLike], profiles: Mapping[PathLike, Profile]) -> bool:
    """Index reads are short, and have the names of much longer reads in another file."""
    own, (stem, letters, _) = profiles[path], file_role(path)
    if letters in ("i", "index", "umi") and (own.sequencer or own.marks or len(family) > 1):
        return own.longest <= _LONGEST_NAMED_INDEX
    longer = [
        other
        for other in family
        if profiles[other].longest >= 2 * own.longest
        and (own.sequencer or own.marks or (letters and file_role(other)[0] == stem))
    ]
    return bool(longer) and own.longest <= (_LONGEST_NAMED_INDEX if len(longer) > 1 else _LONGEST_INDEX)


def _pair_up(family: Sequence[PathLike], profiles: Mapping[PathLike, Profile]) -> list[Lane]:
    """The likeliest pairs first, and no file in two."""
    single = [path for path in family if not profiles[path].is_interleaved]
    ordered = sorted(single, key=lambda path: (min(profiles[path].marks, default=0), file_role(path)[2]))
    evidence = {pair: _evidence(*pair, profiles) for pair in combinations(ordered, 2)}
    lanes, taken = [], set[PathLike]()
    for pair in sorted(evidence, key=evidence.__getitem__, reverse=True):
        if evidence[pair] and taken.isdisjoint(pair):
            lanes.append(Lane(pair))
            taken.update(pair)
    return lanes


def _evidence(first: PathLike, second: PathLike, profiles: Mapping[PathLike, Profile]) -> int:
    """0 unless the files are mates; more if their reads overlap, and if their names are kindred.

    Equal names prove it only if a sequencer gave them, for two unrelated files may both start at "read1".
    """
    one, other = profiles[first], profiles[second]
    couples = one.couples(other)
    if not couples or one.marks & other.marks or are_copies(couples):
        return 0
    (stem, letters, _), (other_stem, other_letters, _) = file_role(first), file_role(second)
    overlap, kindred = do_overlap(couples), stem == other_stem
    by_reads = bool(one.sequencer or (one.marks and other.marks))
    by_files = kindred and letters == other_letters != "" and one.has_one_length and other.has_one_length
    return 1 + 2 * overlap + kindred if overlap or by_reads or by_files else 0
