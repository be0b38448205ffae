"""The reads of a delivery as they stream past: mates merged, and each molecule's read once."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Clusters, Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike, display_name
from wfst.formats.heads import head_of_block
from wfst.formats.reads import Block, gather_blocks, header_names, iter_blocks, rebatched
from wfst.reads.delivery import Delivery, count_line
from wfst.reads.duplicates import Copies, Duplexes, Group
from wfst.reads.lanes import Lane
from wfst.reads.mates import merge_pairs
from wfst.reads.pairing import Mates, pairs_by_name, pairs_in_order, side_by_side
from wfst.reads.profiles import Profile
from wfst.reads.read_names import duplex_role

_MATCHED_AT_ONCE = 1 << 16
_FINDINGS = {
    "pairs": ("pair", "of mates merged"),
    "orphans": ("read", "without a mate used alone"),
    "copies": ("read", "that another file has too counted once"),
    "duplex": ("read", "left out so that a duplex and its parents count once"),
}


@dataclass
class Skipped:
    """Counts the damage that was read past, and in `found` what else became of reads."""

    count: int = 0
    first: str = ""
    found: dict[str, int] = field(default_factory=dict)

    def __call__(self, message: str) -> None:
        self.count, self.first = self.count + 1, self.first or message

    def note(self, finding: str, reads: int) -> None:
        self.found[finding] = self.found.get(finding, 0) + reads

    def __add__(self, other: "Skipped") -> "Skipped":
        found = Counter(self.found) + Counter(other.found)
        return Skipped(self.count + other.count, self.first or other.first, dict(found))

    def notes(self) -> list[str]:
        found = count_line((self.found.get(key, 0), *words) for key, words in _FINDINGS.items())
        damage = f"skipped {self.count:,} damaged records or ends of files; the first: {self.first}"
        return [found] * bool(found) + [damage] * bool(self.count)


def iter_delivery(
    delivery: Delivery, skipped: Skipped, *, batch: int, names: bool, threads: int | None
) -> Iterator[Sequences]:
    """`batch` and `names` are as for `iter_reads`."""
    files = _Reader(delivery, skipped, names=names, threads=threads).files()
    return rebatched((block.reads for _, blocks in files for block in blocks if len(block.reads)), batch)


def load_delivery(
    delivery: Delivery, skipped: Skipped, *, names: bool = False, threads: int | None
) -> Sequences | Clusters:
    """All the reads; in clusters if lines of "=" introduce them, unless pairs were declared beside them.

    With `names`, a read's name ends in what its file says of it elsewhere, such as `;size=` for a count.
    """
    if any(lane.declared for group in delivery.groups for lane in group):
        return Sequences.concatenate(
            iter_delivery(delivery, skipped, batch=_MATCHED_AT_ONCE, names=names, threads=threads)
        )
    if names:
        return gather_blocks(iter_files(delivery, skipped, threads=threads))
    return gather_blocks(_Reader(delivery, skipped, names=False, threads=threads).files())


def iter_files(
    delivery: Delivery, skipped: Skipped, *, threads: int | None
) -> Iterator[tuple[PathLike, Iterator[Block]]]:
    """Each lane's first file and its blocks, with names as `load_delivery` gives them."""
    for path, blocks in _Reader(delivery, skipped, names=True, threads=threads).files():
        yield path, map(_with_remarks, blocks)


def _with_remarks(block: Block) -> Block:
    return (
        block._replace(reads=replace(block.reads, names=header_names(block.headers)))
        if block.headers
        else block
    )


class _Reader:
    def __init__(self, delivery: Delivery, skipped: Skipped, *, names: bool, threads: int | None) -> None:
        self._groups, self._skipped, self._threads = delivery.groups, skipped, threads
        self._on_bad = skipped if delivery.skip_bad else None
        self._numbers = count() if names else None

    def files(self) -> Iterator[tuple[PathLike, Iterator[Block]]]:
        """Each lane's first file and its blocks, which must be used up before the next lane's."""
        for group in self._groups:
            yield from self._group(group)

    def _group(self, group: Group) -> Iterator[tuple[PathLike, Iterator[Block]]]:
        copies, duplexes = Copies() if len(group) > 1 else None, Duplexes()
        for lane in group:
            yield lane.paths[0], self._lane(lane, copies, duplexes)
            if copies:
                copies.next_lane()

    def _lane(self, lane: Lane, copies: Copies | None, duplexes: Duplexes) -> Iterator[Block]:
        """What one file holds is told by its first block, so that a pipe is read like any other file."""
        if len(lane.paths) == 2:
            first, second = lane.paths
            if lane.declared:
                pairs = pairs_in_order(first, second, self._on_bad)
            else:
                pairs = pairs_by_name(side_by_side(first, second, self._on_bad))
            yield from self._merged(lane, pairs, copies)
            return
        blocks = iter_blocks(lane.paths[0], self._on_bad, self._numbers)
        for start in blocks:
            if len(start.reads):
                break
            yield start
        else:
            return
        blocks = chain([start], blocks)
        if start.headers and Profile(head_of_block(start)).is_interleaved:
            yield from self._merged(lane, pairs_by_name([reads] for reads in _named(blocks)), copies)
        elif start.headers and (copies or _shows_duplex(start.headers)):
            for reads in _named(blocks):
                (reads,) = self._kept((reads,), copies.are_new((reads,)), "copies") if copies else (reads,)
                (reads,) = self._kept((reads,), duplexes.are_new(reads.names or ()), "duplex")
                yield self._block(reads)
        else:
            yield from blocks

    def _merged(self, lane: Lane, pairs: Iterable[Mates], copies: Copies | None) -> Iterator[Block]:
        for mates in pairs:
            reads, *second = self._kept(mates, copies.are_new(mates), "copies") if copies else mates
            self._skipped.note("pairs" if second else "orphans", len(reads))
            if second:
                try:
                    reads = merge_pairs(reads, replace(second[0], names=None), threads=self._threads)
                except InputError as error:
                    raise type(error)(f"{' and '.join(map(display_name, lane.paths))}: {error}") from None
            yield self._block(reads)

    def _kept(self, mates: Mates, new: NDArray[np.bool_], finding: str) -> Mates:
        self._skipped.note(finding, len(new) - int(new.sum()))
        return mates if new.all() else tuple(reads.take(np.flatnonzero(new)) for reads in mates)

    def _block(self, reads: Sequences) -> Block:
        return Block(replace(reads, names=None) if self._numbers is None else reads, [])


def _named(blocks: Iterable[Block]) -> Iterator[Sequences]:
    named = (replace(block.reads, names=header_names(block.headers)) for block in blocks if block.headers)
    return rebatched(named, _MATCHED_AT_ONCE)


def _shows_duplex(headers: Sequence[bytes]) -> bool:
    if b";" not in (joined := b" ".join(headers)) and b"dx" not in joined:
        return False
    return any(duplex_role(name) is not None for name in header_names(headers))
