"""Error rates against noise, measured by simulation."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from wfst.analysis.frames import FrameErrors, binomial_interval
from wfst.analysis.trials import Link, Trials, inner_trials, outer_trial
from wfst.core.machine import Machine, check_machines
from wfst.core.seeds import seeded_generator
from wfst.errors import InputError
from wfst.inference.decoder import Decoder
from wfst.outer import Evidence, Layout, OuterCode, outer_code

_FIRST_BATCH, _LARGEST_BATCH = 32, 512


@dataclass(frozen=True)
class Outer:
    """An outer `code`, or its SPEC, across so many `strands`, at `rate` data bits a message bit.

    While it fails, its beliefs go back to the inner decoder as priors, for up to `rounds` rounds in all.
    """

    code: OuterCode | str = "ldpc"
    rate: float = 0.8
    strands: int = 100
    rounds: int = 1

    def __post_init__(self) -> None:
        _check_counts(strands=self.strands, rounds=self.rounds)
        if not 0 < self.rate <= 1:
            raise InputError(f"the outer code's rate must be above 0 and at most 1, not {self.rate:g}")


@dataclass(frozen=True)
class SymbolErrors:
    """The share of symbols that came out wrong, and how many `independent` symbols would tell as much."""

    rate: float
    independent: float

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Approximate: Clopper and Pearson's, for the independent symbols (Korn and Graubard 1998)."""
        return binomial_interval(self.rate * self.independent, self.independent, confidence)


@dataclass(frozen=True)
class ErrorRates:
    """What was measured at one level of `noise`. `rate` is data bits for each symbol written."""

    label: str
    noise: float
    reads: int
    rate: float
    frames: FrameErrors
    symbols: SymbolErrors
    by_round: tuple[FrameErrors, ...]
    """The same frames as they stood after each round. The last is `frames`."""
    cut_short: int = 0
    """Frames in which a search was cut short. A wider one might have got more of them right."""


def error_rates(
    code: Machine,
    channel: Callable[[float], Machine],
    noise: Sequence[float],
    length: int,
    *,
    reads: int = 1,
    outer: Outer | None = None,
    failures: int = 50,
    trials: int = 2000,
    decoder: Callable[[Machine, Machine], Decoder] | None = None,
    label: str = "",
    seed: int | None = 0,
    threads: int | None = None,
) -> list[ErrorRates]:
    """A row for each level of `noise`, which `channel` turns into a machine.

    Random messages of `length` symbols are encoded, and the `reads` of each strand are decoded jointly. A
    frame is one strand, or with `outer` one outer codeword. A level stops at the frame that makes `failures`
    wrong ones, or after `trials` frames. `decoder` makes the Decoder from the code and the true channel.

    >>> from machines import ids, marker_repeat
    >>> rows = error_rates(marker_repeat(4), lambda p: ids(p, 0, 0), [0, 0.5], 20, failures=5, trials=30)
    >>> [row.frames for row in rows]
    [FrameErrors(failures=0, trials=30), FrameErrors(failures=5, trials=5)]
    """
    _check_counts(length=length, reads=reads, failures=failures, trials=trials)
    if not callable(channel):
        raise InputError("`channel` must make a machine from a level of noise, as in lambda p: ids(p, p, p)")
    if outer is not None and not isinstance(outer, Outer):
        raise InputError('`outer` must be an Outer, as in Outer("ldpc", rate=0.8)')
    if np.ndim(noise) != 1:
        raise InputError("`noise` must be a list of levels, as in [0.01, 0.02]")
    links = []
    for level in noise:  # all of them first, so that a bad level costs no work
        check_machines(channel=(noisy := channel(level)))
        made = (decoder or partial(Decoder, threads=threads))(code, noisy)
        links.append(Link(code, noisy, made, length, reads))
    if len(code.inputs) < 2:
        raise InputError("the code must read at least two different symbols")
    frames = _Frames(len(code.inputs), length, outer, threads)
    rows = []
    for level, link in zip(noise, links, strict=True):
        done = _until_enough(frames.batches(link, trials, seeded_generator(seed)), failures)
        by_round = tuple(FrameErrors(int(np.count_nonzero(wrong)), len(wrong)) for wrong in done.wrong.T)
        rate = frames.bits / max(float(done.written.mean()), 1e-300)
        symbols = _symbol_errors(done, frames.symbols)
        rows.append(
            ErrorRates(
                label, float(level), reads, rate, by_round[-1], symbols, by_round, int(done.cut_short.sum())
            )
        )
    return rows


def _check_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"`{name}` must be a whole number of at least 1, not {count!r}")


class _Frames:
    """Frames of so many `symbols`, which hold so many `bits`."""

    def __init__(self, values: int, length: int, outer: Outer | None, threads: int | None) -> None:
        self.symbols, self.bits = length, length * math.log2(values)
        self._outer_trial = None
        if outer is None:
            return
        if values not in (2, 4):
            raise InputError(f"under an outer code, the inner code must read 2 or 4 symbols, not {values}")
        code = outer_code(outer.code) if isinstance(outer.code, str) else outer.code
        strand_bits = length * values // 2
        if not (size := math.floor(Fraction(str(outer.rate)) * outer.strands * strand_bits / 8)):
            raise InputError("an outer codeword would hold less than a byte; give it more strands")
        layout = Layout(size, outer.strands, strand_bits, "error rates")
        nothing = Evidence(np.full((outer.strands, length, values), 1 / values, np.float32))
        if outer.rounds > 1 and code.decode(nothing, layout, threads=threads).beliefs is None:
            raise InputError("this outer code has no beliefs to feed back; use rounds=1, or ldpc or sc-ldpc")
        self.symbols = self.bits = 8 * size
        self._outer_trial = partial(
            outer_trial, outer=code, layout=layout, rounds=outer.rounds, threads=threads
        )

    def batches(self, link: Link, trials: int, rng: np.random.Generator) -> Iterator[Trials]:
        """Their sizes depend on nothing but `trials`, so neither do the results."""
        done = 0
        while done < trials:
            size = min(max(done, _FIRST_BATCH), _LARGEST_BATCH, trials - done)
            batch = self._outer_trial(link, rng=rng) if self._outer_trial else inner_trials(link, size, rng)
            done += len(batch.wrong)
            yield batch


def _until_enough(batches: Iterator[Trials], failures: int) -> Trials:
    """The frames up to the one that makes `failures` wrong ones."""
    taken, failed = [], 0
    for batch in batches:
        taken.append(batch)
        if (failed := failed + int(np.count_nonzero(batch.wrong[:, -1]))) >= failures:
            break
    columns = {name: np.concatenate([vars(batch)[name] for batch in taken]) for name in vars(taken[0])}
    stop = np.flatnonzero(columns["wrong"][:, -1])[failures - 1] + 1 if failed >= failures else None
    return Trials(**{name: column[:stop] for name, column in columns.items()})


def _symbol_errors(trials: Trials, symbols: int) -> SymbolErrors:
    """Errors come in bursts, so a frame is worth between one independent symbol and all of its own."""
    shares = trials.wrong[:, -1] / symbols
    rate, spread = float(shares.mean()), float(shares.var(ddof=1)) if len(shares) > 1 else 0.0
    worth = min(max(rate * (1 - rate) / spread, 1), symbols) if spread > 1e-20 else 1
    return SymbolErrors(rate, worth * len(shares))
