import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, poisson

from machines import avoid, de_bruijn, five_to_three, free, gc_content, ids, marker_repeat
from wfst import InputError, Sequences, stream_bytes
from wfst.analysis import (
    capacity,
    coverage_bound,
    decodes_with_genie,
    ldpc_threshold,
)
from wfst.analysis.bounds import dropout_bound, unread_share
from wfst.analysis.density import ldpc_converges
from wfst.outer import LdpcCode
from wfst.storage import Request, decode, encode


@pytest.mark.parametrize("run", [1, 2, 3, 6])
def test_capacity_of_a_run_limit_is_the_root_of_its_recurrence(run):
    assert capacity(avoid(max_run=run)) == pytest.approx(math.log2(np.roots([1] + [-3] * run).real.max()))


@pytest.mark.parametrize(
    ("machine", "bits"),
    [
        (five_to_three(), 5 / 3),
        (marker_repeat(3), 1.5),
        (marker_repeat(120), 240 / 121),
        (ids(), 2),
        (free() | free(), 2),
        (free(0), 0),
    ],
)
def test_capacity_counts_each_output_once(machine, bits):
    assert capacity(machine) == pytest.approx(bits)


def test_capacity_of_a_large_machine_is_the_growth_of_its_paths():
    machine = avoid(2, ["".join(word) for word in product("ACGT", repeat=6)][::5])
    paths = np.ones(machine.state_count)
    for _ in range(500):
        paths = np.bincount(machine.target, paths[machine.source] / paths.sum(), machine.state_count)
    assert machine.state_count > 400
    assert capacity(machine) == pytest.approx(math.log2(paths.sum()))
    assert capacity(de_bruijn(6)) < capacity(de_bruijn(2))


def test_capacity_of_one_length_is_its_count():
    allowed = sum(math.comb(20, count) for count in range(8, 13)) * 2**20
    assert capacity(gc_content(20)) == pytest.approx(math.log2(allowed) / 20)


def test_a_machine_with_no_path_has_no_capacity():
    with pytest.raises(InputError, match="no path"):
        capacity(free(2) @ free(3))


@pytest.mark.parametrize(
    ("parity", "clean", "noisy"), [(0.1, 2.64, 2.79), (0.2, 2.15, 2.27), (0.3, 1.91, 2.01), (0.5, 1.65, 1.73)]
)
def test_coverage_bounds_are_chandaks(parity, clean, noisy):
    assert coverage_bound(parity) == pytest.approx((1 + parity) * math.log(1 + 1 / parity))
    assert (coverage_bound(parity), coverage_bound(parity, 0.005)) == pytest.approx((clean, noisy), abs=0.02)


def test_at_the_bound_the_counts_hold_as_much_as_the_rate():
    reads, wrong = np.tril_indices(60)
    chances = poisson.pmf(reads, coverage_bound(0.25, 0.1) / 1.25) * binom.pmf(
        [wrong, reads - wrong], reads, 0.1
    )
    assert chances[0] @ np.log2(chances[0] / chances.mean(axis=0)) == pytest.approx(0.8)


@pytest.mark.parametrize("skew", [0, 0.5, 1])
def test_unread_strands_are_as_many_as_drawing_leaves(skew):
    random, coverage = np.random.default_rng(0), dropout_bound(0.9, skew)
    weights = random.lognormal(0, skew, 400_000)
    unread = np.mean(random.multinomial(round(400_000 * coverage), weights / weights.sum()) == 0)
    assert (unread, unread_share(coverage, skew)) == pytest.approx((0.1, 0.1), abs=0.002)


@pytest.mark.parametrize(("degrees", "threshold"), [((3, 6), 0.084), ((4, 8), 0.076), ((3, 4), 0.167)])
def test_thresholds_for_bit_flips_are_those_of_richardson_and_urbanke(degrees, threshold):
    for flips, expected in ((threshold - 0.002, True), (threshold + 0.002, False)):
        llr = math.log((1 - flips) / flips)
        assert ldpc_converges(*degrees, [llr, -llr], [1 - flips, flips]) == expected


def test_threshold_without_errors_is_that_of_the_erasure_recursion():
    erased = np.linspace(1e-4, 1, 100_000)
    most = (erased / (1 - (1 - erased) ** 32) ** 2).min()
    assert ldpc_threshold(3, 33) == pytest.approx(-1.1 * math.log(most), abs=0.005)


def test_a_long_code_decodes_just_above_its_threshold_and_not_below():
    code, random, threshold = (
        LdpcCode.regular(96_000, 3, 9),
        np.random.default_rng(0),
        ldpc_threshold(3, 9, 0.02),
    )
    for factor in (0.96, 1.04):
        right, wrong = random.poisson(factor * threshold / 1.5 * np.array([[0.98], [0.02]]), (2, code.length))
        word = code.encode(random.integers(2, size=code.dimension))
        assert code.decode((right - wrong) * (1 - 2.0 * word) * math.log(49)).success == (factor > 1)


@pytest.mark.parametrize("scheme", ["ding2024", "chandak2018:strategy=1"])
def test_the_genie_removes_wrong_strands_but_adds_no_right_ones(scheme):
    data = stream_bytes("genie", 8000).tobytes()
    pool, other = (encode(each, Request(rate=0.3), scheme=scheme) for each in (data, data[::-1]))
    count = len(pool.strands)
    for right, expected in ((count // 3, True), (count // 10, False)):
        wrong = other.strands.take(np.arange(right + 15, count))
        reads = Sequences.concatenate([pool.strands.take(np.arange(right)), wrong, wrong])
        assert decodes_with_genie(data, pool.manifest, reads) == expected
        assert decode(reads, pool.manifest).data is None
