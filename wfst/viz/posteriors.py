"""The posteriors of a message as a heat map."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import BITS, DNA, Alphabet
from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.viz.binning import bins
from wfst.viz.palette import ORANGE, VERMILION
from wfst.viz.plotting import new_plot
from wfst.viz.wording import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED_ROWS = 24
_MOST_DOTS = 200
_MOST_COLUMNS = 600
"""About the pixels across a picture. A longer message has neighbours averaged, so that none is dropped."""
_ROUNDING = 1e-3


def plot_posteriors(
    probabilities: ArrayLike,
    path: PathLike | None = None,
    *,
    title: str = "",
    alphabet: Alphabet | None = None,
    message: str | None = None,
) -> Figure:
    """A heat map of message symbols x alphabet, as `Decoder.posteriors` gives them.

    `alphabet` names the rows: the code's `inputs`, by default bits for two and bases for four. The true
    `message` is marked, with a cross wherever another symbol is likelier.
    """
    table = _checked(probabilities)
    length, size = table.shape
    if alphabet is None:
        alphabet = {2: BITS, 4: DNA}.get(size) or Alphabet("symbols", [str(label) for label in range(size)])
    if len(alphabet) != size:
        raise InputError(f"the posteriors are of {size} symbols, and {alphabet} has {len(alphabet)}")
    truth = None if message is None else alphabet.parse(message)
    if truth is not None and len(truth) != length:
        raise InputError(f"the message has {len(truth):,} symbols, and the posteriors {length:,}")
    with new_plot(path, title, (8, 1.4 + 0.2 * min(size, _MOST_NAMED_ROWS))) as figure:
        axes = figure.add_subplot()
        columns = [table[span].mean(axis=0) for span in bins(range(length), _MOST_COLUMNS)]
        image = axes.imshow(
            np.transpose(columns),
            cmap="Blues",
            vmin=0,
            vmax=1,
            aspect="auto",
            interpolation="nearest",
            extent=(0.5, length + 0.5, size - 0.5, -0.5),
        )
        figure.colorbar(image, label="posterior", ticks=[0, 0.5, 1], aspect=8, pad=0.015)
        axes.set(xlabel="position in the message")
        axes.locator_params(integer=True)
        if size <= _MOST_NAMED_ROWS:
            axes.set_yticks(range(size), map(printable, alphabet.symbols))
        if truth is not None:
            _mark(axes, table, truth)
    return figure


def _checked(probabilities: ArrayLike) -> NDArray[np.float64]:
    try:
        table = np.asarray(probabilities, np.float64)
    except (TypeError, ValueError):
        raise InputError("posteriors must be an array of message symbols x alphabet") from None
    if table.ndim != 2 or not table.size:
        raise InputError(f"posteriors must be one message's, symbols x alphabet, not of shape {table.shape}")
    if not ((table >= 0) & (table <= 1 + _ROUNDING)).all():
        raise InputError("posteriors must be probabilities, between 0 and 1")
    return table


def _mark(axes: Axes, table: NDArray[np.float64], truth: NDArray[np.integer]) -> None:
    positions = np.arange(1, len(truth) + 1)
    wrong = table[positions - 1, truth] < table.max(axis=1)
    if len(truth) <= _MOST_DOTS:
        axes.plot(positions[~wrong], truth[~wrong], ".", color=ORANGE, ms=4, label="the true symbol")
    label = f"the true symbol, where another is likelier: {wrong.sum():,}"
    axes.plot(positions[wrong], truth[wrong], "x", color=VERMILION, ms=5, mew=1.5, label=label)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)
