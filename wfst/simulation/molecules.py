"""The molecules behind the reads: synthesis, breakage in storage, and library preparation."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA, relabelling
from wfst.core.machine import Machine
from wfst.core.parallel import spans
from wfst.core.sequences import UNKNOWN_BASE, Sequences, end_to_end, offsets_of
from wfst.errors import InputError
from wfst.formats.machine_files import machine_from_spec
from wfst.inference.observations import is_dna
from wfst.simulation.sequencing import Sequencing

_SYNTHESIS_MIX = {"sub": 0.3, "ins": 0.1, "del": 0.6}
"""How a bare rate of synthesis errors is shared out. A failed coupling deletes a base, so those lead."""
_FOUNDERS_AT_ONCE = 1 << 15
_IS_PURINE = np.array([True, False, True, False, False])
_PYRIMIDINES = np.array([1, 3], np.uint8)


@dataclass(frozen=True, eq=False)
class Library:
    """Single-stranded molecules, each with the number of its strand and whether it is of the other side."""

    molecules: Sequences
    strand: NDArray[np.int64]
    backward: NDArray[np.bool_]


def as_bases(sequences: Sequences) -> Sequences:
    """With the labels of DNA, in whatever order their own alphabet lists the bases."""
    if sequences.alphabet.symbols == DNA.symbols:
        return sequences
    if not is_dna(sequences.alphabet):
        raise InputError(f"only DNA can be sequenced, not {sequences.alphabet}")
    labels = np.append(relabelling(sequences.alphabet, DNA)[:-1], UNKNOWN_BASE).astype(np.uint8)
    return replace(sequences, labels=labels[sequences.labels], alphabet=DNA)


def synthesis_channel(plan: Sequencing) -> Machine | None:
    """The errors of synthesis as a channel, or None if there are none."""
    if isinstance(errors := plan.synthesis_errors, Machine):
        return errors
    rates = ",".join(f"{kind}={share * errors:.12f}" for kind, share in _SYNTHESIS_MIX.items())
    return machine_from_spec(f"ids:{rates}") if errors else None


def synthesise(strands: Sequences, synthesis: Machine | None, rng: np.random.Generator) -> Sequences:
    """One molecule of each strand, without names or qualities."""
    bare = Sequences(strands.labels, strands.offsets)
    if synthesis is None:
        return bare
    made = as_bases(synthesis.sample_all(bare, seed=rng))
    return Sequences(made.labels.astype(np.uint8, copy=False), made.offsets)


def make_library(
    strands: Sequences, plan: Sequencing, synthesis: Machine | None, rng: np.random.Generator
) -> Library:
    """Both sides of each founder molecule, or what is left of them."""
    founders = np.repeat(np.arange(len(strands)), rng.poisson(plan.copies or 0, len(strands)))
    parts, origins, sides = [], [founders[:0]], [np.zeros(0, bool)]
    for rows in spans(len(founders), _FOUNDERS_AT_ONCE):
        made = synthesise(strands.take(founders[rows]), synthesis, rng)
        for backward, side in enumerate((made, made.reverse_complement())):
            fragments, source = _broken(side, plan, rng) if plan.breakage else (side, np.arange(len(side)))
            parts.append(tailed(fragments, plan.tail, rng))
            origins.append(founders[rows][source])
            sides.append(np.full(len(source), bool(backward)))
    return Library(Sequences.concatenate(parts), np.concatenate(origins), np.concatenate(sides))


def _broken(
    molecules: Sequences, plan: Sequencing, rng: np.random.Generator
) -> tuple[Sequences, NDArray[np.intp]]:
    """The fragments that are long enough, and the molecule of each. The base at a break is lost."""
    chances = np.where(_IS_PURINE, plan.purine_bias, 1) * 2 * plan.breakage / (1 + plan.purine_bias)
    breaks = np.flatnonzero(rng.random(len(molecules.labels)) < chances[molecules.labels])
    starts = np.sort(np.concatenate([molecules.offsets[:-1], breaks + 1]))
    stops = np.sort(np.concatenate([molecules.offsets[1:], breaks]))
    kept = stops - starts >= plan.shortest
    source = np.searchsorted(molecules.offsets, starts[kept], side="right") - 1
    origin = molecules.offsets[source]
    return molecules.take(source, starts=starts[kept] - origin, stops=stops[kept] - origin), source


def tailed(molecules: Sequences, length: int, rng: np.random.Generator) -> Sequences:
    """With C and T at the 3' end, as kits for single-stranded DNA add: `length`, give or take a quarter."""
    if not length or not len(molecules):
        return molecules
    offsets = offsets_of(rng.integers(length - length // 4, length + length // 4 + 1, len(molecules)))
    return end_to_end(molecules, Sequences(rng.choice(_PYRIMIDINES, offsets[-1]), offsets))


def prepare(molecules: Sequences, plan: Sequencing, rng: np.random.Generator) -> Sequences:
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
