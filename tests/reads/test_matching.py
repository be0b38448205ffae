import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfst.core.alphabet import BITS
from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.reads.matching import Lengths, match_primers


def test_other_alphabets_are_refused():
    with pytest.raises(InputError, match="DNA"):
        match_primers(Sequences.from_texts(["01"], BITS), "AC", "GT", Lengths(1, np.ones(1), 1), threads=1)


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
