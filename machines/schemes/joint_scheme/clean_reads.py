"""The short way for reads with few errors: each is filed by its index, and a strand's reads vote.

There is no clustering and no alignment. If that is not enough, nothing is lost but a little time.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from machines.schemes.joint_scheme.index import first_words
from machines.schemes.joint_scheme.layout import PieceLayout, StrandFormat
from machines.schemes.joint_scheme.shaping import ANY, Bases, wanted_probabilities
from wfst.outer import Evidence
from wfst.storage import Run

_LEAST_EXACT = 0.6
"""The share of reads that must have the strands' length and an index of the pool."""
_MOST_DISSENT = 0.04
_VOTERS = 5
_DOUBT = np.array([0.75, 0.01, 1e-3, 1e-4], np.float32)
"""The chance that a base is wrong, by its lead in votes."""
_NO_VOTE = 4
_SAMPLED_STRANDS, _STRANDS_AT_ONCE = 500, 4096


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
    table = np.empty((layout.strands, layout.format.payload_digits, 4), np.float32)
    cases, scrambler = _cases(), layout.scrambler

    def ballots_of(rows: slice) -> Bases:
        ballots: Bases = windows[starts[:, rows]]
        ballots[starts[:, rows] < 0] = _NO_VOTE
        return ballots

    def fill(first: int) -> None:
        rows = slice(first, first + _STRANDS_AT_ONCE)
        case = _case(layout.format, *_count(ballots_of(rows))) | scrambler[rows] << 4
        cases.take(case, axis=0, out=table[rows], mode="clip")

    sample = ballots_of(slice(_SAMPLED_STRANDS))
    cast = sample != _NO_VOTE
    if np.count_nonzero(cast & (sample != _count(sample)[0])) > _MOST_DISSENT * np.count_nonzero(cast):
        return None
    with ThreadPoolExecutor(run.threads) as threads:
        list(threads.map(fill, range(0, layout.strands, _STRANDS_AT_ONCE)))
    run.strand_of = strand_of
    return layout.format.evidence(table)


def _count(ballots: Bases) -> tuple[Bases, Bases]:
    """From voters x strands x bases: the winning bases, and their leads up to 3."""
    first, second, winner = np.zeros((3, *ballots.shape[1:]), np.uint8)
    for base in range(4):
        votes = (ballots == base).view(np.uint8).sum(axis=0, dtype=np.uint8)
        winner += (votes > first) * (base - winner)
        second, first = np.maximum(second, np.minimum(first, votes)), np.maximum(first, votes)
    return winner, np.minimum(first - second, 3)


def _cases() -> NDArray[np.float32]:
    """A digit's probabilities, by its mask, its scrambler, its lead and its base: 4, 2, 2 and 2 bits."""
    mask, turn, lead, base = (axis.ravel() for axis in np.indices((16, 4, 4, 4), np.uint8))
    doubt = _DOUBT[lead, None]
    written = np.where(base[:, None] == np.arange(4), 1 - doubt, doubt / 3)
    cases = np.take_along_axis(wanted_probabilities(written, mask), turn[:, None] ^ np.arange(4), axis=1)
    cases[lead == 0] = 0.25
    return cases


def _case(format: StrandFormat, bases: Bases, leads: Bases) -> NDArray[np.uint16]:
    """Each payload digit's row in `_cases`, but for the scrambler."""
    masks = np.full_like(bases, ANY) if format.seeds else format.shaper.masks(bases)
    everywhere = (leads << 2 | bases).astype(np.uint16) | masks.astype(np.uint16) << np.uint16(6)
    return everywhere.take(format.inner.digits[format.settings.index_length :], axis=1)
