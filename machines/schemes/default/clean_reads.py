"""The short way for reads with few errors: each is filed by its index, and a strand's reads vote.

There is no clustering and no alignment. If that is not enough, nothing is lost but a little time.
"""

import numpy as np

from machines.schemes.default.index import first_words
from machines.schemes.default.layout import PieceLayout, Table
from machines.schemes.default.shaping import ANY, Bases, wanted_probabilities
from wfst.outer import Evidence
from wfst.storage import Run

_LEAST_EXACT = 0.6
"""The share of reads that must have the strands' length and an index of the pool."""
_MOST_DISSENT = 0.04
_VOTERS = 5
_DOUBT = np.array([0.75, 0.01, 1e-3, 1e-4], np.float32)
"""The chance that a base is wrong, by its lead in votes."""
_STRANDS_AT_ONCE = 2048


def vote(layout: PieceLayout, run: Run) -> Evidence | None:
    """None if the reads are too noisy for it."""
    reads, length = run.payloads.reads, layout.settings.length
    whole = reads.lengths == length
    if not run.oriented or whole.mean() < _LEAST_EXACT:
        return None
    strand_of = layout.index.numbers(first_words(reads, layout.index.length))
    voters = np.flatnonzero(whole & (strand_of >= 0))
    if len(voters) < _LEAST_EXACT * len(reads):
        return None
    voters = voters[np.argsort(strand_of[voters], kind="stable")]
    seat = np.arange(len(voters)) - np.searchsorted(strand_of[voters], strand_of[voters])
    starts = np.full((_VOTERS, layout.strands), -1)
    starts[seat[seat < _VOTERS], strand_of[voters[seat < _VOTERS]]] = reads.offsets[voters[seat < _VOTERS]]

    windows = np.lib.stride_tricks.sliding_window_view(reads.labels.astype(np.uint8, copy=False), length)
    bases, leads = np.empty((2, layout.strands, length), np.uint8)
    for first in range(0, layout.strands, _STRANDS_AT_ONCE):
        rows = slice(first, first + _STRANDS_AT_ONCE)
        ballots = windows[starts[:, rows]]
        ballots[starts[:, rows] < 0] = 4
        bases[rows], leads[rows] = _count(ballots)
        if (
            not first
            and ((ballots != bases[rows]) & (ballots < 4)).sum() > _MOST_DISSENT * (ballots < 4).sum()
        ):
            return None
    run.strand_of = strand_of
    return layout.format.evidence(_table(layout, bases, leads))


def _count(ballots: Bases) -> tuple[Bases, Bases]:
    """From voters x strands x bases: the winning bases, and their leads up to 3."""
    first, second, winner = np.zeros((3, *ballots.shape[1:]), np.uint8)
    for base in range(4):
        votes = (ballots == base).view(np.uint8).sum(axis=0, dtype=np.uint8)
        winner += (votes > first) * (base - winner)
        second, first = np.maximum(second, np.minimum(first, votes)), np.maximum(first, votes)
    return winner, np.minimum(first - second, 3)


def _table(layout: PieceLayout, bases: Bases, leads: Bases) -> Table:
    """A digit's probabilities follow from its base, lead, mask and scrambler, so they are looked up."""
    format = layout.format
    mask, turn, lead, base = (axis.ravel() for axis in np.indices((16, 4, 4, 4), np.uint8))
    doubt = _DOUBT[lead, None]
    written = np.where(base[:, None] == np.arange(4), 1 - doubt, doubt / 3)
    cases = np.take_along_axis(wanted_probabilities(written, mask), turn[:, None] ^ np.arange(4), axis=1)
    cases[lead == 0] = 0.25

    places = format.inner.digits[layout.index.length :]
    masks = np.full_like(bases, ANY) if format.seeds else format.shaper.masks(bases)
    case = (masks.astype(np.uint16) << 6 | leads << 2 | bases).take(places, axis=1) | layout.scrambler << 4
    table: Table = cases.take(case, axis=0)
    return table
