"""The layouts of basecallers' scores. The number of columns tells them apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Scores
from wfst.errors import InputError

_CONTEXTS = range(1, 7)


@dataclass(frozen=True)
class Layout:
    """How a file differs from the columns of an emission machine, in natural logs.

    `columns` are those that the file may have; a .post file has the first.
    """

    name: str
    columns: tuple[int, ...]
    probabilities: bool | None = False
    """Whether the values are plain probabilities; None to tell by looking."""
    blank_last: bool = False
    stay: float = 2.0
    """The score of the stays that a compact CTC-CRF table leaves out."""


def _flip_flop() -> Layout:
    """Flappie, Guppy and Taiyaki: the log posteriors of 40 moves."""
    return Layout("flip-flop", (40,))


def _scrappie() -> Layout:
    """Scrappie's CRF: the log weights of 25 moves."""
    return Layout("scrappie", (25,))


def _ctc(blank: Literal["first", "last"] = "first", probabilities: bool | None = None) -> Layout:
    """Bonito's CTC: a blank and four bases, as probabilities or as their logs."""
    return Layout("ctc", (5,), probabilities=probabilities, blank_last=blank == "last")


def _ctc_crf(k: int | None = None, compact: bool | None = None, stay: float = 2.0) -> Layout:
    """Bonito's and Dorado's CTC-CRF: 5 x 4^k log weights, or 4 x 4^k and a constant for every stay."""
    if k is not None and k not in _CONTEXTS:
        raise InputError(f"k must be between 1 and {_CONTEXTS[-1]}, not {k}")
    ways = (5, 4) if compact is None else (5 - compact,)
    return Layout(
        "ctc-crf", tuple(way * 4**size for way in ways for size in ([k] if k else _CONTEXTS)), stay=stay
    )


LAYOUTS: Mapping[str, Callable[..., Layout]] = {
    "flip-flop": _flip_flop,
    "scrappie": _scrappie,
    "ctc": _ctc,
    "ctc-crf": _ctc_crf,
}


def _recognise(columns: int) -> Layout:
    for build in LAYOUTS.values():
        if columns in build().columns:
            return build()
    raise InputError(
        f"{columns} columns fit no known layout: flip-flop has 40, scrappie 25, ctc 5, "
        "and ctc-crf 5 x 4^k or 4 x 4^k"
    )


def emission_spec(columns: int) -> str:
    """The SPEC of the emission machine for loaded scores."""
    name = _recognise(columns).name
    if name == "ctc-crf" and columns % 5:
        raise InputError(f"{columns} columns are a compact CTC-CRF table; put a stay before every four")
    return f"{name}:k={(columns // 5).bit_length() // 2}" if name == "ctc-crf" else name


def converted(scores: Scores, given: Layout | None) -> Scores:
    """As natural logs, in the columns of the layout's emission machine."""
    table, columns = scores.table, scores.table.shape[1]
    layout = given or _recognise(columns)
    if columns not in layout.columns:
        wanted = " or ".join(map(str, sorted(layout.columns)))
        raise InputError(f"{columns} columns, but the layout {layout.name} has {wanted}")
    if layout.probabilities or (layout.probabilities is None and _are_probabilities(table)):
        with np.errstate(divide="ignore", invalid="ignore"):
            table = np.log(table)
    if layout.blank_last:
        table = np.roll(table, 1, axis=1)
    if columns % 5:
        table = np.insert(table, np.arange(0, columns, 4), layout.stay, axis=1)
    return Scores(table, scores.offsets, scores.names)


def _are_probabilities(table: NDArray[np.float32]) -> bool:
    return not ((table < 0) | (table > 1.01)).any()
