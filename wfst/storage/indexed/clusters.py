"""What is known of each cluster of a piece: its reads, its message, and the strands that it may be."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.parallel import spans
from wfst.core.sequences import UNKNOWN_BASE, offsets_of, ranges
from wfst.core.sorting import stable_order
from wfst.core.streams import stream_bytes
from wfst.core.words import words_of
from wfst.inference.decoder import Decoder
from wfst.inference.results import Posteriors
from wfst.reads.error_counts import edit_distance
from wfst.storage.indexed.assignments import LARGEST_ODDS, IndexAssignments
from wfst.storage.indexed.index import FOREIGN, density, has_tree
from wfst.storage.indexed.observers import Members, Observer
from wfst.storage.sample import Sample

if TYPE_CHECKING:
    from wfst.storage.indexed.codec import IndexedCodec

Numbers = NDArray[np.int64]

GLANCE = 0
"""The least effort: a cluster's best few reads, and a narrow search."""

_FEWEST_GLANCED = 4
_SAME_STRAND = 0.57
"""Two sequences are of one strand if they are nearer than this share of the distance between two strands."""
_ALIKE = 0.4
"""Edits a base. Random strands lie 0.53 apart; clustering cannot be trusted with strands nearer than this."""
_SURE_BITS = 1.0
_SURE_ODDS = 20
_SPARSE = 1 / 50
"""An index of this density or less shows which way round a cluster lies."""
_TINY_RUN, _SMALL_RUN, _MANY_MISFITS = 300, 2000, 0.1
_SIZE_CLASSES = 4
_CROWDED = 1.3
"""Clusters a strand."""


class DecodedClusters:
    """`posteriors` is clusters x sides x message symbols x values, and `log_weights` is clusters x sides.
    `doubts` are those of each cluster's last search, from its likelier side.

    Side 0 is a cluster as it lies. Reads of unknown orientation have a side 1, their reverse complement.
    A cluster that was merged into another stays, with no reads. `observer` may be replaced between calls.
    """

    def __init__(self, codec: IndexedCodec, sample: Sample, observer: Observer) -> None:
        self.codec, self.observer, self._sample = codec, observer, sample
        found, index = sample.clusters, codec.index
        self._reads, self.effort = found.reads, sample.effort
        data = np.flatnonzero(
            ~codec.are_headers(found.reads.take(found.offsets[:-1]), oriented=sample.oriented)
        )
        reads = ranges(found.offsets[data], found.sizes[data])
        self._members = Members(reads, np.zeros(len(reads), bool), offsets_of(found.sizes[data]))
        shape = (
            len(data),
            1 if sample.oriented else 2,
            index.length + codec.scrambler.masks.shape[1],
            index.values,
        )
        self.posteriors = np.full(shape, 1 / index.values, np.float32)
        self.log_weights = np.full(shape[:2], -np.inf)
        self.doubts = np.full(len(data), -np.inf)
        self.assignments = IndexAssignments.none()
        self._length = sum(codec.lengths) / 2
        self._apart = _distance_between_strands(codec, shape[2])

    @property
    def sizes(self) -> Numbers:
        return np.diff(self._members.offsets)

    def members(self, numbers: Numbers, sides: Numbers | int, most: int | None = None) -> Members:
        """These clusters' reads, or the first so many of each, as seen from these sides."""
        sizes = self.sizes[numbers] if most is None else np.minimum(self.sizes[numbers], most)
        rows = ranges(self._members.offsets[numbers], sizes)
        turned = np.repeat(np.broadcast_to(sides, len(sizes)) > 0, sizes)
        return Members(self._members.reads[rows], self._members.flipped[rows] ^ turned, offsets_of(sizes))

    def most_reads(self, effort: int) -> int | None:
        needed = self._sample.estimator.reads_needed
        if self.observer.needs_every_read:
            return None
        return max(needed // 3, _FEWEST_GLANCED) if effort == GLANCE else effort * needed

    def decoder(self, code: Machine, effort: int) -> Decoder:
        if effort == GLANCE:
            return self.observer.decoder(code, beam=max(self.codec.beam // 4, 1), threshold=5)
        effort *= self.effort if effort > 1 else 1
        return self.observer.decoder(code, beam=self.codec.beam * effort, threshold=4 + 3 * effort)

    def decode(self, numbers: Numbers, effort: int = 1) -> None:
        """Decodes these clusters anew, and merges those that turn out to be one strand."""
        self._decode(numbers, effort)
        self._decode(self._merge(), effort)

    def _decode(self, numbers: Numbers, effort: int) -> None:
        if not len(numbers):
            return
        decoder = self.decoder(self.codec.weighted_code, effort)
        self.assignments = self.assignments.take(~np.isin(self.assignments.cluster, numbers))
        for span in spans(len(numbers), self.observer.clusters_at_once):
            self.assignments = self.assignments.joined(self._decode_batch(numbers[span], decoder, effort))

    def _decode_batch(self, numbers: Numbers, decoder: Decoder, effort: int) -> IndexAssignments:
        """The reverse side is skipped where a sparse index has already shown the orientation."""
        sides, rows, heads = self.log_weights.shape[1], np.arange(len(numbers)), []
        self.log_weights[numbers], foreign = -np.inf, np.zeros((len(numbers), sides))
        doubts = np.full((len(numbers), sides), -np.inf)
        for side in range(sides):
            members = self.members(numbers[rows], side, self.most_reads(effort))
            found = self.codec.infer(decoder, self.observer.observations(members))
            self.posteriors[numbers[rows], side] = found.probabilities
            self.log_weights[numbers[rows], side] = found.log_weights
            doubts[rows, side] = found.doubts if len(found.doubts) else -np.inf
            strand, chance, foreign[rows, side] = self._index_chances(found)
            row, rank = np.nonzero(chance > 1e-4 * foreign[rows, side, None])
            heads.append(
                IndexAssignments(rows[row], np.full(len(row), side), strand[row, rank], chance[row, rank])
            )
            if density(self.codec.index) <= _SPARSE:
                rows = rows[chance.sum(axis=1) < _SURE_ODDS * foreign[rows, side]]
            if not len(rows):
                break
        weights = self.log_weights[numbers]
        self.doubts[numbers] = doubts[np.arange(len(numbers)), weights.argmax(axis=1)]
        shares = np.exp(weights - np.nan_to_num(weights.max(axis=1, keepdims=True), neginf=0))
        each = heads[0] if len(heads) == 1 else heads[0].joined(heads[1])
        odds = each.odds * shares[each.cluster, each.side] / (shares * foreign).sum(axis=1)[each.cluster]
        scaled = odds / np.maximum(np.bincount(each.cluster, odds)[each.cluster] / LARGEST_ODDS, 1)
        return IndexAssignments(numbers[each.cluster], each.side, each.strand, scaled).take(odds > 1e-4)

    def _index_chances(self, found: Posteriors) -> tuple[Numbers, NDArray[np.float64], NDArray[np.float64]]:
        """The strands of each cluster's likeliest index words, their weights, and the weight of no strand."""
        index = self.codec.index
        strand = index.numbers(words_of(found.heads, index.values))
        chance = np.where(strand >= 0, found.head_probabilities, 0)
        foreign = np.maximum(1 - chance.sum(axis=1), 1e-9)
        if not has_tree(index):
            return strand, chance * (1 - FOREIGN) / density(index), FOREIGN + foreign * FOREIGN
        # A strand's word can also be the chance beginning of something else.
        return strand, chance, foreign + FOREIGN / ((1 - FOREIGN) / density(index) + FOREIGN)

    def settle(self, assignments: IndexAssignments) -> NDArray[np.float64]:
        """The probability of each assignment.

        Many small clusters may be strays: of another piece, with their first bases misread, or of another
        pool. The share of them is then learned for each size of cluster.
        """
        strands, pieces, kind = (
            self.codec.layout.strands,
            self.codec.pieces,
            np.minimum(self.sizes, _SIZE_CLASSES),
        )
        clusters = np.bincount(kind[self.log_weights.max(axis=1) > -np.inf], minlength=_SIZE_CLASSES + 1)
        if pieces == 1 and clusters[1:].sum() < _CROWDED * strands:
            return assignments.settle(strands)
        own, kind = np.full(_SIZE_CLASSES + 1, 1 - FOREIGN), kind[assignments.cluster]
        for _ in range(4):
            # A stray has one of this piece's prefixes too, so that a word of the piece proves less.
            factor = own / (1 - own) * FOREIGN / (1 - FOREIGN) / pieces
            chance = replace(assignments, odds=assignments.odds * factor[kind]).settle(strands)
            own = np.clip(
                (np.bincount(kind, chance, _SIZE_CLASSES + 1) + 1) / (clusters + 1), FOREIGN, 1 - FOREIGN
            )
        return chance

    def _strands(self, numbers: Numbers, sides: Numbers) -> list[str]:
        """Rebuilt from the likeliest value of each symbol."""
        return self.codec.write(self.posteriors[numbers, sides].argmax(axis=2).astype(np.uint8)).texts()

    def _merge(self) -> Numbers:
        """Joins each cluster to the largest one that may be the same strand, if their contents agree.

        Returns the clusters that grew.
        """
        found, sizes = self.assignments, self.sizes
        found = found.take(found.odds > (1 + np.bincount(found.cluster, found.odds)[found.cluster]) / 100)
        found = found.take(np.lexsort([-found.odds, -sizes[found.cluster], found.strand]))
        leaders = found.take(np.searchsorted(found.strand, found.strand))
        pairs = np.column_stack([leaders.cluster, leaders.side, found.cluster, found.side])
        pairs = np.unique(pairs[leaders.cluster != found.cluster], axis=0)
        home, turned, grown = np.arange(len(sizes)), np.zeros(len(sizes), bool), []
        reach = int(_SAME_STRAND * self._apart * self._length)
        texts = self._strands(pairs[:, 0], pairs[:, 1]), self._strands(pairs[:, 2], pairs[:, 3])
        for (large, side, small, other_side), one, other in zip(pairs.tolist(), *texts, strict=True):
            if home[large] == large and home[small] == small and _near(one, other, reach):
                home[small], turned[small] = large, side != other_side
                grown.append(large)
        while (home[home] != home).any():
            home, turned = home[home], turned ^ turned[home]
        owner = np.repeat(np.arange(len(sizes)), sizes)
        self._regroup(home[owner], turned[owner], home[owner] != owner, len(sizes))
        self.assignments = self.assignments.take(self.sizes[self.assignments.cluster] > 0)
        return np.unique(home[grown])

    def _regroup(
        self, owner: Numbers, turned: NDArray[np.bool_], moved: NDArray[np.bool_], count: int
    ) -> None:
        """Puts each read with its `owner`. Those that `moved` go behind the reads that were there."""
        order = stable_order(2 * owner + moved)
        flipped = self._members.flipped ^ turned
        self._members = Members(
            self._members.reads[order], flipped[order], offsets_of(np.bincount(owner, minlength=count))
        )

    def _may_be_mixed(self, misfits: int) -> bool:
        """Whether there are too few clusters, and clustering is in doubt: the run is tiny, or small with many
        `misfits`, or the code's strands resemble each other. Reads of parts of strands could not be
        regrouped.
        """
        reads = len(self._reads)
        confused = reads <= _SMALL_RUN and misfits > _MANY_MISFITS * reads
        doubtful = reads <= _TINY_RUN or confused or self._apart < _ALIKE
        too_few = len(self.sizes) < self.codec.layout.strands * 9 // 10
        return doubtful and too_few and bool(np.mean(self._reads.labels == UNKNOWN_BASE) < 0.01)

    def split(self) -> int:
        """Reads far from their cluster's strand are set apart, each alone; merging regroups them.

        All are set apart if the clusters may be mixed. Returns how many clusters that adds.
        """
        sizes, count = self.sizes, len(self.sizes)
        owner = np.repeat(np.arange(count), sizes)
        far = (sizes > 1)[owner]
        misfits = self._misfits(np.flatnonzero(sizes > 1))
        if not self._may_be_mixed(sum(misfits)):
            far[far] = misfits
        emptied = (np.bincount(owner[far], minlength=count) == sizes) & (sizes > 0)
        far[self._members.offsets[:-1][emptied]] = False
        self.posteriors[owner[far]] = uniform = 1 / self.codec.index.values
        owner[far] = count + np.arange(added := int(far.sum()))
        self._regroup(owner, np.zeros(len(owner), bool), far, count + added)
        if added:
            self.log_weights = np.pad(self.log_weights, ((0, added), (0, 0)), constant_values=-np.inf)
            self.doubts = np.pad(self.doubts, (0, added), constant_values=-np.inf)
            self.posteriors = np.pad(self.posteriors, ((0, added), *[(0, 0)] * 3), constant_values=uniform)
        return added

    def _misfits(self, numbers: Numbers) -> list[bool]:
        """For each read of these clusters: whether it is too far from the cluster's strand to be of it."""
        reach = (_SAME_STRAND * self._apart + self._sample.estimator.rough_rates().total / 2) * self._length
        sides = self.log_weights[numbers].argmax(axis=1)
        members, strands = self.members(numbers, sides), self._strands(numbers, sides)
        reads = self._reads.take(members.reads, flipped=members.flipped).texts()
        owners = np.repeat(np.arange(len(numbers)), np.diff(members.offsets)).tolist()
        return [
            not _near(read, strands[owner], int(reach)) for read, owner in zip(reads, owners, strict=True)
        ]

    def unsure(self) -> Numbers:
        """The clusters whose message is in doubt, seen from their likelier side."""
        surest = self.posteriors.max(axis=3)[np.arange(len(self.sizes)), self.log_weights.argmax(axis=1)]
        return np.flatnonzero((-np.log2(surest).sum(axis=1) > _SURE_BITS) & (self.sizes > 0))


def _near(one: str, other: str, reach: int) -> bool:
    return edit_distance(one, other, reach) >= 0


def _distance_between_strands(codec: IndexedCodec, symbols: int) -> float:
    """Edits a base between the strands of random messages."""
    messages = stream_bytes("unrelated messages", 32 * symbols).reshape(32, -1) % codec.index.values
    strands = codec.write(messages.astype(np.uint8)).texts()
    edits = sum(edit_distance(*pair) for pair in zip(strands[:16], strands[16:], strict=True))
    return float(2 * edits / sum(map(len, strands)))
