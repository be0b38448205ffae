import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfst import Sequences
from wfst.core.sequences import end_to_end


@given(
    st.lists(st.text("ACGTN", max_size=40), min_size=1, max_size=6),
    st.integers(0, 999),
    st.sampled_from([np.uint8, np.int32, np.int64]),
)
def test_taking_equals_slicing_the_texts(texts, seed, kind):
    rng, plain = np.random.default_rng(seed), Sequences.from_texts(texts)
    qualities = rng.integers(0, 60, len(plain.labels), np.uint8)
    reads = Sequences(plain.labels.astype(kind), plain.offsets, qualities, texts)
    numbers, flipped = rng.integers(0, len(texts), 8), rng.random(8) < 0.5
    starts, stops = np.sort(rng.integers(0, reads.lengths[numbers] + 1, (2, 8)), axis=0)
    taken = reads.take(numbers, starts=starts, stops=stops, flipped=flipped)
    expected, their_qualities = [], []
    for number, start, stop, turned in zip(numbers, starts, stops, flipped, strict=True):
        text, own = texts[number][start:stop], qualities[plain.offsets[number] :][start:stop].tolist()
        expected.append(text[::-1].translate(str.maketrans("ACGT", "TGCA")) if turned else text)
        their_qualities += own[::-1] if turned else own
    assert (taken.texts(), taken.qualities.tolist()) == (expected, their_qualities)
    assert taken.names == [texts[number] for number in numbers] and taken.labels.dtype == kind


@pytest.mark.parametrize(("start", "stop"), [(-1, 2), (2, 9), (3, 2)])
def test_a_cut_outside_the_sequences_is_refused(start, stop):
    with pytest.raises(IndexError, match="outside"):
        Sequences.from_texts(["ACGT"] * 2).take([0], starts=start, stops=stop)


@pytest.mark.parametrize("middles", [[], ["G"], ["GG", "", "C"]])
def test_a_single_sequence_is_joined_to_all(middles):
    parts = (Sequences.from_texts(texts) for texts in (["AA"], middles, ["T"]))
    assert end_to_end(*parts).texts() == [f"AA{middle}T" for middle in middles]
