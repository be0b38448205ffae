"""Error rates that count every alignment of a read by its probability."""

from collections.abc import Sequence

import numpy as np

from wfst.core.machine import Machine
from wfst.core.sequences import UNKNOWN_BASE, Sequences
from wfst.formats.machine_files import machine_from_spec
from wfst.reads.error_counts import ErrorRates, error_profile

_RARE_ERRORS, _MOST_UNKNOWN = 0.01, 0.03
_MOST_COUNTED_BASES, _MOST_BASES, _ROUNDS = 2_000_000, 400_000, 3
_LEAST_RATE, _MOST_RATE = 1e-5, 0.3


def rate_settings(rates: ErrorRates) -> str:
    """As they follow a channel's name in a SPEC."""
    return f"sub={rates.sub:.6g},ins={rates.ins:.6g},del={rates.delete:.6g}"


def plain_channel(rates: ErrorRates) -> Machine:
    """Independent errors at these rates."""
    return machine_from_spec(f"ids:{rate_settings(rates)}")


def sampled_rates(strands: Sequence[str], reads: Sequence[str], threads: int | None) -> ErrorRates:
    """From read i of strand i, in an even sample of the pairs if they are many."""
    step = sum(map(len, strands)) // _MOST_COUNTED_BASES + 1
    strands, reads = (Sequences.from_texts(texts[::step]).texts() for texts in (strands, reads))
    counted = error_profile(strands, reads).rates
    return fitted_rates(counted, Sequences.from_texts(strands), Sequences.from_texts(reads), threads)


def fitted_rates(
    counted: ErrorRates, strands: Sequences, reads: Sequences, threads: int | None
) -> ErrorRates:
    """From read i of strand i, and the rates `counted` in their alignments with the fewest edits.

    Those alignments take some pairs of gaps for substitutions. They stand if errors are too rare to meet, or
    if much of the reads is N, where a fit would see whatever it expected.
    """
    unknown = np.count_nonzero(reads.labels == UNKNOWN_BASE)
    if counted.total < _RARE_ERRORS or unknown > _MOST_UNKNOWN * len(reads.labels):
        return counted
    from wfst.inference.training import train  # a decode of accurate reads never needs it

    start = np.clip([counted.sub, counted.ins, counted.delete], _LEAST_RATE, _MOST_RATE)
    model = plain_channel(ErrorRates(*start.tolist()))
    sample = np.arange(0, len(reads), len(reads.labels) // _MOST_BASES + 1)
    bare = Sequences(reads.labels, reads.offsets).take(sample)
    fit = train(model, strands.take(sample).texts(), bare, rounds=_ROUNDS, threads=threads)
    values = fit.machine.parameters.values
    return ErrorRates(values["sub"], values["ins"], values["del"])
