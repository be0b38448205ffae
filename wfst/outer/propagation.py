"""Belief propagation on a Tanner graph: the state, and when to stop."""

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
    """One run of the decoder, from LLRs or from probabilities of pairs (pairs x 4)."""

    def __init__(self, graph: TannerGraph, evidence: Table) -> None:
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
        self._pairs: Struct | None = None
        self.iterations = 0
        if evidence.ndim == 1:
            self._channel[: graph.length] = self._totals[: graph.length] = evidence
        else:
            planes = np.ones(evidence.size + GROUP, np.float32)
            np.maximum(evidence.T, 1e-12, out=planes[: evidence.size].reshape(4, -1))
            self._pairs = Struct(
                "wfst_ldpc_pairs",
                pairs=len(evidence),
                probabilities=planes,
                channel=self._channel,
                totals=self._totals,
            )

    @property
    def llrs(self) -> NDArray[np.float32]:
        return self._totals[: self._graph.length]

    def word(self) -> Bits:
        return (self.llrs < 0).view(np.uint8)

    def extrinsic(self) -> Table:
        """What the checks say, in the form that the evidence had."""
        llrs = self.llrs - self._channel[: self._graph.length]
        if self._pairs is None:
            return llrs
        odds = np.exp(np.clip(llrs, -30, 30)).reshape(2, -1)
        one = 1 / (1 + odds)
        zero = odds * one
        return np.stack(
            [first * second for first in (zero[0], one[0]) for second in (zero[1], one[1])], axis=1
        )

    def run(self, iterations: int) -> bool:
        """Iterate until a codeword is found (True), progress stalls or the iterations are used up."""
        lowest: list[float] = []
        state = self._state.c
        for _ in range(iterations):
            if self._pairs is not None:
                check(lib.wfst_ldpc_demap(self._pairs.c))
            check(lib.wfst_ldpc_sweep(state))
            self.iterations += 1
            if state.open == 0 and self._is_codeword():
                return True
            lowest.append(min([state.doubt, *lowest[-1:]]))
            if len(lowest) > PATIENCE and lowest[-1] > (1 - LEAST_PROGRESS) * lowest[-1 - PATIENCE]:
                break
        return self._is_codeword()

    def _is_codeword(self) -> bool:
        return bool(np.abs(self.llrs).min() >= UNDECIDED and not self._graph.syndrome(self.word()).any())
