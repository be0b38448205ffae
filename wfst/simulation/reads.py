"""A simulated sequencing run: which molecules are read, and what becomes of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA
from wfst.core.machine import Machine, check_machines, check_optional_machines
from wfst.core.parallel import report_progress, run_jobs, spans, thread_count
from wfst.core.sequences import Sequences, end_to_end, offsets_of
from wfst.errors import InputError, LimitError
from wfst.inference import qualities
from wfst.inference.guide import guide_for
from wfst.inference.observations import is_dna
from wfst.reads.error_counts import fewest_edits

MOST_BASES = 2_000_000_000
MOST_READS = 500_000_000

_BATCH = 1 << 15
_DOUBT = np.array([0.0, 9.0, 8.0, 4.0])
"""How far below a copied base's quality each of qualities.KINDS lies, on average."""


@dataclass(frozen=True)
class Sequencing:
    """The sampling channel of Welter et al. (2024), and the accidents of library preparation.

    Strands are drawn `coverage` times each on average, in proportion to `abundance`: measured counts,
    one a strand or a sample to draw from, or else log-normal with the sigma `skew`. A share `dropout`
    of strands is lost first. Shares of the molecules are `reversed`, joined to another (`chimeras`) or
    `truncated`; each gets the `adapters` and up to `flank` random bases at either end.
    """

    coverage: float = 10.0
    _: KW_ONLY
    skew: float = 0.5
    abundance: Sequence[float] | None = None
    dropout: float = 0.0
    reversed: float = 0.5
    chimeras: float = 0.0
    truncated: float = 0.0
    adapters: tuple[str, str] = ("", "")
    flank: int = 0

    def __post_init__(self) -> None:
        for name in ("dropout", "reversed", "chimeras", "truncated"):
            if not 0 <= getattr(self, name) <= 1:
                raise InputError(f"{name} must be between 0 and 1, not {getattr(self, name):g}")
        if not (self.coverage >= 0 and 0 <= self.skew <= 10 and 0 <= self.flank <= 100_000):
            raise InputError("coverage must not be negative, skew must be 0 to 10, and flank 0 to 100,000")
        if wrong := [adapter for adapter in self.adapters if set(adapter.upper()) - set("ACGT")]:
            raise InputError(f"the adapter {wrong[0]!r} must be of A, C, G and T")
        if self.abundance is not None and not (
            len(self.abundance) and all(0 <= count < np.inf for count in self.abundance)
        ):
            raise InputError("abundances must be numbers of 0 or more")


def simulate(
    strands: Sequences,
    channel: Machine,
    sequencing: Sequencing | None = None,
    *,
    backward_channel: Machine | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Sequences:
    """Shuffled reads with qualities. Reversed molecules go through `backward_channel`, if there is one."""
    plan = sequencing or Sequencing()
    if plan.coverage * (len(strands.labels) + plan.flank * len(strands)) > MOST_BASES:
        raise LimitError(
            f"the reads would pass the limit of {MOST_BASES:,} bases in memory; lower the coverage"
        )
    return Sequences.concatenate(
        iter_simulated(strands, channel, plan, backward_channel=backward_channel, seed=seed, threads=threads)
    )


def iter_simulated(
    strands: Sequences,
    channel: Machine,
    sequencing: Sequencing | None = None,
    *,
    backward_channel: Machine | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Iterator[Sequences]:
    """The same reads, a batch at a time."""
    check_machines(channel=channel)
    check_optional_machines(backward_channel=backward_channel)
    plan, rng = sequencing or Sequencing(), np.random.default_rng(seed)
    channels = [channel, backward_channel or channel]
    for each in channels:
        if not is_dna(each.inputs) or not is_dna(each.outputs):
            raise InputError(
                f"a channel for reads must read and write DNA, not {each.inputs} and {each.outputs}"
            )
    if plan.coverage * len(strands) > MOST_READS:
        raise LimitError(f"the reads would pass the limit of {MOST_READS:,}; lower the coverage")
    drawn = _draw(len(strands), plan, rng)
    marked = [(qualities.graded(each), guide_for(each).lag > 0) for each in channels]

    def read_batch(job: tuple[slice, np.random.Generator]) -> Sequences:
        rows, own = job
        numbers = drawn[rows]
        backward = own.random(len(numbers)) < plan.reversed
        molecules = _prepare(strands.take(numbers, flipped=backward), plan, own)
        sides = [np.flatnonzero(~backward), np.flatnonzero(backward)]
        parts = [
            _sequence(molecules.take(side), *each, own) for side, each in zip(sides, marked, strict=True)
        ]
        return Sequences.concatenate(parts).take(np.argsort(np.concatenate(sides)))

    batches = spans(len(drawn), _BATCH)
    jobs = list(zip(batches, rng.spawn(len(batches)), strict=True))
    for wave in spans(len(jobs), thread_count(threads)):
        for rows, reads in zip(batches[wave], run_jobs(read_batch, jobs[wave], threads=threads), strict=True):
            yield replace(reads, names=[f"read{number}" for number in range(rows.start, rows.stop)])
        report_progress("sequencing", wave.stop, len(jobs))


def _draw(strands: int, plan: Sequencing, rng: np.random.Generator) -> NDArray[np.int64]:
    """The strand of each read."""
    if plan.abundance is None:
        weights = rng.lognormal(0, plan.skew, strands)
    elif len(plan.abundance) == strands:
        weights = np.array(plan.abundance, float)
    else:
        weights = rng.choice(plan.abundance, strands)
    kept = rng.random(strands) >= plan.dropout
    if not (total := float(weights[kept].sum())):
        return np.zeros(0, np.int64)
    reads = round(plan.coverage * kept.sum())
    return np.asarray(rng.choice(strands, reads, p=weights * kept / total), np.int64)


def _prepare(molecules: Sequences, plan: Sequencing, rng: np.random.Generator) -> Sequences:
    """The molecules after the accidents of library preparation."""
    count, molecules = len(molecules), replace(molecules, names=None)

    def flank() -> Sequences:
        offsets = offsets_of(rng.integers(0, plan.flank + 1, count))
        return Sequences(rng.integers(0, 4, offsets[-1], np.uint8), offsets)

    if plan.chimeras or plan.flank or any(plan.adapters):
        partners = rng.integers(count, size=count)
        chimeric = rng.random(count) < plan.chimeras
        second = molecules.take(partners, stops=molecules.lengths[partners] * chimeric)
        front, back = (Sequences.from_texts([adapter]) for adapter in plan.adapters)
        molecules = end_to_end(flank(), front, molecules, second, back, flank())
    if plan.truncated:
        cut = rng.random(count) < plan.truncated
        stops = np.where(cut, rng.integers(molecules.lengths + 1), molecules.lengths)
        molecules = molecules.take(np.arange(count), stops=stops)
    return molecules


def _sequence(
    molecules: Sequences, graded: Machine, reads_ahead: bool, rng: np.random.Generator
) -> Sequences:
    """Reads whose qualities run lower where the channel made an error."""
    marked = graded.sample_all(molecules, seed=rng)
    bases = np.array([DNA.labels[column[0]] for column in graded.outputs.symbols], np.uint8)
    reads, kinds = Sequences(bases[marked.labels], marked.offsets), marked.labels % len(qualities.KINDS)
    if reads_ahead:  # then its arcs do not show what became of a base
        kinds = np.concatenate([kinds[:0], *map(_kinds, molecules.texts(), reads.texts())]).astype(np.uint8)
    typical = -10 * np.log10(max(np.count_nonzero(kinds) / max(len(kinds), 1), 3e-4)) + 3
    phred = typical - _DOUBT[kinds] * typical / 16 + 5 * rng.standard_normal(len(kinds), np.float32)
    return replace(reads, qualities=np.clip(phred, 2, 45).astype(np.uint8))


def _kinds(strand: str, read: str) -> NDArray[np.uint8]:
    """For each base of the read, its place in qualities.KINDS, by an alignment to the strand."""
    steps = "".join(kind * size for size, kind in fewest_edits(strand, read))
    spelled = re.sub("D+=", "A", steps).replace("D", "")
    return np.frombuffer(spelled.encode().translate(bytes.maketrans(b"=XIA", bytes(range(4)))), np.uint8)
