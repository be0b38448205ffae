"""Finds the strands and bursts whose evidence is confident but wrong, from what the code says of them.

A strand is either stray, with no bearing on the truth, or it passes in and out of bursts that have none.
The chances of all this are fitted to the pool by expectation-maximisation. A wrong strand then costs the
code what a lost one does, which is far less than its wrong bits would.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.outer.interface import Layout
from wfst.outer.pairs import Table

_HONEST = 0.9
_LEAST_CAUTION = 0.04  # of the code's redundancy
_FITTING_STEPS = 5
_FITTING_SYMBOLS = 1 << 19
_BATCH_SYMBOLS = 1 << 21
_LEAST_CHANGE = 0.1  # of the least caution, for another round to be worth its time


@dataclass(frozen=True)
class _Rates:
    stray: float
    enter: float
    leave: float


class Sceptic:
    """Holds how far each symbol's evidence is distrusted, from one round of decoding to the next."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self._table = table
        self._shape = (layout.strands, layout.strand_bits // 2, 4)
        self._distrust = np.zeros(self._shape[:2], np.float32)
        self._caution, self._least_caution = 0.0, (1 - layout.rate) * _LEAST_CAUTION

    def revise(self, beliefs: Table, *, hopeless: bool) -> Table | None:
        """The evidence on pairs, flattened where `beliefs` speak against it; None if little has changed.

        If decoding is `hopeless`, the only aim is that the next beliefs are not overconfident.
        """
        strands, symbols, _ = self._shape
        if not symbols:
            return None
        given, believed = (
            table[: strands * symbols].reshape(self._shape) for table in (self._table, beliefs)
        )
        # How much likelier, less one, the code's beliefs are if a symbol's evidence is sound than if not.
        agreement = np.einsum("ijk,ijk->ij", given, believed) * np.float32(4) - np.float32(1)
        sample = slice(None, None, -(-agreement.size // _FITTING_SYMBOLS))
        # Wrong evidence makes beliefs overconfident, and then they point at the innocent too. So they are
        # discounted, and all evidence is distrusted a little until they are honest again.
        honesty = _honesty(agreement[sample] * (1 - self._distrust[sample]))
        if hopeless and honesty > _HONEST:
            return None
        self._caution = (
            self._caution / 3 if honesty > _HONEST else min(0.5, max(self._least_caution, 2 * self._caution))
        )
        level = max(float(self._distrust.mean()), (1 - honesty) / 100, 1e-5)
        support, rates = 1 + honesty * agreement, _Rates(stray=level / 2, enter=level / 6, leave=1 / 3)
        for _ in range(_FITTING_STEPS):
            rates = _infer(support[sample], rates)[1]
        batches = spans(strands, max(1, _BATCH_SYMBOLS // symbols))
        distrust = np.concatenate([_infer(support[batch], rates)[0] for batch in batches])
        distrust += (1 - distrust) * self._caution
        sharpness = np.einsum("ijk,ijk->ij", given, given) - np.float32(0.25)
        change = (np.abs(distrust - self._distrust) * sharpness).sum()
        if change < 1 + _LEAST_CHANGE * sharpness.sum() * self._least_caution:
            return None
        self._distrust = distrust
        revised = self._table.copy()
        revised[: strands * symbols] += ((0.25 - given) * distrust[..., None]).reshape(-1, 4)
        return revised


def _honesty(agreement: Table) -> float:
    """The factor, below 1, that makes 1 + factor x agreement the best likelihood ratio."""
    low, high = 0.0, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if (agreement / (1 + middle * agreement)).sum() >= 0 else (low, middle)
    return low


def _infer(support: Table, rates: _Rates) -> tuple[NDArray[np.float32], _Rates]:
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
