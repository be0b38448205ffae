import hashlib
import re
from dataclasses import replace

import numpy as np
import pytest

from machines import ids
from machines.schemes import welter2024
from machines.schemes.welter2024_scheme import reading
from machines.schemes.welter2024_scheme.grouping import NO_STRAND, Groups, Index, Rules, link
from wfst import InputError, LimitError, stream_bytes
from wfst.analysis.information import evidence_bits
from wfst.storage import Manifest, Request, Run, Sequencing, decode, encode, simulate

DATA = np.random.default_rng(1).bytes(1500)
NOISE = ids(0.02, 0.009, 0.014)
RULES = Rules(0.99, 0.45, 3, (1, 2), (1.0, 0.75), waves=False)


def sequenced(pool, channel=NOISE, coverage=6):
    return simulate(pool.strands, channel, Sequencing(coverage), seed=1, threads=1)


@pytest.mark.parametrize(
    "settings",
    ["", "basecaller=fast", "index=uncoded", "index=repetition", "words=4", "cluster=true", "joint=true"],
)
def test_a_file_survives_noisy_reads(settings):
    pool = encode(DATA, Request(rate=1), scheme=f"welter2024:{settings}")
    assert pool.rate == pytest.approx(1, abs=0.01)
    assert decode(sequenced(pool), pool.manifest, threads=1).data == DATA


@pytest.mark.parametrize("data", [b"", b"x", bytes(900)])
def test_small_and_dull_files_survive_without_primers_and_with_another_outer_code(data):
    pool = encode(data, Request(primers=None, length=80, outer="ldpc"), scheme="welter2024")
    assert set(pool.strands.lengths) == {80}
    assert decode(sequenced(pool, coverage=12), pool.manifest, threads=1).data == data


@pytest.mark.parametrize(("length", "settings"), [(110, ""), (1000, ""), (110, "index=uncoded,words=6")])
def test_one_perfect_read_of_each_strand_is_enough(length, settings):
    pool = encode(DATA, Request(length=length, coverage=8), scheme=f"welter2024:{settings}")
    assert decode(pool.strands, pool.manifest, threads=1).data == DATA


def test_no_reads_give_no_file():
    for settings in ("", "cluster=true,joint=true"):
        pool = encode(DATA, scheme=f"welter2024:{settings}")
        assert decode(pool.strands.take([]), pool.manifest).data is None


def test_later_attempts_learn_a_channel_unlike_the_preset():
    pool = encode(DATA, Request(rate=1), scheme="welter2024")
    codec = welter2024().codec(pool.manifest)
    run = Run(sequenced(pool, ids(0.1, 0.0005, 0.0005), 4), pool.manifest.primers, codec.lengths, threads=1)
    truth = codec.outer.encode(DATA, codec.layout)
    preset, kmer_1, kmer_3 = (evidence_bits(evidence, truth) for evidence in codec.evidence(run))
    assert min(kmer_1, kmer_3) > 1.03 * preset


@pytest.mark.parametrize(
    ("basecaller", "coverage", "size", "symbols"),
    [
        ("accurate", 5, 549_300, 96),
        ("accurate", 8, 610_500, 96),
        ("fast", 8, 426_500, 84),
        ("fast", 10, 480_500, 84),
    ],
)
def test_the_papers_files_take_the_papers_strands(basecaller, coverage, size, symbols):
    scheme = welter2024(basecaller)
    design = scheme.design(size, "0" * 64, Request(coverage=coverage))
    layout = scheme.codec(Manifest("welter2024", size, None, None, vars(design.settings))).layout
    assert layout.strands == pytest.approx(30_588, rel=1e-3)
    assert layout.strand_bits == 2 * symbols


@pytest.mark.parametrize("asked", [Request(), Request(rate=1)])
def test_a_file_too_large_for_the_index_is_refused_with_a_size_that_fits(asked):
    with pytest.raises(InputError, match="numbers 31,684 strands") as refusal:
        welter2024().design(10**6, "0" * 64, asked)
    largest = int(re.findall(r"([\d,]+) bytes", str(refusal.value))[0].replace(",", ""))
    assert 31_683 <= welter2024().design(largest, "0" * 64, asked).settings.strands <= 31_684


@pytest.mark.parametrize("outer", [None, "ldpc"])
def test_too_high_a_rate_is_refused_with_one_that_works(outer):
    with pytest.raises(InputError, match="no room") as refusal:
        encode(DATA, Request(rate="1.9", outer=outer), scheme="welter2024")
    pool = encode(DATA, Request(rate=str(refusal.value).split()[-2], outer=outer), scheme="welter2024")
    assert decode(pool.strands, pool.manifest, threads=1).data == DATA


@pytest.mark.parametrize(
    ("settings", "asked", "complaint"),
    [
        ("", Request(max_run=3), "no use for --max-run"),
        ("", Request(coverage=3), "coverage below 5"),
        ("", Request(coverage=8, rate=1), "not both"),
        ("", Request(length=12), "17 or more"),
        ("words=3", Request(), "even"),
        ("threshold=2", Request(), "threshold must"),
        ("exponents=1+0", Request(), "exponents must"),
    ],
)
def test_what_cannot_be_honoured_is_refused(settings, asked, complaint):
    with pytest.raises(InputError, match=complaint):
        encode(DATA, asked, scheme=f"welter2024:{settings}")


def test_clustering_places_more_reads_but_is_left_out_of_a_large_run(monkeypatch):
    pool = encode(DATA, Request(rate=1), scheme="welter2024")
    run = Run(sequenced(pool, coverage=3), pool.manifest.primers, (110, 110), threads=1)

    def evidence(cluster):
        scheme = welter2024(threshold=0.9999, waves=False, cluster=cluster)
        return next(scheme.codec(pool.manifest).evidence(run))

    assert evidence(True).present().sum() > evidence(False).present().sum()
    monkeypatch.setattr(reading, "_MOST_CLUSTERED_READS", 10)
    assert np.array_equal(evidence(True).probabilities, evidence(False).probabilities)


def test_a_pool_past_the_limit_is_refused_before_any_work():
    with pytest.raises(LimitError, match="16,777,216 strands"):
        encode(DATA, Request(rate="0.000001"), scheme="welter2024:words=4")


@pytest.mark.parametrize("strands", [1, 7, 20, 97, 360])
def test_the_beam_finds_what_trying_every_strand_finds(strands):
    index = Index([5, 4, 6, 3], strands)
    posteriors = np.random.default_rng(strands).dirichlet([0.4] * 6, (200, 4)).astype(np.float32)
    every = posteriors[:, np.arange(4), index.words(np.arange(strands))].prod(axis=2, dtype=float)
    numbers, chances = index.likeliest(posteriors, 3)
    best = -np.sort(-every / every.sum(axis=1, keepdims=True), axis=1)[:, :3]
    assert np.allclose(chances[:, : best.shape[1]], best)
    assert (numbers[:, 0] == every.argmax(axis=1)).all()


def sure_of(values, size, doubt=0.01):
    return (np.eye(size)[values] * (1 - doubt) + doubt / size).astype(np.float32)


def grouped(rules):
    """Reads 0 and 1 are of strand 0, 2 of strand 1, and 3 of strand 2. Only 0 and 2 are sure of it."""
    payloads = sure_of(np.random.default_rng(1).integers(4, size=(3, 40))[[0, 0, 1, 2]], 4)
    words = sure_of(np.zeros((4, 2), int), 3, 0)
    words[:, 1] = [[1, 0, 0], [0.3, 0.7, 0], [0, 1, 0], [0, 0.6, 0.4]]
    groups = Groups(Index([3, 3], 3), 40, 4, rules)
    groups.add(np.arange(4), words, payloads)
    groups.finish()
    return groups, payloads


def test_doubtful_reads_are_placed_by_their_payloads():
    assert grouped(replace(RULES, candidates=0))[0].strand_of.tolist() == [0, NO_STRAND, 1, NO_STRAND]
    assert grouped(RULES)[0].strand_of.tolist() == [0, 0, 1, NO_STRAND]
    assert grouped(replace(RULES, waves=True))[0].strand_of.tolist() == [0, 0, 1, 2]


def test_posteriors_are_multiplied_and_raised_to_the_exponent():
    groups, payloads = grouped(RULES)
    product = (payloads[0] * payloads[1]) ** 0.75
    expected = [product / product.sum(axis=1, keepdims=True), payloads[2], np.full((40, 4), 0.25)]
    assert np.allclose(groups.posteriors(), expected, rtol=2e-3)


def test_clustering_links_chains_and_nothing_else():
    values = np.zeros((4, 12), int)
    values[1, :3], values[2, :6], values[3] = 1, 1, 2
    words = sure_of(np.zeros((4, 2), int), 3)
    assert link(words, sure_of(values, 4), 4).tolist() == [0, 0, 0, 1]
    words[2] = sure_of([1, 1], 3)
    assert link(words, sure_of(values, 4), 4).tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(
    ("spec", "digest"),
    [
        ("welter2024", "ecb89b0b94fbe947"),
        ("welter2024:basecaller=fast", "a931bce0f9c66bf9"),
        ("welter2024:index=uncoded", "4eca3abbc8e7061b"),
        ("welter2024:index=repetition", "06489c520340ec6e"),
    ],
)
def test_the_strands_never_change(spec, digest):
    strands = encode(stream_bytes("golden", 12000).tobytes(), scheme=spec).strands.texts()
    assert hashlib.sha256("\n".join(strands).encode()).hexdigest()[:16] == digest
