"""The codec that a scheme of indexed strands starts from."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.composition import copying
from wfst.core.machine import Machine
from wfst.core.sequences import Clusters, ScoreClusters, Sequences
from wfst.core.words import Symbols, bit_pairs
from wfst.inference.decoder import Decoder
from wfst.inference.results import Posteriors
from wfst.outer import Evidence
from wfst.storage.indexed.index import Index, Scrambler
from wfst.storage.sample import Attempts, Sample
from wfst.storage.scheme import Codec

Table = NDArray[np.float32]
"""Probabilities: strands x symbols x values."""


class IndexedCodec(Codec):
    """Strand i is `code` applied to word i of the `index` and then payload i under the `scrambler`.

    A subclass sets those three, and `outer`, `layout` and `lengths` as any Codec does. The code reads two or
    four symbols. It gets the whole decoder: joint decoding of each cluster from reads or basecaller scores,
    soft index assignment, merging and splitting of clusters, and feedback from the outer code.

    The other attributes and methods have defaults, for a subclass to override where its strands are special.
    """

    index: Index
    scrambler: Scrambler
    pieces: int = 1
    """How many the pool has. Reads that stray here from the others open like this piece's own."""
    beam: int = 64
    """Of the usual search. The glance before it is narrower, and later searches are wider."""
    expected_errors: float | None = None
    """A first guess at the errors a base, for when no strand was read twice."""

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(self._message_rows(payloads), self.code.inputs)

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        return self.write(self._message_rows(payloads))

    def _message_rows(self, payloads: NDArray[np.uint8]) -> Symbols:
        symbols = payloads if self.index.values == 2 else bit_pairs(payloads)
        return np.hstack([self.index.symbols, self.scrambler.symbols(symbols)])

    def attempts(self, sample: Sample) -> Attempts:
        from wfst.storage.indexed.effort import rising_effort

        return rising_effort(self, sample)

    def write(self, messages: Symbols) -> Sequences:
        """The strands of these whole messages: strands x symbols."""
        return self.code.apply_all(Sequences.from_rows(messages, self.code.inputs))

    @cached_property
    def search_code(self) -> Machine:
        """The machine that the decoder searches, if another than `code` serves better."""
        return self.code

    @cached_property
    def weighted_code(self) -> Machine:
        """`search_code`, with each index word weighted by its prior."""
        symbols = self.search_code.inputs
        return (self.index.prior(symbols) + copying(symbols)) @ self.search_code

    def infer(self, decoder: Decoder, clusters: Clusters | ScoreClusters) -> Posteriors:
        """What the reads of each cluster say of its message, with the likeliest index words as heads."""
        return decoder.posteriors_all(clusters, self._message_length, heads=self.index.length)

    def payload_posteriors(self, messages: Table) -> Table:
        """From the posteriors of whole messages to those of their payloads, still scrambled."""
        return messages[:, self.index.length :]

    def outer_evidence(self, payloads: Table) -> Evidence:
        """From the posteriors of every strand's unscrambled payload."""
        return Evidence(payloads)

    def are_headers(self, reads: Sequences, *, oriented: bool) -> NDArray[np.bool_]:
        """Which reads are of strands in the pool that hold no data."""
        return np.zeros(len(reads), bool)

    @property
    def _message_length(self) -> int:
        return self.index.length + int(self.scrambler.masks.shape[1])
