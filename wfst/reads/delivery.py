"""What a sequencing centre delivered: the files, and what each is taken for."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, Literal

from wfst.errors import InputError
from wfst.formats.candidates import holds_candidates
from wfst.formats.files import PathLike
from wfst.formats.heads import head_of_file
from wfst.formats.paths import files_under, is_folder, listed
from wfst.formats.reads import read_files
from wfst.formats.scores import score_files
from wfst.reads.duplicates import Group, group_lanes
from wfst.reads.lanes import Lane, find_lanes
from wfst.reads.profiles import Profile

Kind = Literal["reads", "scores", "candidate lists"]
Pair = tuple[PathLike, PathLike]

_SET_ASIDE = re.compile(r"(?<![a-z])(fail|undetermined|unclassified)(?![a-z])")


@dataclass(frozen=True)
class Files:
    """Files or folders of reads, basecaller scores or candidate lists; "-" is standard input.

    Mates, index reads and copies of the same reads are found among the `paths`. `paired` are two files
    that are mates whatever they look like, or a list of such pairs. `layout` is the SPEC of the scores'
    layout. With `skip_bad`, what can be read of damaged files is used.
    """

    paths: Sequence[PathLike] = ()
    _: KW_ONLY
    paired: Pair | Sequence[Pair] | None = None
    layout: str | None = None
    skip_bad: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(listed(self.paths)))
        if not declared_pairs(self) and not self.paths:
            raise InputError("give at least one file of reads, or --paired R1 R2")


def declared_pairs(files: Files) -> list[Pair]:
    given: Any = files.paired or ()
    pairs = [given] if given and all(map(_is_path, [given] if _is_path(given) else given)) else given
    if any(_is_path(pair) or len(pair) != 2 for pair in pairs):
        raise InputError(f"paired must be two files, or a list of such pairs, not {given!r}")
    return [(first, second) for first, second in pairs]


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def kind_of_files(files: Files) -> Kind:
    kinds: dict[Kind, PathLike] = {}
    for path in files.paths:
        if files.layout or score_files(path):
            kinds["scores"] = path
        else:
            kinds["candidate lists" if holds_candidates(path) else "reads"] = path
    if pairs := declared_pairs(files):
        kinds["reads"] = pairs[0][0]
    (kind, path), *others = kinds.items()
    if others:
        raise InputError(f"{path} holds {kind} but {others[0][1]} holds {others[0][0]}; give one kind")
    return kind


def every_file(files: Files) -> list[PathLike]:
    """Those inside folders, and then the declared pairs."""
    if (kind := kind_of_files(files)) == "scores":
        return [file for path in files.paths for file in score_files(path) or [path]]
    if kind == "reads":
        return [*read_files(files.paths), *(path for pair in declared_pairs(files) for path in pair)]
    return [file for path in files.paths for file in (files_under(path) if is_folder(path) else [path])]


@dataclass(frozen=True)
class Delivery:
    """Files of reads, sorted out. Each of the `groups` can be read alone. `lines` are for the user."""

    groups: tuple[Group, ...]
    skip_bad: bool = False
    lines: tuple[str, ...] = ()


def survey(files: Files) -> Delivery:
    """Looks at the first reads of each file. A pipe is not touched, and stays a lane of its own."""
    declared = {tuple(map(os.path.realpath, pair)): pair for pair in declared_pairs(files)}
    taken = {path for pair in declared for path in pair}
    paths = [path for path in read_files(files.paths) if not taken or os.path.realpath(path) not in taken]
    profiles = {
        path: Profile(head_of_file(path)) for path in (*paths, *(pair[0] for pair in declared.values()))
    }
    lanes, indexes = find_lanes(paths, profiles)
    lanes += [Lane(pair, declared=True) for pair in declared.values()]
    if indexes and not lanes:
        raise InputError(f"{indexes[0]} holds index reads, and no file holds any others; give R1 and R2")
    groups = group_lanes(lanes, profiles)
    interleaved = [lane for lane in lanes if len(lane.paths) == 1 and profiles[lane.paths[0]].is_interleaved]
    return Delivery(tuple(groups), files.skip_bad, _lines(groups, len(interleaved), indexes))


def _lines(groups: Sequence[Group], interleaved: int, indexes: Sequence[PathLike]) -> tuple[str, ...]:
    lanes = [lane for group in groups for lane in group]
    sizes = Counter(len(lane.paths) for lane in lanes)
    paths = [Path(path) for lane in lanes for path in lane.paths]
    aside = sum(bool(_SET_ASIDE.search("/".join(path.parts[-2:]).lower())) for path in paths)
    compared = sum(len(lane.paths) for group in groups if len(group) > 1 for lane in group)
    kinds = [
        (sizes[2], "lane", "of paired reads"),
        (interleaved, "file", "with both mates of each pair"),
        (sizes[1] - interleaved if len(paths) > 1 else 0, "file", "of single reads"),
        (len(indexes), "file", f"of index reads left out ({_some(indexes)})"),
    ]
    treatments = [
        (compared, "file", "may hold the same reads, which are counted once"),
        (aside if len(paths) > 1 else 0, "file", "of failed or unassigned reads used too"),
    ]
    return tuple(filter(None, map(count_line, (kinds, treatments))))


def count_line(counts: Iterable[tuple[int, str, str]]) -> str:
    """One line from triples of a count, its noun and the words after it. Counts of 0 are left out.

    >>> count_line([(2, "lane", "merged"), (0, "file", "skipped"), (1, "read", "kept")])
    '2 lanes merged; 1 read kept'
    """
    return "; ".join(f"{count:,} {noun}{'s' * (count > 1)} {rest}" for count, noun, rest in counts if count)


def _some(paths: Sequence[PathLike]) -> str:
    return "".join(Path(path).name for path in paths[:1]) + ", ..." * (len(paths) > 1)
