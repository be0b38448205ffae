"""Finds the strands and bursts whose evidence is confident but wrong, from what the code says of them.

A strand is either stray, with no bearing on the truth, or it passes in and out of bursts that have none.
The chances of all this are fitted to the pool by expectation-maximisation. A wrong strand then costs the
code what a lost one does, which is far less than its wrong bits would.

A symbol's *distrust* is the weight of the uniform distribution that is mixed into its evidence. The *caution*
is a floor under every symbol's distrust.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.outer.interface import Layout
from wfst.outer.ldpc.pairs import Table
from wfst.outer.ldpc.planes import FLOOR, Planes

_CALIBRATED = 0.9
_LEAST_CAUTION = 0.04  # of the code's redundancy
_FITTING_STEPS = 5
_FITTING_SYMBOLS = 1 << 19
_BATCH_SYMBOLS = 1 << 19
_LEAST_CHANGE = 0.1  # of the least caution, for another round to be worth its time


@dataclass(frozen=True)
class _Rates:
    """The chances that a strand is stray, and that a burst begins or ends at a symbol."""

    stray: float
    enter: float
    leave: float


class OutlierModel:
    """Holds how far each symbol's evidence is distrusted, from one round of decoding to the next."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table = table
        self._shape = (layout.strands, layout.strand_bits // 2)
        self._distrust: NDArray[np.float32] | None = None  # by pair in the list
        self._caution, self._least_caution = 0.0, (1 - layout.rate) * _LEAST_CAUTION

    def doubted(self, planes: Planes, places: NDArray[np.int32]) -> Planes:
        """The evidence on the pairs at `places`, flattened as far as it is distrusted."""
        if self._distrust is None:
            return planes
        distrust = self._distrust[places]
        flattened: Planes = planes * (1 - distrust)
        flattened += distrust * (0.25 + FLOOR)
        return flattened

    def revise(self, beliefs: Table, *, hopeless: bool) -> bool:
        """Distrust the evidence that `beliefs` speak against. False if that would change little.

        If decoding is `hopeless`, the only aim is that the next beliefs are not overconfident.
        """
        strands, symbols = self._shape
        if not symbols:
            return False
        before = np.zeros(len(self._table), np.float32) if self._distrust is None else self._distrust
        given, believed, old = map(self._by_strand, (self._table, beliefs, before))
        sample = slice(None, None, -(-old.size // _FITTING_SYMBOLS))
        agreement = _agreement(given[sample], believed[sample])
        # Wrong evidence makes beliefs overconfident, and then they contradict sound evidence too. So they are
        # discounted, and all evidence is distrusted a little until they are calibrated again.
        calibration = _calibration(agreement * (1 - old[sample]))
        if hopeless and calibration > _CALIBRATED:
            return False
        self._caution = (
            self._caution / 3
            if calibration > _CALIBRATED
            else min(0.5, max(self._least_caution, 2 * self._caution))
        )
        level = max(float(old.mean()), (1 - calibration) / 100, 1e-5)
        rates = _Rates(stray=level / 2, enter=level / 6, leave=1 / 3)
        for _ in range(_FITTING_STEPS):
            rates = _forward_backward(1 + calibration * agreement, rates)[1]
        distrust, change, total_sharpness = np.zeros_like(before), 0.0, 0.0
        for batch in spans(strands, max(1, _BATCH_SYMBOLS // symbols)):
            new = _forward_backward(1 + calibration * _agreement(given[batch], believed[batch]), rates)[0]
            new += (1 - new) * self._caution
            self._by_strand(distrust)[batch] = new
            sharpness = _agreement(given[batch], given[batch]) / 4
            change += float((np.abs(new - old[batch]) * sharpness).sum())
            total_sharpness += float(sharpness.sum())
        if change < 1 + _LEAST_CHANGE * total_sharpness * self._least_caution:
            return False
        self._distrust = distrust
        return True

    def _by_strand(self, pairs: NDArray[np.float32]) -> NDArray[np.float32]:
        """A view without the pairs that are made of the last bits of two strands."""
        return pairs[: self._shape[0] * self._shape[1]].reshape(*self._shape, *pairs.shape[1:])


def _agreement(given: Table, believed: Table) -> NDArray[np.float32]:
    """How much likelier, less one, the code's beliefs are if a symbol's evidence is sound than if not."""
    agreement: NDArray[np.float32] = np.einsum("ijk,ijk->ij", given, believed) * np.float32(4) - np.float32(1)
    return agreement


def _calibration(agreement: Table) -> float:
    """The factor, below 1, that makes 1 + factor x agreement the best likelihood ratio."""
    low, high = 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if (agreement / (1 + middle * agreement)).sum() >= 0 else (low, middle)
    return low


def _forward_backward(support: Table, rates: _Rates) -> tuple[NDArray[np.float32], _Rates]:
    """For each symbol the chance that it is unsound, given all the others; and rates that fit better."""
    support = np.ascontiguousarray(support.T)
    symbols = len(support)
    enter, leave = rates.enter, rates.leave
    ahead = np.empty_like(support)  # the odds on a burst, given the symbols before
    ahead[0] = enter / leave
    for at in range(1, symbols):
        odds = ahead[at - 1] / support[at - 1]
        ahead[at] = (enter + odds * (1 - leave)) / (1 - enter + odds * leave)
    behind = np.ones_like(support)  # how much the symbols after favour a burst
    for at in range(symbols - 1, 0, -1):
        odds = behind[at] / support[at]
        behind[at - 1] = (leave + odds * (1 - leave)) / (1 - enter + odds * enter)
    fit = np.log((support + ahead) / (1 + ahead)).sum(axis=0)
    stray_odds = np.exp(np.clip(np.log(rates.stray / (1 - rates.stray)) - fit, -30, 20)).astype(np.float32)
    sound = 1 / (1 + stray_odds)
    burst_odds = ahead * behind / support
    in_burst = burst_odds / (1 + burst_odds)
    onward = behind[1:] / support[1:] * enter
    entries = ((1 - in_burst[:-1]) * onward / (onward + 1 - enter) * sound).sum()
    inside = (in_burst[:-1] * sound).sum()
    fitted = _Rates(
        stray=float(np.clip(1 - sound.mean(), 1e-6, 0.5)),
        enter=float(np.clip(entries / (sound.sum() * symbols - inside + 1), 1e-7, 0.2)),
        leave=float(np.clip((entries + 0.3) / (inside + 1), 0.01, 0.99)),
    )
    unsound_odds = (burst_odds + stray_odds * (1 + burst_odds)) * support
    return (unsound_odds / (1 + unsound_odds)).T, fitted
