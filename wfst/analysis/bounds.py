"""How little reading any code could do with, when strands are drawn at random."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError, LimitError

_MOST_COVERAGE = 1e6
MOST_VOTES = 500
"""The reads of a bit past which `vote_channel` is not searched."""
_MOST_PARITY = 1000
_NORMAL = np.linspace(-10, 10, 801)


def coverage_bound(parity: float, error_rate: float = 0.0) -> float:
    """The bits read per data bit at which a code with `parity` check bits per data bit meets capacity.

    Every stored bit is read a Poisson number of times, each time wrongly with probability `error_rate`
    (Chandak 2018, section 2.1).

    >>> round(coverage_bound(0.1), 2), round(coverage_bound(0.1, 0.005), 2)
    (2.64, 2.79)
    """
    if not 0 < parity <= _MOST_PARITY:
        raise InputError(f"the parity must be above 0 and at most {_MOST_PARITY:,}, not {parity:g}")

    def is_enough(reads: float) -> bool:
        llrs, chances = vote_channel(reads, error_rate)
        return float(chances @ np.logaddexp(0, -llrs)) / math.log(2) <= parity / (1 + parity)

    return (1 + parity) * least_passing(is_enough, MOST_VOTES)


def vote_channel(reads: float, error_rate: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The log-likelihood ratios of a stored 0 that is read `reads` times on average, and their chances.

    Right and wrong readings are independent Poisson counts, and only their difference matters.
    """
    if not 0 <= error_rate < 0.5:
        raise InputError(f"the error rate must be at least 0 and below 0.5, not {error_rate:g}")
    if error_rate == 0:
        return np.array([0, np.inf]), np.array([math.exp(-reads), -math.expm1(-reads)])
    counts = np.arange(int(reads + 12 * math.sqrt(reads) + 30))
    factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    right, wrong = (
        np.exp(counts * math.log(mean) - mean - factorials)
        for mean in (reads * (1 - error_rate), reads * error_rate)
    )
    leads = np.arange(1 - len(counts), len(counts), dtype=np.float64)
    return leads * math.log((1 - error_rate) / error_rate), np.convolve(right, wrong[::-1])


def unread_share(coverage: float, skew: float = 0.0) -> float:
    """The share of strands never read, at `coverage` reads a strand and log-normal abundances.

    >>> round(unread_share(3), 4), round(unread_share(3, skew=0.5), 4)
    (0.0498, 0.1029)
    """
    if not (coverage >= 0 and 0 <= skew <= 3):
        raise InputError("the coverage must not be negative, and the skew must be 0 to 3")
    weights = np.exp(-(_NORMAL**2) / 2)
    return float(weights @ np.exp(-coverage * np.exp(skew * _NORMAL - skew**2 / 2)) / weights.sum())


def dropout_bound(needed_share: float, skew: float = 0.0) -> float:
    """The reads a strand at which, on average, just `needed_share` of the strands are read at all.

    Below it, a large pool that needs that share is lost whatever the decoder.

    >>> round(dropout_bound(0.95), 2), round(dropout_bound(0.95, skew=0.5), 2)
    (3.0, 4.26)
    """
    if not 0 < needed_share < 1:
        raise InputError(f"the share of strands needed must lie between 0 and 1, not {needed_share:g}")
    return least_passing(lambda coverage: unread_share(coverage, skew) <= 1 - needed_share, _MOST_COVERAGE)


def reading_cost_bound(writing_cost: float, skew: float = 0.0) -> float:
    """The fewest bases read per bit for `writing_cost` bases written per bit: no errors, and a free index."""
    if not 0.5 < writing_cost < math.inf:
        raise InputError(f"the writing cost must be above 0.5 bases a bit, not {writing_cost:g}")
    return writing_cost * dropout_bound(0.5 / writing_cost, skew)


def least_passing(passes: Callable[[float], bool], most: float, precision: float = 1e-9) -> float:
    """The least coverage that passes a test which all larger ones pass too, to a relative precision."""
    low, high = 0.0, 1.0
    while not passes(high):
        if high >= most:
            raise LimitError(
                f"the coverage passes the limit of {most:,.0f}; add redundancy or lower the noise"
            )
        low, high = high, min(2 * high, most)
    while high - low > precision * high:
        middle = (low + high) / 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high
