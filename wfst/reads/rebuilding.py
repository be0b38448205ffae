"""The search for a cluster's likeliest strand, with no code to help.

A search compares the beginnings of strands, and favours those that have explained more of the reads. Where
most reads lack a base, as in a long run, the true strand therefore falls behind by a nat or two for every
read. It catches up only at the end, where its rival has to invent a base to reach the strand's length. With
many reads, a narrow search has dropped it by then.

The search can tell afterwards, from the strain that the length puts on its answer. So every cluster gets a
narrow search, and only those that it leaves in real doubt, about one in eight, get a wide one.
A large cluster starts with the wide search, and goes on to a deep one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA
from wfst.core.machine import Machine
from wfst.core.sequences import Clusters
from wfst.formats.machine_files import machine_from_spec
from wfst.inference.decoder import Decoder
from wfst.inference.doubts import REAL_DOUBT
from wfst.reads.channel_estimation import STRAY

_NARROW, _WIDE = (8, 5.0), (16, 9.0)
"""A beam and a threshold."""
_DEEP = (8, 24.0)
"""Many reads leave few strands worth following, but far apart."""
_FEW_READS = 12
"""Up to here, the prefix engine raises its threshold with the number of reads."""


@dataclass(frozen=True, eq=False)
class StrandSearch:
    """For strands of `length` bases, or of any length if that is 0."""

    channel: Machine
    length: int
    threads: int | None = None

    def rebuild(self, clusters: Clusters) -> list[str]:
        """A strand for each cluster, or "" if none can give its reads."""
        return self._search(clusters)[0]

    def rebuild_with_errors(self, clusters: Clusters) -> tuple[list[str], list[NDArray[np.float32]]]:
        """The same strands, and the chance that each of their bases is wrong."""
        strands, deep = self._search(clusters)
        lengths, errors = np.array(list(map(len, strands))), [np.zeros(0, np.float32)] * len(strands)
        for settings, chosen in ((_WIDE, ~deep), (_DEEP, deep)):
            decoder = self._decoder(*settings)
            for length in np.unique(lengths[chosen & (lengths > 0)]).tolist():
                numbers = np.flatnonzero(chosen & (lengths == length))
                rows = decoder.posteriors_all(clusters.take(numbers), length).probabilities
                for number, row in zip(numbers.tolist(), rows, strict=True):
                    errors[number] = 1 - row[np.arange(length), DNA.parse(strands[number])]
        return strands, errors

    def _search(self, clusters: Clusters) -> tuple[list[str], NDArray[np.bool_]]:
        """The strands, and which of them needed the deep search."""
        strands, large = np.full(len(clusters), "", object), clusters.sizes > _FEW_READS

        def doubted_after(settings: tuple[int, float], chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
            doubted = np.zeros(len(clusters), bool)
            if chosen.any():
                lists = self._decoder(*settings).best_all(
                    clusters.take(np.flatnonzero(chosen)), reweigh=False
                )
                strands[chosen] = [found[0].message if found else "" for found in lists]
                doubted[chosen] = [found.doubt > REAL_DOUBT for found in lists]
            return doubted

        deep = large & doubted_after(_WIDE, large | doubted_after(_NARROW, ~large))
        doubted_after(_DEEP, deep)
        return list(strands), deep

    def _decoder(self, beam: int, threshold: float) -> Decoder:
        code = machine_from_spec(f"free:length={self.length}" if self.length else "free")
        return Decoder(code, self.channel, beam=beam, threshold=threshold, stray=STRAY, threads=self.threads)
