"""Reads as laboratories get them. The decoder is told nothing unless a case says so."""

import random
from dataclasses import replace

import pytest

from machines import ids
from machines.schemes.joint_scheme import header_reading
from wfst import Sequences, write_reads
from wfst.storage import Primers, Request, Sequencing, decode, encode, simulate, simulate_pairs
from wfst.storage.decoding import fragment_routing, sources

LARGER = random.Random(0).randbytes(2500)
DATA = LARGER[:1500]
NOISY, CLEAN = ids(0.02, 0.015, 0.02), ids(0.003, 0.0001, 0.0004)
AGED = Sequencing(30, copies=10, breakage=0.02, purine_bias=6, shortest=35, tail=7, read_length=150)
OWN = Primers("CATTGCGACTAGGTCACTGA", "AGGCTTAACGTGCATCTCAG")


@pytest.fixture(scope="module")
def pool():
    return encode(DATA)


def paired(pool, plan, folder):
    for mate, reads in enumerate(simulate_pairs(pool.strands, CLEAN, plan, seed=0), 1):
        write_reads(folder / f"run_R{mate}.fastq", reads)
    return folder


@pytest.mark.parametrize(
    ("channel", "plan", "found"),
    [
        (NOISY, Sequencing(clip=(20, 20)), "no primers"),
        (NOISY, Sequencing(14, clip=(5, 26)), "placed by their overlaps"),
        (CLEAN, Sequencing(12, read_length=130), "placed by their overlaps"),
        (CLEAN, AGED, "C or T, which were trimmed"),
    ],
    ids=["trimmed", "clipped", "from both ends", "aged, single reads"],
)
def test_the_file_comes_back_from_the_reads_alone(pool, channel, plan, found):
    recovery = decode(simulate(pool.strands, channel, plan, seed=0))
    assert recovery.data == DATA and found in " ".join(recovery.verdict.found)


def test_aged_dna_comes_back_from_pairs(pool, tmp_path):
    assert decode(paired(pool, AGED, tmp_path)).data == DATA


def test_primers_that_nobody_named_are_found_behind_adapters():
    pool = encode(DATA, Request(primers=OWN), prove=False)
    plan = Sequencing(adapters=("GGTTACCAGTCGATCGGATTCAGCTAAC", "TTAGGCCATCGATGCAATCGG"), flank=10)
    recovery = decode(simulate(pool.strands, NOISY, plan, seed=0))
    assert recovery.data == DATA and recovery.verdict.primers == str(OWN)


@pytest.mark.parametrize("cycles", [88, 97])
def test_mates_that_do_not_meet_leave_erasures(pool, cycles, tmp_path):
    recovery = decode(paired(pool, Sequencing(read_length=cycles), tmp_path), pool.manifest)
    assert recovery.data == DATA
    assert cycles > 95 or "leave 9% of those strands unread" in recovery.verdict.found[-1]  # 14 of 150


@pytest.mark.parametrize("primers", ["default", None])
def test_reads_from_one_end_leave_erasures(primers):
    pool = encode(LARGER, Request(primers=primers), prove=False)
    reads = simulate(pool.strands, CLEAN, Sequencing(reversed=0, read_length=150 if primers else 130), seed=0)
    assert decode(reads, pool.manifest).data == LARGER


def test_fragments_make_up_for_too_few_whole_reads(pool):
    few = simulate(pool.strands, NOISY, Sequencing(1.5), seed=0)
    parts = simulate(pool.strands, NOISY, Sequencing(8, clip=(5, 50)), seed=1)
    assert decode(few, pool.manifest, channel=NOISY).data is None
    assert decode(Sequences.concatenate([few, parts]), pool.manifest, channel=NOISY).data == DATA


@pytest.mark.parametrize(
    "scheme", ["indexed:code=marker-repeat:period=8", "welter2024", "chandak2018:parity=1/2"]
)
def test_other_schemes_get_trimmed_reads_too(scheme):
    pool = encode(DATA[:600], Request(primers=OWN), scheme=scheme)
    reads = simulate(pool.strands, ids(0.003, 0, 0), Sequencing(12, clip=(20, 20)), seed=0)
    assert decode(reads, pool.manifest).data == DATA[:600]


def test_fragments_find_their_pieces_through_several_batches_and_shards(monkeypatch):
    pool = encode(DATA * 3, Request(error_rate=0.05), scheme="joint:piece=80")
    monkeypatch.setattr(sources, "_BATCH_READS", 2500)
    monkeypatch.setattr(fragment_routing, "_BASES_A_SHARD", 10_000)
    recovery = decode(simulate(pool.strands, CLEAN, replace(AGED, coverage=40), seed=0))
    assert recovery.data == DATA * 3 and len(recovery.verdict.margins) > 2


def test_evidence_claims_nothing_of_bases_that_nobody_read(pool):
    reads = simulate(pool.strands, NOISY, Sequencing(12, reversed=0, read_length=95), seed=0)
    verdict = decode(reads, pool.manifest).verdict
    assert verdict.diagnosis == "reads-too-short" and verdict.margin < -0.3


def test_mates_with_a_gap_of_unknown_size_are_not_read_as_whole_headers(pool, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(header_reading, "_from_clusters", lambda sample, _: seen.extend(sample.reads.texts()))
    verdict = decode(paired(pool, Sequencing(read_length=60), tmp_path), pool.manifest, channel=CLEAN).verdict
    assert verdict.diagnosis == "reads-too-short" and not any("NNN" in read for read in seen)
