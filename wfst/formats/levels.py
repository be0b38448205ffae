"""A pore's current level for each k-mer: the table, and its file."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import Alphabet
from wfst.core.seeds import seeded_generator
from wfst.errors import InputError, LimitError
from wfst.formats.files import PathLike, display_name, read_text
from wfst.formats.scores import MOST_VALUES

LONGEST_KMER = 10
_KMER = re.compile("[ACGTU]+", re.IGNORECASE)
_HEADER_COMMENT = re.compile(r"# ?k-?mer[\t ,]+[a-z]\w*([\t ,]+[a-z]\w*)*$", re.IGNORECASE)
_DIGITS = str.maketrans("ACGTUacgtu", "0123301233")
_MEANS = ("level_mean", "mean", "level", "current")
_DEVIATIONS = ("level_stdv", "level_std", "level_sd", "stdv", "stdev", "std", "sd", "sigma", "deviation")
_VALUES_AT_ONCE = 1 << 20


class Levels:
    """The current while each k-mer is in a pore: Gaussian, with these `means` and standard `deviations`.

    Both are in the alphabetical order of the k-mers. One deviation may stand for all; with none, the table
    can make a machine but neither scores nor traces.

    >>> levels = Levels([60.0, 80.0, 100.0, 120.0], 2.0)
    >>> levels.kmers.format(levels.scores([79.0, 83.5, 118.0]).argmax(axis=1))
    'CCT'
    """

    def __init__(self, means: ArrayLike, deviations: ArrayLike | None = None) -> None:
        self.means = _numbers(means, "the means")
        self.k = (len(self.means).bit_length() - 1) // 2
        if self.k < 1 or len(self.means) != 4**self.k:
            raise InputError(f"there must be one mean for each k-mer, 4^k in all, not {len(self.means):,}")
        self.deviations: NDArray[np.float64] | None = None
        if deviations is not None:
            given = _numbers(np.atleast_1d(deviations), "the deviations")
            if len(given) not in (1, len(self.means)) or (given <= 0).any():
                raise InputError("give one standard deviation above 0, or one for each k-mer")
            self.deviations = np.broadcast_to(given, self.means.shape)

    @cached_property
    def kmers(self) -> Alphabet:
        return Alphabet(f"{self.k}-mers", map("".join, product("ACGT", repeat=self.k)))

    def shortened(self, k: int) -> "Levels":
        """The table of the `k` neighbouring bases that tell most. What the others did becomes noise."""
        if not 1 <= k <= self.k:
            raise InputError(f"k must be between 1 and the table's own {self.k}, not {k}")
        shapes = [(4**before, 4**k, -1) for before in range(self.k - k + 1)]
        shape = max(shapes, key=lambda shape: float(self.means.reshape(shape).mean(axis=(0, 2)).var()))
        means = self.means.reshape(shape)
        if self.deviations is None:
            return Levels(means.mean(axis=(0, 2)))
        variances = means.var(axis=(0, 2)) + (self.deviations**2).reshape(shape).mean(axis=(0, 2))
        return Levels(means.mean(axis=(0, 2)), np.sqrt(variances))

    def scores(self, trace: ArrayLike, *, spikes: float = 0.0) -> NDArray[np.float32]:
        """Frames x k-mers: the log density of each current of a trace, which is in the table's units.

        `spikes` is the chance that a frame shows no level, but any current within the table's range.
        """
        currents, deviations = _numbers(trace, "a trace"), self._noise()
        if not 0 <= spikes < 1:
            raise InputError(f"spikes must be at least 0 and below 1, not {spikes:g}")
        if len(currents) * len(self.means) > MOST_VALUES:
            raise LimitError(
                f"{len(currents):,} frames x {len(self.means):,} k-mers pass the limit of {MOST_VALUES:,} "
                "scores; split the trace, or shorten the k-mers"
            )
        lowest, highest = (self.means - 4 * deviations).min(), (self.means + 4 * deviations).max()
        if 2 * np.count_nonzero((currents < lowest) | (currents > highest)) > len(currents):
            raise InputError(
                f"most of the trace lies outside the table's range, {lowest:.4g} to {highest:.4g}; "
                "shift and scale it to the table's units"
            )
        peaks = math.log1p(-spikes) - np.log(deviations * math.sqrt(2 * math.pi))
        floor = math.log(spikes / (highest - lowest)) if spikes else -math.inf
        scores = np.empty((len(currents), len(self.means)), np.float32)
        for start in range(0, len(currents), frames := max(_VALUES_AT_ONCE // len(self.means), 1)):
            distances = (currents[start : start + frames, None] - self.means) / deviations
            scores[start : start + frames] = np.logaddexp(peaks - distances**2 / 2, floor)
        return scores

    def trace(self, frames: str, *, seed: int | np.random.Generator | None = None) -> NDArray[np.float64]:
        """A random current for each k-mer of `frames`, which is what a `pore` machine writes."""
        labels = self.kmers.parse(frames)
        return seeded_generator(seed).normal(self.means[labels], self._noise()[labels])

    def _noise(self) -> NDArray[np.float64]:
        if self.deviations is None:
            raise InputError(
                "the table has no standard deviations; give one, as in load_levels(path, noise=2)"
            )
        return self.deviations


def _numbers(values: ArrayLike, what: str) -> NDArray[np.float64]:
    try:
        numbers = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a list of numbers") from None
    if numbers.ndim != 1:
        raise InputError(f"{what} must be a list of numbers, not an array of shape {numbers.shape}")
    if (bad := np.flatnonzero(~np.isfinite(numbers))).size:
        raise InputError(f"number {bad[0] + 1} of {what} is {numbers[bad[0]]}")
    numbers.flags.writeable = False
    return numbers


def load_levels(path: PathLike, *, noise: float | None = None) -> Levels:
    """A table with a line for each k-mer: its bases, its mean level, and perhaps a standard deviation.

    Tabs, spaces or commas part the cells. A header may name the columns. `noise` is one standard deviation
    for all k-mers, in place of any that the table has.
    """
    name, rows = display_name(path), list(_rows(read_text(path)))
    columns = [1, 2] if any(len(cells) > 2 for _, cells in rows) else [1]
    if rows and not _KMER.fullmatch(rows[0][1][0]) and not any(map(_is_number, rows[0][1][1:])):
        columns = _named_columns(name, *rows.pop(0))
    if not rows:
        raise InputError(f"{name}: the table has no k-mers")
    if (k := len(rows[0][1][0])) > LONGEST_KMER and _KMER.fullmatch(rows[0][1][0]):
        raise LimitError(f"{name}: k-mers of {k} bases pass the limit of {LONGEST_KMER}; use a shorter table")
    found: dict[int, tuple[int, list[float]]] = {}
    for line, cells in rows:
        try:
            label, numbers = _label(cells[0], k), _level(cells, columns if noise is None else columns[:1])
            if label in found:
                raise InputError(f"{cells[0]} is on line {found[label][0]} too")
        except InputError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        found[label] = line, numbers
    if len(found) < 4**k:
        missing = next(kmer for label, kmer in enumerate(product("ACGT", repeat=k)) if label not in found)
        raise InputError(
            f"{name}: the table lacks {4**k - len(found):,} of the {4**k:,} k-mers, such as "
            f"{''.join(missing)}"
        )
    means, *deviations = np.array([found[label][1] for label in range(4**k)]).T
    return Levels(means, deviations[0] if deviations else noise)


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. An empty cell between tabs or commas keeps its place."""
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip()) and (not line.startswith("#") or _HEADER_COMMENT.match(line)):
            line = line.lstrip("# ")
            cells = line.split("\t" if "\t" in line else "," if "," in line.split()[0] else None)
            yield number, [cell.strip(' "') for cell in cells]


def _named_columns(name: str, line: int, header: list[str]) -> list[int]:
    """The places of the mean, and of the deviation if there is one."""
    titles = [re.sub(r"[ .-]", "_", title.lower()) for title in header]
    mean, deviation = (
        [titles.index(each) for each in known if each in titles] for known in (_MEANS, _DEVIATIONS)
    )
    if not mean and len(titles) != 2:
        raise InputError(f"{name}, line {line}: no column of the header is called level_mean")
    return (mean[:1] or [1]) + deviation[:1]


def _is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


def _label(kmer: str, k: int) -> int:
    if not _KMER.fullmatch(kmer):
        raise InputError(f"{kmer[:40]!r} is not a k-mer of A, C, G and T")
    if len(kmer) != k:
        raise InputError(f"{kmer[:40]} has {len(kmer):,} bases, but the first k-mer has {k}")
    return int(kmer.translate(_DIGITS), 4)


def _level(cells: list[str], columns: list[int]) -> list[float]:
    for column, what in zip(columns, ("mean level", "standard deviation"), strict=False):
        if column >= len(cells):
            raise InputError(f"{cells[0]} has no {what}")
        if not _is_number(cells[column]):
            raise InputError(f"the {what} of {cells[0]} is {cells[column][:40]!r}, not a number")
    numbers = [float(cells[column]) for column in columns]
    if min(numbers[1:], default=1) <= 0:
        raise InputError(f"the standard deviation of {cells[0]} is {numbers[1]:g}, not above 0")
    return numbers
