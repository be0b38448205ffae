"""The C kernel that reads regular FASTQ: records of four lines, with no fault."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import BASE_LABELS, Sequences
from wfst.native import Struct, check, lib


def read_fastq(text: bytes, most: int) -> tuple[Sequences, NDArray[np.int64]]:
    """The regular records that the text starts with; and where their lines start, and the last one stops.

    >>> reads, lines = read_fastq(b"@a\\nACn\\n+\\n!5I\\n@b\\nA", 9)
    >>> reads.texts(), reads.qualities.tolist(), lines.tolist()
    (['ACN'], [0, 20, 40], [0, 3, 7, 9, 13])
    """
    labels, qualities = np.empty(len(text) // 2, np.uint8), np.empty(len(text) // 2, np.uint8)
    offsets, lines = np.empty(most + 1, np.int64), np.empty(4 * most + 1, np.int64)
    fastq = Struct(
        "wfst_fastq",
        text=np.frombuffer(text, np.uint8),
        size=len(text),
        table=BASE_LABELS,
        capacity=most,
        labels=labels,
        qualities=qualities,
        offsets=offsets,
        lines=lines,
    )
    check(lib.wfst_read_fastq(fastq.c))
    count = fastq.c.count
    bases = offsets[count]
    return Sequences(labels[:bases], offsets[: count + 1], qualities[:bases]), lines[: 4 * count + 1]
