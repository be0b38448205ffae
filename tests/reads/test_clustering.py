import random
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from noisy_reads import flipped, noisy, random_dna

from wfst.core.sequences import Sequences
from wfst.formats.reads import load_input, load_reads, load_records
from wfst.native import using_lanes, vector_widths
from wfst.reads.clustering import cluster_reads
from wfst.reads.payloads import find_payloads
from wfst.reads.primers import Primers


@pytest.fixture
def rng():
    return random.Random(1)


def members(found):
    return [found.source[start:stop].tolist() for start, stop in pairwise(found.clusters.offsets)]


def recovered(families, *, oriented=True, extra=()):
    """The share of families of reads that have 80 % of theirs in a cluster with no others."""
    owner = [i for i, family in enumerate(families) for _ in family] + [-1] * len(extra)
    reads = Sequences.from_texts([read for family in families for read in family] + list(extra))
    tallies = [
        Counter(owner[read] for read in cluster)
        for cluster in members(cluster_reads(reads, oriented=oriented))
    ]
    pure = [tally.popitem() for tally in tallies if len(tally) == 1]
    return sum(i >= 0 and count >= 0.8 * len(families[i]) for i, count in pure) / len(families)


def sequenced(rng, strands, coverage, rate, mix=(0.4, 0.35, 0.25)):
    return [[noisy(rng, strand, rate, mix) for _ in range(coverage)] for strand in strands]


def pool(rng, count, length=110, prefix=""):
    return [prefix + random_dna(rng, length - len(prefix)) for _ in range(count)]


@pytest.mark.parametrize(("rate", "coverage"), [(0, 3), (0.002, 5), (0.06, 1), (0.05, 2), (0.1, 2), (0.1, 6)])
def test_strands_are_found_without_knowing_the_error_rate(rng, rate, coverage):
    assert recovered(sequenced(rng, pool(rng, 400), coverage, rate)) >= 0.98


def test_a_fifth_of_the_bases_may_be_wrong_in_both_orientations_among_junk(rng):
    families = sequenced(rng, pool(rng, 100, 152), 30, 0.2, (0.53, 0.45, 0.02))
    families = [[flipped(read) if rng.random() < 0.5 else read for read in family] for family in families]
    junk = [random_dna(rng, rng.randrange(300)) for _ in range(1000)]
    assert recovered(families, oriented=False, extra=junk) >= 0.98


@pytest.mark.parametrize(("rate", "shared_bases"), [(0.002, 80), (0.05, 55)])
@pytest.mark.parametrize("prefixes", [1, 10])
def test_strands_that_share_a_prefix_stay_apart(rng, rate, shared_bases, prefixes):
    strands = [
        s for prefix in pool(rng, prefixes, shared_bases) for s in pool(rng, 600 // prefixes, prefix=prefix)
    ]
    assert recovered(sequenced(rng, strands, 5, rate)) >= 0.98


@pytest.mark.parametrize(("rate", "apart"), [(0.002, 0.13), (0.05, 0.28)])
def test_similar_strands_stay_apart(rng, rate, apart):
    strands = pool(rng, 100)
    strands += [noisy(rng, strand, apart, (1, 0, 0)) for strand in strands]
    assert recovered(sequenced(rng, strands, 8, rate)) >= 0.96


def test_long_unrelated_reads_stay_apart(rng):
    assert recovered([[read] for read in pool(rng, 25, 20_000)]) == 1


def test_strands_of_two_bases_stay_apart(rng):
    strands = ["".join(rng.choices("AC", k=150)) for _ in range(300)]
    assert recovered(sequenced(rng, strands, 5, 0.02)) >= 0.98


def test_errors_of_synthesis_do_not_split_a_cluster(rng):
    molecules = sequenced(rng, pool(rng, 100), 4, 0.04, (0.2, 0.7, 0.1))
    assert recovered([[noisy(rng, m, 0.002) for m in made for _ in range(5)] for made in molecules]) >= 0.98


def test_chimeras_do_not_tie_strands_together(rng):
    strands = pool(rng, 100)
    chimeras = [one[:55] + other[55:] for one, other in pairwise(strands)]
    reads = [read for family in sequenced(rng, strands, 6, 0.05) for read in family]
    found = cluster_reads(Sequences.from_texts(reads + chimeras), oriented=True)
    owners = [{read // 6 for read in cluster if read < 600} for cluster in members(found)]
    assert Counter(map(len, owners))[1] == 100
    assert max(map(len, owners)) == 1


def test_a_huge_cluster_stays_whole_beside_small_ones(rng):
    strands = pool(rng, 51)
    assert recovered(sequenced(rng, strands[:1], 3000, 0.05) + sequenced(rng, strands[1:], 3, 0.05)) >= 0.98


def test_a_cluster_faces_the_way_of_most_reads_with_the_typical_ones_first(rng):
    one, other = pool(rng, 2)
    worse = noisy(rng, one, 0.08)
    texts = [flipped(worse), other, one, flipped(other), one, flipped(other), one]
    found = cluster_reads(Sequences.from_texts(texts), oriented=False)
    assert members(found) == [[2, 4, 6, 0], [1, 3, 5]]
    assert found.clusters.reads.texts() == [one, one, one, worse] + [flipped(other)] * 3
    assert len(cluster_reads(Sequences.from_texts([one, flipped(one)]), oriented=True).clusters) == 2


@given(
    st.lists(st.text("ACGTN", max_size=25) | st.sampled_from(["A" * 90, "AC" * 40]), max_size=30),
    st.booleans(),
)
def test_any_reads_come_back_once_each(texts, oriented):
    found = cluster_reads(Sequences.from_texts(texts), oriented=oriented)
    assert sorted(found.source) == list(range(len(texts)))
    assert found.clusters.sizes.all()
    expected = [
        flipped(texts[i]) if turn else texts[i] for i, turn in zip(found.source, found.flipped, strict=True)
    ]
    assert found.clusters.reads.texts() == expected


def test_the_result_depends_on_neither_threads_nor_vector_width(rng):
    reads = Sequences.from_texts(
        [read for family in sequenced(rng, pool(rng, 3000, 60), 7, 0.1) for read in family]
    )
    expected = members(cluster_reads(reads, oriented=False, threads=1))
    for lanes in vector_widths():
        with using_lanes(lanes):
            assert members(cluster_reads(reads, oriented=False, threads=3)) == expected


def test_real_nanopore_clusters_are_found_again(shared):
    clusters = load_input([shared / "data/nanopore-clusters/Clusters.txt"])
    texts = [flipped(text) if i % 2 else text for i, text in enumerate(clusters.reads.texts())]
    families = [texts[start:stop] for start, stop in pairwise(clusters.offsets) if stop > start]
    assert recovered(families, oriented=False) >= 0.99


def test_real_illumina_reads_give_one_cluster_a_strand(shared):
    folder = shared / "data/illumina-raw"
    primers = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
    found = cluster_reads(
        find_payloads(load_reads([folder / "reads.fastq.gz"]), primers, 160).reads, oriented=True
    )
    designed = {text[20:-20] for _, text in load_records(folder / "oligos.fa.gz")}
    texts = found.clusters.reads.texts()
    exact = [designed.intersection(texts[start:stop]) for start, stop in pairwise(found.clusters.offsets)]
    assert len(exact) <= 11_400
    assert max(map(len, exact)) == 1
    assert sum(map(len, exact)) == len(set().union(*exact)) >= 10_750
