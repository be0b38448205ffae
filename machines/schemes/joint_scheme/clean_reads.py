"""The short way for reads with few errors: each is filed by its index, and a strand's reads vote.

There is no clustering and no alignment. If that is not enough, nothing is lost but a little time.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from machines.codes.shaping import ANY, Bases, wanted_probabilities
from machines.schemes.joint_scheme.header_reading import exact_headers
from machines.schemes.joint_scheme.layout import PieceLayout, StrandFormat
from wfst.arrays import first_words, ranks_in_groups, run_jobs, spans
from wfst.storage import Attempt, Attempts, Sample

_LEAST_EXACT = 0.6
"""The share of reads that must have the strands' length and an index of the pool."""
_MOST_DISSENT = 0.04
"""The share of votes that may differ from the winning base."""
_WORTH_TRYING = 1.05
"""A vote that leaves room for errors needs so many times the data's bits."""
_VOTERS = 5
_DOUBT = np.array([0.75, 0.01, 1e-3, 1e-4], np.float32)
"""The chance that a base is wrong, by its lead in votes."""
_NO_DOUBT = np.array([0.75, 1e-7, 1e-7, 1e-7], np.float32)
_NO_VOTE = 4
_SAMPLED_STRANDS, _STRANDS_AT_ONCE = 500, 4096


def votes(layout: PieceLayout, sample: Sample, headers: Sequence[str], needed_bits: int) -> Attempts:
    """Up to two attempts: a vote that allows for errors and, if no reads disagree, one that allows for none.

    There is no attempt if the reads are noisy or too few.
    """
    reads, length = sample.payloads.reads, layout.settings.length
    whole = reads.lengths == length
    if np.count_nonzero(whole) < max(_LEAST_EXACT * len(reads), 1):
        return
    strand_of = layout.index.numbers(first_words(reads, layout.index.length))
    strand_of[exact_headers(reads, headers)] = -1
    if reads.labels.max() == _NO_VOTE:
        for place in range(layout.index.length):
            strand_of[reads.labels.take(reads.offsets[:-1] + place, mode="clip") == _NO_VOTE] = -1
    voters = np.flatnonzero(whole & (strand_of >= 0))
    if len(voters) < _LEAST_EXACT * len(reads):
        return
    rank = ranks_in_groups(strand_of[voters])
    voters, rank = voters[rank < _VOTERS], rank[rank < _VOTERS]
    starts = np.full((_VOTERS, layout.strands), -1)
    starts[rank, strand_of[voters]] = reads.offsets[voters]
    windows = np.lib.stride_tricks.sliding_window_view(reads.labels.astype(np.uint8, copy=False), length)
    masks = layout.scrambler.masks

    def bases_of(rows: slice) -> Bases:
        """Voters x strands x bases."""
        bases: Bases = windows[starts[:, rows]]
        bases[starts[:, rows] < 0] = _NO_VOTE
        return bases

    def attempt(doubts: NDArray[np.float32]) -> Attempt:
        table, cases = np.empty((*masks.shape, 4), np.float32), _cases(doubts)

        def fill(rows: slice) -> None:
            case = _case(layout.format, *_vote(bases_of(rows))) | masks[rows] << 4
            cases.take(case, axis=0, out=table[rows], mode="clip")

        run_jobs(fill, spans(layout.strands, _STRANDS_AT_ONCE), threads=sample.threads)
        return Attempt(layout.format.evidence(table), strand_of=strand_of)

    some = bases_of(slice(_SAMPLED_STRANDS))
    cast = some != _NO_VOTE
    dissent = np.count_nonzero(cast & (some != _vote(some)[0]))
    found_bits = layout.format.payload_bits * np.count_nonzero(rank == 0)
    if dissent <= _MOST_DISSENT * np.count_nonzero(cast) and found_bits > _WORTH_TRYING * needed_bits:
        yield attempt(_DOUBT)
    if not dissent and whole.all() and found_bits >= needed_bits:
        yield attempt(_NO_DOUBT)


def _vote(bases: Bases) -> tuple[Bases, Bases]:
    """From voters x strands x bases: the winning bases, and their leads up to 3.

    Nearly everywhere a strand's voters all agree with its first, and nothing need be counted.
    """
    present = (bases != _NO_VOTE).any(axis=2, keepdims=True)
    disputed = np.flatnonzero(((bases != bases[0]) & present).any(axis=0) | (bases[0] == _NO_VOTE))
    winners = bases[0].copy()
    leads = np.minimum(present.sum(axis=0, dtype=np.uint8), 3).repeat(bases.shape[2], axis=1)
    winners.flat[disputed], leads.flat[disputed] = _count(bases.reshape(len(bases), -1)[:, disputed])
    return winners, leads


def _count(bases: Bases) -> tuple[Bases, Bases]:
    """As `_vote`, from voters x bases, by counting every vote."""
    first, second, winner = np.zeros((3, *bases.shape[1:]), np.uint8)
    for base in range(4):
        votes = (bases == base).view(np.uint8).sum(axis=0, dtype=np.uint8)
        winner += (votes > first) * (base - winner)
        second, first = np.maximum(second, np.minimum(first, votes)), np.maximum(first, votes)
    return winner, np.minimum(first - second, 3)


def _cases(doubts: NDArray[np.float32]) -> NDArray[np.float32]:
    """A digit's probabilities, by its mask, its scrambler, its lead and its base: 4, 2, 2 and 2 bits."""
    mask, turn, lead, base = (axis.ravel() for axis in np.indices((16, 4, 4, 4), np.uint8))
    doubt = doubts[lead, None]
    written = np.where(base[:, None] == np.arange(4), 1 - doubt, doubt / 3)
    cases = np.take_along_axis(wanted_probabilities(written, mask), turn[:, None] ^ np.arange(4), axis=1)
    cases[lead == 0] = 0.25
    return cases


def _case(format: StrandFormat, bases: Bases, leads: Bases) -> NDArray[np.uint16]:
    """Each payload digit's row in `_cases`, but for the scrambler."""
    masks = (
        np.full_like(bases, ANY)
        if format.seeds
        else format.shaper.masks(np.where(leads, bases, format.filler))
    )
    everywhere = (leads << 2 | bases).astype(np.uint16) | masks.astype(np.uint16) << np.uint16(6)
    if len(format.inner.digits) == format.settings.length:
        return everywhere[:, format.settings.index_length :]
    return everywhere.take(format.inner.digits[format.settings.index_length :], axis=1)
