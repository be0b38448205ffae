"""Each cause is told from evidence, and more sequencing is advised only where it works."""

import random

import pytest

from machines import ids
from wfst import InputError, Sequences
from wfst.core.parallel import reporting_to
from wfst.storage import Primers, Request, Sequencing, consensus, decode, encode, simulate
from wfst.storage.indexed.clusters import DecodedClusters

LARGER = random.Random(0).randbytes(4000)
DATA = LARGER[:2000]
NOISY, CLEAN = ids(0.02, 0.015, 0.02), ids(0.003, 0.0001, 0.0004)
OWN = Primers("CATTGCGACTAGGTCACTGA", "AGGCTTAACGTGCATCTCAG")


@pytest.fixture(scope="module")
def pool():
    return encode(DATA)


@pytest.fixture(scope="module")
def larger():
    """A run of a few hundred reads is regrouped on little doubt, and so takes another way."""
    return encode(LARGER, prove=False)


def verdict_of(pool, channel, plan, manifest=None, **options):
    """The decoder is told the channel, since to learn it takes most of the time."""
    reads = simulate(pool.strands, channel, plan, seed=0)
    return decode(reads, manifest or pool.manifest, channel=channel, **options).verdict


@pytest.mark.parametrize(("channel", "coverage"), [(NOISY, 1.5), (CLEAN, 0.8)])
def test_the_advised_sequencing_gives_the_file_and_is_not_far_too_much(pool, channel, coverage):
    verdict = verdict_of(pool, channel, Sequencing(coverage))
    assert verdict.diagnosis == "too-few-reads" and f"{verdict.more_sequencing:g} times" in verdict.cause
    assert verdict_of(pool, channel, Sequencing(coverage * verdict.more_sequencing)).sha256
    assert not verdict_of(pool, channel, Sequencing(coverage * verdict.more_sequencing / 2.5)).sha256


@pytest.mark.parametrize(
    ("channel", "plan", "diagnosis"),
    [
        (CLEAN, Sequencing(8, dropout=0.5), "strands-missing"),
        (NOISY, Sequencing(15, dropout=0.6), "strands-missing"),
        (CLEAN, Sequencing(12, copies=3, synthesis_errors=0.12), "shared-errors"),
        (CLEAN, Sequencing(12, read_length=70), "reads-too-short"),
        (CLEAN, Sequencing(0), "no-reads"),
    ],
)
def test_other_causes_get_no_advice_to_sequence_more(pool, channel, plan, diagnosis):
    verdict = verdict_of(pool, channel, plan)
    assert (verdict.diagnosis, verdict.more_sequencing) == (diagnosis, None)


def test_two_pools_under_one_pair_of_primers_are_mixed():
    pool, other = (encode(data, scheme="joint:header=false", prove=False) for data in (LARGER, LARGER[::-1]))
    reads = simulate(Sequences.concatenate([pool.strands, other.strands]), CLEAN, seed=0)
    assert decode(reads, pool.manifest, channel=CLEAN).verdict.diagnosis == "mixed-pools"


@pytest.mark.parametrize(
    "asked", [Request(), Request(length=140), Request(primers=OWN)], ids=["key", "length", "primers"]
)
def test_another_pools_manifest_is_wrong_though_no_header_says_so(asked):
    pool = encode(DATA, scheme="joint:header=false", prove=False)
    other = encode(DATA[::-1], asked, scheme="joint:header=false", prove=False)
    assert verdict_of(pool, CLEAN, Sequencing(), other.manifest).diagnosis == "wrong-manifest"


def test_primers_that_the_user_gives_are_not_overruled(pool):
    assert verdict_of(pool, CLEAN, Sequencing(), primers=OWN).diagnosis == "wrong-primers"


def test_the_advice_for_another_codecs_pool_rebuilds_its_strands():
    rng = random.Random(1)
    strands = ["".join(rng.choices("ACGT", k=130)) for _ in range(80)]
    reads = simulate(
        Sequences.from_texts([OWN.forward + each + OWN.reverse for each in strands]), NOISY, seed=0
    )
    verdict = decode(reads).verdict
    words = verdict.cause.split("wfst consensus READS")[1].split()
    assert verdict.diagnosis == "unknown-pool" and words[:3] == ["--length", "130", "--primers"]
    found = consensus(reads, 130, primers=Primers.parse(words[3])).strands
    turned = Sequences.from_texts(found).reverse_complement().texts()
    assert len({*found, *turned} & set(strands)) > 60


def test_a_header_that_was_read_too_seldom_asks_for_more_reads(pool):
    verdict = decode(simulate(pool.strands, NOISY, Sequencing(0.25), seed=0)).verdict
    assert verdict.diagnosis == "too-few-reads" and verdict.strands is None
    assert (
        decode(simulate(pool.strands, NOISY, Sequencing(0.25 * verdict.more_sequencing), seed=1)).data == DATA
    )


def test_a_hopeless_decode_stops_at_once_unless_more_effort_is_asked(larger, monkeypatch):
    monkeypatch.setattr("wfst.storage.indexed.effort._MOST_ROUNDS", 0)
    plan, channel = Sequencing(2.3), ids(0.04, 0.025, 0.03)
    usual, eager = (verdict_of(larger, channel, plan, effort=effort) for effort in (1, 2))
    assert usual.attempts == 1 < eager.attempts and not usual.sha256
    with pytest.raises(InputError, match="effort must be from 1 to 4"):
        decode(larger.strands, effort=0)


def test_progress_names_the_piece_and_the_attempt():
    pool, stages = encode(DATA, scheme="joint:piece=64"), set()
    with reporting_to(lambda stage, *_: stages.add(stage)):
        decode(pool.strands, pool.manifest)
    assert "piece 2 of 2, attempt 1, outer code" in stages


def test_a_large_pool_with_too_few_strands_never_reaches_belief_propagation(pool, monkeypatch):
    monkeypatch.setattr("wfst.storage.decoding.loop._LARGE_BYTES", len(DATA) // 2)
    verdict = verdict_of(pool, CLEAN, Sequencing(0.5))
    assert (verdict.attempts, verdict.diagnosis) == (0, "too-few-reads")
    assert verdict_of(pool, CLEAN, Sequencing(5)).sha256


def test_clusters_of_a_thin_or_depleted_run_are_not_taken_apart(larger, monkeypatch):
    added, split = [], DecodedClusters.split
    monkeypatch.setattr(DecodedClusters, "split", lambda clusters: added.append(split(clusters)) or added[-1])
    for plan in (Sequencing(2), Sequencing(8, dropout=0.5)):
        verdict_of(larger, NOISY, plan)
    assert len(added) == 2 and max(added) < 10


def test_header_strands_do_not_pass_for_the_lost_strands_of_a_small_pool():
    pool = encode(DATA[:1500], prove=False)
    kept = pool.strands.take(random.Random(0).sample(range(len(pool.strands)), len(pool.strands) - 50))
    verdict = decode(simulate(kept, CLEAN, Sequencing(20), seed=0), pool.manifest, channel=CLEAN).verdict
    assert verdict.diagnosis == "strands-missing"
