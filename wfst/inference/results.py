"""What a Decoder returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.machine import Machine
from wfst.inference.doubts import Status


@dataclass(frozen=True, eq=False, repr=False)
class Path:
    """One path through a code and a channel.

    `code_arcs` and `channel_arcs` hold each machine's arc at every step, or -1 where it stands still.
    """

    log_weight: float
    code_arcs: NDArray[np.intp]
    channel_arcs: NDArray[np.intp]
    _code: Machine = field(repr=False)
    _channel: Machine = field(repr=False)
    status: Status = "exact"

    @cached_property
    def message(self) -> str:
        return self._code.inputs.format(self._code.input[self.code_arcs[self.code_arcs >= 0]])

    @cached_property
    def strand(self) -> str:
        return self._code.outputs.format(self._code.output[self.code_arcs[self.code_arcs >= 0]])

    @cached_property
    def alignment(self) -> list[tuple[str, str]]:
        """Pairs of what the channel read and what it wrote; "" is a gap."""
        channel, arcs = self._channel, self.channel_arcs[self.channel_arcs >= 0]
        pairs = zip(
            _spell(channel.inputs, channel.input[arcs]),
            _spell(channel.outputs, channel.output[arcs]),
            strict=True,
        )
        return [pair for pair in pairs if any(pair)]

    def __repr__(self) -> str:
        return f"Path(message={self.message!r}, log_weight={self.log_weight:.3f})"


def _spell(alphabet: Alphabet, labels: NDArray[np.int32]) -> list[str]:
    return ["" if label == EPSILON else alphabet.symbols[label] for label in labels.tolist()]


@dataclass(frozen=True)
class Candidate:
    """A message, with the log weight of all its paths."""

    message: str
    log_weight: float
    status: Status = field(default="exact", compare=False, repr=False)


class MessageList(list[Candidate]):
    """A list of candidates. It has their `status` too, since an empty one may have been cut short.

    The status is decided by the `doubt`: the log of the weight that the search may have let go, over that of
    the list's last message.
    """

    status: Status = "exact"
    doubt: float = -np.inf


class LogWeight(float):
    """A float that has a `status`."""

    status: Status = "exact"


class Judged(np.ndarray[Any, np.dtype[Any]]):
    """An array that has a `status`: one, or an array with one for each item.

    Its slices, and the results of arithmetic on it, are plain arrays.
    """

    status: Any

    @staticmethod
    def of(values: NDArray[Any], status: Any) -> "Judged":
        judged = values.view(Judged)
        judged.status = status
        return judged

    def __array_finalize__(self, source: Any) -> None:
        self.status = getattr(source, "status", None)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar or not array.ndim else np.asarray(array)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __reduce__(self) -> Any:
        return Judged.of, (np.asarray(self), self.status)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


@dataclass(frozen=True, eq=False)
class Posteriors:
    """`probabilities` is items x message symbols x alphabet. With no path: uniform, log weight -inf."""

    probabilities: NDArray[np.float32]
    log_weights: NDArray[np.float64]
    heads: NDArray[np.int32]
    """items x 8 x symbols: the likeliest beginnings of the message, as labels. Empty unless asked for."""
    head_probabilities: NDArray[np.float64]
    """items x 8; zero past the end of a list."""
    status: NDArray[np.str_] = field(default_factory=lambda: np.zeros(0, np.str_))
    """One for each item."""
    doubts: NDArray[np.float32] = field(default_factory=lambda: np.zeros(0, np.float32))
    """For each item, the log of the weight that the search may have let go, over the weight that it found."""


@dataclass(frozen=True, eq=False)
class ArcPosteriors:
    """How often each arc and final weight is used, on average over the paths that give the reads.

    Each is also the gradient of `log_weight` with respect to that log weight. `code_arcs` lines up with the
    code's `weight` and `code_finals` with its `final`, and likewise for the channel. `frames` has an array of
    frames x columns for each read: the gradient with respect to its log scores.
    """

    log_weight: float
    code_arcs: NDArray[np.float64]
    code_finals: NDArray[np.float64]
    channel_arcs: NDArray[np.float64]
    channel_finals: NDArray[np.float64]
    frames: list[NDArray[np.float64]]
    status: Status


class SearchWarning(UserWarning):
    """A search with no settings given spent its budget, and some of its results may be wrong."""
