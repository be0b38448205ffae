"""What the engines are asked, and what they give back, as arrays with a row for each item."""

from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

UNMERGED = 1e-6
"""A distance at which hypotheses differ only by rounding."""

Doubts = NDArray[np.float32]
"""items x 2: what a search may have lost to PRUNING, and what outside its BAND. Each is the log of a share of
the weight that it found, and is -inf only if that part of the search was exact."""
PRUNING, BAND = 0, 1

NO_DOUBT = -700.0
"""The doubt of a search that is not exact, but let go of nothing."""

Steps = tuple[float, NDArray[np.intp], NDArray[np.intp]]
"""A best path: its log weight, and the code's and the channel's arc at each step (-1: it stands still)."""
NO_PATH: Steps = (-np.inf, np.zeros(0, np.intp), np.zeros(0, np.intp))

Value = TypeVar("Value")


@dataclass(frozen=True)
class Query:
    """The total weight of each item is always found; the rest only if asked for."""

    length: int | None = None
    posteriors: bool = False
    list_size: int = 0
    list_depth: int | None = None
    """List only the first so many symbols of messages."""
    spares: int = 0
    """Messages to list beyond `list_size`, in case their true weights put them in another order."""
    spare_margin: float = 1.0
    """A spare that is estimated so many nats below the list's last message is left out."""

    @property
    def lists_messages(self) -> bool:
        return self.list_size > 0 and self.list_depth is None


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
    first_rung: int | None = None
    """If not None, the beam, threshold and band are left to `effort.widen`, which starts from this rung."""
    guided: bool = False
    """Whether the prefix engine makes whatever backward passes cost no more than its beam."""
    patient: bool = False
    """Whether its threshold grows with every read, as `effort.Rung` explains."""
    optional: bool = False
    """Whether an item that passes the budget is given up, with doubts of NaN, rather than raising an error.
    """

    @property
    def exact(self) -> bool:
        return self.threshold == np.inf


@dataclass
class Answers:
    log_weights: NDArray[np.float64]
    doubts: Doubts
    posteriors: NDArray[np.float32]
    """items x length x alphabet; zeros for an item with no path."""
    list_lengths: NDArray[np.int32]
    """items x list size; -1 past the end of a list."""
    list_weights: NDArray[np.float64]
    list_labels: NDArray[np.int32]
    merged: NDArray[np.float32]
    """A path with a larger share of its item's weight than this was never merged with another."""

    @staticmethod
    def blank(items: int, query: Query, symbols: int, room: int = 0) -> "Answers":
        listed = query.list_size + query.spares
        return Answers(
            np.full(items, -np.inf),
            np.full((items, 2), -np.inf, np.float32),
            np.zeros((items, (query.length or 0) if query.posteriors else 0, symbols), np.float32),
            np.full((items, listed), -1, np.int32),
            np.full((items, listed), -np.inf),
            np.zeros((items, listed, room), np.int32),
            np.full(items, np.inf, np.float32),
        )

    def take(self, items: NDArray[np.intp]) -> Self:
        return type(self)(*(array[items] for array in vars(self).values()))

    def put(self, items: NDArray[np.intp], other: Self) -> None:
        if (extra := other.list_labels.shape[2] - self.list_labels.shape[2]) > 0:
            self.list_labels = np.pad(self.list_labels, ((0, 0), (0, 0), (0, extra)))
        self.log_weights[items] = other.log_weights
        self.doubts[items], self.merged[items] = other.doubts, other.merged
        self.posteriors[items] = other.posteriors
        self.list_lengths[items] = other.list_lengths
        self.list_weights[items] = other.list_weights
        self.list_labels[items, :, : other.list_labels.shape[2]] = other.list_labels


@dataclass
class PerItem(Generic[Value]):
    """Something for each item, such as its best path, with its log weight and its doubts."""

    log_weights: NDArray[np.float64]
    doubts: Doubts
    values: list[Value]

    @staticmethod
    def blank(items: int, value: Value) -> "PerItem[Value]":
        return PerItem(np.full(items, -np.inf), np.full((items, 2), -np.inf, np.float32), [value] * items)

    def take(self, items: NDArray[np.intp]) -> Self:
        values = [self.values[item] for item in items.tolist()]
        return type(self)(self.log_weights[items], self.doubts[items], values)

    def put(self, items: NDArray[np.intp], other: Self) -> None:
        self.log_weights[items] = other.log_weights
        self.doubts[items] = other.doubts
        for item, value in zip(items.tolist(), other.values, strict=True):
            self.values[item] = value
