"""Information rates of a code under a given decoder (Welter et al. 2024, section VI).

Rates are in bits a base, primers not counted. Each is what an ideal outer code could carry if it took the
decoder's symbol posteriors as independent: a lower bound on the channel's own mutual information.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.analysis.genie import written_payloads
from wfst.core.machine import Machine, check_machines, check_optional_machines
from wfst.core.seeds import seeded_generator
from wfst.core.sequences import Clusters, Sequences, ranges
from wfst.errors import InputError, LimitError, NoPathError, RecoveryError
from wfst.inference.decoder import Decoder
from wfst.outer import Evidence
from wfst.reads.channel_estimation import STRAY
from wfst.simulation.reads import simulate
from wfst.simulation.sequencing import Sequencing
from wfst.storage.encoding import encode
from wfst.storage.run import Run
from wfst.storage.scheme import DEFAULT_SCHEME, Request, scheme_from_spec

_FLOOR = np.float32(1e-6)
"""Added to posteriors, so that one sure mistake costs 20 bits and not all of them."""
_LARGEST_EXPONENT = 2.0
_MOST_POSTERIORS = 1 << 28


@dataclass(frozen=True)
class TraceRate:
    """The `rate` from `reads` reads a strand, with its standard `error` over so many `strands`.

    `exponent` is s(A): the power of the combined posteriors that gives the highest rate.
    """

    reads: int
    rate: float
    error: float
    exponent: float
    strands: int


@dataclass(frozen=True)
class Outage:
    """The share of runs that fell short of a rate, with its exact 95 % interval.

    `normal` is the chance under a normal fit to the runs: an extrapolation to where no run has fallen.
    """

    probability: float
    low: float
    high: float
    normal: float


def achievable_rates(
    code: Machine,
    channel: Machine,
    symbols: int,
    reads: Sequence[int] = (1, 2, 4, 8),
    *,
    strands: int = 1000,
    assumed: Machine | None = None,
    joint: bool = False,
    seed: int | None = None,
    threads: int | None = None,
) -> list[TraceRate]:
    """Simulated rates for random messages of `symbols` symbols, one for each number of `reads`.

    Each read is decoded alone and the posteriors are multiplied, or with `joint` all are decoded together.
    The decoder's channel is `assumed`, by default the true one.

    >>> from machines import ids, marker_repeat
    >>> round(achievable_rates(marker_repeat(4), ids(0, 0, 0), 8, [1], strands=5)[0].rate, 3)
    1.6
    """
    check_machines(code=code, channel=channel)
    check_optional_machines(assumed=assumed)
    check_trial(code, symbols, reads, strands)
    rng, most = seeded_generator(seed), max(reads)
    messages, written = random_codewords(code, symbols, strands, rng)
    noisy = channel.sample_all(written.take(np.arange(strands).repeat(most)), seed=rng)
    batch = (code, messages, Clusters(noisy, np.arange(strands + 1) * most))
    bases = float(written.lengths.mean())
    return measure_rates([batch], assumed or channel, reads, bases=bases, joint=joint, threads=threads)


def check_trial(code: Machine, symbols: int, reads: Sequence[int], strands: int) -> None:
    if min(symbols, strands, min(reads, default=0), len(code.inputs)) < 1:
        raise InputError("symbols, strands and each number of reads must be at least 1, and a code must read")
    if strands * sum(reads) * symbols * len(code.inputs) > _MOST_POSTERIORS:
        raise LimitError(f"the posteriors would pass the limit of {_MOST_POSTERIORS:,}; use fewer strands")


def random_codewords(
    code: Machine, symbols: int, count: int, rng: np.random.Generator
) -> tuple[NDArray[np.int64], Sequences]:
    """Uniform messages, count x symbols, and what the code writes for them."""
    messages = rng.integers(len(code.inputs), size=(count, symbols))
    try:
        return messages, code.apply_all(Sequences.from_rows(messages, code.inputs))
    except NoPathError:
        raise InputError(f"the code must take every message of {symbols} symbols, and does not") from None


def measure_rates(
    batches: Iterable[tuple[Machine, NDArray[np.int64], Clusters]],
    channel: Machine,
    reads: Sequence[int],
    *,
    bases: float,
    joint: bool,
    threads: int | None,
) -> list[TraceRate]:
    """A batch is a code, messages and a cluster for each. A rate uses the clusters with enough reads."""
    logs: dict[int, list[NDArray[np.float32]]] = {count: [] for count in reads}
    for code, messages, clusters in batches:
        symbols, cut = messages.shape[1], clusters.take(np.arange(len(clusters)), most=max(reads))
        # Any decoder's posteriors give a rate that it achieves, so one search of a set width will do.
        decoder = Decoder(code, channel, beam=64, stray=STRAY * joint, threads=threads)
        if not joint:
            alone = np.log(decoder.posteriors_all(cut.reads, symbols).probabilities + _FLOOR)
        for count, found in logs.items():
            if not len(chosen := np.flatnonzero(cut.sizes >= count)):
                continue
            if joint:
                together = decoder.posteriors_all(cut.take(chosen, most=count), symbols)
                table = np.log(together.probabilities + _FLOOR)
            else:
                rows = ranges(cut.offsets[chosen], np.full(len(chosen), count))
                table = alone[rows].reshape(len(chosen), count, symbols, -1).sum(axis=1)
            found.append(table - np.take_along_axis(table, messages[chosen, :, None], axis=2))
    if missing := [count for count, found in logs.items() if not found]:
        raise InputError(f"no cluster has {missing[0]} reads")
    return [_best_rate(np.concatenate(logs[count]), count, bases) for count in reads]


def _best_rate(odds: NDArray[np.float32], reads: int, bases: float) -> TraceRate:
    """`odds` are the log odds of each value against the true one: strands x symbols x alphabet."""
    from scipy.optimize import minimize_scalar

    highest = odds.max(axis=2)
    below = odds - highest[..., None]

    def rates(exponent: float) -> NDArray[np.float64]:
        power = np.float32(exponent)
        cross_entropy = power * highest + np.log(np.exp(power * below).sum(axis=2))
        return np.asarray(
            (math.log(odds.shape[2]) - cross_entropy.astype(float)).sum(axis=1) / math.log(2) / bases
        )

    best = minimize_scalar(
        lambda exponent: -rates(exponent).mean(), bounds=(0, _LARGEST_EXPONENT), options={"xatol": 2e-3}
    )
    each = rates(best.x)
    error = float(each.std(ddof=1)) / math.sqrt(len(each)) if len(each) > 1 else math.inf
    return TraceRate(reads, float(each.mean()), error, float(best.x), len(each))


def sampling_rate(rates: Sequence[TraceRate], draws: ArrayLike, length: int) -> float:
    """R_th: the rate of a pool of strands of `length` bases, strand i being read `draws[i]` times.

    Indices are taken to be as short as can be and never misread. Rates between those measured are
    interpolated, and more reads than were measured count as no more.

    >>> sampling_rate([TraceRate(1, 2.0, 0, 1, 1)], [0, 1, 1, 3], length=10)
    1.35
    """
    counts = np.asarray(draws)
    if not rates or length < 1 or counts.ndim != 1 or not counts.size or not (counts >= 0).all():
        raise InputError("a sampling rate needs rates, a length, and a count of 0 or more for each strand")
    known = np.array(sorted([(0, 0.0), *((each.reads, each.rate) for each in rates)]))
    index = math.log2(len(counts)) / length
    return float(np.interp(counts, known[:, 0], known[:, 1]).mean() - index * (counts > 0).mean())


def mutual_information_rates(
    data: bytes,
    channel: Machine,
    sequencing: Sequencing,
    request: Request | None = None,
    *,
    scheme: str = DEFAULT_SCHEME,
    runs: int = 10,
    seed: int | None = None,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """r_d for each of so many simulated sequencing `runs` of the pool that stores `data`.

    It is the information in the scheme's first evidence for its outer code, so it counts lost strands and
    misread indices. The decoder is not told the channel. The mean is the paper's mutual information rate.
    """
    check_machines(channel=channel)
    if runs < 1:
        raise InputError(f"runs must be at least 1, not {runs}")
    pool = encode(data, request, scheme=scheme, prove=False, threads=threads)
    codec = scheme_from_spec(scheme).codec(pool.manifest)
    payloads = written_payloads(data, pool.manifest)[1]
    bases, rates = 8 * len(data) / pool.rate, np.zeros(runs)
    for number, own in enumerate(seeded_generator(seed).integers(1 << 62, size=runs).tolist()):
        reads = simulate(pool.strands, channel, sequencing, seed=own, threads=threads)
        try:
            evidence = next(codec.evidence(Run(reads, pool.manifest.primers, codec.lengths, threads=threads)))
        except (RecoveryError, StopIteration):
            continue  # nothing of the pool was found
        rates[number] = evidence_bits(evidence, payloads) / bases
    return rates


def evidence_bits(evidence: Evidence, payloads: NDArray[np.uint8]) -> float:
    """The information that evidence gives on the true bits, strands x bits. Sure mistakes count against."""
    table, bits = evidence.probabilities, payloads.shape[1]
    if table.shape[:2] != (len(payloads), bits if table.shape[2] == 2 else (bits + 1) // 2):
        raise InputError(f"evidence of shape {table.shape} is not about payloads of shape {payloads.shape}")
    if table.shape[2] == 2:
        chances = np.where(payloads, table[..., 1], table[..., 0])
    else:
        high, low = payloads[:, 0::2, None] << 1, payloads[:, 1::2, None]
        halves = np.take_along_axis(table, np.concatenate([high, high + 1], axis=2), axis=2)
        chances = halves.sum(axis=2)  # which stands for a last symbol of one bit
        chances[:, : bits // 2] = np.take_along_axis(halves[:, : bits // 2], low, axis=2)[..., 0]
    return payloads.size + float(np.log2(np.maximum(chances, _FLOOR)).sum(dtype=np.float64))


def outage_probability(rates: ArrayLike, rate: float) -> Outage:
    """How often a run's information, one of `rates`, is below `rate`: a floor for the frame error rate.

    >>> outage_probability([1.40, 1.42, 1.44, 1.46], 1.41).probability
    0.25
    """
    from scipy.stats import binomtest, norm

    runs = np.asarray(rates, np.float64)
    if runs.ndim != 1 or len(runs) < 2 or not np.isfinite([*runs, rate]).all():
        raise InputError("an outage probability needs a rate, and the finite rates of at least 2 runs")
    short, spread = int((runs < rate).sum()), runs.std(ddof=1)
    low, high = binomtest(short, len(runs)).proportion_ci()
    normal = norm.cdf(rate, runs.mean(), spread) if spread else short / len(runs)
    return Outage(short / len(runs), float(low), float(high), float(normal))
