"""Binary low-density parity-check codes."""

from typing import Self

import numpy as np

from wfst.outer.interface import Bits
from wfst.outer.pairs import Table
from wfst.outer.propagation import Propagation
from wfst.outer.soft import SoftDecoding
from wfst.outer.tanner import GROUP, TannerGraph


class LdpcCode:
    """An irregular repeat-accumulate code."""

    def __init__(self, graph: TannerGraph) -> None:
        self._graph = graph
        self.length, self.dimension = graph.length, graph.length - graph.checks

    @classmethod
    def irregular(cls, length: int, dimension: int, key: str = "") -> Self:
        lift = GROUP if length - dimension >= 4096 else 1
        rows = (length - dimension) // lift
        columns = -(-length // lift) - rows
        degrees = np.full(columns, 3)
        if rows * lift >= 256:
            degrees[: max(columns // 8, columns * rows // (3 * (rows + columns)))] = 14
        return cls(TannerGraph.grow(length, lift, degrees, rows, chained=True, key=f"{key}/ldpc")[0])

    def encode(self, message: Bits) -> Bits:
        word = np.concatenate([np.zeros(self._graph.checks, np.uint8), message])
        sums = self._graph.syndrome(word).reshape(-1, self._graph.lift)
        word[: self._graph.checks] = np.bitwise_xor.accumulate(sums).ravel()
        return word

    def decode_pairs(self, probabilities: Table) -> SoftDecoding:
        run = Propagation(self._graph, probabilities)
        success = run.run(400)
        word = run.word()
        return SoftDecoding(word, word[self._graph.checks :], success, run.iterations, run.extrinsic())
