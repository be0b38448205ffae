"""From reads to posteriors on each strand's payload (Welter et al. 2024, Algorithm 1).

The first attempt assumes the basecaller's published error rates. If the outer code fails, the KMER channel
is fitted to the strands as rebuilt so far, for each direction of reading, and all is done again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from machines.channels.kmer import kmer
from machines.codes.plain import literal
from machines.schemes.welter2024_scheme.grouping import Groups, Index, Numbers, Rules, Table
from wfst import Clusters, Decoder, Machine, Sequences, train
from wfst.arrays import spans
from wfst.storage import STRAY, Sample

_MOST_CLUSTERED_READS = 20_000
"""Clustering on posteriors compares all pairs, so it is left out of a larger run."""

_POSTERIORS_AT_ONCE = 1 << 25
_PRIMER_BASES = 20
"""Of each primer, so many inner bases join the trellis."""
_TRAINING_READS, _FEWEST_TRAINING_READS = 3000, 50
_MOST_JOINT_READS = 24
_DISTRUST = np.float32(1e-3)
_LEAST_INFORMATION = {1: 0.6, 3: 0.9, 5: 0.9}
"""By k: the share of the file's bits that the last attempt must claim for this one to be worth its time."""


@dataclass(frozen=True)
class Reading:
    """The decoder's settings, as `welter2024` names them. `errors` are the rates sub, ins and del."""

    rules: Rules
    errors: tuple[float, float, float]
    k: int
    cluster: bool
    joint: bool


class Reader:
    """Decodes one sample, whose strands have `symbols` payload symbols between the halves of the index."""

    def __init__(self, code: Machine, index: Index, symbols: int, reading: Reading, sample: Sample) -> None:
        self._index, self._symbols, self._reading, self._sample = index, symbols, reading, sample
        self._half = len(index.sizes) // 2
        self._batch = max(_POSTERIORS_AT_ONCE // ((symbols + 2 * self._half) * len(code.inputs)), 1)
        self._backward = sample.payloads.flipped.copy()
        self._framed = code
        self._reads = Sequences(sample.payloads.reads.labels, sample.payloads.reads.offsets)
        if sample.primers:
            front, back = sample.primers.forward[-_PRIMER_BASES:], sample.primers.reverse[:_PRIMER_BASES]
            self._framed, self._reads = literal(front) + code + literal(back), self._with_primers(front, back)

    @property
    def notes(self) -> list[str]:
        too_many = self._reading.cluster and len(self._reads) > _MOST_CLUSTERED_READS
        return (
            [f"cluster=true changed nothing: it takes at most {_MOST_CLUSTERED_READS:,} reads"]
            if too_many
            else []
        )

    def attempts(self, needed_bits: int) -> Iterator[Table]:
        channels = [self._sample.channel or self._first_channel()] * 2
        groups = self._group(channels)
        yield (table := self._combine(groups, channels[0]))
        if self._sample.channel:
            return
        for k in sorted({1, self._reading.k}):
            claimed = np.sum(table * np.log2(4 * table + np.float32(1e-30)), dtype=np.float64)
            if claimed < _LEAST_INFORMATION[k] * needed_bits or not (
                fitted := self._fit(k, groups, channels[0])
            ):
                return
            groups = self._group(channels := fitted)
            yield (table := self._combine(groups, channels[0]))

    def _first_channel(self) -> Machine:
        """The preset's, with fewer insertions and deletions if the reads' lengths show far fewer."""
        (sub, ins, delete), length = self._reading.errors, self._sample.lengths[0]
        drifts = self._sample.payloads.reads.lengths - length
        share = (drifts @ drifts + 1) / (max(len(drifts), 1) * length * (ins + delete))
        scale = float(share) if share < 0.5 else 1.0
        return kmer(1, sub=sub, ins=ins * scale, delete=delete * scale)

    def _with_primers(self, front: str, back: str) -> Sequences:
        """Payloads with what was read on either side, so that the trellis places the boundaries.

        Where a read stops short, the primer itself fills in.
        """
        payloads, parts = self._sample.payloads, []
        for rows in _batches(np.arange(len(payloads.source)), self._batch):
            wholes = self._sample.reads.take(payloads.source[rows], flipped=payloads.flipped[rows]).texts()
            texts = []
            for whole, payload in zip(wholes, payloads.reads.take(rows).texts(), strict=True):
                start = whole.find(payload) if payload else -1
                before, after = (whole[:start], whole[start + len(payload) :]) if start >= 0 else ("", "")
                before, after = before[-len(front) :], after[: len(back)]
                texts.append(
                    front[: len(front) - len(before)] + before + payload + after + back[len(after) :]
                )
            parts.append(Sequences.from_texts(texts))
        return Sequences.concatenate(parts)

    def _oriented(self, rows: Numbers) -> Sequences:
        return self._reads.take(rows, flipped=False if self._sample.primers else self._backward[rows])

    def _group(self, channels: list[Machine]) -> Groups:
        """`channels` are for reads that came forward and backward; both see them the strand's way round."""
        decoders = [
            Decoder(self._framed, channel, beam=64, threads=self._sample.threads) for channel in channels
        ]
        groups = Groups(self._index, self._symbols, len(self._reads), self._reading.rules)
        decoded = self._decode(decoders) if self._sample.primers else self._decode_either_way(decoders)
        if not self._reading.cluster or len(self._reads) > _MOST_CLUSTERED_READS:
            for batch in decoded:
                groups.add(*batch)
        elif batches := list(decoded):
            reads, words, payloads = map(np.concatenate, zip(*batches, strict=True))
            groups.add(reads, words, payloads, cluster=True)
        groups.finish()
        return groups

    def _decode(self, decoders: list[Decoder]) -> Iterator[tuple[Numbers, Table, Table]]:
        for backward, decoder in enumerate(decoders):
            for rows in _batches(np.flatnonzero(self._backward == backward), self._batch):
                yield rows, *self._split(decoder.posteriors_all(self._reads.take(rows)).probabilities)

    def _decode_either_way(self, decoders: list[Decoder]) -> Iterator[tuple[Numbers, Table, Table]]:
        """With no primers to tell, a read lies the way round in which it is likelier."""
        for rows in _batches(np.arange(len(self._reads)), self._batch):
            ahead, turned = (
                decoder.posteriors_all(self._reads.take(rows, flipped=bool(backward)))
                for backward, decoder in enumerate(decoders)
            )
            self._backward[rows] = better = turned.log_weights > ahead.log_weights
            ahead.probabilities[better] = turned.probabilities[better]
            yield rows, *self._split(ahead.probabilities)

    def _split(self, table: Table) -> tuple[Table, Table]:
        """Posteriors of the index's words, and of the payload."""
        words = np.hstack([table[:, : self._half], table[:, -self._half :]])
        return words, table[:, self._half : -self._half, :4].copy()

    def _clusters(self, groups: Groups, strands: Numbers) -> tuple[Numbers, Clusters]:
        """The reads of these strands, which are in rising order: their numbers, and as clusters."""
        rows = np.flatnonzero(np.isin(groups.strand_of, strands))
        rows = rows[np.argsort(groups.strand_of[rows], kind="stable")]
        return rows, Clusters(self._oriented(rows), np.append(0, np.cumsum(groups.sizes[strands])))

    def _jointly(self, clusters: Clusters, channel: Machine) -> Table:
        decoder = Decoder(
            self._framed, channel, beam=32, threshold=7, stray=STRAY, threads=self._sample.threads
        )
        cut = clusters.take(np.arange(len(clusters)), most=_MOST_JOINT_READS)
        return self._split(decoder.posteriors_all(cut).probabilities)[1]

    def _combine(self, groups: Groups, channel: Machine) -> Table:
        table = groups.posteriors()
        if not self._reading.joint:
            return table
        for strands in _batches(np.flatnonzero(groups.sizes > 1), self._batch):
            found = self._jointly(self._clusters(groups, strands)[1], channel) + _DISTRUST / 4
            table[strands] = found / found.sum(axis=2, keepdims=True)
        return table

    def _fit(self, k: int, groups: Groups, channel: Machine) -> list[Machine] | None:
        """KMER_k for each direction, from the strands with the most reads; None if there are too few."""
        sizes = groups.sizes
        largest = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes >= 3), self._batch)]
        strands = np.sort(largest[np.cumsum(sizes[largest]) - sizes[largest] < _TRAINING_READS])
        rows, clusters = self._clusters(groups, strands)
        if len(rows) < _FEWEST_TRAINING_READS:
            return None
        sides = [np.flatnonzero(self._backward[rows] == backward) for backward in (False, True)]
        sides = [side if len(side) >= _FEWEST_TRAINING_READS else np.arange(len(rows)) for side in sides]
        front, back = np.hsplit(self._index.words(strands), 2)
        messages = np.hstack([front, self._jointly(clusters, channel).argmax(axis=2), back])
        rebuilt = self._framed.apply_all(Sequences.from_rows(messages, self._framed.inputs)).texts()
        strand_of = np.repeat(np.arange(len(strands)), clusters.sizes)
        sub, ins, delete = self._reading.errors
        return [
            train(
                kmer(k, sub=sub, ins=ins, delete=delete),
                rebuilt,
                clusters.reads.take(side),
                strand_of=strand_of[side],
                rounds=3,
                smoothing=200,
                threads=self._sample.threads,
            ).machine
            for side in sides
        ]


def _batches(rows: Numbers, size: int) -> Iterator[Numbers]:
    return (rows[span] for span in spans(len(rows), size))
