"""An outer code applied block by block, each on its own run of strands."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wfst.outer import Evidence, Layout, Outcome, OuterCode


@dataclass(frozen=True)
class Blockwise:
    """Block i has the key `KEY/i`, and an equal share of the bytes and of the strands."""

    code: OuterCode
    blocks: int

    def _split(self, layout: Layout) -> Iterator[tuple[slice, slice, Layout]]:
        cuts = [
            (layout.data_bytes * block // self.blocks, layout.strands * block // self.blocks)
            for block in range(self.blocks + 1)
        ]
        for block, ((start, first), (stop, last)) in enumerate(pairwise(cuts)):
            own = Layout(stop - start, last - first, layout.strand_bits, f"{layout.key}/{block}")
            yield slice(start, stop), slice(first, last), own

    def encode(self, data: bytes, layout: Layout) -> NDArray[np.uint8]:
        return np.concatenate([self.code.encode(data[span], own) for span, _, own in self._split(layout)])

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        outcomes = {
            span.start: self.code.decode(Evidence(evidence.probabilities[rows]), own, threads=threads)
            for span, rows, own in self._split(layout)
        }
        each = outcomes.values()
        return Outcome(
            data=b"".join(outcome.data for outcome in each),
            complete=all(outcome.complete for outcome in each),
            verified=tuple(
                (base + start, base + stop)
                for base, outcome in outcomes.items()
                for start, stop in outcome.verified
            ),
            corrected=sum(outcome.corrected for outcome in each),
            erased=sum(outcome.erased for outcome in each),
            margin=min(outcome.margin for outcome in each),
        )
