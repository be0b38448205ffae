"""Many batches of reads as one."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import NO_QUALITY, Sequences


class SequenceBuffer:
    """Concatenates reads as they come, so that the batches need not all be held beside the result.

    It has room for so many `bases` at first, and grows if it must.

    >>> buffer = SequenceBuffer(4)
    >>> for texts in (["AC", "G"], ["TTT"]):
    ...     buffer.append(Sequences.from_texts(texts))
    >>> buffer.sequences().texts()
    ['AC', 'G', 'TTT']
    """

    def __init__(self, bases: int) -> None:
        self._labels = np.empty(bases, np.uint8)
        self._qualities: NDArray[np.uint8] | None = None
        self._names: list[str] | None = []
        self._offsets = [np.zeros(1, np.int64)]
        self._used = 0

    def append(self, reads: Sequences) -> None:
        start, stop = self._used, self._used + len(reads.labels)
        if stop > len(self._labels):
            self._resize(stop + stop // 2)
        self._labels[start:stop] = reads.labels
        if reads.qualities is not None and self._qualities is None:
            self._qualities = np.empty_like(self._labels)
            self._qualities[:start] = NO_QUALITY
        if self._qualities is not None:
            self._qualities[start:stop] = NO_QUALITY if reads.qualities is None else reads.qualities
        if reads.names is None:
            self._names = None
        elif self._names is not None:
            self._names += reads.names
        self._offsets.append(reads.offsets[1:] + start)
        self._used = stop

    def sequences(self) -> Sequences:
        """As `Sequences.concatenate` gives them. Nothing may be appended afterwards."""
        self._resize(self._used)
        names = self._names if len(self._offsets) > 1 else None
        return Sequences(self._labels, np.concatenate(self._offsets), self._qualities, names)

    def _resize(self, bases: int) -> None:
        """In place, which is safe because no view of the arrays has been handed out."""
        self._labels.resize(bases, refcheck=False)
        if self._qualities is not None:
            self._qualities.resize(bases, refcheck=False)
