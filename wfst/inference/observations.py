"""Reads and basecaller scores as the engines see them: frames x columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA, Alphabet, relabelling
from wfst.core.sequences import Scores, Sequences, offsets_of, ranges
from wfst.errors import InputError, LimitError
from wfst.formats.lines import LONGEST_READ
from wfst.inference.qualities import quality_bins
from wfst.native import Struct

Read = str | NDArray[np.floating]
"""A read's text, or its basecaller scores: frames x columns, in natural logs."""
Reads = Read | Sequence[str] | Sequence[NDArray[np.floating]] | Sequences | Scores


def is_dna(symbols: Alphabet) -> bool:
    return len(symbols) > 0 and set(symbols.symbols) <= set(DNA.symbols)


def as_batch(reads: Reads, symbols: Alphabet) -> Sequences | Scores:
    """What a channel that writes `symbols` may have given. DNA may be in either case and hold N."""
    if isinstance(reads, Scores):
        _check_scores(reads.table, reads.offsets)  # now, while the reads have the caller's numbers
    if isinstance(reads, Sequences | Scores):
        return reads
    listed = [reads] if isinstance(reads, str | np.ndarray) else list(reads)
    if tables := [read for read in listed if isinstance(read, np.ndarray)]:
        if len(tables) < len(listed) or any(t.ndim != 2 or t.shape[1] != tables[0].shape[1] for t in tables):
            raise InputError("scores must be arrays of frames x columns, all with the same columns")
        return as_batch(Scores.from_tables(tables), symbols)
    return Sequences.from_texts([str(read) for read in listed], DNA if is_dna(symbols) else symbols)


@dataclass(frozen=True)
class Observations:
    """Items to decode. An item is one read, or with `groups` the reads groups[i] up to groups[i + 1]."""

    reads: Sequences | Scores
    symbols: Alphabet
    groups: NDArray[np.int64] | None = None
    calibration: NDArray[np.float64] | None = None
    priors: NDArray[np.float32] | None = None
    """items x message symbols x alphabet: factors on the weight of a message."""

    def __post_init__(self) -> None:
        reads, symbols = self.reads, self.symbols
        if isinstance(reads, Scores) and reads.table.shape[1] != len(symbols):
            raise InputError(
                f"the scores have {reads.table.shape[1]} columns; the channel has {len(symbols)}, {symbols}"
            )
        if (
            isinstance(reads, Sequences)
            and len(reads.labels)
            and not set(reads.alphabet.symbols) & set(symbols.symbols)
        ):
            raise InputError(f"the reads are in {reads.alphabet} but the channel writes {symbols}")
        if self.longest > LONGEST_READ:
            raise LimitError(
                f"a read of {self.longest:,} frames passes the limit of {LONGEST_READ:,}; split it"
            )

    def __len__(self) -> int:
        return len(self.reads) if self.groups is None else len(self.groups) - 1

    @property
    def bounds(self) -> NDArray[np.int64]:
        return np.arange(len(self.reads) + 1) if self.groups is None else self.groups

    @property
    def longest(self) -> int:
        return int(self.reads.lengths.max(initial=0))

    @property
    def item_lengths(self) -> NDArray[np.int64]:
        """The frames of each item's longest read."""
        lengths, bounds = np.append(self.reads.lengths, 0), self.bounds
        return np.where(np.diff(bounds), np.maximum.reduceat(lengths, bounds)[:-1], 0)

    def take(self, items: NDArray[np.intp]) -> "Observations":
        priors = None if self.priors is None else self.priors[items]
        if self.groups is None:
            return replace(self, reads=self.reads.take(items), priors=priors)
        sizes = np.diff(self.groups)[items]
        reads = self.reads.take(ranges(self.groups[items], sizes))
        return replace(self, reads=reads, groups=offsets_of(sizes), priors=priors)

    def spans(self, frames: int, most: int = 1 << 30) -> list[slice]:
        """The items in runs of about `frames` frames, and of at most `most` items."""
        ends = self.reads.offsets[self.bounds] + np.arange(len(self) + 1)
        runs, start = [], 0
        while start < len(self):
            filled = int(np.searchsorted(ends, ends[start] + frames))
            stop = min(max(filled, start + 1), start + most, len(self))
            runs.append(slice(start, stop))
            start = stop
        return runs

    def frames(self, span: slice) -> "Frames":
        frames = self._frames(span)
        if self.priors is None:
            return frames
        # With a mean of 1 at each place, priors leave the ranks of a search in their usual range.
        means = self.priors[span].mean(axis=2, keepdims=True, dtype=np.float64)
        means[means == 0] = 1
        priors = (self.priors[span] / means).astype(np.float32)
        return replace(frames, priors=priors, log_removed=frames.log_removed + np.log(means).sum(axis=(1, 2)))

    def _frames(self, span: slice) -> "Frames":
        bounds = (
            np.arange(span.start, span.stop + 1)
            if self.groups is None
            else self.groups[span.start : span.stop + 1]
        )
        offsets = self.reads.offsets[bounds[0] : bounds[-1] + 1]
        first = int(bounds[0])
        window, offsets, bounds = slice(offsets[0], offsets[-1]), offsets - offsets[0], bounds - first
        if isinstance(self.reads, Scores):
            table, removed = _probabilities(self.reads.table[window], offsets, first)
            return Frames(offsets, None, table, bounds, np.diff(removed[offsets[bounds]]))
        alphabet = self.reads.alphabet
        # The last row is for an unknown symbol, which fits every column.
        table = np.ones((len(alphabet) + 1, len(self.symbols)), np.float32)
        table[:-1] = relabelling(alphabet, self.symbols)[:-1, None] == np.arange(len(self.symbols))
        rows = self.reads.labels[window].astype(np.int32)
        if self.calibration is not None:
            qualities = None if self.reads.qualities is None else self.reads.qualities[window]
            rows = rows * len(self.calibration) + quality_bins(
                Sequences(rows, offsets, qualities, alphabet=alphabet)
            )
            table = np.kron(table, self.calibration).astype(np.float32)
        return Frames(offsets, rows, table, bounds, np.zeros(len(bounds) - 1))


@dataclass(frozen=True)
class Frames:
    """Some items in the C library's terms. `log_removed` was divided out of each item's scores and priors."""

    offsets: NDArray[np.int64]
    rows: NDArray[np.int32] | None
    table: NDArray[np.float32]
    bounds: NDArray[np.int64]
    log_removed: NDArray[np.float64]
    priors: NDArray[np.float32] | None = None

    @property
    def longest(self) -> int:
        return int(np.diff(self.offsets).max(initial=0))

    def struct(self) -> Struct:
        return Struct(
            "wfst_reads",
            count=len(self.offsets) - 1,
            offsets=self.offsets,
            frames=int(self.offsets[-1]),
            rows=self.rows,
            table_rows=len(self.table),
            columns=self.table.shape[1],
            table=self.table,
        )


def _check_scores(scores: NDArray[np.float32], offsets: NDArray[np.int64], first: int = 0) -> None:
    """Refuses NaN and +inf. `first` reads came before these."""
    if scores.max(initial=0) < np.inf:
        return
    best = scores.max(axis=1)
    frame = int(np.argmin(best < np.inf))
    read = int(np.searchsorted(offsets, frame, side="right")) - 1
    raise InputError(
        f"the scores of read {first + read + 1}, frame {frame - offsets[read] + 1}, hold {best[frame]}"
    )


def _probabilities(
    scores: NDArray[np.float32], offsets: NDArray[np.int64], first: int
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Each frame relative to its best column, and the running sum of those bests."""
    best = scores.max(axis=1, initial=-np.inf).astype(np.float32)
    _check_scores(best[:, None], offsets, first)
    best[best == -np.inf] = 0
    table = np.ascontiguousarray(np.exp(scores - best[:, None]), np.float32)
    return table, np.concatenate([[0], np.cumsum(best, dtype=np.float64)])
