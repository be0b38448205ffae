"""Errors of synthesis, told from those of sequencing by how they recur in the reads of a known strand.

Let a molecule have s errors a base, and a strand have m molecules. A read's error is in a second read of the
strand if that is of the same molecule, so s / m errors a base are in two given reads, and s / m^2 in three.
The two figures give both s and m. What a sequencer repeats by itself is first taken off: that is how often
the same error befalls the same five bases in other strands.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from wfst.core.words import kmer_words
from wfst.reads.error_counts import GAP, Edits, ErrorRates
from wfst.reads.molecules import SharedErrors
from wfst.reads.sampling import Sampling

_CONTEXT = 5
_FEWEST_READS, _FEWEST_STRANDS = 3, 30
_SURE = 4.0
"""Standard errors."""
_LEAST_SHARE = 0.01
"""Of a read's errors, that a second read has too. A noisy sequencer repeats some for the sake of a wider
context, so the share must also pass the error rate itself."""
_COPIES = np.geomspace(0.2, 40, 200)
_MOST_MOLECULES = 100


def recurring_errors(edits: Edits, strand_of: NDArray[np.int64], coverage: float) -> SharedErrors | None:
    """Pair i of the `edits` is of strand `strand_of[i]`, and a strand that was read has `coverage` reads.

    `copies` is the mean of a Poisson number of molecules a strand, some strands having none. None if too few
    strands were read three times.
    """
    strand_of, sizes = np.unique(strand_of, return_inverse=True, return_counts=True)[1:]
    deep = sizes >= _FEWEST_READS
    if np.count_nonzero(deep) < _FEWEST_STRANDS:
        return None
    # An event is one error at one place of one strand, however many reads have it. Of a burst of insertions,
    # a read has each base once.
    what = edits.seen + (GAP + 1) * (edits.base == GAP)
    width = 2 * (GAP + 1) * (int(edits.strands.lengths.max()) + 1)
    spot = edits.position * 2 * (GAP + 1) + what
    once = np.unique(edits.pair * width + spot, return_index=True)[1]
    _, first, times = np.unique(
        (strand_of[edits.pair] * width + spot)[once], return_index=True, return_counts=True
    )
    events = once[first]
    owner = strand_of[edits.pair[events]]
    chance = _chances(edits, events, what[events], times, sizes[owner])
    others = np.maximum(sizes[owner] - 1, 2)
    second = (times - 1) / others
    weight = deep[owner] * times / sizes[owner]
    in_two = weight * (second - chance)
    in_three = weight * (second * (times - 2) / (others - 1) - 2 * second * chance + chance**2)
    covered = np.add.reduceat(edits.covered, edits.strands.offsets[:-1], dtype=np.int64)
    bases = float((covered * (deep / sizes)[strand_of]).sum())
    by_strand = np.bincount(owner, in_two, len(sizes))[deep]
    doubt = _SURE * by_strand.std() * np.sqrt(len(by_strand))
    if in_two.sum() <= max(doubt, max(_LEAST_SHARE, weight.sum() / bases) * weight.sum()):
        return SharedErrors(ErrorRates(0.0, 0.0, 0.0), None)
    copies, same = _copies(in_three.sum() / in_two.sum(), coverage)
    by_kind = np.bincount(edits.kind[events], in_two, 3).clip(0) / same
    most = np.bincount(edits.kind[events], weight, 3)
    return SharedErrors(ErrorRates(*(np.minimum(by_kind, most) / bases).tolist()), copies)


def _chances(
    edits: Edits,
    events: NDArray[np.intp],
    what: NDArray[np.int64],
    times: NDArray[np.intp],
    reads: NDArray[np.intp],
) -> NDArray[np.float64]:
    """For each event, which `times` of its strand's `reads` have, its rate in the same context elsewhere."""
    strands = edits.strands
    # A strand's first and last places have no whole context, and count as one more.
    contexts = np.roll(kmer_words(strands, _CONTEXT), _CONTEXT // 2) + 1
    pair = edits.pair[events]
    context = contexts[
        np.minimum(strands.offsets[pair] + edits.position[events], strands.offsets[pair + 1] - 1)
    ]
    cell = context * 2 * (GAP + 1) + what
    elsewhere = np.bincount(contexts[edits.covered], minlength=4**_CONTEXT + 1)[context] - reads
    rates = (np.bincount(cell, times)[cell] - times) / np.maximum(elsewhere, 1)
    return np.asarray(rates, np.float64).clip(0, 1)


def _copies(ratio: float, coverage: float) -> tuple[float, float]:
    """The copies at which the mean of 1 / m^2 is `ratio` times that of 1 / m, and that mean of 1 / m.

    The means are over the strands that were read often enough, which are more often those of many molecules.
    """
    molecules = np.arange(1, _MOST_MOLECULES + 1)
    chances = np.exp(molecules * np.log(_COPIES[:, None]) - _COPIES[:, None] - gammaln(molecules + 1))
    reads = coverage * molecules * (-np.expm1(-_COPIES) / _COPIES)[:, None]
    means = np.geomspace(reads.min(), reads.max(), 50)
    enough = [1 - Sampling(0, mean, 4.0).chances(_FEWEST_READS - 1).sum() for mean in means.tolist()]
    chances *= np.interp(reads, means, enough)
    same = (chances / molecules).sum(axis=1)
    best = int(abs((chances / molecules**2).sum(axis=1) / same - ratio).argmin())
    return float(_COPIES[best]), float(same[best] / chances[best].sum())
