"""Belief propagation on a Tanner graph: the state, and when to stop."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.native import Struct, check, lib, pointer
from wfst.outer.arrays import Bits
from wfst.outer.ldpc.planes import Planes, planes_struct
from wfst.outer.ldpc.tanner import GROUP, TannerGraph

_UNDECIDED = 1e-3  # an LLR below this decides nothing
_CERTAIN = 1e9
_ROUGH_CERTAIN = 1 << 13
# A decoder has stalled when so many iterations lower the doubt by less than this share.
_PATIENCE, _LEAST_PROGRESS = 10, 1e-3
_ROUGH_PATIENCE, _ROUGH_LEAST_PROGRESS = 3, 0.01


def rough_codeword(graph: TannerGraph, planes: Planes, stretches: Sequence[slice]) -> Bits | None:
    """The codeword, if decoding in small integers finds it. That takes a graph of circulants."""
    if graph.lift != GROUP:
        return None
    totals = _aligned_zeros(_variables(graph), np.int16)
    totals[graph.length :] = _ROUGH_CERTAIN
    for stretch in stretches:
        pairs = planes_struct(planes, _pairs_in(stretch))
        check(lib.wfst_ldpc_rough_demap(pairs.c, pointer(totals[stretch])))
    state = _state("wfst_ldpc_rough_state", graph, totals, np.int8)
    doubts: list[float] = []
    while not _has_stalled(doubts, _ROUGH_PATIENCE, _ROUGH_LEAST_PROGRESS):
        check(lib.wfst_ldpc_rough_sweep(state.c))
        if state.c.solved:
            return (totals[: graph.length] < 0).view(np.uint8)
        doubts.append(state.c.doubt)
    return None


class Propagation:
    """One run of the decoder, from LLRs or from the planes of pairs.

    Within each of the `stretches` of bits, those of the first half pair off with those of the second.
    """

    def __init__(self, graph: TannerGraph, evidence: NDArray[np.float32], stretches: Sequence[slice]) -> None:
        self._graph = graph
        self._totals: NDArray[np.float32] = _aligned_zeros(_variables(graph), np.float32)
        self._channel: NDArray[np.float32] = _aligned_zeros(_variables(graph), np.float32)
        self._totals[graph.length :] = _CERTAIN
        self._state = _state("wfst_ldpc_state", graph, self._totals, np.float32)
        self._pairs: list[Struct] = []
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
        doubts: list[float] = []
        state = self._state.c
        for _ in range(iterations):
            for pairs in self._pairs:
                check(lib.wfst_ldpc_demap(pairs.c))
            check(lib.wfst_ldpc_sweep(state))
            if state.open == 0 and self._is_codeword():
                return True
            doubts.append(state.doubt)
            if _has_stalled(doubts, _PATIENCE, _LEAST_PROGRESS):
                break
        return self._is_codeword()

    def _pair_struct(self, planes: Planes, stretch: slice) -> Struct:
        return Struct(
            "wfst_ldpc_pairs",
            planes=planes_struct(planes, _pairs_in(stretch)),
            channel=self._channel[stretch],
            totals=self._totals[stretch],
        )

    def _is_codeword(self) -> bool:
        return bool(np.abs(self.llrs).min() >= _UNDECIDED and not self._graph.syndrome(self.word()).any())


def _has_stalled(doubts: list[float], patience: int, least_progress: float) -> bool:
    return len(doubts) > patience and min(doubts[-patience:]) >= (1 - least_progress) * min(
        doubts[:-patience]
    )


def _pairs_in(stretch: slice) -> slice:
    return slice(stretch.start // 2, stretch.stop // 2)


def _variables(graph: TannerGraph) -> int:
    """Whole groups, with room for the shortened bits and for the one that pads short checks."""
    return (graph.length // GROUP + 1) * GROUP


def _state(name: str, graph: TannerGraph, totals: NDArray[Any], message_type: type[np.number]) -> Struct:
    starts, targets, shifts = graph.groups
    return Struct(
        name,
        groups=len(starts) - 1,
        edges=starts[-1],
        variables=len(totals),
        starts=starts,
        targets=targets,
        shifts=shifts,
        totals=totals,
        messages=_aligned_zeros(GROUP * int(starts[-1]), message_type),
    )


def _aligned_zeros(count: int, kind: type[np.number]) -> NDArray[Any]:
    """Starts on a cache line, so that no group straddles two."""
    size = np.dtype(kind).itemsize
    room = np.zeros(count + 64 // size, kind)
    start = -room.ctypes.data % 64 // size
    return room[start : start + count]
