"""Counts a molecule's read once: where several files hold it, and where a duplex read stands for two."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences
from wfst.formats.files import PathLike
from wfst.reads.lanes import Lane
from wfst.reads.pairing import Mates
from wfst.reads.profiles import Profile, are_copies
from wfst.reads.read_names import duplex_role, split_name

Group = tuple[Lane, ...]
"""Lanes that may hold the same reads, and so are read by one task."""


def group_lanes(lanes: Sequence[Lane], profiles: Mapping[PathLike, Profile]) -> list[Group]:
    """Most lanes are alone. In a group paired lanes lead, and then FASTQ, for a read's first copy is kept."""
    shown = [profiles[lane.paths[0]] for lane in lanes]
    by_sequencer = defaultdict(list)
    for number, profile in enumerate(shown):
        if profile.reads:
            by_sequencer["nanopore" if profile.has_duplex else profile.sequencer].append(number)
    groups = {number: [number] for number in range(len(lanes))}
    for sequencer, numbers in by_sequencer.items():
        own = [shown[number] for number in numbers]
        twins = _twins([lanes[number] for number in numbers], own)
        for places in twins or ([list(range(len(own)))] if _may_share_reads(sequencer, own) else []):
            members = [groups.pop(numbers[place])[0] for place in places]
            groups[min(members)] = members

    def rank(number: int) -> tuple[bool, bool]:
        return len(lanes[number].paths) == 1 and not shown[number].is_interleaved, _is_bam(shown[number])

    return [tuple(lanes[number] for number in sorted(groups[first], key=rank)) for first in sorted(groups)]


def _is_bam(profile: Profile) -> bool:
    return profile.head.format != "text"


def _twins(lanes: Sequence[Lane], profiles: Sequence[Profile]) -> list[list[int]]:
    """MinKNOW's batches, if each is there as FASTQ and as BAM with one stem and one first read; else none."""
    batches = defaultdict(list)
    for place, (lane, profile) in enumerate(zip(lanes, profiles, strict=True)):
        batches[Path(lane.paths[0]).name.partition(".")[0], next(iter(profile.reads))].append(place)
    for places in batches.values():
        one, other = profiles[places[0]], profiles[places[-1]]
        if one.has_duplex or _is_bam(one) == _is_bam(other) or not are_copies(one.couples(other)):
            return []
    return list(batches.values())


def _may_share_reads(sequencer: str | None, profiles: Sequence[Profile]) -> bool:
    """Never if one name stands for different reads, as in two simulated runs."""
    known: dict[tuple[str, bool], str] = {}
    shared = False
    for profile in profiles:
        if couples := [(text, known[key]) for key, text in profile.by_mate.items() if key in known]:
            if sequencer != "nanopore" and not are_copies(couples):
                return False
            shared = True
        known |= profile.by_mate
    mixed = len({profile.head.format for profile in profiles}) > 1
    if sequencer is None:
        return shared and mixed
    return shared or mixed or any(profile.has_duplex for profile in profiles)


class _Names:
    """A set of names in eight bytes each: sorted runs of hashes, merged as they come to one size."""

    def __init__(self) -> None:
        self._runs: list[NDArray[np.int64]] = []

    def add(self, hashes: NDArray[np.int64]) -> None:
        while self._runs and len(self._runs[-1]) <= 2 * len(hashes):
            hashes = np.concatenate([self._runs.pop(), hashes])
        if len(hashes):
            self._runs.append(np.sort(hashes))

    def has(self, hashes: NDArray[np.int64]) -> NDArray[np.bool_]:
        found = np.zeros(len(hashes), bool)
        for run in self._runs:
            found |= run[np.minimum(np.searchsorted(run, hashes), len(run) - 1)] == hashes
        return found


def _hashes(keys: Iterable[object]) -> NDArray[np.int64]:
    return np.fromiter(map(hash, keys), np.int64)


class Copies:
    """Tells the reads that an earlier lane has given. Names may repeat within a lane."""

    def __init__(self) -> None:
        self._earlier, self._own = _Names(), list[NDArray[np.int64]]()

    def next_lane(self) -> None:
        if self._own:
            self._earlier.add(np.concatenate(self._own))
        self._own = []

    def are_new_reads(self, reads: Sequences) -> NDArray[np.bool_]:
        """By name and bases together, for files whose names may stand for different reads."""
        bases, names = reads.labels.tobytes(), reads.names or ()
        step = reads.labels.itemsize
        hashes = _hashes(
            (name.split(None, 1)[0] if name else "", bases[start:stop])
            for name, (start, stop) in zip(names, pairwise((step * reads.offsets).tolist()), strict=True)
        )
        new = ~self._earlier.has(hashes)
        self._own.append(hashes[new])
        return new

    def are_new(self, mates: Mates) -> NDArray[np.bool_]:
        """A pair is new if either mate is."""
        new = np.zeros(len(mates[0]), bool)
        for number, reads in enumerate(mates):
            keys = map(split_name, reads.names or ())
            hashes = _hashes((name, mate > 1 if len(mates) == 1 else number > 0) for name, mate in keys)
            own = ~self._earlier.has(hashes)
            self._own.append(hashes[own])
            new |= own
        return new


class Duplexes:
    """Keeps a duplex read or its parents, whichever come first, and within a batch the parents.

    So a file that holds only one of the two kinds loses nothing. A duplex read is named "parent;parent".
    One that is only tagged as duplex gives way once any read has been tagged as a parent.
    """

    def __init__(self) -> None:
        self._simplex, self._replaced, self._has_parents = _Names(), _Names(), False

    def are_new(self, names: Sequence[str]) -> NDArray[np.bool_]:
        roles = list(map(duplex_role, names))
        parents = [split_name(name)[0].split(";") for name in names]
        first, last = (_hashes(each[end] for each in parents) for end in (0, -1))
        duplex = np.array([role == 1 for role in roles], bool)
        simplex = ~duplex & ~self._replaced.has(first)
        self._simplex.add(first[simplex])
        self._has_parents |= -1 in roles
        duplex &= ~(
            self._simplex.has(first) | self._simplex.has(last) | (self._has_parents & (first == last))
        )
        self._replaced.add(np.concatenate([first[duplex], last[duplex]]))
        return np.asarray(simplex | duplex)
