"""Density evolution: what belief propagation does for a regular LDPC code as its length grows.

The distribution of messages is followed exactly on a grid of log-likelihood ratios (Chung, Forney,
Richardson and Urbanke 2001), so results need no seed.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.analysis.bounds import MOST_VOTES, least_passing, vote_channel
from wfst.errors import InputError

Density = NDArray[np.float64]
"""The chance of each ratio on the grid, from -_LEVELS to _LEVELS steps."""

_STEP, _LEVELS = 0.1, 200
_ITERATIONS = 2000
_DECODED = 1e-6  # the entropy of a message, in bits, below which the errors have died out
_STALLED = 1e-4  # the least share of that entropy which an iteration must remove


def ldpc_converges(bit_degree: int, check_degree: int, llrs: ArrayLike, chances: ArrayLike) -> bool:
    """Whether the errors die out, on a symmetric channel that gives a 0 these `llrs` with these `chances`.

    >>> [ldpc_converges(3, 6, [0, np.inf], [erased, 1 - erased]) for erased in (0.428, 0.431)]
    [True, False]
    """
    if not 3 <= bit_degree < check_degree <= 10_000:
        raise InputError(f"degrees must have 3 <= bit < check <= 10,000, not {bit_degree} and {check_degree}")
    ratios, weights = np.asarray(llrs, float), np.asarray(chances, float)
    if ratios.ndim != 1 or ratios.shape != weights.shape or np.isnan(ratios).any():
        raise InputError("give a list of log-likelihood ratios, and a chance for each")
    if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-6):
        raise InputError("the chances must not be negative, and must sum to 1")
    places = np.rint(np.clip(ratios / _STEP, -_LEVELS, _LEVELS)).astype(int) + _LEVELS
    channel = message = np.bincount(places, weights, 2 * _LEVELS + 1).astype(np.float64)
    entropies, entropy = np.logaddexp2(0, -np.arange(-_LEVELS, _LEVELS + 1) * _STEP / np.log(2)), np.inf
    for _ in range(_ITERATIONS):
        from_checks, message = _through_check(message, check_degree - 1), channel
        for _ in range(bit_degree - 1):
            message = np.convolve(message, from_checks)
        message = _saturated(message)
        entropy, before = float(message @ entropies), entropy
        if entropy < _DECODED or entropy > before * (1 - _STALLED):
            break
    return entropy < _DECODED


def ldpc_threshold(bit_degree: int, check_degree: int, error_rate: float = 0.0) -> float:
    """The bits read per data bit that an endless regular code needs, on the channel of `coverage_bound`.

    >>> round(ldpc_threshold(3, 6), 2)
    1.69
    """

    def converges(reads: float) -> bool:
        return ldpc_converges(bit_degree, check_degree, *vote_channel(reads, error_rate))

    return least_passing(converges, MOST_VOTES, 1e-3) * check_degree / (check_degree - bit_degree)


def _saturated(wide: Density) -> Density:
    beyond = (len(wide) - 1) // 2 - _LEVELS
    narrow = wide[beyond:-beyond].copy()
    narrow[[0, -1]] += wide[:beyond].sum(), wide[-beyond:].sum()
    return np.asarray(narrow / narrow.sum())


def _through_check(message: Density, inputs: int) -> Density:
    """Magnitudes combine by a table and signs multiply, so even and odd parts combine separately."""
    above, below = message[_LEVELS:], np.append(0, message[_LEVELS - 1 :: -1])
    even, odd = (_power(part, inputs) for part in (above + below, above - below))
    return np.concatenate([(even - odd)[:0:-1] / 2, even[:1], (even + odd)[1:] / 2])


def _power(magnitudes: Density, count: int) -> Density:
    if count == 1:
        return magnitudes
    half = _power(magnitudes, count // 2)
    whole = _combined(half, half)
    return _combined(whole, magnitudes) if count % 2 else whole


def _combined(first: Density, second: Density) -> Density:
    rows, columns = np.flatnonzero(first), np.flatnonzero(second)
    table = _check_table()
    if 4 * len(rows) < len(first):  # channels with few outputs stay sparse for a while
        table, first, second = table[np.ix_(rows, columns)], first[rows], second[columns]
    return np.bincount(table.ravel(), np.outer(first, second).ravel(), _LEVELS + 1).astype(np.float64)


@cache
def _check_table() -> NDArray[np.intp]:
    """The magnitude of a check's message, from those of two inputs. The last level means certainty."""
    tangents = np.tanh(np.arange(_LEVELS + 1) * _STEP / 2)
    table = np.rint(2 * np.arctanh(np.outer(tangents, tangents)) / _STEP).astype(np.intp)
    table[-1] = table[:, -1] = np.arange(_LEVELS + 1)
    return np.asarray(table)
