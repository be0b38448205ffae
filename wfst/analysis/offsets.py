"""Tries any code on real reads of random strands, by fitting the offset (Welter et al. 2024, section V-B).

A code under a random offset writes uniform strands. So a stored strand x can stand for any message w, with
the offset x - code(w), and its reads are what that code would have met.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.analysis.information import TraceRate, check_trial, measure_rates, random_codewords
from wfst.core.alphabet import DNA, EPSILON
from wfst.core.building import Arc, build
from wfst.core.composition import any_string
from wfst.core.machine import STATE_LIMIT, Machine, check_machines
from wfst.core.seeds import seeded_generator
from wfst.core.sequences import Clusters, Sequences, ranges
from wfst.errors import InputError
from wfst.inference.shape import symbols_before
from wfst.inference.tables import writing


@dataclass(frozen=True, eq=False)
class FittedOffsets:
    """`code(i)` writes strand i for the message `messages[i]`, which is a row of labels."""

    messages: NDArray[np.int64]
    offsets: NDArray[np.uint8]
    """strands x bases, added to the codeword modulo 4."""
    _code: Machine
    _places: NDArray[np.int64]
    """Where in the strand each arc writes."""

    def code(self, strand: int) -> Machine:
        output = self._code.output
        shifted = (output + self.offsets[strand, self._places]) % 4
        return self._code.replace(output=np.where(output == EPSILON, EPSILON, shifted))


def fit_offsets(code: Machine, symbols: int, strands: Sequences, *, seed: int | None = None) -> FittedOffsets:
    """A random message of `symbols` symbols for each strand, and the offset that makes them agree.

    The strands must have one length. Where a codeword is shorter, the rest of the strand is offset alone.

    >>> from machines import marker_repeat
    >>> fitted = fit_offsets(marker_repeat(2), 4, Sequences.from_texts(["GATTACA"]))
    >>> fitted.code(0).apply(DNA.format(fitted.messages[0]))
    'GATTACA'
    """
    check_machines(code=code)
    check_trial(code, symbols, [1], len(strands))
    length = int(strands.lengths[0])
    if (odd := np.flatnonzero(strands.lengths != length)).size:
        raise InputError(f"strand {odd[0] + 1} has {strands.lengths[odd[0]]} bases, and the first {length}")
    if strands.alphabet != DNA or (strands.labels >= len(DNA)).any():
        raise InputError("the strands must be made of A, C, G and T alone")
    if set(code.outputs.symbols) - set(DNA.symbols):
        raise InputError(f"the code must write DNA, not {code.outputs}")
    code = writing(code, DNA)
    messages, written = random_codewords(code, symbols, len(strands), seeded_generator(seed))
    if (longest := written.lengths.max()) > length:
        raise InputError(f"{symbols} symbols take up to {longest} bases, and the strands have only {length}")
    words = np.zeros(len(strands) * length, np.uint8)
    words[ranges(strands.offsets[:-1], written.lengths)] = written.labels
    offsets = ((strands.labels + 4 - words) % 4).astype(np.uint8).reshape(-1, length)

    padded = code.unroll(symbols).untied()
    if written.lengths.min() < length:
        padded += build([Arc(0, 0, output="A")], start=0, finals=[0], inputs=code.inputs, outputs=DNA)
    whole = (padded @ any_string(DNA, length, STATE_LIMIT)).trim()
    places = np.minimum(symbols_before(whole)[whole.source, 1], length - 1)
    return FittedOffsets(messages, offsets, whole, places)


def rates_on_reads(
    code: Machine,
    channel: Machine,
    symbols: int,
    strands: Sequences,
    clusters: Clusters,
    reads: Sequence[int] = (1, 2, 4, 8),
    *,
    joint: bool = False,
    seed: int | None = None,
) -> list[TraceRate]:
    """As `achievable_rates`, on real reads: cluster i holds those of strand i, oriented and trimmed.

    A rate for A reads is over the first A reads of every cluster that has as many. `channel` is the
    decoder's; fit it on other strands than these.
    """
    check_machines(code=code, channel=channel)
    if len(strands) != len(clusters):
        raise InputError(f"there are {len(strands):,} strands but {len(clusters):,} clusters")
    check_trial(code, symbols, reads, len(strands))
    fitted = fit_offsets(code, symbols, strands, seed=seed)
    batches = (
        (fitted.code(number), fitted.messages[[number]], clusters.take([number]))
        for number in np.flatnonzero(clusters.sizes >= min(reads)).tolist()
    )
    return measure_rates(batches, channel, reads, bases=fitted.offsets.shape[1], joint=joint, threads=1)
