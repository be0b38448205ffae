"""Reading cost against writing cost, as a plot."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wfst.errors import InputError
from wfst.formats.files import PathLike, write_bytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from wfst.analysis import SweepRow

FORMATS = ("svg", "png", "pdf")

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito
_MARKERS = "osD^vPX*"
_GREY = "#666666"
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def plot_format(path: PathLike) -> str:
    """The format that a file's name asks for. An InputError if it cannot be written."""
    if find_spec("matplotlib") is None:
        raise InputError("a plot needs matplotlib: `pip install 'wfst-dna[plot]'`")
    if (suffix := Path(path).suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .svg, .png or .pdf")
    return suffix


def plot_costs(
    rows: Sequence[SweepRow],
    path: PathLike | None = None,
    *,
    title: str = "",
    bound: Callable[[float], float] | None = None,
) -> Figure:
    """A line for each scheme of a sweep, written to an .svg, .png or .pdf file if there is a path.

    `bound` gives the least reading cost for a writing cost; what lies below it is shaded. A pool that never
    decoded is a hollow mark on the upper edge.
    """
    format = plot_format("plot.svg" if path is None else path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"font.size": 10, "svg.hashsalt": "wfst", "text.parse_math": False}):
        figure = Figure(figsize=(7.2, 4.8), layout="constrained")
        axes = figure.add_subplot()
        schemes = list(dict.fromkeys(row.scheme for row in rows))
        for number, scheme in enumerate(schemes):
            _draw_scheme(axes, [row for row in rows if row.scheme == scheme], number)
        _frame(axes, rows, bound)
        if any(row.rate is not None and row.coverage is None for row in rows):
            axes.plot([], [], "o", color=_GREY, markerfacecolor="white", label="on the edge: did not decode")
        figure.suptitle("\n".join(textwrap.fill(line, 85) for line in title.splitlines()), fontsize=11)
        if labels := axes.get_legend_handles_labels()[1]:
            columns = max(1, min(3, 90 // (max(map(len, labels)) + 6)))
            figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
        if path is not None:
            picture = io.BytesIO()
            figure.savefig(picture, format=format, dpi=160, metadata=_UNDATED[format])
            write_bytes(path, picture.getvalue())
    return figure


def _draw_scheme(axes: Axes, rows: Sequence[SweepRow], number: int) -> None:
    style: dict[str, Any] = {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 6,
    }
    points = sorted({(row.writing_cost, row.reading_cost) for row in rows if row.reading_cost is not None})
    label = rows[0].scheme + ("" if any(row.rate for row in rows) else " (reaches none of the rates)")
    axes.plot(*np.reshape(np.array(points, float), (-1, 2)).T, label=label, lw=1.8, zorder=3, **style)
    lost = [row.writing_cost for row in rows if row.writing_cost is not None and row.coverage is None]
    heights = [0.98 - 0.022 * (number % len(_COLOURS))] * len(lost)
    axes.plot(lost, heights, ls="", markerfacecolor="white", transform=axes.get_xaxis_transform(), **style)


def _frame(axes: Axes, rows: Sequence[SweepRow], bound: Callable[[float], float] | None) -> None:
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    written = [row.writing_cost for row in rows if row.writing_cost is not None] or [1.0]
    read = [row.reading_cost for row in rows if row.reading_cost is not None] or [10.0]
    left, right = max(0.5, 0.88 * min(written)), 1.06 * max(written)
    bottom, top = 0.75 * min(read), max(read) * 1.35
    if bound is not None:
        costs = left + (right - left) * np.geomspace(2e-3, 1, 60)
        least = [bound(cost) for cost in costs.tolist()]
        bottom = min(bottom, 0.8 * min(least))
        axes.plot(costs, least, color=_GREY, ls="--", lw=1, label="bound: no errors, free index")
        axes.fill_between(costs, bottom, least, color="#000000", alpha=0.06, lw=0)
    if any(row.rate is not None and row.coverage is None for row in rows):
        top *= (top / bottom) ** 0.15
    axes.set(yscale="log", xlim=(left, right), ylim=(bottom, top))
    axes.set(xlabel="writing cost (bases synthesised per bit)", ylabel="reading cost (bases read per bit)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top > 30 * bottom else (1, 1.5, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e4e4e4", lw=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    rates = axes.secondary_xaxis("top")
    ticks = [
        rate for rate in (2, 1.8, 1.6, 1.4, 1.2, 1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2) if left <= 1 / rate <= right
    ]
    spaced: list[float] = []
    for rate in ticks:
        if not spaced or 1 / rate - 1 / spaced[-1] > (right - left) / 18:
            spaced.append(rate)
    rates.set_xticks([1 / rate for rate in spaced], [f"{rate:g}" for rate in spaced])
    rates.set_xlabel("rate (bit/nt)", color=_GREY)
    rates.tick_params(colors=_GREY)
    rates.spines["top"].set_color("#cccccc")
