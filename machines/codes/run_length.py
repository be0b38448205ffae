"""The two codes of Chandak (2018, section 3.1) that keep runs to two bases: one dense, one robust."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from wfst import BITS, DNA, Arc, InputError, Machine, build

Bits = NDArray[np.uint8]
Bases = NDArray[np.uint8]

# Row r holds two choices of outer bases for the last three bits r. The two share no base, so one of them
# suits any middle base; and rows whose bits all differ share no base in the same place.
_OUTER_BASES = ("AA CC", "AC GT", "AG CT", "AT CG", "GA TC", "GC TA", "CA TG", "GG TT")
_TRIPLES = [
    next(middle.join(pair) for pair in row.split() if middle not in pair)
    for middle, row in product("ACGT", _OUTER_BASES)
]
_TRIPLE_BASES = np.array([DNA.parse(triple) for triple in _TRIPLES], np.uint8)
_TRIPLE_BITS = np.array(list(product((0, 1), repeat=5)), np.uint8)
_ROW_OF_PAIR = np.argsort([DNA.parse(pair) @ [4, 1] for row in _OUTER_BASES for pair in row.split()]) // 2
_SWAPPED = np.array([3, 1, 2, 0], np.uint8)


def five_to_three() -> Machine:
    """Five bits to three bases, with no run of three. One wrong base spoils at most two bits.

    The first two bits are the middle base, and its neighbours differ from it (Chandak 2018, 3.1.1).

    >>> five_to_three().apply("0000011111")
    'CACGTG'
    """
    words = [f"{value:05b}" for value in range(32)]
    heads = sorted({word[:size] for word in words for size in range(1, 5)})
    arcs = [Arc(f"^{head[:-1]}", f"^{head}", head[-1]) for head in heads]
    arcs += [Arc(f"^{word[:4]}", "^", word[4], triple) for word, triple in zip(words, _TRIPLES, strict=True)]
    return build(arcs, start="^", finals=["^"], inputs=BITS, outputs=DNA)


def triple_length(bits: int) -> int:
    """The bases that `write_triples` needs for so many bits."""
    return 3 * -(-bits // 5)


def write_triples(bits: Bits) -> Bases:
    """`five_to_three` on rows of bits, the last five filled up from the row's start."""
    fives = bits[:, np.resize(np.arange(bits.shape[1]), (-(-bits.shape[1] // 5), 5))]
    triples = _TRIPLE_BASES[fives @ (1 << np.arange(5)[::-1])]
    return np.asarray(triples.reshape(len(bits), 3 * fives.shape[1]))


def read_triples(bases: Bases) -> Bits:
    """The bits of any rows of triples, valid or not."""
    first, middle, last = (bases[:, place::3] for place in range(3))
    fives = _TRIPLE_BITS[8 * middle + _ROW_OF_PAIR[4 * first + last]]
    return np.asarray(fives.reshape(len(bases), 5 * middle.shape[1]))


def triple_llrs(probabilities: NDArray[np.float32]) -> NDArray[np.float32]:
    """Rows x bases x 4 probabilities to log(P(0) / P(1)) of each bit, summed over the 32 triples."""
    chances = np.prod([probabilities[:, place::3, _TRIPLE_BASES[:, place]] for place in range(3)], axis=0)
    zeros, ones = (
        np.log(chances @ side.astype(np.float32) + 1e-30) for side in (1 - _TRIPLE_BITS, _TRIPLE_BITS)
    )
    return np.asarray(zeros - ones, np.float32).reshape(len(probabilities), 5 * chances.shape[1])


class RunLengthBlock:
    """The high-rate code: `bits` bits in `length` bases, near the capacity of 1.92 bits a base.

    A number is written in the Fibonacci-like weights 1, 3, 12, 45, ..., which leaves no 3 beside another or
    at either end. With 0 and 3 swapped, the digits are the steps from base to base. It is a block stage
    because a machine would have to hold the whole number.

    >>> RunLengthBlock(173).bits, RunLengthBlock(16).bits
    (332, 30)
    """

    def __init__(self, length: int) -> None:
        if not 2 <= length <= 10_000:
            raise InputError(f"a run-length block has 2 to 10,000 bases, not {length}")
        weights = [1, 3]
        while len(weights) < length:
            weights.append(3 * (weights[-1] + weights[-2]))
        self.length, self.bits = length, (3 * weights[-1]).bit_length() - 1
        self._weights = np.array(weights[::-1], np.int64 if self.bits < 60 else object)

    def write(self, numbers: NDArray[np.integer]) -> Bases:
        """The block of each number below 2^bits, as if it followed an A. Its ends are never part of a run."""
        digits, rest = np.empty((len(numbers), self.length), np.uint8), numbers
        for place, weight in enumerate(self._weights.tolist()):
            digits[:, place], rest = rest // weight, rest % weight
        return np.asarray(_SWAPPED[digits].cumsum(axis=1, dtype=np.uint8) & 3)

    def read(self, blocks: Bases) -> tuple[NDArray[np.integer], NDArray[np.bool_]]:
        """The number of each block, and whether `write` gives that block."""
        digits = _SWAPPED[np.diff(blocks, prepend=np.uint8(0)) & 3]
        numbers, threes = digits.astype(self._weights.dtype) @ self._weights, digits == 3
        broken = threes[:, -1] | (threes[:, 1:] & threes[:, :-1]).any(axis=1) | (numbers >= 1 << self.bits)
        return np.where(broken, 0, numbers), ~broken

    def encode(self, bits: Bits) -> Bases:
        """Rows of `bits` bits, most significant first."""
        numbers = [int.from_bytes(row.tobytes()) >> -self.bits % 8 for row in np.packbits(bits, axis=1)]
        return self.write(np.array(numbers, self._weights.dtype))

    def decode(self, blocks: Bases) -> tuple[Bits, NDArray[np.bool_]]:
        (numbers, is_valid), size = self.read(blocks), -(-self.bits // 8)
        packed = np.frombuffer(b"".join(number.to_bytes(size) for number in numbers.tolist()), np.uint8)
        return np.unpackbits(packed.reshape(-1, size), axis=1)[:, -self.bits :], is_valid


def bits_of(bases: Bases) -> Bits:
    """Two bits a base along the last axis, as `two_bits` has them."""
    pairs = np.stack([bases >> 1, bases & 1], axis=-1).astype(np.uint8)
    return pairs.reshape(*bases.shape[:-1], 2 * bases.shape[-1])


def bases_of(bits: Bits) -> Bases:
    return (2 * bits[..., ::2] + bits[..., 1::2]).astype(np.uint8)
