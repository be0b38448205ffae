"""Maximum-likelihood finishing: the bits that belief propagation left unknown are solved for."""

import numpy as np
from numpy.typing import NDArray

from wfst.outer.arrays import Bits
from wfst.outer.gf2 import Elimination
from wfst.outer.ldpc.tanner import TannerGraph

_MOST_INACTIVE = 12_000  # beyond this, elimination would take more than a second or two
_UNKNOWN = 7.0  # bits with a smaller LLR are solved for


def fill_erasures(graph: TannerGraph, word: Bits, confidence: NDArray[np.float32]) -> bool:
    """Correct `word` in place, if exactly one codeword agrees with the bits whose |LLR| is high."""
    unknown = confidence < _UNKNOWN
    if not 0 < np.count_nonzero(unknown) <= graph.checks:
        return False
    system = graph.system(unknown)
    syndrome, touched = graph.syndrome(word), np.diff(system.starts) > 0
    if system.unknowns > np.count_nonzero(touched) or syndrome[~touched].any():
        return False
    elimination = Elimination(system.keeping_rows(touched))
    inactive = len(elimination.inactive)
    if inactive > _MOST_INACTIVE or inactive * len(elimination.leftover) > 4 * _MOST_INACTIVE**2:
        return False
    solution = elimination.solve(syndrome[touched, None].astype(np.uint64))
    if len(solution.free) or not solution.consistent:
        return False
    word[unknown] ^= solution.values[:, 0].astype(np.uint8)
    return True
