import random

import numpy as np
import pytest
from noisy_reads import flipped, noisy, random_dna

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.reads.mates import merge_pairs

ADAPTERS = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA" + "G" * 150, "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT" + "G" * 150


def mates(fragments):
    first = [(fragment + ADAPTERS[0])[:150] for fragment in fragments]
    return first, [(flipped(fragment) + ADAPTERS[1])[:150] for fragment in fragments]


def rated(texts, quality, names=None):
    reads = Sequences.from_texts(texts)
    return Sequences(reads.labels, reads.offsets, np.full(len(reads.labels), quality, np.uint8), names)


def merged(first, second, **options):
    return merge_pairs(Sequences.from_texts(first), Sequences.from_texts(second), **options).texts()


def test_fragments_shorter_and_longer_than_the_reads_are_rebuilt():
    rng = random.Random(1)
    fragments = [random_dna(rng, length) for length in range(20, 294)]
    assert merged(*mates(fragments)) == fragments


def test_the_better_quality_wins_and_agreement_adds():
    rng = random.Random(2)
    fragment = random_dna(rng, 120)
    (first,), second = mates([fragment])
    wrong = noisy(rng, first, 0.1, (1, 0, 0))
    result = merge_pairs(rated([wrong], 10), rated(second, 30))
    assert result.texts() == [fragment]
    assert result.qualities.tolist() == [40 if a == b else 20 for a, b in zip(wrong, fragment, strict=False)]


def test_without_qualities_a_dispute_is_unknown_and_an_unknown_is_filled():
    fragment = "AA" + random_dna(random.Random(3), 98)
    (first,), second = mates([fragment])
    assert merged(["CN" + first[2:]], second) == ["N" + fragment[1:]]


def test_mates_that_barely_meet_are_laid_at_the_usual_length():
    rng = random.Random(4)
    fragments = [random_dna(rng, 288) for _ in range(10)]
    first, second = mates(fragments)
    first[0], first[1] = first[0][:141], first[1][:130]
    assert merged(first, second) == [
        fragments[0],
        fragments[1][:130] + "N" * 8 + fragments[1][138:],
        *fragments[2:],
    ]


def test_a_junk_mate_does_not_spoil_a_whole_first_read():
    rng = random.Random(5)
    fragments = [random_dna(rng, 120) for _ in range(5)]
    first, second = mates(fragments)
    second[0] = random_dna(rng, 150)
    assert merged(first, second) == fragments


def test_mates_that_never_meet_need_the_length_for_their_gap():
    fragment = random_dna(random.Random(6), 320)
    assert merged(*mates([fragment]), length=320) == [fragment[:150] + "N" * 20 + fragment[170:]]
    assert merged(*mates([fragment])) == [fragment[:150] + "N" * 10 + fragment[170:]]


def test_empty_input_and_empty_reads_pass():
    assert merged([], []) == []
    assert merged(["", "ACG"], ["", ""]) == ["", "ACG"]


def test_files_that_are_not_mates_are_refused():
    with pytest.raises(InputError, match="as many reads: 2 and 1"):
        merged(["A", "C"], ["A"])
    with pytest.raises(InputError, match="up to 10,000 bases"):
        merged(["A" * 10_001], ["T"])
    with pytest.raises(InputError, match="pair 2: 'b/1' and 'c/2'"):
        merge_pairs(rated(["A", "C"], 9, ["a 1:N", "b/1"]), rated(["A", "C"], 9, ["a 2:N", "c/2"]))


def test_a_gap_in_one_mate_leaves_the_other_and_no_adapter():
    rng = random.Random(7)
    fragments = [random_dna(rng, length) for length in (60, 80, 100, 140)]
    first, second = mates(fragments)
    second = [
        mate[: len(fragment) // 2] + mate[len(fragment) // 2 + 1 :]
        for mate, fragment in zip(second, fragments, strict=True)
    ]
    for read, fragment in zip(merged(first, second), fragments, strict=True):
        assert read in (fragment, fragment[:-1])
