import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wfst import Sequences
from wfst.core.words import first_words


@given(st.lists(st.text("ACGT", max_size=40), max_size=6), st.integers(1, 31))
def test_first_words_spell_the_start_of_every_read_that_is_long_enough(texts, length):
    words = first_words(Sequences.from_texts(texts), length)
    assert words.dtype == np.int64 and ((words >= 0) & (words < 4**length)).all()
    for text, word in zip(texts, words.tolist(), strict=True):
        if len(text) >= length:
            assert word == int(text[:length].translate(str.maketrans("ACGT", "0123")), 4)
