import hashlib
import itertools
import math
import re

import pytest
from random_machines import all_texts

from machines import avoid, gc_content, ids, offset
from wfst import DNA, NoPathError


def accepted(machine, texts):
    found = []
    for text in texts:
        try:
            found.append(machine.apply(text))
        except NoPathError:
            continue
    return found


def test_offset_adds_its_pinned_stream():
    shift = "".join("ACGT"[byte % 4] for byte in hashlib.shake_256(b"offset:7").digest(12))
    assert offset(12, seed=7).apply("A" * 12) == shift
    assert offset(12, seed=7).apply("CCC") == shift[:3].translate(str.maketrans("ACGT", "CGTA"))


def test_ids_favours_transitions_by_the_ratio():
    channel = ids(0.11, 0, 0, ts_tv=10)
    assert [math.exp(channel.score("A", base)) for base in "ACGT"] == pytest.approx([0.89, 0.005, 0.1, 0.005])


@pytest.mark.parametrize(("before", "after"), [("", ""), ("CAAA", "TTTG"), ("GG", "ATC")])
def test_avoid_agrees_with_a_regular_expression(before, after):
    def is_clean(text):
        hits = re.finditer(r"(?=(AAA|CCC|GGG|TTT|GATC|CG))", before + text + after)
        return not any(hit.start() < len(before + text) and hit.end(1) > len(before) for hit in hits)

    texts = all_texts(DNA, 5)[1:]
    assert accepted(avoid(2, ["GATC", "cg"], before=before, after=after), texts) == list(
        filter(is_clean, texts)
    )


def test_gc_content_keeps_its_bounds_inclusive():
    texts = ["".join(bases) for bases in itertools.product("ACGT", repeat=5)]
    assert accepted(gc_content(5), texts) == [
        text for text in texts if sum(base in "GC" for base in text) in (2, 3)
    ]


def test_a_lone_motif_is_not_taken_for_its_letters():
    texts = all_texts(DNA, 3)
    assert accepted(avoid(motifs="GA"), texts) == [text for text in texts if "GA" not in text]
