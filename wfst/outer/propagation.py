"""Belief propagation on a Tanner graph: the state, and when to stop."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wfst.native import Struct, check, lib
from wfst.outer.interface import Bits
from wfst.outer.pairs import Table
from wfst.outer.tanner import GROUP, TannerGraph

UNDECIDED = 1e-3  # an LLR below this decides nothing
CERTAIN = 1e9
PATIENCE = 10  # it has stalled when so many iterations lower the doubt by less than the next share
LEAST_PROGRESS = 1e-3


def _aligned_zeros(count: int) -> NDArray[np.float32]:
    room = np.zeros(count + GROUP, np.float32)
    start = -room.ctypes.data % (4 * GROUP) // 4
    return room[start : start + count]


class Propagation:
    """One run of the decoder, from LLRs or from probabilities of pairs (pairs x 4).

    Within each of the `stretches` of bits, those of the first half pair off with those of the second.
    """

    def __init__(self, graph: TannerGraph, evidence: Table, stretches: Sequence[slice]) -> None:
        self._graph = graph
        starts, targets, shifts = graph.groups
        variables = (graph.length // GROUP + 2) * GROUP
        self._totals, self._channel = _aligned_zeros(variables), _aligned_zeros(variables)
        self._totals[graph.length :] = CERTAIN
        self._state = Struct(
            "wfst_ldpc_state",
            groups=len(starts) - 1,
            edges=starts[-1],
            variables=variables,
            starts=starts,
            targets=targets,
            shifts=shifts,
            totals=self._totals,
            messages=_aligned_zeros(GROUP * int(starts[-1])),
        )
        self._pairs: list[Struct] = []
        self.iterations = 0
        if evidence.ndim == 1:
            self._channel[: graph.length] = self._totals[: graph.length] = evidence
        else:
            self._pairs = [self._pair_struct(evidence, stretch) for stretch in stretches]

    @property
    def llrs(self) -> NDArray[np.float32]:
        return self._totals[: self._graph.length]

    def word(self) -> Bits:
        return (self.llrs < 0).view(np.uint8)

    def extrinsic(self) -> NDArray[np.float32]:
        """The LLRs from the checks alone."""
        return self.llrs - self._channel[: self._graph.length]

    def run(self, iterations: int) -> bool:
        """Iterate until a codeword is found (True), progress stalls or the iterations are used up."""
        lowest: list[float] = []
        state = self._state.c
        for _ in range(iterations):
            for pairs in self._pairs:
                check(lib.wfst_ldpc_demap(pairs.c))
            check(lib.wfst_ldpc_sweep(state))
            self.iterations += 1
            if state.open == 0 and self._is_codeword():
                return True
            lowest.append(min([state.doubt, *lowest[-1:]]))
            if len(lowest) > PATIENCE and lowest[-1] > (1 - LEAST_PROGRESS) * lowest[-1 - PATIENCE]:
                break
        return self._is_codeword()

    def _pair_struct(self, evidence: Table, stretch: slice) -> Struct:
        table = evidence[stretch.start // 2 : stretch.stop // 2]
        planes = np.ones(table.size + GROUP, np.float32)
        np.maximum(table.T, 1e-12, out=planes[: table.size].reshape(4, -1))
        return Struct(
            "wfst_ldpc_pairs",
            pairs=len(table),
            probabilities=planes,
            channel=self._channel[stretch.start :],
            totals=self._totals[stretch.start :],
        )

    def _is_codeword(self) -> bool:
        return bool(np.abs(self.llrs).min() >= UNDECIDED and not self._graph.syndrome(self.word()).any())
