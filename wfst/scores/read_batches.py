"""Reads or their scores, made ready for the list decoder: each payload's orientation, band and channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.sequences import Scores, Sequences
from wfst.errors import InputError
from wfst.formats.machine_files import machine_from_spec
from wfst.inference.observations import is_dna
from wfst.reads.payloads import Payloads
from wfst.reads.primers import Primers
from wfst.scores.basecalling import Signal
from wfst.scores.payload_scores import SYNTHESIS, flanks_of
from wfst.scores.payload_spans import PayloadSpans

_NARROWEST_BAND = 8

Numbers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class ReadBatch:
    """Things to decode, each one way round. Those with the same `owner` are rival views of one payload."""

    owner: Numbers
    names: list[str]
    """Of each owner's read."""
    flipped: NDArray[np.bool_]
    band: Numbers
    fetch: Callable[[Numbers], Sequences | Scores]
    channel: Machine
    flanks: tuple[str, str] | None = None
    """What stands on either side of the payload, if anything."""


def _names(reads: Sequences | Scores, source: Numbers) -> list[str]:
    names = reads.names
    return [str(read) if names is None else (names[read].split() or [""])[0] for read in source.tolist()]


def _views(count: int, *, oriented: bool) -> tuple[Numbers, NDArray[np.bool_]]:
    """The owner of each view of so many payloads, and whether it is turned round."""
    ways = [False] if oriented else [False, True]
    return np.tile(np.arange(count), len(ways)), np.repeat(ways, count)


def batch_of_reads(reads: Sequences, payloads: Payloads, channel: Machine, *, oriented: bool) -> ReadBatch:
    owner, turned = _views(len(payloads.reads), oriented=oriented)
    return ReadBatch(
        owner,
        _names(reads, payloads.source),
        np.zeros(len(owner), bool),
        np.full(len(owner), _NARROWEST_BAND),
        lambda chosen: payloads.reads.take(owner[chosen], flipped=turned[chosen]),
        channel,
    )


def batch_of_scores(
    signal: Signal, found: PayloadSpans, primers: Primers | None, synthesis: Machine | None, *, oriented: bool
) -> ReadBatch:
    if synthesis is not None and not is_dna(synthesis.outputs):
        raise InputError(
            f"with scores, the channel is the synthesis errors and writes DNA, not {synthesis.outputs}; "
            "the emission machine follows from the layout"
        )
    owner, turned = _views(len(found.source), oriented=oriented)
    mean, longest = found.dwells(signal)
    dwell = float(np.median(mean)) if len(mean) else 1
    # The window, twice the band, holds about seven bases, and the longest stall with a base on either side.
    multiple = np.maximum(np.round(mean / 2.2), np.ceil((longest + 2 * mean) / (2 * _NARROWEST_BAND)))
    band = _NARROWEST_BAND * multiple.astype(np.int64)
    return ReadBatch(
        owner,
        _names(signal.scores, found.source),
        found.flipped[owner] ^ turned,
        band[owner],
        lambda chosen: found.scores(signal, owner[chosen]),
        signal.transitions.channel(synthesis or machine_from_spec(SYNTHESIS), dwell),
        flanks_of(primers),
    )
