"""The default, pruned searches on reads of real size."""

import dataclasses
import gc
import math
import weakref

import numpy as np
import pytest

from machines import (
    context,
    de_bruijn,
    free,
    hamming,
    ids,
    kmer,
    literal,
    marker_repeat,
    mixed_radix,
    offset,
    two_bits,
)
from wfst import BITS, DNA, Arc, Clusters, Decoder, InputError, NoPathError, Sequences, build
from wfst.inference.tables import Code

NOISE = ids(0.02, 0.02, 0.02)


def strands_and_reads(count, length, copies=1, channel=NOISE):
    strands = Sequences.from_rows(np.random.default_rng(length).integers(0, 4, (count, length)))
    return strands.texts(), channel.sample_all(strands.take(np.repeat(np.arange(count), copies)), seed=1)


def test_the_example_of_the_design_works():
    code = hamming(7, 4) @ mixed_radix(block=2) @ de_bruijn(k=4)
    channel = ids(sub=0.02, ins=0.01, delete=0.01)
    reads = channel.sample(code.apply("01101000"), n=3, seed=1)
    decoder = Decoder(code, channel)
    assert decoder.viterbi(code.apply("01101000")).message == "01101000"
    assert BITS.format(decoder.posteriors(reads, 8).argmax(axis=1)) == "01101000"
    best = decoder.best(reads, n=4)
    assert best[0].message == "01101000" and len({candidate.message for candidate in best}) == 4


@pytest.mark.parametrize(
    "code", [free(60), (two_bits() @ marker_repeat(4) @ offset(60)).unroll(96)], ids=["free", "markers"]
)
def test_the_band_loses_nothing_against_an_exact_search(lanes, code):
    _, reads = strands_and_reads(40, 60)
    banded = Decoder(code, NOISE).posteriors_all(reads)
    exact = Decoder(code, NOISE, engine="trellis", exact=True).posteriors_all(reads)
    np.testing.assert_allclose(banded.log_weights, exact.log_weights, atol=1e-3)
    np.testing.assert_allclose(banded.probabilities, exact.probabilities, atol=1e-3)


def test_a_read_that_leaves_the_band_is_decoded_in_a_wider_one():
    (strand,), _ = strands_and_reads(1, 300)
    shrunk = "".join(base for place, base in enumerate(strand[:150]) if place % 6)
    stretched = "".join(base * (1 if place % 6 else 2) for place, base in enumerate(strand[150:]))
    code, read = literal(strand[:-1]) + free(1), shrunk + stretched
    expected = Decoder(code, NOISE, engine="tokens", exact=True)
    assert Decoder(code, NOISE).log_weight(read) == pytest.approx(expected.log_weight(read), abs=1e-2)
    assert Decoder(code, NOISE).viterbi(read).log_weight == pytest.approx(
        expected.viterbi(read).log_weight, abs=1e-2
    )


def test_a_read_too_unlikely_for_floats_is_still_scored():
    channel, strand = ids(1e-9, 1e-9, 1e-9), "ACGT" * 10
    assert Decoder(literal(strand) + free(0), channel).log_weight("ACGT") == pytest.approx(
        channel.score(strand, "ACGT"), abs=1e-2
    )


@pytest.mark.parametrize("engine", ["trellis", "tokens", "prefix"])
def test_results_depend_neither_on_threads_nor_on_other_reads(engine):
    _, reads = strands_and_reads(80 if engine == "prefix" else 400, 50)
    one, many = (
        Decoder(free(50), NOISE, engine=engine, threads=n).posteriors_all(reads).probabilities for n in (1, 3)
    )
    assert (one == many).all()
    assert (Decoder(free(50), NOISE, engine=engine).posteriors(reads.texts()[77]) == one[77]).all()


@pytest.mark.parametrize("channel", [kmer(3), context(3, classes=2)], ids=["kmer", "context"])
def test_every_engine_takes_a_context_channel(channel):
    (strand,), reads = strands_and_reads(1, 12, channel=channel)
    expected = Decoder(free(12), channel, engine="trellis", exact=True).log_weight(reads)
    for engine in ("tokens", "prefix"):
        assert Decoder(free(12), channel, engine=engine, beam=2000).log_weight(reads) == pytest.approx(
            expected, abs=0.02
        )
    assert Decoder(free(12), channel).best(channel.sample(strand, 6, seed=0))[0].message == strand


def test_merged_posteriors_are_near_the_exact_ones():
    _, reads = strands_and_reads(30, 80)
    exact, merged = (
        Decoder(free(80), NOISE, engine=engine).posteriors_all(reads) for engine in ("trellis", "prefix")
    )
    assert np.abs(exact.probabilities - merged.probabilities).mean() < 0.005
    np.testing.assert_allclose(merged.log_weights, exact.log_weights, atol=0.3)


def test_joint_posteriors_are_calibrated():
    strands, reads = strands_and_reads(300, 80, copies=2)
    found = (
        Decoder(free(80), NOISE, beam=32).posteriors_all(Clusters(reads, np.arange(301) * 2)).probabilities
    )
    right = found.argmax(axis=2) == Sequences.from_texts(strands).labels.reshape(300, 80)
    for low, high in ((0.5, 0.7), (0.85, 0.95), (0.98, 0.995)):
        near = (found.max(axis=2) > low) & (found.max(axis=2) < high)
        assert right[near].mean() == pytest.approx(found.max(axis=2)[near].mean(), abs=0.25 * (1 - low))


def test_a_list_differs_early_in_the_strand_too():
    (strand,), _ = strands_and_reads(1, 100)
    changed = strand[:5] + ("A" if strand[5] != "A" else "C") + strand[6:]
    assert {found.message for found in Decoder(free(100), NOISE).best([strand, changed], 2)} == {
        strand,
        changed,
    }


def test_a_stray_read_does_not_spoil_its_cluster():
    strands, _ = strands_and_reads(2, 100)
    posteriors = Decoder(free(100), NOISE, stray=0.01).posteriors([strands[0], strands[1], strands[0]])
    assert posteriors[np.arange(100), DNA.parse(strands[0])].min() > 0.9


def test_priors_and_heads_follow_bayes_rule():
    decoder, prior = Decoder(free(3), ids(0.3, 0, 0)), np.ones((1, 3, 4))
    prior[0, 0] = [1, 14, 0, 0]
    found = decoder.posteriors_all(["ACG"], priors=prior, heads=2)
    np.testing.assert_allclose(found.probabilities[0, 0], [1 / 3, 2 / 3, 0, 0], atol=1e-5)
    assert (DNA.format(found.heads[0, 0]), found.head_probabilities[0, 0]) == (
        "CC",
        pytest.approx(2 / 3 * 0.7, rel=1e-4),
    )


def test_a_long_message_is_decoded_on_the_fly():
    code, channel = hamming(7, 4) @ two_bits(), ids(0.002, 0.0005, 0.0005)
    message = BITS.format(np.random.default_rng(0).integers(0, 2, 4000))
    reads = channel.sample(code.apply(message), 3, seed=0)
    assert Decoder(code, channel).best(reads)[0].message == message


def test_an_unknown_base_fits_every_column():
    np.testing.assert_allclose(Decoder(free(3), ids(0.01, 0, 0)).posteriors("anG")[1], 0.25, atol=1e-6)


def test_no_path_is_an_explicit_result():
    decoder = Decoder(free(4))
    assert (decoder.viterbi("ACG"), decoder.best("ACG"), decoder.log_weight("ACG")) == (None, [], -math.inf)
    with pytest.raises(NoPathError):
        decoder.posteriors("ACG")
    found = decoder.posteriors_all(["ACG", "ACGT"])
    assert found.log_weights.tolist() == [-math.inf, 0] and (found.probabilities[0] == 0.25).all()


def test_no_reads_give_no_results():
    decoder = Decoder(free(4), NOISE)
    assert decoder.viterbi_all([]) == decoder.best_all([]) == []
    assert decoder.posteriors_all([]).probabilities.shape == (0, 4, 4)


@pytest.mark.parametrize("engine", ["trellis", "tokens", "prefix"])
def test_a_divergent_silent_cycle_is_refused(engine):
    code = build([Arc(0, 0, weight=0.1), Arc(0, 1, "0", "A")], start=0, finals=[1], inputs=BITS, outputs=DNA)
    with pytest.raises(InputError, match="diverges"):
        Decoder(code, NOISE, engine=engine).log_weight("A")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Decoder(hamming(7, 4), NOISE), "writes bits .* reads dna"),
        (lambda: Decoder(free(2), NOISE).viterbi("AXG"), "base 2: 'X' is not DNA"),
        (lambda: Decoder(free(2), NOISE).viterbi(["AC", "AG"]), "takes one read"),
        (lambda: Decoder(free(2), NOISE).viterbi(np.zeros((3, 5))), "5 columns"),
        (lambda: Decoder(free(2), NOISE).viterbi(np.full((3, 4), np.nan)), "frame 1.*nan"),
        (lambda: Decoder(free(2), NOISE, beam=0), "beam must be between 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("code", "length", "expected"),
    [
        (free(7), None, 7),
        (two_bits(), 10, 5),
        (marker_repeat(3), 7, 9),
        (two_bits(), None, None),
        (free(2) | free(3), None, None),
    ],
)
def test_a_strand_length_is_found_only_where_it_is_fixed(code, length, expected):
    assert Code(code).strand_length(length) == expected


def test_a_narrow_beam_stays_calibrated_under_a_channel_with_long_contexts():
    _, reads = strands_and_reads(20, 80)
    exact = Decoder(free(80), context(1)).posteriors_all(reads).probabilities
    narrow = Decoder(free(80), context(4), engine="prefix", beam=32).posteriors_all(reads).probabilities
    assert narrow.max(axis=2).mean() == pytest.approx(exact.max(axis=2).mean(), abs=0.04)


def test_a_channels_trust_is_a_power_of_what_the_reads_say():
    channel = ids(0.3, 0, 0)
    parameters = dataclasses.replace(
        channel.parameters, values={**channel.parameters.values, "posterior:trust": 0.5}
    )
    decoder = Decoder(free(1), channel.replace(ties=dataclasses.replace(channel.ties, parameters=parameters)))
    doubted, prior = np.sqrt([0.7, 0.1, 0.1, 0.1]), np.array([1.0, 9, 0, 2])
    np.testing.assert_allclose(decoder.posteriors("A")[0], doubted / doubted.sum(), rtol=1e-4)
    informed = decoder.posteriors_all(["A"], priors=prior[None, None]).probabilities[0, 0]
    np.testing.assert_allclose(informed, doubted * prior / (doubted @ prior), rtol=1e-4)


@pytest.mark.parametrize(
    ("engine", "method"),
    [
        ("prefix", "posteriors_all"),
        ("tokens", "posteriors_all"),
        ("tokens", "viterbi_all"),
        ("trellis", "viterbi_all"),
    ],
)
def test_a_search_holds_no_reads_until_the_cycle_collector_runs(engine, method):
    reads = strands_and_reads(3, 20)[1]
    held = weakref.ref(reads.offsets)
    gc.disable()
    try:
        getattr(Decoder(free(20), NOISE, engine=engine), method)(reads)
        del reads
        assert held() is None
    finally:
        gc.enable()
