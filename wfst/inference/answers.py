"""What the engines are asked, and what they give back, as arrays with a row for each item."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

UNMERGED = 1e-6
"""A distance at which hypotheses differ only by rounding."""

Steps = tuple[float, NDArray[np.intp], NDArray[np.intp]]
"""A best path: its log weight, and the code's and the channel's arc at each step (-1: it stands still)."""


@dataclass(frozen=True)
class Query:
    """The total weight of each item is always found; the rest only if asked for."""

    length: int | None = None
    posteriors: bool = False
    list_size: int = 0
    list_depth: int | None = None
    """List only the first so many symbols of messages."""


@dataclass(frozen=True)
class Search:
    """How hard to look. An infinite threshold means an exact search."""

    beam: int
    threshold: float
    band: int | None
    stray: float
    threads: int | None
    stage: str = "decoding"
    banded: bool = False
    """Whether the prefix engine ranks hypotheses by a backward pass over the code, within the band."""
    merge: float = 0.3
    """Its hypotheses merge when their alignments differ by less than this, in total variation x 2."""

    @property
    def exact(self) -> bool:
        return self.threshold == np.inf


@dataclass
class Answers:
    log_weights: NDArray[np.float64]
    posteriors: NDArray[np.float32]
    """items x length x alphabet; zeros for an item with no path."""
    list_lengths: NDArray[np.int32]
    """items x list size; -1 past the end of a list."""
    list_weights: NDArray[np.float64]
    list_labels: NDArray[np.int32]

    @staticmethod
    def blank(items: int, query: Query, symbols: int, room: int = 0) -> "Answers":
        return Answers(
            np.full(items, -np.inf),
            np.zeros((items, (query.length or 0) if query.posteriors else 0, symbols), np.float32),
            np.full((items, query.list_size), -1, np.int32),
            np.full((items, query.list_size), -np.inf),
            np.zeros((items, query.list_size, room), np.int32),
        )

    def put(self, items: NDArray[np.intp], other: "Answers") -> None:
        if (extra := other.list_labels.shape[2] - self.list_labels.shape[2]) > 0:
            self.list_labels = np.pad(self.list_labels, ((0, 0), (0, 0), (0, extra)))
        self.log_weights[items] = other.log_weights
        self.posteriors[items] = other.posteriors
        self.list_lengths[items] = other.list_lengths
        self.list_weights[items] = other.list_weights
        self.list_labels[items, :, : other.list_labels.shape[2]] = other.list_labels
