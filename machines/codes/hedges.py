"""HEDGES: a tree code that adds each bit to a hash of the bits before it (Press et al. 2020)."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from wfst import BITS, DNA, EPSILON, Arcs, Finals, InputError, Machine, lazy

PATTERNS = {
    Fraction(3, 4): (2, 1),
    Fraction(3, 5): (2, 1, 1, 1, 1),
    Fraction(1, 2): (1,),
    Fraction(1, 3): (1, 1, 0),
    Fraction(1, 4): (1, 0),
    Fraction(1, 6): (1, 0, 0),
}
"""For each rate, as a share of two bits a base: the bits that go into each base, in turn."""

LONGEST_MESSAGE = 100_000
_POSITION_BITS = 10
_MOST_SALT, _MOST_MEMORY, _WIDEST_WINDOW = 30, 22, 30

Numbers = NDArray[np.int64]


def hedges(
    length: int = 240,
    *,
    rate: Fraction | float = Fraction(1, 2),
    runout: int = 16,
    salt: int = 24,
    memory: int = 12,
    max_run: int | None = None,
    gc_window: int | None = None,
) -> Machine:
    """`length` bits to a strand, as a lazy machine. Each base is its bits plus a hash, modulo 4.

    The hash is of the base's position, the `memory` bits before, and the message's first `salt` bits, so a
    wrong guess there spoils all that follows. `runout` zeros after the message protect its end. With
    `max_run`, or a `gc_window` whose every stretch must be one to two thirds G or C, the sum counts through
    the bases that are allowed. The construction is that of Press et al. (2020); the hash is ours, so the
    strands are not the authors'.

    >>> hedges(8, runout=2).apply("01100101")
    'CGCCTGGACA'
    """
    pattern = next((bits for known, bits in PATTERNS.items() if abs(float(rate - known)) < 1e-3), None)
    if pattern is None:
        raise InputError(f"the rate is one of {', '.join(map(str, PATTERNS))}")
    for name, value, least, most in (
        ("length", length, 1, LONGEST_MESSAGE),
        ("runout", runout, 0, LONGEST_MESSAGE),
        ("salt", salt, 0, _MOST_SALT),
        ("memory", memory, 1, _MOST_MEMORY),
        ("max-run", max_run, 2, _WIDEST_WINDOW),
        ("gc-window", gc_window, 6, _WIDEST_WINDOW),
    ):
        if value is not None and not least <= value <= most:
            raise InputError(f"{name} must be between {least} and {most:,}, not {value}")
    rule = _Rule(_steps(pattern, length, runout, salt), memory, max_run or 0, gc_window or 0)
    return lazy((0, 0, 0, 0), rule, inputs=BITS, outputs=DNA, batched=True, length=length)


def _steps(pattern: tuple[int, ...], length: int, runout: int, salt: int) -> Numbers:
    """A column for each step of the encoder, which takes a bit, or writes a base, or both.

    The rows are whether it takes a bit, whether that is of the message and not the runout, whether it joins
    the salt, and whether a base is written; then the base's position, its bits, and how many of them are
    salt.
    """
    steps, taken, position = [], 0, 0
    while taken < length + runout or not pattern[position % len(pattern)]:
        bits = pattern[position % len(pattern)]
        salted = min(max(salt - taken, 0), bits)
        for bit in range(max(bits, 1)):
            takes, writes = bits > 0, bit >= bits - 1
            steps.append(
                (takes, takes and taken < length, takes and taken < salt, writes, position, bits, salted)
            )
            taken += takes
        position += 1
    return np.array(steps, np.int64).T.copy()


@dataclass(frozen=True)
class _Rule:
    """A state is the step, the latest bits, the salt so far, and any bases that a constraint needs."""

    steps: Numbers
    memory: int
    max_run: int
    gc_window: int

    def __call__(self, states: Numbers) -> Iterator[Arcs | Finals]:
        done = states[:, 0] == self.steps.shape[1]
        yield Finals(done)
        going = np.flatnonzero(~done)
        rows = going.repeat(1 + self.steps[1].take(states[going, 0]))
        bit, (step, latest, salt, bases) = np.zeros(len(rows), np.int64), states.T.take(rows, axis=1)
        bit[1:] = rows[1:] == rows[:-1]
        # A search's states are mostly all at one step, which spares looking each up.
        alike = len(step) and (step == step[0]).all()
        takes, reads, salts, writes, position, bits, salted = self.steps[:, step[:1] if alike else step]
        latest, salt, recent = latest << takes | bit, salt << salts | bit & salts, (1 << self.memory) - 1
        key = ((salt >> salted) << _POSITION_BITS | position & (1 << _POSITION_BITS) - 1) << self.memory
        total = _hashed(key | latest >> bits & recent) + (latest & (1 << bits) - 1)
        base = self._among_allowed(total, bases, position) if self.max_run or self.gc_window else total & 3
        kept = (1 << 2 * max(self.max_run, self.gc_window - 1)) - 1
        after = (
            step + 1,
            np.where(writes, latest & recent, latest),
            salt,
            np.where(writes, (bases << 2 | base) & kept, bases),
        )
        yield Arcs(rows, after, np.where(reads, bit, EPSILON), np.where(writes, base, EPSILON))

    def _among_allowed(self, total: Numbers, bases: Numbers, position: Numbers) -> Numbers:
        """Either rule alone leaves two bases or more, and so the two together leave at least one."""
        allowed, labels = np.ones((len(total), 4), bool), np.arange(4)
        if self.max_run:
            alike = (4**self.max_run - 1) // 3
            allowed &= (position < self.max_run)[:, None] | ((bases & 3 * alike)[:, None] != labels * alike)
        if self.gc_window:
            low_bits = (4 ** (self.gc_window - 1) - 1) // 3  # the two bits of C or G differ
            strong = np.bitwise_count((bases ^ bases >> 1) & low_bits).astype(np.int64)
            weak, most = np.minimum(position, self.gc_window - 1) - strong, 2 * self.gc_window // 3
            allowed &= np.where((labels == 1) | (labels == 2), strong[:, None], weak[:, None]) < most
        rank = total % allowed.sum(axis=1)
        return np.asarray((allowed.cumsum(axis=1) <= rank[:, None]).sum(axis=1), np.int64)


def _hashed(keys: Numbers) -> Numbers:
    """The top 32 bits of SplitMix64's output for each seed."""
    mixed = keys.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return np.asarray((mixed ^ mixed >> np.uint64(31)) >> np.uint64(32)).view(np.int64)
