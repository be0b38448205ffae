"""What is known of each cluster of a piece: its reads, its message, and the strands that it may be."""

from collections.abc import Sequence

import edlib
import numpy as np
from numpy.typing import NDArray

from machines.schemes.joint_scheme.claims import LARGEST_ODDS, Claims
from machines.schemes.joint_scheme.header_reading import header_like
from machines.schemes.joint_scheme.index import FOREIGN, words_of
from machines.schemes.joint_scheme.layout import PieceLayout
from wfst import Clusters, Decoder, Machine, Sequences
from wfst.storage import STRAY, Run

Numbers = NDArray[np.int64]

_SAME_STRAND = 0.3
"""Two sequences this near, in edits a base, are taken to be of one strand. Unrelated ones lie 0.5 apart."""
_SURE_BITS = 1.0
_SMALL_RUN = 2000
_CLUSTERS_AT_ONCE = 1 << 14
_SIZE_CLASSES = 4
_CROWDED = 1.3
"""Clusters a strand."""


class DecodedClusters:
    """`messages` and `log_weights` have a row for each cluster. One that was merged away has no reads."""

    def __init__(self, layout: PieceLayout, run: Run, headers: Sequence[str]) -> None:
        self.layout, self._run, self._settings = layout, run, layout.settings
        self._reads, offsets = run.clusters.reads, run.clusters.offsets
        data = np.flatnonzero(~self._are_headers(headers)).tolist()
        self._members = [np.arange(offsets[number], offsets[number + 1]) for number in data]
        self._flipped = np.zeros(len(data), bool)
        self.log_weights = np.full(len(data), -np.inf)
        self.messages = np.full((len(data), len(layout.format.inner.digits), 4), 0.25, np.float32)
        self.claims = Claims(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self.learn_channel(thorough=False)

    def learn_channel(self, *, thorough: bool) -> None:
        self._channel = self._run.best_channel(
            thorough=thorough, expected=self._settings.expected_errors / 1000
        )

    @property
    def sizes(self) -> Numbers:
        return np.fromiter(map(len, self._members), np.int64, len(self._members))

    def _are_headers(self, headers: Sequence[str]) -> NDArray[np.bool_]:
        firsts = self._reads.take(self._run.clusters.offsets[:-1])
        found, reach = np.zeros(len(firsts), bool), int(_SAME_STRAND * self._settings.length)
        suspects, reads = header_like(firsts, oriented=self._run.oriented)
        for number, text in zip(suspects.tolist(), reads.texts(), strict=True):
            found[number] |= any(
                edlib.align(text, header, k=reach)["editDistance"] >= 0 for header in headers
            )
        return found

    def reads_of(self, numbers: Numbers, effort: int) -> Clusters:
        most = effort * self._run.estimator.reads_needed
        members = [self._members[number][:most] for number in numbers.tolist()]
        sizes = [len(group) for group in members]
        reads = self._reads.take(
            np.concatenate([numbers[:0], *members]), flipped=np.repeat(self._flipped[numbers], sizes)
        )
        return Clusters(reads, np.cumsum([0, *sizes]))

    def decoder(self, code: Machine, effort: int) -> Decoder:
        beam = (96 if self.layout.format.inner.has_checks else 32) * effort
        return Decoder(
            code, self._channel, beam=beam, threshold=4 + 3 * effort, stray=STRAY, threads=self._run.threads
        )

    def decode(self, numbers: Numbers, effort: int = 1) -> None:
        """Decodes these clusters anew, and merges those that turn out to be one strand."""
        self._decode(numbers, effort)
        if not self._run.oriented:
            self._try_turned(numbers, effort)
        self._merge(effort)

    def _decode(self, numbers: Numbers, effort: int) -> None:
        if not len(numbers):
            return
        index, decoder = self.layout.index, self.decoder(self.layout.code, effort)
        claims = self.claims.take(~np.isin(self.claims.cluster, numbers))
        for batch in np.array_split(numbers, -(-len(numbers) // _CLUSTERS_AT_ONCE)):
            found = decoder.posteriors_all(self.reads_of(batch, effort), heads=index.length)
            self.messages[batch], self.log_weights[batch] = found.probabilities, found.log_weights
            claims = claims.joined(self._claims_of(batch, words_of(found.heads), found.head_probabilities))
        self.claims = claims

    def _claims_of(self, numbers: Numbers, words: Numbers, chances: NDArray[np.float64]) -> Claims:
        """From the likeliest index words of each cluster."""
        index = self.layout.index
        strand = index.numbers(words)
        chance = np.where(strand >= 0, chances, 0)
        foreign = np.maximum(1 - chance.sum(axis=1, keepdims=True), 1e-9)
        if index.word_prior == 4.0**-index.length:  # the machine did not know the words
            chance = chance * (1 - FOREIGN) / (len(index.words) * index.word_prior)
            foreign = FOREIGN + foreign * FOREIGN
        else:  # a strand's word can also be the chance beginning of something else
            foreign = foreign + FOREIGN * 4.0**-index.length / index.word_prior
        row, rank = np.nonzero(chance > 1e-4 * foreign)
        return Claims(numbers[row], strand[row, rank], np.minimum(chance / foreign, LARGEST_ODDS)[row, rank])

    def _try_turned(self, numbers: Numbers, effort: int) -> None:
        """A cluster whose index is doubtful may be the other way round."""
        odds = np.bincount(self.claims.cluster, self.claims.odds, len(self._members))
        doubtful = numbers[odds[numbers] < 20]
        claims, messages, log_weights = self.claims, self.messages[doubtful], self.log_weights[doubtful]
        self._flipped[doubtful] ^= True
        self._decode(doubtful, effort)
        worse = self.log_weights[doubtful] <= log_weights
        back = doubtful[worse]
        self._flipped[back] ^= True
        self.messages[back], self.log_weights[back] = messages[worse], log_weights[worse]
        turned = self.claims.take(~np.isin(self.claims.cluster, back))
        self.claims = turned.joined(claims.take(np.isin(claims.cluster, back)))

    def settle(self, claims: Claims) -> NDArray[np.float64]:
        """The probability of each claim.

        Many small clusters may be strays: of another piece, with their first bases misread, or of another
        pool. The share of them is then learned for each size of cluster.
        """
        kind = np.minimum(self.sizes, _SIZE_CLASSES)
        clusters = np.bincount(kind[self.log_weights > -np.inf], minlength=_SIZE_CLASSES + 1)
        if self._settings.pieces == 1 and clusters[1:].sum() < _CROWDED * self.layout.strands:
            return claims.settle(self.layout.strands)
        own = np.full(_SIZE_CLASSES + 1, 1 - FOREIGN)
        for _ in range(4):
            # A stray has one of this piece's prefixes too, so that a word of the piece proves less.
            factor = own / (1 - own) * FOREIGN / (1 - FOREIGN) / self._settings.pieces
            weighed = Claims(claims.cluster, claims.strand, claims.odds * factor[kind[claims.cluster]])
            chance = weighed.settle(self.layout.strands)
            claimed = np.bincount(kind[claims.cluster], chance, _SIZE_CLASSES + 1)
            own = np.clip((claimed + 1) / (clusters + 1), FOREIGN, 1 - FOREIGN)
        return chance

    def _strands(self, numbers: Numbers) -> list[str]:
        digits = self.messages[numbers].argmax(axis=2).astype(np.uint8)
        return Sequences.from_rows(self.layout.format.bases(digits)).texts()

    def _merge(self, effort: int) -> None:
        """Join each cluster to the largest one that claims the same strand, if their contents agree."""
        total = 1 + np.bincount(self.claims.cluster, self.claims.odds)[self.claims.cluster]
        claims = self.claims.take(self.claims.odds > total / 100)
        claims = claims.take(np.lexsort([-claims.odds, -self.sizes[claims.cluster], claims.strand]))
        leader = claims.cluster[np.searchsorted(claims.strand, claims.strand)]
        pairs = np.unique(np.column_stack([leader, claims.cluster])[leader != claims.cluster], axis=0)
        reach, grown = int(_SAME_STRAND * self._settings.length), set()
        for (large, small), one, other in zip(
            pairs.tolist(), self._strands(pairs[:, 0]), self._strands(pairs[:, 1]), strict=True
        ):
            alive = len(self._members[large]) and len(self._members[small])
            if alive and edlib.align(one, other, k=reach)["editDistance"] >= 0:
                self._absorb(large, small)
                grown.add(large)
        sizes = self.sizes
        self.claims = self.claims.take(sizes[self.claims.cluster] > 0)
        self._decode(np.array([number for number in sorted(grown) if sizes[number]], np.int64), effort)

    def _absorb(self, large: int, small: int) -> None:
        if self._flipped[large] != self._flipped[small]:
            turned = self._reads.take(self._members[small], flipped=True)
            self._members[small] = len(self._reads) + np.arange(len(turned))
            self._reads = Sequences.concatenate([self._reads, turned])
        self._members[large] = np.append(self._members[large], self._members[small])
        self._members[small] = self._members[small][:0]

    def split(self) -> None:
        """Reads far from their cluster's strand are set apart, each alone; merging regroups them.

        In a small run all are, since clustering has little to judge by there and it costs little.
        """
        numbers = np.flatnonzero(self.sizes > 1)
        reach = int((_SAME_STRAND + self._run.estimator.rough_rates().total / 2) * self._settings.length)
        scatter = len(self._reads) <= _SMALL_RUN and len(self._members) < self.layout.strands * 9 // 10
        flipped = self._flipped.tolist()
        for number, strand in zip(numbers.tolist(), self._strands(numbers), strict=True):
            members = self._members[number]
            texts = self._reads.take(members, flipped=flipped[number]).texts()
            far = np.array(
                [scatter or edlib.align(text, strand, k=reach)["editDistance"] < 0 for text in texts]
            )
            far[0] &= not far.all()
            if far.any():
                self._members[number], self.messages[number] = members[~far], 0.25
                self._members += list(members[far, None])
                flipped += [flipped[number]] * int(far.sum())
        added = len(self._members) - len(self._flipped)
        self._flipped = np.array(flipped, bool)
        if added:
            self.log_weights = np.append(self.log_weights, np.full(added, -np.inf))
            self.messages = np.pad(self.messages, ((0, added), (0, 0), (0, 0)), constant_values=0.25)

    def unsure(self) -> Numbers:
        doubt = -np.log2(self.messages.max(axis=2)).sum(axis=1)
        return np.flatnonzero((doubt > _SURE_BITS) & (self.sizes > 0))
