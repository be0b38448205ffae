import pytest
from scipy.stats import binomtest

from wfst import InputError
from wfst.analysis.frames import FrameErrors, Target, frame_errors, least_coverage


@pytest.mark.parametrize(("failures", "trials"), [(0, 1), (0, 100), (3, 20), (20, 20), (7, 1000)])
def test_interval_is_that_of_the_exact_binomial_test(failures, trials):
    expected = binomtest(failures, trials).proportion_ci(0.9)
    assert FrameErrors(failures, trials).interval(0.9) == pytest.approx(tuple(expected), abs=1e-9)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "needs",
    [
        [3, 2, 9, 4, 5],
        [40, 1, 1, 1, 1],
        [999, 2, 3, 2, 2],
        [0, 0, 0, 0, 0],
        [0.3, 49.9, 49.9, 1, 1],
        [1, 51, 51, 1, 1],
    ],
)
def test_search_finds_what_trying_every_coverage_finds(needs, threads):
    def trial(coverage, number, _):
        return coverage >= needs[number]

    target = Target(success=0.8, trials=5)
    counted = ((coverage, frame_errors(trial, coverage, 5, threads=1)) for coverage in target.coverages())
    expected = next((found for found in counted if found[1].failures <= 1), None)
    for guess in (None, 0.01, 7, 1000):
        assert least_coverage(trial, target, guess=guess, threads=threads) == expected


def test_search_runs_few_trials_and_none_twice():
    calls = []
    least_coverage(lambda coverage, number, _: calls.append((coverage, number)) or coverage > 11, threads=1)
    assert len(set(calls)) == len(calls) <= 20


def test_allowed_failures_are_not_lost_to_rounding():
    assert [Target(success, 100).failures_allowed for success in (0.07, 0.9, 0.98, 1)] == [93, 10, 2, 0]


@pytest.mark.parametrize(
    "bad",
    [{"success": 0}, {"success": 90}, {"trials": 0}, {"resolution": 0}, {"max_coverage": float("nan")}],
)
def test_impossible_targets_are_refused(bad):
    with pytest.raises(InputError):
        Target(**bad)
