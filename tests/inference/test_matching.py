import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfst.core.alphabet import BITS
from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.inference.matching import Lengths, cut_reads, match_primers


@given(st.lists(st.text("ACGTN", max_size=40), min_size=1, max_size=6), st.integers(0, 999))
def test_cutting_equals_taking(texts, seed):
    rng, plain = np.random.default_rng(seed), Sequences.from_texts(texts)
    reads = Sequences(plain.labels, plain.offsets, rng.integers(0, 60, len(plain.labels), np.uint8), texts)
    numbers = rng.integers(0, len(texts), 8)
    starts, stops = np.sort(rng.integers(0, reads.lengths[numbers] + 1, (2, 8)), axis=0)
    how = {"starts": starts, "stops": stops, "flipped": rng.random(8) < 0.5}
    cut, taken = cut_reads(reads, numbers, **how), reads.take(numbers, **how)
    assert (cut.texts(), cut.names) == (taken.texts(), taken.names)
    assert cut.qualities.tolist() == taken.qualities.tolist()


@pytest.mark.parametrize(("start", "stop"), [(-1, 2), (2, 5)])
def test_a_cut_outside_the_read_is_refused(start, stop):
    with pytest.raises(ValueError, match="refused"):
        cut_reads(
            Sequences.from_texts(["ACGT"] * 2),
            np.array([0]),
            starts=np.array([start]),
            stops=np.array([stop]),
        )


def test_other_alphabets_are_refused():
    with pytest.raises(InputError, match="DNA"):
        cut_reads(Sequences.from_texts(["01"], BITS), np.array([0]))


@given(st.data(), st.text("ACGT", min_size=1, max_size=64), st.text("ACGT", min_size=1, max_size=64))
def test_payloads_of_any_reads_lie_within_them_and_apart(data, forward, reverse):
    piece = st.sampled_from([forward, reverse, forward[:5], reverse[3:]]) | st.text("ACGTN", max_size=30)
    reads = Sequences.from_texts(data.draw(st.lists(st.lists(piece, max_size=8).map("".join), max_size=4)))
    odds = np.array(data.draw(st.lists(st.floats(0, 1), min_size=1, max_size=50)))
    lengths = Lengths(data.draw(st.integers(1, 30)), odds, data.draw(st.integers(0, 40)))
    found = match_primers(reads, forward, reverse, lengths, threads=1)
    assert (
        (found.start >= 0) & (found.start < found.stop) & (found.stop <= reads.lengths[found.source])
    ).all()
    assert ((np.diff(found.source) > 0) | (found.start[1:] >= found.stop[:-1])).all()
    assert not np.isnan(found.bits).any()
