"""From clusters to evidence for the outer code, with more effort after each failure.

1. Clusters of several reads are decoded, and then the single reads.
2. Clusters that turn out to be one strand are merged; reads that do not fit theirs are set apart.
3. The outer code's beliefs become priors for every cluster that is still unsure, once for each strand
   that it may be. That sharpens its alignment, and settles its index by its content. Clusters with no
   usable index are matched to the missing strands by content alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import edlib
import numpy as np
from numpy.typing import NDArray

from machines.codes.plain import free
from machines.schemes.default.claims import Claims
from machines.schemes.default.header import opens_like_header
from machines.schemes.default.index import FOREIGN, digits_of, words_of
from machines.schemes.default.layout import StrandLayout, Table
from wfst import Clusters, Decoder, Machine, Sequences
from wfst.outer import Evidence
from wfst.storage import STRAY, Run

Numbers = NDArray[np.int64]

_SAME_STRAND = 0.3
"""Two sequences this near, in edits a base, are taken to be of one strand. Unrelated ones lie 0.5 apart."""
_DISTRUST = np.float32(1e-3)
"""The chance given to any digit of being wrong whatever its reads say, as after an error in synthesis."""
_PRIOR_FLOOR = np.float32(0.02)
_SURE_BITS = 1.0
_SMALL_RUN = 2000
_MOST_LEFTOVERS, _RESEMBLANCE = 4000, 4.0
_RUINED = 0.01
"""The chance that a cluster's index is no guide at all."""
_MOST_ROUNDS = 20
_LEAST_GAIN = 0.002
_LARGEST_ODDS = 1e6


@dataclass(frozen=True, eq=False)
class _Decoded:
    """Claims, each with its cluster's posteriors for the message: row `row[i]` of `messages`."""

    claims: Claims
    row: Numbers
    messages: Table


class Reader:
    def __init__(self, layout: StrandLayout, run: Run, headers: list[str], needed_bits: int) -> None:
        self._layout, self._run, self._needed_bits = layout, run, needed_bits
        self._settings = layout.settings
        self._reads = run.clusters.reads
        groups = (
            np.split(np.arange(len(self._reads)), run.clusters.offsets[1:-1]) if len(run.clusters) else []
        )
        self._members = [
            group for group, header in zip(groups, self._are_headers(headers), strict=True) if not header
        ]
        count, digits = len(self._members), len(layout.inner.digits)
        self._flipped = np.zeros(count, bool)
        self._log_weights = np.full(count, -np.inf)
        self._messages = np.full((count, digits, 4), 0.25, np.float32)
        self._claims = Claims(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        self._channel = run.best_channel(expected=self._settings.expected_errors / 1000)

    def attempts(self) -> Iterator[Evidence]:
        sizes = np.array([len(members) for members in self._members], np.int64)
        several, singles = np.flatnonzero(sizes > 1), np.flatnonzero(sizes == 1)
        self._decode_either_way(several)
        if len(singles) and self._layout.payload_bits * len(several) > 1.05 * self._needed_bits:
            yield self._evidence(self._plain())
        self._decode_either_way(singles)
        yield self._evidence(self._plain())
        self._split()
        if self._layout.payload_bits * len(self._members) < self._needed_bits:
            return
        self._channel = self._run.best_channel(thorough=True, expected=self._settings.expected_errors / 1000)
        self._decode_either_way(self._unsure(), effort=2)
        yield (evidence := self._evidence(self._plain()))
        for _ in range(_MOST_ROUNDS):
            if self._run.beliefs is None or self._layout.seeds:
                return
            before = evidence.information()
            evidence = self._evidence(self._informed(self._run.beliefs))
            yield evidence
            if evidence.information() < (1 + _LEAST_GAIN) * before:
                return

    def _are_headers(self, headers: list[str]) -> list[bool]:
        """Each header strand opens with one of a few words, so most clusters are ruled out at a glance."""
        firsts = self._reads.take(self._run.clusters.offsets[:-1])
        turns = [firsts] if self._run.primers else [firsts, firsts.reverse_complement()]
        found, reach = np.zeros(len(firsts), bool), int(_SAME_STRAND * self._settings.length)
        for reads in turns:
            suspects = np.flatnonzero(opens_like_header(reads))
            for number, text in zip(suspects.tolist(), reads.take(suspects).texts(), strict=True):
                found[number] |= any(
                    edlib.align(text, header, k=reach)["editDistance"] >= 0 for header in set(headers)
                )
        return list(found)

    def _clusters(self, numbers: Numbers, effort: int) -> Clusters:
        members = [
            self._members[number][: effort * self._run.estimator.reads_needed] for number in numbers.tolist()
        ]
        sizes = [len(group) for group in members]
        reads = self._reads.take(
            np.concatenate([numbers[:0], *members]), flipped=np.repeat(self._flipped[numbers], sizes)
        )
        return Clusters(reads, np.cumsum([0, *sizes]))

    def _decoder(self, code: Machine, effort: int) -> Decoder:
        beam = (96 if self._layout.inner.has_checks else 32) * effort
        return Decoder(
            code, self._channel, beam=beam, threshold=4 + 3 * effort, stray=STRAY, threads=self._run.threads
        )

    def _decode(self, numbers: Numbers, effort: int) -> None:
        """Replace what is known of these clusters."""
        if not len(numbers):
            return
        index = self._layout.index
        found = self._decoder(self._layout.code, effort).posteriors_all(
            self._clusters(numbers, effort), heads=index.length
        )
        self._messages[numbers], self._log_weights[numbers] = found.probabilities, found.log_weights
        strand = index.numbers(words_of(found.heads))
        chance = np.where(strand >= 0, found.head_probabilities, 0)
        foreign = np.maximum(1 - chance.sum(axis=1, keepdims=True), 1e-9)
        if index.word_prior == 4.0**-index.length:  # the machine did not know the words
            chance, foreign = (
                chance * (1 - FOREIGN) / (len(index.words) * index.word_prior),
                FOREIGN + foreign * FOREIGN,
            )
        else:  # a strand's word can also be the chance beginning of something else
            foreign = foreign + FOREIGN * 4.0**-index.length / index.word_prior
        row, rank = np.nonzero(chance > 1e-4 * foreign)
        new = Claims(numbers[row], strand[row, rank], np.minimum(chance / foreign, _LARGEST_ODDS)[row, rank])
        self._claims = self._claims.take(~np.isin(self._claims.cluster, numbers)).joined(new)

    def _decode_either_way(self, numbers: Numbers, effort: int = 1) -> None:
        """Without primers, a cluster whose index is doubtful may be the other way round."""
        self._decode(numbers, effort)
        if self._run.primers is None:
            odds = np.bincount(self._claims.cluster, self._claims.odds, len(self._members))
            doubtful = numbers[odds[numbers] < 20]
            kept = (self._claims, self._messages[doubtful], self._log_weights[doubtful])
            self._flipped[doubtful] ^= True
            self._decode(doubtful, effort)
            worse = self._log_weights[doubtful] <= kept[2]
            back = doubtful[worse]
            self._flipped[back] ^= True
            self._messages[back], self._log_weights[back] = kept[1][worse], kept[2][worse]
            turned = self._claims.take(~np.isin(self._claims.cluster, back))
            self._claims = turned.joined(kept[0].take(np.isin(kept[0].cluster, back)))
        self._merge(effort)

    def _strands(self, numbers: Numbers) -> list[str]:
        return Sequences.from_rows(
            self._layout.bases(self._messages[numbers].argmax(axis=2).astype(np.uint8))
        ).texts()

    def _merge(self, effort: int) -> None:
        """Join each cluster to the largest one that claims the same strand, if their contents agree."""
        sizes = np.array([len(members) for members in self._members])
        total = 1 + np.bincount(self._claims.cluster, self._claims.odds)[self._claims.cluster]
        claims = self._claims.take(self._claims.odds > total / 100)
        claims = claims.take(np.lexsort([-claims.odds, -sizes[claims.cluster], claims.strand]))
        leader = claims.cluster[np.searchsorted(claims.strand, claims.strand)]
        pairs = np.unique(np.column_stack([leader, claims.cluster])[leader != claims.cluster], axis=0)
        reach, grown = int(_SAME_STRAND * self._settings.length), set()
        for (large, small), one, other in zip(
            pairs.tolist(), self._strands(pairs[:, 0]), self._strands(pairs[:, 1]), strict=True
        ):
            if (
                len(self._members[large])
                and len(self._members[small])
                and edlib.align(one, other, k=reach)["editDistance"] >= 0
            ):
                if self._flipped[large] != self._flipped[small]:
                    turned = self._reads.take(self._members[small], flipped=True)
                    self._members[small] = len(self._reads) + np.arange(len(turned))
                    self._reads = Sequences.concatenate([self._reads, turned])
                self._members[large] = np.append(self._members[large], self._members[small])
                self._members[small] = self._members[small][:0]
                grown.add(large)
        alive = np.array([len(members) > 0 for members in self._members], bool)
        self._claims = self._claims.take(alive[self._claims.cluster])
        self._decode(np.array([number for number in sorted(grown) if alive[number]], np.int64), effort)

    def _split(self) -> None:
        """Reads far from their cluster's strand are set apart, each alone; merging regroups them.

        In a small run all are, since clustering has little to judge by there and it costs little.
        """
        numbers = np.array([n for n, members in enumerate(self._members) if len(members) > 1], np.int64)
        reach = int((_SAME_STRAND + self._run.estimator.rough_rates().total / 2) * self._settings.length)
        scatter = len(self._reads) <= _SMALL_RUN and len(self._members) < self._settings.strands * 9 // 10
        flipped = self._flipped.tolist()
        for number, strand in zip(numbers.tolist(), self._strands(numbers), strict=True):
            members = self._members[number]
            texts = self._reads.take(members, flipped=flipped[number]).texts()
            far = np.array(
                [scatter or edlib.align(text, strand, k=reach)["editDistance"] < 0 for text in texts]
            )
            far[0] &= not far.all()
            if far.any():
                self._members[number], self._messages[number] = members[~far], 0.25
                self._members += list(members[far, None])
                flipped += [flipped[number]] * int(far.sum())
        added = len(self._members) - len(self._flipped)
        self._flipped = np.array(flipped, bool)
        self._log_weights = np.append(self._log_weights, np.full(added, -np.inf))
        self._messages = np.pad(self._messages, ((0, added), (0, 0), (0, 0)), constant_values=0.25)

    def _unsure(self) -> Numbers:
        doubt = -np.log2(self._messages.max(axis=2)).sum(axis=1)
        return np.flatnonzero(
            (doubt > _SURE_BITS) & np.array([len(members) > 0 for members in self._members], bool)
        )

    def _plain(self) -> _Decoded:
        return _Decoded(self._claims, self._claims.cluster, self._messages)

    def _informed(self, beliefs: Table) -> _Decoded:
        """Decode the unsure clusters again as each strand that they may be, with what is believed of
        that strand.
        """
        layout, index = self._layout, self._layout.index
        chance = self._claims.settle(self._settings.strands)
        guessed = self._match_leftovers(beliefs, chance)
        unsure = np.isin(self._claims.cluster, self._unsure())
        sure, retried = (
            self._claims.take(~unsure),
            self._claims.take(unsure & (chance > 0.02)).joined(guessed),
        )
        priors = _PRIOR_FLOOR + 4 * (1 - _PRIOR_FLOOR) * layout.scramble(
            beliefs[retried.strand], retried.strand
        )
        words = np.eye(4, dtype=np.float32)[digits_of(index.words[retried.strand], index.length)]
        words[len(words) - len(guessed.odds) :] = 0.25 * _RUINED ** (1 / index.length)
        code = free(index.length) + layout.payload_code
        found = self._decoder(code, 2).posteriors_all(
            self._clusters(retried.cluster, 2), priors=np.hstack([words, priors])
        )
        own = found.probabilities.copy()
        own[:, index.length :] /= priors  # the outer code must not be told its own beliefs
        own /= own.sum(axis=2, keepdims=True)
        # The plain weight covers every index and payload, so it stands for the cluster being something else.
        gain = (
            np.exp(np.minimum(found.log_weights - self._log_weights[retried.cluster], 100))
            / self._settings.strands
        )
        otherwise = 1 / (1 + np.bincount(retried.cluster, retried.odds, len(self._members)))[retried.cluster]
        claims = Claims(
            retried.cluster, retried.strand, np.minimum(gain / np.maximum(otherwise, 1e-3), _LARGEST_ODDS)
        )
        rows = np.append(sure.cluster, len(self._messages) + np.arange(len(own)))
        return _Decoded(sure.joined(claims), rows, np.concatenate([self._messages, own]))

    def _match_leftovers(self, beliefs: Table, chance: NDArray[np.float64]) -> Claims:
        """For clusters that no index accounts for, the vacant strand whose beliefs they most resemble."""
        claims = self._claims
        alive = np.array([len(members) > 0 for members in self._members], bool)
        left = np.flatnonzero(alive & (np.bincount(claims.cluster, chance, len(alive)) < 0.5))[
            :_MOST_LEFTOVERS
        ]
        vacant = np.flatnonzero(np.bincount(claims.strand, chance, self._settings.strands) < 0.5)[
            :_MOST_LEFTOVERS
        ]
        if not len(left) or not len(vacant):
            return claims.take(left[:0])
        seen = (self._messages[left, self._layout.index.length :] - np.float32(0.25)).reshape(len(left), -1)
        believed = (self._layout.scramble(beliefs[vacant], vacant) - np.float32(0.25)).reshape(
            len(vacant), -1
        )
        # Unrelated vectors have a cosine near 0, with a deviation of one over the root of their dimension.
        lengths = np.outer(np.linalg.norm(seen, axis=1), np.linalg.norm(believed, axis=1)) + 1e-9
        deviations = seen @ believed.T / lengths * np.sqrt(3 * self._layout.payload_digits)
        guessed = Claims(left, vacant[deviations.argmax(axis=1)], np.zeros(len(left)))
        new, known = (
            each.cluster * self._settings.strands + each.strand
            for each in (guessed, claims.take(chance > 0.02))
        )
        return guessed.take((deviations.max(axis=1) > _RESEMBLANCE) & ~np.isin(new, known))

    def _evidence(self, decoded: _Decoded) -> Evidence:
        strands = self._settings.strands
        chance = decoded.claims.settle(strands).astype(np.float32)
        kept = np.flatnonzero(chance > 0.03)
        kept = kept[np.argsort(decoded.claims.strand[kept], kind="stable")]
        numbers, first = np.unique(decoded.claims.strand[kept], return_index=True)
        table = np.full((strands, self._layout.payload_digits, 4), 0.25, np.float32)
        if len(kept):
            leaning = self._layout.unshape(decoded.messages[decoded.row[kept]]) - np.float32(0.25)
            leaning *= (chance[kept] * (1 - _DISTRUST))[:, None, None]
            table[numbers] += self._layout.scramble(np.add.reduceat(leaning, first), numbers)
        return self._layout.evidence(np.maximum(table, 0, out=table))
