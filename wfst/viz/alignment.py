"""A decoded path as a plot: its drift along the strand, over the strand and the read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import takewhile, zip_longest
from typing import TYPE_CHECKING

import numpy as np

from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.viz.palette import ERROR_COLOURS, GREY
from wfst.viz.plotting import new_plot
from wfst.viz.wording import counted, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from wfst.inference.results import Path

Pair = tuple[str, str]
"""A symbol of the strand and one of the read; "" is a gap."""

_COLUMNS_A_ROW, _MOST_ROWS = 80, 5
_DRIFT_INCHES, _ROW_INCHES = 2.5, 0.5
_LONGEST_LAG = 6
_MARKERS = {"substitution": "o", "insertion": "^", "deletion": "v"}


def plot_alignment(decoded: Path | None, path: PathLike | None = None, *, title: str = "") -> Figure:
    """The drift of a path from `Decoder.viterbi`: symbols written so far, less symbols read.

    An alignment of up to 400 columns is spelled out below it.
    """
    if decoded is None:
        raise InputError("there is no path to plot: no message can give this read")
    pairs = caught_up(decoded.alignment)
    strand, read = ({pair[side] for pair in pairs} - {""} for side in (0, 1))
    is_letters = all(len(symbol) == 1 for symbol in strand | read)  # a basecaller's columns are not
    rows = math.ceil(len(pairs) / _COLUMNS_A_ROW)
    rows = rows if is_letters and rows <= _MOST_ROWS else 0
    with new_plot(path, title, (8, _DRIFT_INCHES + rows * _ROW_INCHES)) as figure:
        heights = [_DRIFT_INCHES - 1, rows * _ROW_INCHES] if rows else [1]
        panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        _draw_drift(panels[0], pairs, with_errors=is_letters)
        if rows:
            _draw_letters(panels[1], pairs, rows)
    return figure


def caught_up(pairs: Sequence[Pair]) -> Sequence[Pair]:
    """The pairs of a path, with each base beside what was written for it.

    A channel may read ahead to see a base's context, or read a base before it writes an insertion in front
    of it. Its arcs then pair a base with something else. The delay is the one that shows the most copies.

    >>> caught_up([("A", ""), ("C", "A"), ("G", "T"), ("", "C"), ("", "G")])
    [('A', 'A'), ('', 'T'), ('C', 'C'), ('G', 'G')]
    """
    waits = sum(1 for _ in takewhile(lambda pair: not pair[1], pairs[:_LONGEST_LAG]))
    choices = [pairs, *(_delayed(pairs, lag) for lag in range(waits + 1))]
    return max(choices, key=lambda choice: sum(base == seen for base, seen in choice))


def _delayed(pairs: Sequence[Pair], lag: int) -> list[Pair]:
    """Pair each base with what was written once `lag` more had been read."""
    bases = [base for base, _ in pairs if base]
    written: list[list[str]] = [[]]  # by the number of bases read
    for base, seen in pairs:
        if base:
            written.append([])
        if seen:
            written[-1].append(seen)
    last = max(len(bases) - lag - 1, 0)  # the end of the strand flushes all the bases from here on
    groups = [([], written[0]), *(([bases[n]], written[n + lag + 1]) for n in range(last))]
    groups.append((bases[last:], written[-1] if bases else []))
    return [pair for group in groups for pair in _matched(*group)]


def _matched(bases: list[str], written: list[str]) -> list[Pair]:
    if len(bases) == len(written) == 1:
        return [(bases[0], written[0])]
    pairs: list[Pair] = []
    for _, start, stop, first, end in SequenceMatcher(None, bases, written, autojunk=False).get_opcodes():
        pairs += zip_longest(bases[start:stop], written[first:end], fillvalue="")
    return pairs


def _error(pair: Pair) -> str | None:
    base, seen = pair
    if base and seen:
        return None if base == seen else "substitution"
    return "deletion" if base else "insertion"


def _draw_drift(axes: Axes, pairs: Sequence[Pair], *, with_errors: bool) -> None:
    position, written = (np.cumsum([0, *(bool(pair[side]) for pair in pairs)]) for side in (0, 1))
    drift = written - position
    axes.axhline(0, color=GREY, lw=0.6, ls=":")
    axes.step(position, drift, where="post", color="black", lw=1.2)
    if with_errors:
        errors = [None, *map(_error, pairs)]
        for kind, colour in ERROR_COLOURS.items():
            at = [step for step, error in enumerate(errors) if error == kind]
            axes.plot(position[at], drift[at], _MARKERS[kind], color=colour, label=counted(len(at), kind))
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, borderaxespad=0)
    axes.set(xlabel="position in the strand", ylabel="drift", ylim=(drift.min() - 1, drift.max() + 1))
    axes.locator_params(integer=True)
    axes.margins(x=0.01)


def _draw_letters(axes: Axes, pairs: Sequence[Pair], rows: int) -> None:
    """Rows of the strand over the read, each three lines high."""
    width = min(max(len(pairs), _COLUMNS_A_ROW // 2), _COLUMNS_A_ROW)
    for column, pair in enumerate(pairs):
        row, x = divmod(column, width)
        if kind := _error(pair):
            axes.bar(x, 2, width=1, bottom=3 * row - 0.55, color=ERROR_COLOURS[kind], alpha=0.45)
        for line, symbol in enumerate(pair):
            letter = printable(symbol) or "-"
            axes.text(x, 3 * row + line, letter, ha="center", va="center", size=8.5, family="monospace")
    axes.set(xlim=(-0.5, width - 0.5), ylim=(3 * rows - 1.3, -0.7), xticks=[])
    axes.set_yticks([3 * row + line for row in range(rows) for line in (0, 1)], ["strand", "read"] * rows)
    axes.tick_params(length=0, labelsize=8.5, labelcolor=GREY)
    axes.spines[:].set_visible(False)
