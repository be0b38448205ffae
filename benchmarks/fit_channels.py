"""Fits the channels `nanopore` and `illumina`, and writes their parameters into the package."""

import dataclasses
import gzip
import json
from pathlib import Path
from typing import Any

import edlib
import numpy as np
from real_clusters import DATA, LENGTH, Half, halves

from machines import context, free
from wfst import Decoder, Fit, Machine, Sequences, train
from wfst.formats.reads import load_reads
from wfst.inference.decoder import TRUST
from wfst.storage import STRAY, Primers
from wfst.storage.references import assign_reads

FOLDER = Path(__file__).parents[1] / "machines/channels"
MALFORMED = 30
"""Edits beyond which a read is not of its cluster's strand."""


def write(name: str, model: dict[str, Any], fit: Fit, credit: str, others: dict[str, float]) -> None:
    parameters = fit.machine.parameters
    weights = {key: float(f"{parameters.values[key]:.3g}") for group in parameters.groups for key in group}
    document = {"version": 1, "credit": credit, "model": model, "weights": weights, "others": others}
    (FOLDER / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(document).encode(), mtime=0))
    print(
        f"{name}: {fit.pairs:,} reads, {fit.rounds} rounds, mean log weight {fit.log_weight / fit.pairs:.3f}"
    )


def fit_trust(channel: Machine, half: Half) -> float:
    """The power of the posteriors that gives the true bases the most probability."""
    powers = np.arange(10, 21) / 20
    decoder, logs = Decoder(free(LENGTH), channel, beam=48, threshold=12, stray=STRAY), np.zeros(len(powers))
    for size in (2, 3, 4, 6):
        groups = half.groups(size, np.random.default_rng(size))
        found = (
            decoder.posteriors_all(groups.clusters.take(np.arange(0, len(groups.strands), 3))).probabilities
            + 1e-4
        )
        truth = Sequences.from_texts(groups.strands[::3]).labels.reshape(-1, LENGTH, 1)
        right = np.take_along_axis(found, truth, axis=2)[..., 0]
        logs += [np.log(right**power / (found**power).sum(axis=2)).sum() for power in powers]
    return float(powers[logs.argmax()])


def fit_nanopore() -> None:
    half, model = halves()[0], {"k": 4, "classes": 2}
    owner = np.repeat(np.arange(len(half.strands)), half.clusters.sizes)
    pairs = zip(owner, half.clusters.reads.texts(), strict=True)
    sound = np.flatnonzero(
        [edlib.align(half.strands[n], read)["editDistance"] < MALFORMED for n, read in pairs]
    )
    reads = half.clusters.reads.take(sound)
    fit = train(context(**model), half.strands, reads, strand_of=owner[sound], rounds=8, smoothing=100)
    credit = "Clustered Nanopore Reads: Srinivasavaradhan, Gopi, Pfister and Yekhanin, 2021 (MIT licence)"
    write("nanopore", model, fit, credit, {TRUST: fit_trust(fit.machine, half)})


def fit_illumina() -> None:
    folder, model = DATA / "illumina-raw", {"k": 3, "classes": 1}
    primers = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")
    paired = assign_reads(
        load_reads([folder / "reads.fastq.gz"]),
        load_reads([folder / "oligos.fa.gz"]).texts(),
        primers=primers,
    )
    reads = dataclasses.replace(paired.reads, qualities=None)
    start = context(**model, sub=0.001, ins=0.0002, delete=0.001)
    fit = train(start, paired.references, reads, strand_of=paired.reference_of, rounds=5)
    write("illumina", model, fit, "DNAStorage_LCRC: dna-storage-lab (MIT licence)", {})


if __name__ == "__main__":
    fit_nanopore()
    fit_illumina()
