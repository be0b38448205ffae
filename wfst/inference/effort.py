"""Searches that start narrow, and widen for each item until its doubts are small or the budget is spent."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wfst.inference.answers import BAND, PRUNING, Answers, PerItem, Search
from wfst.inference.doubts import AGREEMENT, TOLERANCE, agree
from wfst.inference.observations import Observations

Found = TypeVar("Found", Answers, PerItem[Any])


@dataclass(frozen=True)
class Rung:
    beam: int
    threshold: float
    merge: float = Search.merge
    patient: bool = True
    """Where every read lacks a base, each one's guide may put that gap anywhere in the rest of the strand.
    The hypothesis that puts it here falls behind by up to the log of those places, for each read. A patient
    search keeps it. Any other sees afterwards, from the strand's length, that it may have lost it."""


@dataclass(frozen=True)
class Ladder:
    """The rungs, and the one at which each item starts, with its first band."""

    rungs: tuple[Rung, ...]
    first: NDArray[np.int64]
    bands: NDArray[np.int64]
    by_agreement: bool = False
    """Whether the results are sums, which two rungs can settle by agreeing."""


PREFIX_RUNGS = (
    Rung(16, 10, 0.2),
    Rung(64, 16, 0.1),
    Rung(256, 24, 0.07),
    Rung(1024, 40, 0.05),
    Rung(4096, 128, 0.03),
)
LAZY_RUNGS = (Rung(256, 10, 0.2), Rung(512, 13, 0.1), Rung(1024, 17, 0.07), *PREFIX_RUNGS[3:])
"""For lists from a lazy code, which no backward pass guides. Its hypotheses are few until the read has an
error, and then many, so the threshold should bound them and not the beam."""
AGREEING_RUNG, AGREEING_READS = Rung(16, 7, 0.2, patient=False), range(5, 13)
"""So many reads mostly leave one strand far ahead of the rest, and their list starts a rung lower. With more,
what an impatient search loses can be too far behind for its doubts to show."""
PINNED_RUNGS = (Rung(48, 11, 0.02), Rung(256, 16, 0.02), Rung(1024, 32, 0.02))
"""For the weight of one message."""
TOKEN_RUNGS = (Rung(64, 12), Rung(64, 17), Rung(128, 24), Rung(256, 36), Rung(1024, 60), Rung(4096, 400))
"""The tokens engine has no beam of its own. Its lists have."""

WIDEST_BAND = 2_048
MOST_CELLS = 1 << 19
"""The most that the beam times the band may come to."""

_WIDER_BAND = 3
_WORSE = 1.0


def widen(
    items: Observations,
    search: Search,
    ladder: Ladder,
    run: Callable[[Observations, Search], Found],
    found: Found,
) -> Found:
    """Fills `found`. Each item climbs alone, so its result does not depend on the others.

    A doubt of the pruning takes an item to the next rung. A doubt of the band triples that first, since a
    read that has slipped out of its band makes every rank unreliable.
    """
    rungs, rung, bands, lengths = ladder.rungs, ladder.first.copy(), ladder.bands.copy(), items.item_lengths
    beams, pending, first = np.array([each.beam for each in rungs]), np.arange(len(items)), True
    climbed = np.zeros(len(items), bool)
    while len(pending):
        going = []
        for step, band in np.unique(np.column_stack([rung, bands])[pending], axis=0).tolist():
            alike = pending[(rung[pending] == step) & (bands[pending] == band)]
            wider = replace(
                search,
                **vars(rungs[step]),
                band=band,
                guided=True,
                optional=search.optional or not first,
                stage=search.stage * first,
            )
            new = run(items if len(alike) == len(items) else items.take(alike), wider)
            if ladder.by_agreement and isinstance(found, Answers):
                new.doubts[climbed[alike] & agree(found.take(alike), new), PRUNING] -= AGREEMENT
            affordable = ~np.isnan(new.doubts).any(axis=1)
            kept = np.flatnonzero(affordable & (new.log_weights >= found.log_weights[alike] - _WORSE))
            found.put(alike[kept], new if len(kept) == len(alike) else new.take(kept))
            if first:
                found.doubts[alike[~affordable]] = np.inf
            going.append(alike[affordable])
        pending, first = np.concatenate(going), False
        pending = pending[found.doubts[pending].max(axis=1) > TOLERANCE]
        narrow = (2 * bands[pending] <= lengths[pending]) & (bands[pending] < WIDEST_BAND)
        slipped = narrow & (found.doubts[pending, BAND] > TOLERANCE)
        bands[pending[slipped]] = np.minimum(_WIDER_BAND * bands[pending[slipped]], WIDEST_BAND)
        climbed[pending] = ~slipped
        rung[pending[~slipped]] += 1
        pending = pending[rung[pending] < len(rungs)]
        pending = pending[beams[rung[pending]] * np.minimum(bands, lengths // 2)[pending] <= MOST_CELLS]
    return found
