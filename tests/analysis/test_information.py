import math

import numpy as np
import pytest

from machines import free, ids, marker_repeat, offset
from wfst import InputError, LimitError
from wfst.analysis.information import (
    TraceRate,
    achievable_rates,
    evidence_bits,
    mutual_information_rates,
    outage_probability,
    sampling_rate,
)
from wfst.outer import Evidence
from wfst.storage import Request, Sequencing


def symmetric_capacity(error, reads):
    """I(X; Y1..Yn) of the 4-ary symmetric channel, by listing every outcome."""
    single = np.where(np.eye(4), 1 - error, error / 3)
    table = np.ones((4, 1))
    for _ in range(reads):
        table = (table[:, :, None] * single[:, None]).reshape(4, -1)
    return float((table / 4 * np.log2(table / table.mean(axis=0))).sum())


@pytest.mark.parametrize("joint", [False, True])
def test_substitutions_alone_reach_the_symmetric_channels_capacity(joint):
    rates = achievable_rates(free(), ids(0.15, 0, 0), 30, [1, 3], strands=300, joint=joint, seed=1, threads=1)
    for found in rates:
        assert found.error < 0.02
        assert found.rate == pytest.approx(symmetric_capacity(0.15, found.reads), abs=4 * found.error)
        assert found.exponent == pytest.approx(1, abs=0.1)


def test_the_exponent_undoes_overconfidence():
    (found,) = achievable_rates(free(), ids(0.2, 0, 0), 40, [1], assumed=ids(0.01, 0, 0), seed=1, threads=1)
    assert found.exponent == pytest.approx(math.log(0.8 * 3 / 0.2) / math.log(0.99 * 3 / 0.01), abs=0.02)
    assert found.rate == pytest.approx(symmetric_capacity(0.2, 1), abs=4 * found.error)


def test_joint_decoding_beats_the_product_when_there_are_indels():
    code, channel = marker_repeat(20) @ offset(42), ids(0.02, 0.03, 0.03)
    product, joint = (
        achievable_rates(code, channel, 40, [4], strands=100, joint=joint, seed=1, threads=1)[0]
        for joint in (False, True)
    )
    assert product.exponent < 0.9
    assert joint.rate > product.rate + 3 * product.error


def test_the_sampling_rate_of_perfect_reads_is_the_known_capacity():
    draws = np.random.default_rng(1).poisson(2, 1 << 16)
    expected = (1 - math.exp(-2)) * (2 - 16 / 100)
    assert sampling_rate([TraceRate(1, 2, 0, 1, 1)], draws, 100) == pytest.approx(expected, abs=0.01)


def test_perfect_reads_of_a_pool_carry_the_payloads_of_the_strands_drawn():
    plan, asked = Sequencing(1.5, skew=0), Request(rate=1)
    rates = mutual_information_rates(
        bytes(3000), ids(0, 0, 0), plan, asked, scheme="welter2024:basecaller=fast", runs=4, seed=1, threads=1
    )
    ceiling = (1 - math.exp(-1.5)) * 168 / 110
    assert 0.8 * ceiling < rates.mean() < 1.03 * ceiling
    assert len(set(rates)) == 4


def test_evidence_is_scored_by_the_chance_that_it_gives_the_truth():
    bits = np.array([[1, 0, 1]], np.uint8)
    pairs = Evidence(np.array([[[0.1, 0.2, 0.4, 0.3], [0.1, 0.1, 0.5, 0.3]]], np.float32))
    assert evidence_bits(pairs, bits) == pytest.approx(3 + math.log2(0.4 * 0.8))
    assert evidence_bits(Evidence.from_bits(bits), bits) == 3
    assert evidence_bits(Evidence.from_bits(bits, erased=[1]), bits) == 0
    assert evidence_bits(Evidence.from_bits(1 - bits), bits) < -50


def test_outage_counts_short_runs_and_bounds_what_it_has_not_seen():
    runs = np.random.default_rng(1).normal(1.4, 0.01, 2000)
    outage = outage_probability(runs, 1.39)
    assert outage.low < 0.1587 < outage.high
    assert outage.normal == pytest.approx(0.1587, abs=0.02)
    never = outage_probability(runs, 1.3)
    assert (never.probability, never.high) == (0, pytest.approx(1 - 0.025 ** (1 / 2000)))


def test_bad_trials_are_refused():
    with pytest.raises(InputError, match="every message of 5"):
        achievable_rates(free(4), ids(), 5)
    with pytest.raises(InputError, match="at least 1"):
        achievable_rates(free(), ids(), 5, [0])
    with pytest.raises(LimitError, match="fewer strands"):
        achievable_rates(free(), ids(), 100, strands=10**7)
    with pytest.raises(InputError, match="at least 2 runs"):
        outage_probability([1.0], 1)
