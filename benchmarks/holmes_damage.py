"""Errors as in the simulations behind Figures 6 to 9 of Holmes (2016), made without any machine.

A rate r on n bases means round(r n) attempts, one after another, each at a random place in the strand as
it then stands. So a base can be replaced twice, and deletions can join up.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from machines import mutations
from wfst import Machine, train

LONGEST = 4
TS_TV = 10
_TRANSITION = dict(zip("ACGT", "GTAC", strict=True))
_TRANSVERSIONS = {"A": "CT", "G": "CT", "C": "AG", "T": "AG"}
_TRAINING_BASES = 65_536


def _events(bases: int, rate: float, rng: np.random.Generator) -> list[tuple[float, int]]:
    """For each attempt: how far along the strand it falls, and its size."""
    count = round(rate * bases)
    return list(zip(rng.random(count).tolist(), rng.integers(1, LONGEST + 1, count).tolist(), strict=True))


def substitute(strand: str, rate: float, rng: np.random.Generator) -> str:
    read = list(strand)
    for along, size in _events(len(strand), rate, rng):
        base = read[place := int(along * len(read))]
        read[place] = _TRANSVERSIONS[base][size % 2] if rng.random() < 1 / (1 + TS_TV) else _TRANSITION[base]
    return "".join(read)


def _survivors(bases: int, rate: float, rng: np.random.Generator) -> list[int]:
    places = list(range(bases))
    for along, size in _events(bases, rate, rng):
        first = int(along * max(len(places) + 1 - size, 0))
        del places[first : first + size]
    return places


def delete(strand: str, rate: float, rng: np.random.Generator) -> str:
    return "".join(strand[place] for place in _survivors(len(strand), rate, rng))


def _duplicated(strand: str, rate: float, rng: np.random.Generator) -> tuple[str, Counter[int]]:
    """The read, and how many copies of each size it has. An attempt that touches a copy is dropped."""
    read, sizes = bytearray(strand, "ascii"), Counter[int]()
    for along, size in _events(len(strand), rate, rng):
        last = size + int(along * (len(read) + 1 - size))
        if (copy := read[last - size : last].decode()).isupper():
            read[last:last] = copy.lower().encode()
            sizes[size] += 1
    return read.decode().upper(), sizes


def duplicate(strand: str, rate: float, rng: np.random.Generator) -> str:
    return _duplicated(strand, rate, rng)[0]


def _training_strand(rng: np.random.Generator) -> str:
    return "".join(rng.choice(list("ACGT"), _TRAINING_BASES))


def _fit_substitutions(rate: float, rng: np.random.Generator) -> Machine:
    strand = _training_strand(rng)
    changed = [(a, b) for a, b in zip(strand, substitute(strand, rate, rng), strict=True) if a != b]
    transitions = sum(_TRANSITION[a] == b for a, b in changed)
    return mutations(
        sub=len(changed) / len(strand), delete=0, ts_tv=transitions / (len(changed) - transitions + 1)
    )


def _fit_deletions(rate: float, rng: np.random.Generator) -> Machine:
    kept = len(_survivors(_TRAINING_BASES, rate, rng))
    bursts = (_TRAINING_BASES - kept) / ((1 + LONGEST) / 2)
    uniform = [1 - 1 / sizes_left for sizes_left in range(LONGEST, 1, -1)]
    return mutations(sub=0, delete=bursts / (kept + bursts + 1), extend=uniform)


def _fit_duplications(rate: float, rng: np.random.Generator) -> Machine:
    sizes = _duplicated(_training_strand(rng), rate, rng)[1]
    counts = np.array([sizes[size] + 1 for size in range(1, LONGEST + 1)])
    tandem = counts.sum() / (_TRAINING_BASES + counts.sum())
    return mutations(sub=0, delete=0, tandem=tandem, length=(counts / counts.sum()).tolist())


def _train_short_context(rate: float, rng: np.random.Generator) -> Machine:
    """This model cannot make the longer copies, so Baum-Welch finds what best stands in for them."""
    strands = [_training_strand(rng)[:1000] for _ in range(4)]
    reads = [duplicate(strand, rate, rng) for strand in strands]
    return train(
        mutations(sub=0.05, delete=0, tandem=0.05, length=2), strands, reads, rounds=4, threads=1
    ).machine


@dataclass(frozen=True)
class Damage:
    column: str
    """The rate's column in the author's tables."""
    apply: Callable[[str, float, np.random.Generator], str]
    fit: Callable[[float, np.random.Generator], Machine]
    """The decoder's channel, fitted to the errors made in separate random strands."""


SUBSTITUTIONS = Damage("SubProb", substitute, _fit_substitutions)
DELETIONS = Damage("DelProb", delete, _fit_deletions)
DUPLICATIONS = Damage("DupProb", duplicate, _fit_duplications)
DUPLICATIONS_SHORT_CONTEXT = Damage("DupProb", duplicate, _train_short_context)
