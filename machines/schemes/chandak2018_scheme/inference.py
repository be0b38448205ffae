"""A `chandak2018` pool as the decoder for indexed pools sees it: an index word, and bases with short runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import avoid
from machines.codes.plain import free
from machines.codes.protected_index import ProtectedIndex
from wfst import Clusters, Decoder, Posteriors, ScoreClusters, Sequences
from wfst.arrays import words_of
from wfst.outer import Evidence
from wfst.storage import Codec, Index, IndexedCodec, Scrambler

Table = NDArray[np.float32]
"""Probabilities: strands x bases x 4."""

_LONGEST_WORD = 31
"""An Index holds no more. The rest of a longer index is decoded with the payload."""


class BaseCodec(IndexedCodec):
    """A message here is a strand's own bases. `evidence` turns those after the index into the outer code's.

    An index has two forms, of which the payload decides. So strand i stands here as strands i and n + i.
    """

    beam = 32
    code = free()

    def __init__(self, pool: Codec, index: ProtectedIndex, evidence: Callable[[Table], Evidence]) -> None:
        self._protected, self._evidence, self._count = index, evidence, pool.layout.strands
        self.outer, self.lengths = pool.outer, pool.lengths
        self.layout = replace(pool.layout, strands=2 * self._count)
        length, head = pool.lengths[0], min(index.length, _LONGEST_WORD)
        self._words = np.stack(index.words(self._count))[..., :head]
        self.index = Index(words_of(self._words).ravel(), head)
        self.scrambler = Scrambler(np.broadcast_to(np.uint8(0), (2 * self._count, length - head)))
        payload = free(index.length - head) + avoid(2).unroll(length - index.length)
        self.search_code = free(head) + payload
        self.weighted_code = self.index.prior(payload.inputs) + payload

    def write(self, messages: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(messages)

    def infer(self, decoder: Decoder, clusters: Clusters | ScoreClusters) -> Posteriors:
        """The machine lists the words of a small pool only, so the BCH code mends those that it finds."""
        found = super().infer(decoder, clusters)
        cluster, rank = np.nonzero(found.head_probabilities > 0)
        likeliest = found.probabilities[:, self.index.length : self._protected.length].argmax(axis=2)
        heads = found.heads[cluster, rank]
        rows = np.hstack([heads, likeliest[cluster]]).astype(np.uint8)
        numbers = self._protected.read(rows, self._count, correct=True)[0]
        mended = np.flatnonzero((numbers >= 0) & (self.index.numbers(words_of(heads)) < 0))
        found.heads[cluster[mended], rank[mended]] = self._words[0, numbers[mended]]
        return found

    def outer_evidence(self, payloads: Table) -> Evidence:
        first, second = np.split(payloads[:, self._protected.length - self.index.length :], 2)
        both = first * second + np.float32(1e-12)
        return self._evidence(both / both.sum(axis=2, keepdims=True))
