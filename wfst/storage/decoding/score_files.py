"""Basecaller scores in the work folder, beside their basecalls.

Basecalls go through the stages as any reads do. Each payload's name says where its frames lie, so a decoder
can go back to the scores of just those reads that it is unsure of.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Scores, Sequences, offsets_of, ranges
from wfst.formats.candidates import Candidates
from wfst.reads.payloads import Payloads
from wfst.reads.primers import Primers
from wfst.scores.basecalling import Signal
from wfst.scores.payload_scores import PayloadScores, flanks_of
from wfst.scores.payload_spans import frames_of
from wfst.storage.jobs.work_folder import WorkFolder

_LOWEST = -70.0
"""Log posteriors are kept as 16-bit floats, relative to the frame's best."""


def save_scores(folder: WorkFolder, batch: str, signal: Signal) -> None:
    """For the batch that holds this signal's basecalls."""
    columns = signal.transitions.columns

    def tables() -> Iterator[Any]:
        for span in signal.batches(len(signal.scores)):
            table = signal.posteriors(np.arange(span.start, span.stop)).table
            best = np.maximum(table.max(axis=1, keepdims=True), np.finfo(np.float32).min)
            yield np.maximum(table - best, _LOWEST).astype("<f2").data

    folder.write(f"{batch}.{columns}.scores", tables())
    with io.BytesIO() as arrays:
        np.savez(arrays, called=signal.basecalls.frames, offsets=signal.scores.offsets, columns=columns)
        folder.save(f"{batch}.frames", arrays.getvalue())


def named_by_frames(
    folder: WorkFolder, batch: str, reads: Sequences, payloads: Payloads, primers: Primers | None
) -> Sequences:
    """The payloads of a batch, named by where their scores lie; without names if it has none."""
    if (content := folder.load(f"{batch}.frames")) is None:
        return replace(payloads.reads, names=None)
    with np.load(io.BytesIO(content)) as arrays:
        called, offsets, file = arrays["called"], arrays["offsets"], f"{batch}.{arrays['columns']}.scores"
    start, stop = frames_of(payloads, called, reads.offsets, np.diff(offsets), primers)
    rows = np.column_stack([offsets[payloads.source] + start, stop - start, payloads.flipped])
    return replace(
        payloads.reads, names=[f"{file} {first} {count} {flipped}" for first, count, flipped in rows.tolist()]
    )


def turned(names: Sequence[str] | None) -> list[str] | None:
    """The names of the same payloads after they have been reverse-complemented."""
    return None if names is None else [f"{name[:-1]}{1 - int(name[-1])}" for name in names]


def stored_scores(
    folder: WorkFolder, payloads: Sequences | Scores | Candidates, primers: Primers | None
) -> PayloadScores | None:
    """None unless all these payloads have scores, of one layout."""
    if not isinstance(payloads, Sequences) or not payloads.names:
        return None
    columns, *others = {int(name.split(".")[-2]) for name in payloads.names}
    return None if others else PayloadScores(partial(_fetch, folder, columns), columns, flanks_of(primers))


def _fetch(folder: WorkFolder, columns: int, names: Sequence[str]) -> tuple[Scores, NDArray[np.bool_]]:
    fields = np.array([name.split() for name in names]).reshape(-1, 4)
    first, count, flipped = fields[:, 1:].astype(np.int64).T
    offsets = offsets_of(count)
    table = np.empty((offsets[-1], columns), np.float32)
    for file in np.unique(fields[:, 0]).tolist():
        own = np.flatnonzero(fields[:, 0] == file)
        try:
            stored = np.memmap(folder.path / file, "<f2", "r").reshape(-1, columns)
            table[ranges(offsets[own], count[own])] = stored[ranges(first[own], count[own])]
        except (OSError, ValueError, IndexError):
            raise folder.damaged(file) from None
    return Scores(table, offsets), flipped > 0
