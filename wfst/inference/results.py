"""What a Decoder returns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.machine import Machine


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


@dataclass(frozen=True, eq=False)
class Posteriors:
    """`probabilities` is items x message symbols x alphabet. With no path: uniform, log weight -inf."""

    probabilities: NDArray[np.float32]
    log_weights: NDArray[np.float64]
    heads: NDArray[np.int32]
    """items x 8 x symbols: the likeliest beginnings of the message, as labels. Empty unless asked for."""
    head_probabilities: NDArray[np.float64]
    """items x 8; zero past the end of a list."""
