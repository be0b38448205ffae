import dataclasses
import random
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from machines import ids
from machines.schemes.joint_scheme.inner import INNER_CODES
from machines.schemes.settings import DEFAULT_PRIMERS
from wfst import Clusters, InputError, Sequences, reverse_complement
from wfst.reads.clustering import Clustering
from wfst.storage import Primers, Request, Run, Sequencing, decode, encode, simulate
from wfst.storage.scheme import scheme_from_spec

NOISE = ids(0.02, 0.01, 0.02)


def data_of(size, seed=0):
    return random.Random(seed).randbytes(size)


def read(pool, channel=NOISE, seed=0, **plan):
    return simulate(pool.strands, channel, Sequencing(**plan), seed=seed)


@settings(max_examples=25)
@given(
    data=st.one_of(st.binary(max_size=300), st.integers(0, 600).map(bytes)),
    length=st.integers(40, 200),
    max_run=st.integers(1, 5),
    gc=st.sampled_from([(0.4, 0.6), (0.48, 0.52), (0.25, 0.35)]),
    motifs=st.lists(st.text("ACGT", min_size=4, max_size=7), max_size=2),
    primers=st.sampled_from([None, DEFAULT_PRIMERS, Primers("CATGTCGAAAA", "GGGGCTGACT")]),
)
def test_every_strand_keeps_every_constraint_and_the_file_comes_back(
    data, length, max_run, gc, motifs, primers
):
    request = Request(length=length, primers=primers, max_run=max_run, gc=gc, avoid=tuple(motifs))
    pool = encode(data, request, scheme="joint:piece=64")
    ends = [primers.forward, primers.reverse] if primers else ["", ""]
    banned = [base * (max_run + 1) for base in "ACGT"] + [
        turn(m) for m in motifs + ends if m for turn in (str, reverse_complement)
    ]
    for strand in pool.strands.texts():
        start, stop = len(ends[0]), len(ends[0]) + length
        assert [strand[:start], strand[stop:]] == ends
        assert gc[0] - 1e-9 <= sum(base in "GC" for base in strand[start:stop]) / length <= gc[1] + 1e-9
        hits = re.finditer(f"(?=({'|'.join(sorted(banned, key=len, reverse=True))}))", strand)
        assert not [hit for hit in hits if hit.start() < stop and hit.end(1) > start]
    assert decode(pool.strands, pool.manifest, channel=ids(1e-4, 1e-4, 1e-4)).data == data


@pytest.mark.parametrize("rate", ["0.5", "1.2", "1.731"])
def test_a_set_rate_is_met_as_closely_as_whole_strands_allow(rate):
    strands = len(encode(data_of(20_000), Request(length=200, rate=Fraction(rate)), prove=False).strands)
    assert 160_000 / (200 * strands) >= Fraction(rate) > 160_000 / (200 * (strands + 1))


def test_worse_conditions_get_a_lower_rate_and_a_stronger_inner_code():
    hints = [(0.001, 20), (0.05, 10), (0.05, 3), (0.15, 3)]
    pools = [
        encode(data_of(10_000), Request(error_rate=errors, coverage=coverage), prove=False)
        for errors, coverage in hints
    ]
    assert [pool.rate for pool in pools] == sorted((pool.rate for pool in pools), reverse=True)
    assert pools[0].manifest.settings["inner"] == "plain" != pools[-1].manifest.settings["inner"]


@pytest.mark.parametrize("inner", INNER_CODES)
def test_each_inner_code_round_trips(inner):
    pool = encode(
        data_of(600),
        Request(length=100, error_rate=0.05, coverage=4),
        scheme=f"joint:inner={inner}",
        prove=False,
    )
    assert decode(read(pool, coverage=4), pool.manifest, channel=NOISE).data == data_of(600)


def test_the_outer_codes_beliefs_rescue_single_reads():
    pool = encode(
        data_of(5000),
        Request(length=150, primers=None, rate=1.2),
        scheme="joint:inner=markers-12,header=false",
    )
    channel = ids(0.025, 0.005, 0.025)
    recovery = decode(channel.sample_all(pool.strands, seed=0), pool.manifest, channel=channel)
    assert recovery.data == data_of(5000)
    assert recovery.verdict.attempts > 2


def test_clusters_of_one_strand_are_merged_and_mixed_ones_split(monkeypatch):
    monkeypatch.setattr("wfst.storage.indexed.clusters._SMALL_RUN", 0)
    pool = encode(data_of(1500), Request(length=100, primers=DEFAULT_PRIMERS), scheme="joint:header=false")
    codec, count = scheme_from_spec("joint").codec(pool.manifest), len(pool.strands)
    bare = pool.strands.take(np.arange(count), starts=20, stops=120)

    def last_evidence(strand_of, sizes):
        run = Run(bare.take([]), DEFAULT_PRIMERS, (100, 100), channel=NOISE)
        clusters = Clusters(NOISE.sample_all(bare.take(strand_of), seed=0), np.cumsum([0, *sizes]))
        vars(run)["clustering"] = Clustering(clusters, strand_of, np.zeros(len(strand_of), bool))
        return list(codec.evidence(run))[-1]

    scattered = last_evidence(np.repeat(np.arange(count), 6), [2] * (3 * count))
    assert np.median(scattered.probabilities.max(axis=2).mean(axis=1)) > 0.98
    mixed = last_evidence(np.repeat(np.arange(count // 2 * 2), [5, 3] * (count // 2)), [8] * (count // 2))
    assert mixed.present().mean() > 0.9


def test_the_header_outlasts_the_data():
    pool = encode(data_of(3000), prove=False)
    recovery = decode(read(pool, coverage=3, dropout=0.4), channel=NOISE)
    assert recovery.data is None and recovery.verdict.strands == pool.manifest.settings["strands"]


def test_a_pool_without_a_header_says_so_and_needs_its_manifest():
    pool = encode(b"short strands", Request(length=40))
    assert any("keep the manifest" in note for note in pool.notes)
    assert "no header strands" in decode(pool.strands).verdict.cause


def test_a_newer_pool_is_named_as_such():
    pool = encode(b"x")
    newer = dataclasses.replace(pool.manifest, settings={**pool.manifest.settings, "version": 2})
    with pytest.raises(InputError, match="format version 2"):
        decode(pool.strands, newer)


@pytest.fixture(scope="module")
def other():
    return encode(data_of(400, 99), Request(length=80), prove=False)


@pytest.mark.parametrize("seed", range(12))
def test_near_the_point_of_failure_the_answer_is_the_file_or_none(seed, other):
    data = data_of(400, seed)
    pool = encode(data, Request(length=80), prove=False)
    reads = Sequences.concatenate(
        [read(pool, seed=seed, coverage=0.8 + seed / 3), read(other, seed=seed, coverage=seed % 3 / 2)]
    )
    try:
        recovery = decode(reads, pool.manifest, channel=NOISE)
    except InputError as error:
        assert "another pool" in str(error)
    else:
        assert recovery.data in (data, None)
        assert all(got in (0, byte) for got, byte in zip(recovery.salvaged, data, strict=True))


def test_strands_whose_index_is_ruined_are_placed_by_their_content():
    pool = encode(data_of(3000), Request(length=150, rate=1.3), scheme="joint:inner=plain,header=false")
    strands, size = pool.strands.texts(), pool.manifest.settings["index_length"]
    ruined = [
        text[:20] + "AAAAAAAAAA"[:size] + text[20 + size :] if n % 3 == 0 else text
        for n, text in enumerate(strands)
    ]
    channel = ids(1e-3, 1e-3, 1e-3)
    assert decode(Sequences.from_texts(ruined * 2), pool.manifest, channel=channel).data == data_of(3000)
    assert (
        decode(
            Sequences.from_texts([text for n, text in enumerate(strands) if n % 3] * 2),
            pool.manifest,
            channel=channel,
        ).data
        is None
    )


def test_a_rate_that_allows_less_than_one_strand_is_refused():
    with pytest.raises(InputError, match="hold 0 bytes"):
        encode(b"abc", Request(length=100, rate=1))


CONSTRAINTS = {
    "runs": Request(length=100, max_run=3),
    "no runs": Request(length=100, max_run=1),
    "narrow gc": Request(length=100, gc=(0.48, 0.52)),
    "low gc": Request(length=100, gc=(0.3, 0.4)),
    "motifs": Request(length=100, avoid=("GATC", "GGCC", "TTAA")),
}


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("inner", INNER_CODES)
def test_each_inner_code_decodes_under_each_kind_of_constraint(inner, constraint):
    pool = encode(
        data_of(200), CONSTRAINTS[constraint], scheme=f"joint:inner={inner},header=false", prove=False
    )
    assert decode(read(pool), pool.manifest, channel=NOISE).data == data_of(200)


@pytest.mark.parametrize("seed", range(6))
def test_a_pool_with_hardly_any_redundancy_decodes_from_its_own_strands(seed):
    pool = encode(data_of(5000, seed), Request(length=300, rate="1.9"), prove=False)
    assert decode(pool.strands, pool.manifest).data == data_of(5000, seed)
