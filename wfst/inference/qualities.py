"""Base qualities as evidence about which kind of event wrote a base.

A Phred value is never read as a probability. A calibration says, for each bin of qualities, how much
more or less often it comes with a copied, substituted or inserted base, or with the base after a
deletion, than it comes at all. It is learned from reads, and is kept among a channel's parameters as
`quality:KIND:BIN`. A channel without one ignores qualities.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON, Alphabet, relabelling
from wfst.core.machine import Machine
from wfst.core.parameters import Parameters, Ties
from wfst.core.sequences import NO_QUALITY, Sequences, filled_qualities

KINDS = ("copy", "sub", "ins", "after-del")
BINS = 24
"""Bins of two Phred values; the last is open-ended. The bin numbered BINS is "no quality"."""

_PSEUDO_COUNT = 30


def _names() -> list[str]:
    return [f"quality:{kind}:{2 * number}" for number in range(BINS) for kind in KINDS]


def calibration_of(channel: Machine) -> NDArray[np.float64] | None:
    """Factors as bins x kinds, with a last row of ones."""
    values = channel.parameters.values
    if not any(name in values for name in _names()):
        return None
    factors = np.array([values.get(name, 1.0) for name in _names()]).reshape(BINS, len(KINDS))
    return np.vstack([np.clip(factors, 1e-6, 1e6), np.ones(len(KINDS))])


def with_calibration(channel: Machine, factors: NDArray[np.float64] | None) -> Machine:
    """The channel with these factors (bins x kinds), or with none."""
    ties = channel.ties or Ties(Parameters(), (), np.zeros((len(channel.fixed), 0), np.int32))
    values = {
        name: value for name, value in ties.parameters.values.items() if not name.startswith("quality:")
    }
    if factors is not None:
        values.update(zip(_names(), factors[:BINS].ravel().tolist(), strict=True))
    return channel.replace(ties=replace(ties, parameters=replace(ties.parameters, values=values)))


def calibrate(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Factors from expected counts (bins x kinds), drawn towards 1 where there are few."""
    share = (counts[:BINS].sum(axis=1, keepdims=True) + 1e-9) / (counts[:BINS].sum() + 1e-9 * BINS)
    prior = _PSEUDO_COUNT * share + 0.1 * np.minimum(counts[:BINS].sum(axis=0), 1)
    expected = counts[:BINS].sum(axis=0) * share
    return np.asarray((counts[:BINS] + prior) / (expected + prior))


def graded(channel: Machine) -> Machine:
    """The same arcs, each writing the column `symbol * len(KINDS) + kind`."""
    read = relabelling(channel.inputs, channel.outputs)[channel.input]
    writing_into = np.bincount(channel.target[channel.output != EPSILON], minlength=channel.state_count)
    after_deletion = (writing_into[channel.source] == 0) & (channel.source != channel.start)
    kind = np.select([channel.input == EPSILON, read != channel.output, after_deletion], [2, 1, 3], 0)
    columns = Alphabet("graded", [f"{symbol}:{name}" for symbol in channel.outputs.symbols for name in KINDS])
    output = np.where(channel.output == EPSILON, EPSILON, channel.output * len(KINDS) + kind)
    return channel.untied().replace(outputs=columns, output=output)


def quality_bins(reads: Sequences) -> NDArray[np.uint8]:
    """The bin of each base. Qualities that are alike all along a read are placeholders, and count as none."""
    qualities = filled_qualities(reads)
    changes = np.concatenate([[0, 0], np.cumsum(qualities[1:] != qualities[:-1])])
    varied = changes[reads.offsets[1:]] > changes[np.minimum(reads.offsets[:-1] + 1, len(changes) - 1)]
    known = np.repeat(varied, reads.lengths) & (qualities != NO_QUALITY)
    return np.where(known, np.minimum(qualities // 2, BINS - 1), BINS).astype(np.uint8)
