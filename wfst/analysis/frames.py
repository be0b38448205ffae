"""Frame error rates, and the search for the least coverage that keeps one low."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, takewhile

from wfst.core.parallel import run_jobs, thread_count
from wfst.errors import InputError

Trial = Callable[[float, int, int], bool]
"""From a coverage, the trial's number and the threads that it may use: whether the file came back."""

_LOWEST_COVERAGE = 0.01
_FIRST_COVERAGE = 4.0


@dataclass(frozen=True)
class FrameErrors:
    """Of `trials` attempts to recover a whole file or message, `failures` failed.

    >>> low, high = FrameErrors(0, 100).interval()
    >>> low, round(high, 4)
    (0.0, 0.0362)
    """

    failures: int
    trials: int

    def __post_init__(self) -> None:
        if not 0 <= self.failures <= self.trials or self.trials < 1:
            raise InputError(f"{self.failures} failures in {self.trials} trials is not a count")

    @property
    def rate(self) -> float:
        return self.failures / self.trials

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """The exact two-sided interval of Clopper and Pearson."""
        return binomial_interval(self.failures, self.trials, confidence)


def binomial_interval(failures: float, trials: float, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's, for counts that need not be whole."""
    from scipy.special import betaincinv

    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, not {confidence:g}")
    tail, successes = (1 - confidence) / 2, trials - failures
    return (
        float(betaincinv(failures, successes + 1, tail)) if failures else 0.0,
        float(betaincinv(failures + 1, successes, 1 - tail)) if successes else 1.0,
    )


@dataclass(frozen=True)
class Target:
    """A coverage is enough if a share `success` of `trials` decode.

    The coverages tried lie a factor 1 + `resolution` apart, to three digits, up to `max_coverage`.
    """

    success: float = 0.9
    trials: int = 10
    resolution: float = 0.05
    max_coverage: float = 50.0

    def __post_init__(self) -> None:
        if not 0 < self.success <= 1:
            raise InputError(f"the success rate must be above 0 and at most 1, not {self.success:g}")
        if not 1 <= self.trials <= 1_000_000:
            raise InputError(f"trials must be 1 to 1,000,000, not {self.trials}")
        if not 0.005 <= self.resolution <= 1:
            raise InputError(f"the resolution must be 0.005 to 1, not {self.resolution:g}")
        if not 0.1 <= self.max_coverage <= 10_000:
            raise InputError(f"the most coverage must be 0.1 to 10,000, not {self.max_coverage:g}")

    @property
    def failures_allowed(self) -> int:
        return self.trials - math.ceil(Fraction(str(self.success)) * self.trials)

    def coverages(self) -> list[float]:
        steps = (float(f"{_LOWEST_COVERAGE * (1 + self.resolution) ** step:.3g}") for step in count())
        return sorted({*takewhile(lambda coverage: coverage < self.max_coverage, steps), self.max_coverage})


def frame_errors(trial: Trial, coverage: float, trials: int, *, threads: int | None = None) -> FrameErrors:
    """Trials 0 to `trials` - 1 at one coverage."""
    return FrameErrors(sum(not decoded for decoded in _outcomes(trial, coverage, trials, threads)), trials)


def least_coverage(
    trial: Trial, target: Target | None = None, *, guess: float | None = None, threads: int | None = None
) -> tuple[float, FrameErrors] | None:
    """A coverage that meets the target while the one below does not, and the errors there.

    None if the most coverage does not. Trial 0 alone finds the neighbourhood; there, a coverage is given up
    as soon as too many trials have failed. A `guess` within about a tenth shortens the search.

    >>> least_coverage(lambda coverage, number, threads: coverage >= 3 + number / 10, Target(resolution=0.01))
    (3.8, FrameErrors(failures=1, trials=10))
    """
    target = target or Target()
    coverages, found = target.coverages(), {}
    first = {}  # whether trial 0 decoded, at each step where it has run

    def first_decodes(step: int) -> bool:
        first[step] = trial(coverages[step], 0, thread_count(threads))
        return first[step]

    def is_enough(step: int) -> bool:
        def remembered(coverage: float, number: int, own_threads: int) -> bool:
            return first[step] if number == 0 and step in first else trial(coverage, number, own_threads)

        failures = 0
        for decoded in _outcomes(remembered, coverages[step], target.trials, threads):
            failures += not decoded
            if failures > target.failures_allowed:
                return False
        found[step] = FrameErrors(failures, target.trials)
        return True

    last, doubling = len(coverages) - 1, math.ceil(math.log(2) / math.log1p(target.resolution))
    start = min(sum(coverage < (guess or _FIRST_COVERAGE) for coverage in coverages), last)
    near = _boundary(first_decodes, start, -(-doubling // 10) if guess else doubling, last)
    step = _boundary(is_enough, min(near, last), 1, last)
    return None if step > last else (coverages[step], found[step])


def _outcomes(trial: Trial, coverage: float, trials: int, threads: int | None) -> Iterator[bool]:
    """In order, so that where a caller stops does not depend on the threads."""
    workers = thread_count(threads)
    for start in range(0, trials, workers):
        wave = range(start, min(start + workers, trials))
        shares = [(number, workers // len(wave)) for number in wave]
        yield from run_jobs(lambda job: trial(coverage, *job), shares, threads=workers)


def _boundary(passes: Callable[[int], bool], start: int, stride: int, last: int) -> int:
    """A step in 0 .. last that passes while the one below does not; last + 1 if the last does not."""
    failed, passed, step = -1, last + 1, start
    for probes in count():
        failed, passed = (failed, step) if passes(step) else (step, passed)
        if passed - failed == 1:
            break
        reach = stride << probes // 3
        if passed > last:
            step = min(failed + reach, last)
        elif failed < 0:
            step = max(passed - reach, 0)
        else:
            step = (failed + passed) // 2
    return passed
