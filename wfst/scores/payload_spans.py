"""Where in a read's frames its payload lies, and which way round.

Most reads show their primers in the basecall. For the others the primers are looked for in the scores.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import DNA, EPSILON
from wfst.core.machine import Machine
from wfst.core.sequences import Scores
from wfst.inference.decoder import Decoder
from wfst.inference.transitions import cut
from wfst.reads.payloads import Payloads
from wfst.reads.primers import SHORTEST_PRIMER, Primers
from wfst.scores.basecalling import Signal

MARGIN = SHORTEST_PRIMER
"""Bases of each primer that are decoded with the payload, so that its ends may fall on any frame."""

_THRESHOLD = 16
_SURE = 10.0
"""Nats by which both primers must explain a read better than random bases do."""
_LONGEST = 4
"""Reads of more than so many strands' length are not searched."""

Numbers = NDArray[np.int64]
_Row = tuple[int, int, int, bool]
"""One span, as the fields of PayloadSpans."""


@dataclass(frozen=True, eq=False)
class PayloadSpans:
    """Frames `start` up to `stop` of read `source` hold a payload, and MARGIN bases of any primers."""

    source: Numbers
    start: Numbers
    stop: Numbers
    flipped: NDArray[np.bool_]

    def scores(self, signal: Signal, chosen: Numbers) -> Scores:
        """Some spans, for `signal.transitions.channel`."""
        whole = signal.posteriors(self.source[chosen])
        return signal.transitions.conditional(cut(whole, self.start[chosen], self.stop[chosen]))

    def dwells(self, signal: Signal) -> tuple[NDArray[np.float64], Numbers]:
        """The mean and the most frames that a called base takes in each span."""
        means, longest = [], []
        for read, start, stop in zip(self.source, self.start, self.stop, strict=True):
            frames = signal.called_frames(read)
            gaps = np.diff([start, *frames[(frames > start) & (frames < stop)].tolist(), stop])
            means.append(max(gaps.mean(), 1))
            longest.append(gaps.max())
        return np.array(means, np.float64), np.array(longest, np.int64)


def find_payload_spans(
    signal: Signal, payloads: Payloads, primers: Primers | None, lengths: tuple[int, int], threads: int | None
) -> PayloadSpans:
    """`payloads` are those of the basecalls, and `lengths` the shortest and the longest designed."""
    start, stop = frames_of(
        payloads, signal.basecalls.frames, signal.basecalls.reads.offsets, signal.scores.lengths, primers
    )
    rows = list(
        zip(payloads.source.tolist(), start.tolist(), stop.tolist(), payloads.flipped.tolist(), strict=True)
    )
    if primers is not None:
        called, whole = signal.basecalls.reads.lengths, lengths[1] + len(primers.forward + primers.reverse)
        plausible = np.flatnonzero((called > lengths[0]) & (called < _LONGEST * whole))
        missed = np.setdiff1d(plausible, payloads.source)
        for span in signal.batches(len(missed)):
            rows += _from_scores(signal, missed[span], primers, lengths, threads)
    source, start, stop, flipped = np.array(sorted(rows), np.int64).reshape(-1, 4).T
    return PayloadSpans(source, start, stop, flipped > 0)


def frames_of(
    payloads: Payloads, called: Numbers, offsets: Numbers, frames: Numbers, primers: Primers | None
) -> tuple[Numbers, Numbers]:
    """The frames of its read at which each payload starts and stops, with MARGIN bases of any primers.

    Read i has `frames[i]` frames, and called its bases in those of `called[offsets[i] : offsets[i + 1]]`.
    """
    margin, read = MARGIN if primers else 0, payloads.source
    first, last = offsets[read] + payloads.start - margin, offsets[read] + payloads.stop + margin
    called = np.append(called, 0)
    start = np.where(first > offsets[read], called.take(first, mode="clip"), 0)
    return start, np.where(last < offsets[read + 1], called.take(last, mode="clip"), frames[read])


def _pattern(bases: NDArray[np.int32], gaps: list[int]) -> Machine:
    """Writes the bases, and any number of random ones where so many of them have been written."""
    places, loops = np.arange(len(bases)), np.repeat(gaps, len(DNA))
    written = np.concatenate([bases, np.tile(np.arange(len(DNA)), len(gaps))])
    return Machine(
        inputs=DNA,
        outputs=DNA,
        source=np.concatenate([places, loops]),
        target=np.concatenate([places + 1, loops]),
        input=written,
        output=written,
        weight=np.concatenate([np.zeros(len(bases)), np.full(len(loops), -math.log(len(DNA)))]),
        final=np.append(np.full(len(bases), -np.inf), 0),
    )


def _from_scores(
    signal: Signal, reads: Numbers, primers: Primers, lengths: tuple[int, int], threads: int | None
) -> list[_Row]:
    """For the reads that both primers, with about a payload between them, explain well."""
    scores = signal.transitions.conditional(signal.posteriors(reads))
    both = DNA.parse(primers.forward + primers.reverse)
    nothing = _pattern(both[:0], [0])
    channel = signal.transitions.channel(nothing.replace(weight=0.0), 1)
    chance = Decoder(nothing, channel, threshold=_THRESHOLD, threads=threads).viterbi_all(scores)
    best = [_SURE + (path.log_weight if path else math.inf) for path in chance]
    found = {}
    for flipped, bases, split in (
        (False, both, len(primers.forward)),
        (True, 3 - both[::-1], len(primers.reverse)),
    ):
        pattern = _pattern(bases, [0, split, len(bases)])
        for number, path in enumerate(
            Decoder(pattern, channel, threshold=_THRESHOLD, threads=threads).viterbi_all(scores)
        ):
            if path is None or path.log_weight <= best[number]:
                continue
            takes_frame = np.append(channel.output, EPSILON)[path.channel_arcs] != EPSILON
            steps = np.flatnonzero(path.code_arcs >= 0)
            frames = np.append((np.cumsum(takes_frame) - takes_frame)[steps], takes_frame.sum())
            arcs = path.code_arcs[steps]
            fixed = np.flatnonzero(pattern.source[arcs] != pattern.target[arcs])
            if 0.75 * lengths[0] <= fixed[split] - fixed[split - 1] - 1 <= 1.25 * lengths[1]:
                start, stop = frames[fixed[split - MARGIN]], frames[fixed[split + MARGIN - 1] + 1]
                best[number] = path.log_weight
                found[number] = (int(reads[number]), int(start), int(stop), flipped)
    return list(found.values())
