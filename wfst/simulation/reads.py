"""A simulated sequencing run: which molecules are read, and what becomes of them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA, relabelling
from wfst.core.machine import Machine, check_machines, check_optional_machines
from wfst.core.parallel import report_progress, run_jobs, spans, thread_count
from wfst.core.seeds import seeded_generator
from wfst.core.sequences import Sequences, end_to_end
from wfst.errors import InputError, LimitError
from wfst.inference import qualities
from wfst.inference.guide import guide_for
from wfst.inference.observations import is_dna
from wfst.reads.error_counts import fewest_edits
from wfst.simulation.molecules import (
    Library,
    as_bases,
    make_library,
    prepare,
    synthesis_channel,
    synthesise,
    tailed,
)
from wfst.simulation.sequencing import Sequencing

MOST_BASES = 2_000_000_000
MOST_READS = 500_000_000

_BATCH = 1 << 15
_DOUBT = np.array([0.0, 9.0, 8.0, 4.0])
"""How far below a copied base's quality each of qualities.KINDS lies, on average."""
_READ_THROUGH = ("AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT")
"""The TruSeq adapters that the first and the second read run into. No signal follows, which reads as G."""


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
    _check_room(strands, plan := sequencing or Sequencing(), mates=1)
    batches = iter_simulated(
        strands, channel, plan, backward_channel=backward_channel, seed=seed, threads=threads
    )
    return Sequences.concatenate(reads for (reads,) in batches)


def simulate_pairs(
    strands: Sequences,
    channel: Machine,
    sequencing: Sequencing,
    *,
    backward_channel: Machine | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> tuple[Sequences, Sequences]:
    """As `simulate`, with each molecule read from both ends: R1 and R2, named as Illumina names them.

    `sequencing` must have a `read_length`. Its `coverage` counts pairs.
    """
    _check_room(strands, sequencing, mates=2)
    batches = list(
        iter_simulated(
            strands,
            channel,
            sequencing,
            paired=True,
            backward_channel=backward_channel,
            seed=seed,
            threads=threads,
        )
    )
    first, second = (Sequences.concatenate(batch[mate] for batch in batches) for mate in (0, 1))
    return first, second


def _check_room(strands: Sequences, plan: Sequencing, *, mates: int) -> None:
    whole = len(strands.labels) + (plan.flank + plan.tail) * len(strands)
    bases = whole if plan.read_length is None else plan.read_length * len(strands)
    if mates * plan.coverage * bases > MOST_BASES:
        raise LimitError(
            f"the reads would pass the limit of {MOST_BASES:,} bases in memory; lower the coverage"
        )


def _check_run(strands: Sequences, plan: Sequencing, channels: Sequence[Machine | None]) -> None:
    for each in channels:
        if each is not None and not (is_dna(each.inputs) and is_dna(each.outputs)):
            raise InputError(
                f"a channel for reads must read and write DNA, not {each.inputs} and {each.outputs}"
            )
    if plan.coverage * len(strands) > MOST_READS:
        raise LimitError(f"the reads would pass the limit of {MOST_READS:,}; lower the coverage")
    if 2 * (plan.copies or 0) * (len(strands.labels) + plan.tail * len(strands)) > MOST_BASES:
        raise LimitError(
            f"the molecules would pass the limit of {MOST_BASES:,} bases in memory; lower --copies"
        )


def iter_simulated(
    strands: Sequences,
    channel: Machine,
    plan: Sequencing,
    *,
    paired: bool = False,
    backward_channel: Machine | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Iterator[list[Sequences]]:
    """The reads of `simulate` in batches: one `Sequences` in each, or if `paired` one for each mate."""
    check_machines(channel=channel)
    check_optional_machines(backward_channel=backward_channel)
    if paired and plan.read_length is None:
        raise InputError("paired ends need a number of cycles; give --read-length too")
    rng, synthesis = seeded_generator(seed), synthesis_channel(plan)
    channels = [channel] if backward_channel is None else [channel, backward_channel]
    _check_run(strands := as_bases(strands), plan, [*channels, synthesis])
    library = None if plan.copies is None else make_library(strands, plan, synthesis, rng)
    drawn = _draw(len(strands), library, plan, rng)
    marked = [(_graded(each), guide_for(each).lag > 0) for each in channels]

    def read_batch(job: tuple[slice, np.random.Generator]) -> list[Sequences]:
        rows, own = job
        numbers = drawn[rows]
        if library is None:
            backward = own.random(len(numbers)) < plan.reversed
            made = synthesise(strands.take(numbers), synthesis, own)
            molecules = tailed(made.take(np.arange(len(made)), flipped=backward), plan.tail, own)
        else:
            molecules, backward = library.molecules.take(numbers), library.backward[numbers]
        molecules = prepare(molecules, plan, own)
        ends = [(molecules, backward), *([(molecules.reverse_complement(), ~backward)] if paired else [])]
        return [_read(*end, marked, plan, mate, own) for mate, end in enumerate(ends)]

    batches = spans(len(drawn), _BATCH)
    jobs = list(zip(batches, rng.spawn(len(batches)), strict=True))
    flow_cell = f"{rng.integers(1 << 32):08X}"
    for wave in spans(len(jobs), thread_count(threads)):
        for rows, mates in zip(batches[wave], run_jobs(read_batch, jobs[wave], threads=threads), strict=True):
            yield [
                replace(reads, names=_names(rows, flow_cell, mate * paired))
                for mate, reads in enumerate(mates, 1)
            ]
        report_progress("sequencing", wave.stop, len(jobs))


def _names(rows: slice, flow_cell: str, mate: int) -> list[str]:
    """`mate` is 0 for single reads."""
    if not mate:
        return [f"read{number}" for number in range(rows.start, rows.stop)]
    return [
        f"WFST:1:{flow_cell}:1:1101:{n >> 15}:{n & 32767} {mate}:N:0:1" for n in range(rows.start, rows.stop)
    ]


def _draw(
    strands: int, library: Library | None, plan: Sequencing, rng: np.random.Generator
) -> NDArray[np.int64]:
    """The strand of each read, or with a library its molecule."""
    if plan.abundance is None:
        weights = rng.lognormal(0, plan.skew, strands)
    elif len(plan.abundance) == strands:
        weights = np.array(plan.abundance, float)
    else:
        weights = rng.choice(plan.abundance, strands)
    kept = rng.random(strands) >= plan.dropout
    reads = round(plan.coverage * kept.sum())
    if library is not None:
        weights = weights[library.strand] * np.where(library.backward, plan.reversed, 1 - plan.reversed)
        kept = kept[library.strand]
    if not (total := float(weights[kept].sum())):
        return np.zeros(0, np.int64)
    return np.asarray(rng.choice(len(weights), reads, p=weights * kept / total), np.int64)


def _read(
    molecules: Sequences,
    backward: NDArray[np.bool_],
    channels: Sequence[tuple[Machine, bool]],
    plan: Sequencing,
    mate: int,
    rng: np.random.Generator,
) -> Sequences:
    """One read from the start of each molecule. A second channel, if any, is for those `backward`."""
    if cycles := plan.read_length:
        ample = cycles + cycles // 4 + 10  # so that deletions leave a base for every cycle
        after = Sequences.from_texts([_READ_THROUGH[mate].ljust(ample, "G")])
        molecules = _first_bases(end_to_end(molecules, after), ample)
    sides = [np.flatnonzero(~backward), np.flatnonzero(backward)]
    parts = [_sequence(molecules.take(side), *each, rng) for side, each in zip(sides, cycle(channels))]
    reads = Sequences.concatenate(parts).take(np.argsort(np.concatenate(sides)))
    if cycles:
        reads = _first_bases(reads, cycles)
    if any(plan.clip):
        front, back = rng.integers(plan.clip[0], plan.clip[1] + 1, (2, len(reads)))
        starts = np.minimum(front, reads.lengths)
        stops = np.maximum(reads.lengths - back, starts)
        reads = reads.take(np.arange(len(reads)), starts=starts, stops=stops)
    return reads


def _first_bases(reads: Sequences, count: int) -> Sequences:
    return reads.take(np.arange(len(reads)), stops=np.minimum(reads.lengths, count))


def _sequence(
    molecules: Sequences, graded: Machine, reads_ahead: bool, rng: np.random.Generator
) -> Sequences:
    """Reads whose qualities run lower where the channel made an error."""
    marked = graded.sample_all(molecules, seed=rng)
    reads = Sequences(marked.labels // len(qualities.KINDS), marked.offsets)
    kinds: NDArray[np.integer] = marked.labels - reads.labels * len(qualities.KINDS)
    if reads_ahead:  # then its arcs do not show what became of a base
        kinds = np.concatenate([kinds[:0], *map(_kinds, molecules.texts(), reads.texts())])
    return replace(reads, qualities=_qualities(kinds, rng))


def _graded(channel: Machine) -> Machine:
    """The channel, writing `base * len(KINDS) + kind` with the bases in the order of DNA."""
    output = relabelling(channel.outputs, DNA)[channel.output]
    return qualities.graded(channel.untied().replace(outputs=DNA, output=output))


def _qualities(kinds: NDArray[np.integer], rng: np.random.Generator) -> NDArray[np.uint8]:
    """A Phred value for each base: normal around a mean for its kind, which follows the rate of errors."""
    errors = np.flatnonzero(kinds != 0)
    typical = -10 * np.log10(max(len(errors) / max(len(kinds), 1), 3e-4)) + 3
    noise = rng.standard_normal(len(kinds), np.float32)
    noise *= 5
    phred = np.empty(len(kinds), np.int8)
    np.add(noise, typical, out=phred, dtype=np.float64, casting="unsafe")
    phred[errors] = typical - _DOUBT[kinds[errors]] * typical / 16 + noise[errors]
    return np.clip(phred, np.int8(2), np.int8(45), out=phred).view(np.uint8)


def _kinds(strand: str, read: str) -> NDArray[np.uint8]:
    """For each base of the read, its place in qualities.KINDS, by an alignment to the strand."""
    steps = "".join(kind * size for size, kind in fewest_edits(strand, read))
    spelled = re.sub("D+=", "A", steps).replace("D", "")
    return np.frombuffer(spelled.encode().translate(bytes.maketrans(b"=XIA", bytes(range(4)))), np.uint8)
