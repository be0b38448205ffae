"""Reads of parts of strands, against the strands that they were cut from."""

import random

import numpy as np
import pytest
from noisy_reads import flipped, noisy, random_dna

from wfst import Sequences
from wfst.reads.assembly import assemble, completed
from wfst.reads.clustering import cluster_reads
from wfst.reads.error_counts import edit_distance
from wfst.reads.fragments import find_fragments, whole_payloads
from wfst.reads.library import Library
from wfst.reads.neighbours import Chosen, align_overlaps
from wfst.reads.primers import Primers

PRIMERS = Primers("GTCAGCTTAGCCATGGTACA", "TTGACCGATAGCAATGCCTG")
LIBRARY = Library(PRIMERS, oriented=True)
LENGTH = 120


def strands_of(rng, count=60):
    return [random_dna(rng, LENGTH) for _ in range(count)]


def whole(strand):
    return PRIMERS.forward + strand + PRIMERS.reverse


def pieces_of(rng, strand, count, size, errors=0.0):
    starts = [0, len(whole(strand)) - size, *(rng.randrange(len(whole(strand)) - size) for _ in range(count))]
    return [rng.choice([str, flipped])(noisy(rng, whole(strand)[at : at + size], errors)) for at in starts]


def fragments_of(texts, library=LIBRARY, length=LENGTH):
    return find_fragments(Sequences.from_texts(texts), library, length, threads=1)


def rows_by_cluster(assembly):
    clusters = assembly.clusters
    return [clusters.take([number]).reads.texts() for number in range(len(clusters))]


def voted(rows):
    return "".join(
        max("ACGT", key=column.count) if set(column) != {"N"} else "N" for column in zip(*rows, strict=True)
    )


def best_overlap(query, target):
    """Every cell of the table, with free ends."""
    row, best = [0] * (len(target) + 1), 0
    for base in query:
        before, row = row, [0]
        for place, other in enumerate(target):
            row.append(max(before[place] + (2 if base == other else -4), before[place + 1] - 5, row[-1] - 5))
        best = max(best, row[-1])
    return max(best, *row)


@pytest.mark.parametrize("seed", range(10))
def test_an_overlap_scores_what_the_whole_table_gives(seed):
    rng = random.Random(seed)
    text, start = random_dna(rng, 160), rng.randrange(0, 90)
    query, target = noisy(rng, text[start : start + 70], 0.08), noisy(rng, text[40:130], 0.08)
    one, other = (Chosen(Sequences.from_texts([each]), np.zeros(1, np.int64)) for each in (query, target))
    found = align_overlaps(one, other, np.array([start - 40 + 3]), threads=1)
    assert found.bits[0] == best_overlap(query, target) and abs(found.first[0] - (start - 40)) <= 6


def test_exact_fragments_give_back_every_strand_the_right_way_round():
    rng = random.Random(1)
    strands = strands_of(rng)
    reads = [read for strand in strands for read in pieces_of(rng, strand, 40, 50)]
    assembly = assemble(fragments_of(reads), (LENGTH, LENGTH), oriented=True, threads=1)
    assert sorted(map(voted, rows_by_cluster(assembly))) == sorted(strands)
    assert assembly.oriented and not assembly.unread.any() and assembly.placed == len(reads)


def test_the_first_rows_of_a_cluster_hold_the_bases_that_few_reads_cover():
    rng = random.Random(2)
    (strand,) = strands_of(rng, 1)
    reads = [whole(strand)[:90]] * 30 + [whole(strand)[70:]]
    (rows,) = rows_by_cluster(assemble(fragments_of(reads), (LENGTH, LENGTH), oriented=True, threads=1))
    assert voted(rows[:2]) == strand


def test_noisy_fragments_land_within_their_own_errors_of_their_strands():
    rng = random.Random(3)
    strands = strands_of(rng)
    reads = [read for strand in strands for read in pieces_of(rng, strand, 10, 100, 0.06)]
    clusters = rows_by_cluster(assemble(fragments_of(reads), (LENGTH, LENGTH), oriented=True, threads=1))
    assert len(strands) <= len(clusters) < 1.1 * len(strands)
    edits = sum(
        min(sum(edit_distance(row, strand) for row in rows) for strand in strands) for rows in clusters
    )
    assert edits < 0.09 * sum(LENGTH - row.count("N") for rows in clusters for row in rows)


def test_bases_that_nobody_read_are_unknown():
    strands = strands_of(random.Random(4))
    assembly = assemble(
        fragments_of([whole(strand)[:120] for strand in strands] * 2),
        (LENGTH, LENGTH),
        oriented=True,
        threads=1,
    )
    expected = [[strand[:100] + "N" * 20] * 2 for strand in strands]
    # Now and then a read's last bases pass for the start of a primer, and are cut off.
    assert sum(rows in expected for rows in rows_by_cluster(assembly)) >= 0.95 * len(strands)
    assert np.median(assembly.unread) == pytest.approx(1 / 6)


@pytest.mark.parametrize(("read", "gap"), [(60, 40), (78, 4), (82, 0)])
def test_mates_that_do_not_meet_get_the_gap_that_the_length_leaves(read, gap):
    (strand,) = strands_of(random.Random(5), 1)
    joined = Sequences.from_texts([flipped(whole(strand)[:read] + "N" * 10 + whole(strand)[-read:])])
    payloads, rest = whole_payloads(joined, LIBRARY, (LENGTH, LENGTH), threads=1)
    assert not len(payloads.reads)
    side = (LENGTH - gap) // 2
    assert fragments_of(rest.texts()).reads.texts() == [strand[:side] + "N" * gap + strand[-side:]]


def test_a_read_that_stops_early_is_not_taken_for_a_whole_one_with_deletions():
    (strand,) = strands_of(random.Random(6), 1)
    reads = Sequences.from_texts([whole(strand)[:134], whole(strand)[:140], whole(strand)])
    payloads, rest = whole_payloads(reads, LIBRARY, (LENGTH, LENGTH), threads=1)
    assert payloads.reads.texts() == [strand] * 2 and rest.lengths.tolist() == [134]


def test_fragments_join_the_clusters_of_whole_reads():
    rng = random.Random(7)
    strands = strands_of(rng)
    clustering = cluster_reads(Sequences.from_texts(strands), oriented=True)
    middles = fragments_of([flipped(strand[40:80]) for strand in strands])
    found = rows_by_cluster(assemble(middles, (LENGTH, LENGTH), clustering, oriented=True, threads=1))
    expected = [[strand, "N" * 40 + strand[40:80] + "N" * 40] for strand in strands]
    assert sum(rows in expected for rows in found) > 0.9 * len(strands)


def test_the_length_is_found_from_the_contigs():
    rng = random.Random(8)
    strands = strands_of(rng, 5)
    reads = [read for strand in strands for read in pieces_of(rng, strand, 30, 60)]
    assert set(completed(fragments_of(reads, length=None), threads=1).texts()) == set(strands)


@pytest.mark.parametrize("texts", [[], [""], ["N" * 50], ["ACGT" * 5], ["A" * 400] * 3])
def test_nothing_useful_gives_no_clusters(texts):
    assert not len(assemble(fragments_of(texts), (LENGTH, LENGTH), oriented=True, threads=1).clusters)
