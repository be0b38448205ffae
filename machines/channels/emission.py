"""Emission machines: from a strand to the columns of a basecaller's scores, one column a frame.

Every arc has weight 1, and a path may start and stop in any state. The best path through a table of
scores is the basecall.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wfst import DNA, EPSILON, Alphabet, InputError, Machine

_LONGEST_CONTEXT = 6


def flip_flop() -> Machine:
    """Flappie, Guppy and Taiyaki: 40 columns. A base is read when the state changes.

    Each base has a flip state (A+) and a flop state (A-), which take turns in a run. Column 8b + s goes
    from state s to flip b, 32 + b from flip b to flop b, and 36 + b stays in flop b.

    >>> flip_flop().score("AA", "C+>A+ A+>A+ A+>A-")
    0.0
    """
    states = [base + sign for sign in "+-" for base in "ACGT"]
    source = np.arange(40) % 8
    target = np.concatenate([np.arange(32) // 8, 4 + np.arange(8) % 4])
    columns = [f"{states[old]}>{states[new]}" for old, new in zip(source, target, strict=True)]
    read = np.where(source == target, EPSILON, target % 4)
    return _emission(Alphabet("flip-flop", columns), states, source, target, read)


def scrappie() -> Machine:
    """Scrappie's CRF: 25 columns, 5 x to + from, with the blank (_) as state 4.

    Every visit to a base is read, but for the state after the last frame.

    >>> scrappie().score("AA", "A>A A>_ _>C")
    0.0
    """
    states = list("ACGT_")
    target, source = np.divmod(np.arange(25), 5)
    columns = [f"{states[old]}>{states[new]}" for old, new in zip(source, target, strict=True)]
    start, end, nothing = np.full(5, 5), np.full(25, 6), np.full(25, EPSILON)
    read = np.array([0, 1, 2, 3, EPSILON])
    return Machine(
        inputs=DNA,
        outputs=Alphabet("scrappie", columns),
        source=np.concatenate([source, source, start]),
        target=np.concatenate([target, end, np.arange(5)]),
        input=np.concatenate([read[target], nothing, read]),
        output=np.concatenate([np.arange(25), np.arange(25), nothing[:5]]),
        start=5,
        final=[-np.inf] * 6 + [0],
        names=[*states, "start", "end"],
    )


def ctc() -> Machine:
    """Bonito's CTC: 5 columns, the blank (_) first. Equal neighbours are merged, then blanks dropped.

    >>> ctc().score("AAC", "AA_AC_")
    0.0
    """
    source, target = np.divmod(np.arange(25), 5)
    return Machine(
        inputs=DNA,
        outputs=Alphabet("ctc", "_ACGT"),
        source=source,
        target=target,
        input=np.where(source == target, EPSILON, target - 1),
        output=target,
        final=np.zeros(5),
        names=list("_ACGT"),
    )


def ctc_crf(k: int = 3) -> Machine:
    """Bonito's and Dorado's CTC-CRF: 5 x 4^k columns. A state is the last k bases, and a move reads one.

    Column 5s stays in state s, and 5s + 1 + d moves into s, pushing out the base d.

    >>> ctc_crf(2).score("GT", "A>CG CG C>GT")
    0.0
    """
    if not 1 <= k <= _LONGEST_CONTEXT:
        raise InputError(f"k must be between 1 and {_LONGEST_CONTEXT}, not {k}")
    states = [DNA.format(state >> 2 * np.arange(k)[::-1] & 3) for state in range(4**k)]
    columns = [way + state for state in states for way in ("", "A>", "C>", "G>", "T>")]
    target, way = np.divmod(np.arange(len(columns)), 5)
    source = np.where(way == 0, target, (way - 1) * 4 ** (k - 1) + target // 4)
    read = np.where(way == 0, EPSILON, target % 4)
    return _emission(Alphabet("ctc-crf", columns), states, source, target, read)


def _emission(
    columns: Alphabet, states: Sequence[str], source: ArrayLike, target: ArrayLike, read: ArrayLike
) -> Machine:
    """An arc for each of the `columns`, and a start with a silent arc to every state."""
    count = len(states)
    nothing = np.full(count, EPSILON)
    return Machine(
        inputs=DNA,
        outputs=columns,
        source=np.append(source, np.full(count, count)),
        target=np.append(target, np.arange(count)),
        input=np.append(read, nothing),
        output=np.append(np.arange(len(columns)), nothing),
        start=count,
        final=[0] * count + [-np.inf],
        names=[*states, "start"],
    )
