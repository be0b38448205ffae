import re
from itertools import product

import pytest

from machines import random_markers, recursive_convolutional, scramble, shaping
from wfst import InputError, NoPathError, Sequences, stream_bytes

WORDS = ["".join(word) for word in product("ACGT", repeat=6)]


def test_shaping_takes_the_first_base_after_which_a_good_strand_remains():
    good = [
        word
        for word in WORDS
        if not re.search(r"(.)\1\1|GAC|GTC|TGG|CCA|ATA|TAT", f"GG{word}AT")
        and 2 <= len(re.findall("[GC]", word)) <= 3
        and word[3] == "T"
    ]
    starts = {word[:size] for word in good for size in range(7)}

    def shaped(wanted):
        done = ""
        for base in map("ACGT".index, wanted):
            done = next(more for turn in range(4) if (more := done + "ACGT"[base ^ turn]) in starts)
        return done

    limits = {"max_run": 2, "low": 30, "high": 0.5, "motifs": ["GAC"], "template": "NNNTNN"}
    code = shaping(6, before="TGG", after="ATA", **limits)
    assert code.apply_all(Sequences.from_texts(WORDS)).texts() == list(map(shaped, WORDS))
    with pytest.raises(NoPathError, match="takes 6 symbols, not 3"):
        code.apply("ACG")


def test_markers_stand_where_the_format_says():
    markers = ["ACGT"[byte % 4] for byte in stream_bytes("joint:markers", 14).tolist()]
    assert random_markers(9, 3, start=5).apply("GATTACA") == f"GAT{markers[8]}TAC{markers[12]}A"


def test_a_change_of_one_digit_reaches_checks_far_behind_it():
    code = recursive_convolutional(90, 2)
    plain, changed = code.apply("A" * 60), code.apply("C" + "A" * 59)
    assert plain == random_markers(90, 2).apply("A" * 60)
    assert changed[3::3] == plain[3::3] and changed[62::3] != plain[62::3]


def test_scrambling_is_xor_and_undoes_itself():
    code = scramble("ACGTTG")
    assert code.apply("TTTTAC") == "TGCATT"
    assert (code @ code).apply_all(Sequences.from_texts(WORDS)).texts() == WORDS
    with pytest.raises(InputError, match="power of two"):
        scramble("x", symbols="xyz")
