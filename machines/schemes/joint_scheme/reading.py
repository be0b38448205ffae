"""From a piece's reads to evidence for the outer code, with more effort after each failure.

1. If the reads are clean, they vote.
2. The larger clusters are decoded, and then the smallest.
3. Reads that do not fit their cluster are set apart, and unsure clusters get a better channel and a wider
search.
4. While it helps, the outer code's beliefs are fed back.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from machines.schemes.joint_scheme.clean_reads import vote
from machines.schemes.joint_scheme.clusters import DecodedClusters
from machines.schemes.joint_scheme.feedback import Informed, inform
from machines.schemes.joint_scheme.layout import PieceLayout
from wfst.outer import Evidence
from wfst.storage import Run

_DISTRUST = np.float32(1e-3)
"""The chance given to any digit of being wrong whatever its reads say, as after an error in synthesis."""
_WORTH_TRYING = 1.05
"""A short way is tried only if it finds so many times the bits that are needed."""
_MOST_ROUNDS = 20
_LEAST_GAIN = 0.002
_CLAIMS_AT_ONCE = 4096


def attempts(layout: PieceLayout, run: Run, headers: Sequence[str], needed_bits: int) -> Iterator[Evidence]:
    strand_bits = layout.format.payload_bits
    voted = vote(layout, run) if len(run.payloads.reads) else None
    if voted is not None and strand_bits * voted.present().sum() > _WORTH_TRYING * needed_bits:
        yield voted
    del voted
    clusters = DecodedClusters(layout, run, headers)
    sizes = clusters.sizes
    waiting = np.ones(len(sizes), bool)
    for least in (3, 2, 1) if layout.settings.pieces > 1 else (2, 1):  # among pieces, most pairs are strays
        clusters.decode(np.flatnonzero(waiting & (sizes >= least) & (clusters.sizes > 0)))
        waiting = sizes < least
        promising = strand_bits * np.count_nonzero(~waiting) > _WORTH_TRYING * needed_bits
        if least == 1 or (promising and (sizes == least - 1).any()):
            yield _evidence(clusters)
    clusters.split()
    if strand_bits * len(clusters.messages) < needed_bits:
        return
    clusters.learn_channel(thorough=True)
    clusters.decode(clusters.unsure(), effort=2)
    yield (evidence := _evidence(clusters))
    for _ in range(_MOST_ROUNDS):
        if run.beliefs is None or layout.format.seeds:
            return
        before = evidence.information()
        yield (evidence := _evidence(clusters, inform(clusters, run.beliefs)))
        if evidence.information() < (1 + _LEAST_GAIN) * before:
            return


def _evidence(clusters: DecodedClusters, informed: Informed | None = None) -> Evidence:
    layout, informed = clusters.layout, informed or Informed(clusters.claims, clusters.messages[:0])
    claims, plain = informed.claims, len(informed.claims.odds) - len(informed.messages)
    chance = clusters.settle(claims).astype(np.float32)
    kept = np.flatnonzero(chance > 0.03)
    kept = kept[np.argsort(claims.strand[kept], kind="stable")]
    table = np.full((layout.strands, layout.format.payload_digits, 4), 0.25, np.float32)
    for first in range(0, len(kept), _CLAIMS_AT_ONCE):
        rows = kept[first : first + _CLAIMS_AT_ONCE]
        messages = clusters.messages[claims.cluster[rows]]
        messages[rows >= plain] = informed.messages[rows[rows >= plain] - plain]
        leaning = layout.format.unshape(messages) - np.float32(0.25)
        leaning *= (chance[rows] * (1 - _DISTRUST))[:, None, None]
        numbers, starts = np.unique(claims.strand[rows], return_index=True)
        table[numbers] += layout.scramble(np.add.reduceat(leaning, starts), numbers)
    return layout.format.evidence(np.maximum(table, 0, out=table))
