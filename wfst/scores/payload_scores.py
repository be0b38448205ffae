"""The scores of many payloads, some read forwards and some backwards, under one channel.

Reads of one strand can then be decoded jointly from their scores, whichever way each went through the pore.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.sequences import Scores
from wfst.formats.machine_files import machine_from_spec
from wfst.inference.transitions import CrfTransitions
from wfst.reads.primers import Primers
from wfst.scores.basecalling import emission_for
from wfst.scores.payload_spans import MARGIN

SYNTHESIS = "ids:sub=0.004,ins=0,del=0.0085"
"""Errors in the molecule, at the rates that Chandak et al. simulate. Their insertions, 0.05 %, would
double the work."""

Flanks = tuple[str, str] | None
"""The bases of each primer that a payload's frames take in; None if there are no primers."""


def flanks_of(primers: Primers | None) -> Flanks:
    return None if primers is None else (primers.forward[-MARGIN:], primers.reverse[:MARGIN])


def between(code: Machine, flanks: Flanks) -> Machine:
    """The code, writing the flanks before and after each strand."""
    if flanks is None:
        return code
    before, after = (machine_from_spec(f"literal:text={text}") for text in flanks)
    return before.replace(names=None) + code + after.replace(names=None)


@dataclass(frozen=True, eq=False)
class PayloadScores:
    """The scores behind basecalled payloads, fetched as they are needed.

    `fetch` takes the names of payloads. It gives the log posteriors of their frames as they were
    sequenced, and whether each basecall was reverse-complemented when it was cut from its read.
    """

    fetch: Callable[[Sequence[str]], tuple[Scores, NDArray[np.bool_]]]
    columns: int
    flanks: Flanks

    @cached_property
    def _transitions(self) -> CrfTransitions:
        return CrfTransitions(emission_for(self.columns))

    def channel(self, synthesis: Machine, dwell: float) -> Machine:
        """From a strand and its flanks to the columns of `scores`, at `dwell` frames a base."""
        return self._transitions.channel(synthesis, dwell, both_ways=True)

    def scores(self, names: Sequence[str], flipped: NDArray[np.bool_]) -> Scores:
        """The named payloads the way round that their basecalls lie, or the other way where `flipped`."""
        posteriors, turned = self.fetch(names)
        return self._transitions.both_ways(posteriors, turned ^ flipped)
