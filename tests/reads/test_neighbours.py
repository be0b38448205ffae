import random

import edlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from noisy_reads import flipped, noisy, random_dna

from wfst.core.sequences import Sequences
from wfst.reads.neighbours import FAR, Chosen, KmerIndex, Search, distances, draft_clusters, kuiper_statistic


def everyone(texts, turned=None):
    return Chosen(Sequences.from_texts(texts), np.arange(len(texts)), turned)


def edit_distance(one, other):
    """N matches nothing, not even N."""
    return edlib.align(one.replace("N", "X"), other)["editDistance"] if one and other else len(one + other)


@given(st.text("ACGTN", max_size=30), st.text("ACGTN", max_size=30))
def test_distance_of_short_reads_is_the_edit_distance(one, other):
    assert distances(everyone([one]), everyone([other]), threads=1)[0] == edit_distance(one, other)


def test_distance_of_noisy_reads_is_the_edit_distance_in_either_orientation(lanes):
    rng = random.Random(1)
    strands = [random_dna(rng, rng.randrange(1, 400)) for _ in range(400)]
    reads = [noisy(rng, strand, rng.choice([0, 0.01, 0.1, 0.3])) for strand in strands]
    turned = np.arange(400) % 2 == 1
    given_reads = [flipped(read) if turn else read for read, turn in zip(reads, turned, strict=True)]
    found = distances(everyone(given_reads, turned), everyone(strands), threads=2)
    assert found.tolist() == list(map(edit_distance, reads, strands))


@pytest.mark.parametrize(("gap", "expected"), [(56, 56), (57, FAR)])
def test_a_gap_is_measured_up_to_the_width_of_the_band(lanes, gap, expected):
    strand = random_dna(random.Random(2), 200)
    pair = [strand, strand[:70] + strand[70 + gap :]]
    assert distances(everyone(pair), everyone(pair[::-1]), threads=1).tolist() == [expected] * 2


def test_unevenness_tells_a_different_stretch_from_scattered_errors():
    rng = random.Random(3)
    strands = [random_dna(rng, 150) for _ in range(200)]
    scattered = kuiper_statistic(
        everyone(strands), everyone([noisy(rng, s, 0.15) for s in strands]), threads=1
    )
    gathered = kuiper_statistic(
        everyone(strands), everyone([s[:105] + random_dna(rng, 45) for s in strands]), threads=1
    )
    assert np.quantile(scattered, 0.95) < 2 < np.quantile(gathered, 0.05)


@pytest.mark.parametrize(("k", "sampled"), [(7, 1), (11, 0.6), (16, 1)])
def test_the_index_finds_each_read_its_strand(lanes, k, sampled):
    rng = random.Random(4)
    strands = [random_dna(rng, rng.randrange(100, 200)) for _ in range(300)]
    reads = [noisy(rng, strand, 0.03) for strand in strands]
    queries = [flipped(read) if i % 2 else read for i, read in enumerate(reads)]
    index = KmerIndex(Sequences.from_texts(strands), Search(k, sampled, 8, 0.2, either_way=True))
    found = index.nearest(
        everyone([*queries, random_dna(rng, 150), ""]), np.int32(30), only_earlier=False, threads=1
    )
    assert found.target.tolist() == [*range(300), -1, -1]
    assert found.flipped[:300].tolist() == [False, True] * 150
    assert found.distance[:300].tolist() == list(map(edit_distance, reads, strands))


def test_kmers_with_an_unknown_base_are_not_indexed(lanes):
    holed = ("A" * 7 + "N") * 20
    index = KmerIndex(Sequences.from_texts([holed]), Search(8, 1, 4, 1, either_way=False))
    assert index.nearest(everyone(["A" * 160]), np.int32(99), only_earlier=False, threads=1).target[0] == -1
    index = KmerIndex(Sequences.from_texts([holed]), Search(7, 1, 4, 1, either_way=False))
    assert index.nearest(everyone(["A" * 160]), np.int32(99), only_earlier=False, threads=1).distance[0] == 20


def test_only_earlier_targets_are_matched_when_asked():
    reads = everyone([random_dna(random.Random(5), 80)] * 3)
    index = KmerIndex(reads.reads, Search(10, 1, 4, 0.2, either_way=False))
    assert index.nearest(reads, np.int32(5), only_earlier=True, threads=1).target.tolist() == [-1, 0, 0]


def test_a_draft_is_far_nearer_to_the_strand_than_its_reads(lanes):
    rng = random.Random(6)
    strands = [random_dna(rng, 120) for _ in range(40)]
    reads = everyone([noisy(rng, strand, 0.12) for strand in strands for _ in range(20)])
    bounds = np.arange(41) * 20
    drafts = draft_clusters(Chosen(reads.reads, bounds[:-1]), reads, bounds, voters=20, rounds=4, threads=1)
    assert np.mean(list(map(edit_distance, drafts.texts(), strands))) < 1


@pytest.mark.parametrize("number", [-1, 1, 2**40])
def test_a_read_number_out_of_range_is_refused(number):
    good = everyone(["ACGT"])
    bad = Chosen(good.reads, np.array([number]))
    index = KmerIndex(good.reads, Search(2, 1, 1, 1, either_way=False))
    with pytest.raises(ValueError, match="refused"):
        distances(good, bad, threads=1)
    with pytest.raises(ValueError, match="refused"):
        index.nearest(bad, np.int32(1), only_earlier=False, threads=1)
    with pytest.raises(ValueError, match="refused"):
        draft_clusters(good, bad, np.array([0, 1]), voters=3, rounds=1, threads=1)
