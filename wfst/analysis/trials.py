"""Random messages through a code, a channel and a decoder, alone or under an outer code.

Of the inner code only `inputs` and `apply_all` are used, so it need not list its states.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.analysis.information import random_codewords
from wfst.core.machine import Machine
from wfst.core.sequences import Clusters, Sequences
from wfst.core.words import bit_pairs
from wfst.errors import InputError, NoPathError
from wfst.inference.decoder import Decoder
from wfst.inference.results import Posteriors
from wfst.outer import Evidence, Layout, OuterCode

_PRIOR_FLOOR = np.float32(0.02)
"""The share of a uniform prior in the outer code's beliefs, so that a wrong one cannot prune the truth."""
_EVIDENCE_FLOOR = np.float32(1e-6)

Table = NDArray[np.float32]
"""Strands x message symbols x alphabet."""


@dataclass(frozen=True)
class Trials:
    """A row for each frame."""

    wrong: NDArray[np.int64]
    """Wrong symbols after each round: frames x rounds."""
    written: NDArray[np.int64]
    """Symbols in the frame's strands."""
    cut_short: NDArray[np.bool_]
    """Whether any search in the frame was cut short."""


@dataclass(frozen=True)
class Link:
    """The way from a message of `length` symbols to its `reads`, and the decoder that leads back."""

    code: Machine
    channel: Machine
    decoder: Decoder
    length: int
    reads: int

    def observe(self, strands: Sequences, rng: np.random.Generator) -> Sequences | Clusters:
        noisy = self.channel.sample_all(strands.take(np.arange(len(strands)).repeat(self.reads)), seed=rng)
        return noisy if self.reads == 1 else Clusters(noisy, np.arange(len(strands) + 1) * self.reads)


def inner_trials(link: Link, frames: int, rng: np.random.Generator) -> Trials:
    """A frame is one strand, decoded to its likeliest message. Where there is none, every symbol is wrong."""
    messages, strands = random_codewords(link.code, link.length, frames, rng)
    lists = link.decoder.best_all(link.observe(strands, rng), 1, link.length)
    wrong = [
        np.count_nonzero(link.code.inputs.parse(listed[0].message) != message) if listed else link.length
        for listed, message in zip(lists, messages, strict=True)
    ]
    return Trials(
        np.array(wrong)[:, None],
        strands.lengths,
        np.array([listed.status == "cut short" for listed in lists]),
    )


def outer_trial(
    link: Link, outer: OuterCode, layout: Layout, rounds: int, rng: np.random.Generator, threads: int | None
) -> Trials:
    """A frame is one codeword of the outer code, and its symbols are the data's bits."""
    data = rng.bytes(layout.data_bytes)
    bits = outer.encode(data, layout)
    messages = Sequences.from_rows(bits if len(link.code.inputs) == 2 else bit_pairs(bits), link.code.inputs)
    try:
        strands = link.code.apply_all(messages)
    except NoPathError:
        raise InputError(f"the code must take every message of {link.length} symbols, and does not") from None
    observed, priors, wrong = link.observe(strands, rng), None, list[int]()
    cut_short = np.zeros(1, bool)
    while len(wrong) < rounds:
        found = link.decoder.posteriors_all(observed, link.length, priors=priors)
        cut_short |= "cut short" in found.status
        outcome = outer.decode(Evidence(extrinsic(found, priors)), layout, threads=threads)
        wrong.append((int.from_bytes(outcome.data) ^ int.from_bytes(data)).bit_count())
        if outcome.complete or outcome.beliefs is None:
            break
        priors = (1 - _PRIOR_FLOOR) * outcome.beliefs + _PRIOR_FLOOR / len(link.code.inputs)
    return Trials(
        np.array([wrong + wrong[-1:] * (rounds - len(wrong))]), strands.lengths.sum(keepdims=True), cut_short
    )


def extrinsic(found: Posteriors, priors: Table | None) -> Table:
    """What the reads and the other symbols' priors say of each symbol. Its own prior is divided out."""
    table = found.probabilities if priors is None else found.probabilities / priors
    table = table / table.sum(axis=2, keepdims=True) + _EVIDENCE_FLOOR
    table[found.log_weights == -np.inf] = 1
    return np.asarray(table / table.sum(axis=2, keepdims=True), np.float32)
