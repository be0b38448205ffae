from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wfst import Sequences
from wfst.core.sequence_buffer import SequenceBuffer


@st.composite
def batches(draw):
    reads = Sequences.from_texts(texts := draw(st.lists(st.text("ACGTN", max_size=9), max_size=4)))
    qualities = np.arange(len(reads.labels), dtype=np.uint8)
    return replace(
        reads, qualities=draw(st.sampled_from([None, qualities])), names=draw(st.sampled_from([None, texts]))
    )


def contents(reads):
    return reads.texts(), reads.names, None if reads.qualities is None else reads.qualities.tolist()


@given(st.lists(batches(), max_size=4), st.integers(0, 60))
def test_a_buffer_of_any_size_gives_the_concatenation(parts, room):
    buffer = SequenceBuffer(room)
    for part in parts:
        buffer.append(part)
    assert contents(buffer.sequences()) == contents(Sequences.concatenate(parts))
