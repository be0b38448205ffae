"""The schedule of the coupled codes' decoder: two windows that slide in from the ends of the chain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError, LimitError
from wfst.native import Struct, check, lib

_SETTLED = 2e-6  # a position with no more doubt than this for each check is left alone
_STUCK = 0.02  # a window that must leave this much behind has lost the decoding wave
_LEAST_PROGRESS = 1e-3
_MOST_WAITS = 100
_MOST_PASSES = 200  # over each position, as a window slides by


@dataclass(frozen=True)
class WindowSchedule:
    """Windows of `window` positions run `iterations` at each step, twice that while entering the chain.

    Without `patient` this is the schedule of Welter et al. With it, a window also waits while it makes
    progress, and what is unknown at the end is solved for by elimination.
    """

    window: int = 9
    iterations: int = 5
    patient: bool = True

    def __post_init__(self) -> None:
        if self.window < 3 or self.iterations < 1:
            raise InputError("window must be at least 3, and iterations at least 1")
        if self.window * self.iterations > _MOST_PASSES:
            raise LimitError(f"window x iterations is limited to {_MOST_PASSES}; lower one of them")


class WindowDecoder:
    """One run. The arrays are those of wfst_coupled_state."""

    def __init__(
        self,
        positions: int,
        shifts: NDArray[np.int32],
        weights: NDArray[np.uint8],
        channel: NDArray[np.float32],
    ) -> None:
        blocks, _, self._lift = channel.shape
        self._messages = np.full((blocks, 3, 4, self._lift), 0.25, np.float32)
        self._doubts = np.full(positions + 2, float(self._lift))
        self._state = Struct(
            "wfst_coupled_state",
            positions=positions,
            width=blocks // positions,
            lift=self._lift,
            shifts=shifts,
            weights=weights,
            channel=channel,
            messages=self._messages,
            doubts=self._doubts,
        )

    def run(self, schedule: WindowSchedule) -> None:
        chain = range(len(self._doubts))
        windows = self._slide(chain, schedule), self._slide(chain[::-1], schedule)
        for _ in zip_longest(*windows):
            pass
        if schedule.patient:
            self._wait(chain, chain, schedule.iterations, 10 * _LEAST_PROGRESS)

    def extrinsic(self) -> list[NDArray[np.float32]]:
        """For each of the four values, its probability at each symbol by the checks alone."""
        planes = [self._messages[:, :, value].prod(axis=1) for value in range(4)]
        total = planes[0] + planes[1] + planes[2] + planes[3]
        return [plane / total for plane in planes]

    def _slide(self, order: range, schedule: WindowSchedule) -> Iterator[None]:
        window, iterations = schedule.window, schedule.iterations
        # A patient window goes on past the middle, in case the other one is stuck.
        steps = len(order) if schedule.patient else (len(order) + 1) // 2
        for first in range(1 - window, steps):
            inside = order[max(first, 0) : first + window]
            self._iterate(inside, 2 * iterations if first < 0 else iterations)
            if schedule.patient and first >= 0:
                self._wait(inside, inside[:1], iterations, _LEAST_PROGRESS)
                if self._doubts[inside[0]] > _STUCK * self._lift:
                    return
            yield

    def _wait(self, inside: range, watched: Sequence[int], iterations: int, least_progress: float) -> None:
        """Iterate until the watched positions settle or progress stalls."""
        for _ in range(_MOST_WAITS):
            before = self._doubts[inside].sum()
            if self._doubts[watched].max() <= _SETTLED * self._lift:
                return
            self._iterate(inside, iterations)
            if self._doubts[inside].sum() > (1 - least_progress) * before:
                return

    def _iterate(self, inside: range, iterations: int) -> None:
        for _ in range(iterations):
            for position in inside:
                if self._doubts[position] > _SETTLED * self._lift:
                    check(lib.wfst_coupled_update(self._state.c, position))
