"""docs/ldpc-format.md, followed to the letter, describes what the encoder writes."""

import hashlib
import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from wfst.outer import Layout, outer_code

KEY = "format"
HEAVY = {
    0: (170, 140),
    240: (170, 134),
    350: (168, 106),
    500: (140, 88),
    650: (108, 80),
    800: (68, 80),
    900: (54, 76),
    1000: (46, 72),
}


def words(name, count):
    return np.frombuffer(hashlib.shake_256(f"{KEY}/{name}".encode()).digest(8 * count), "<u8").tolist()


def degrees_of(columns, rows, lift):
    q = 1000 * columns // (columns + rows)
    low, high = next(pair for pair in pairwise(HEAVY) if pair[0] <= q < pair[1])
    tens, most = (
        columns * (a * (high - q) + b * (q - low)) // (1000 * (high - low))
        for a, b in zip(HEAVY[low], HEAVY[high], strict=True)
    )
    degrees = [3] * (columns - tens - most) + [10] * tens + [28] * most
    fits = (
        cap
        for cap in range(28, 3, -1)
        if sum(min(d, cap) * (min(d, cap) - 1) for d in degrees) <= rows * rows * lift
    )
    return np.minimum(degrees, min(next(fits, 4), max(1, rows // 2))).tolist()


def edges_of(degrees, rows, lift):
    (state,) = words("ldpc", 1)

    def random(bound):
        nonlocal state
        word = state = (state + 0x9E3779B97F4A7C15) % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        return ((word ^ word >> 31) >> 32) * bound >> 32

    edges = [[(column, 0) for column in (row - 1, row) if column >= 0] for row in range(rows)]
    total = sum(degrees)
    sockets = [row for row in range(rows) for _ in range((row + 1) * total // rows - row * total // rows)]
    light_reach = min(6, max(0, math.isqrt(rows * rows * lift // (36 * degrees.count(3) + 1)) - 1) // 2)

    def near(row, degree):
        reach = light_reach if degree == 3 else 0
        return [edge for other in edges[max(row - reach, 0) : row + reach + 1] for edge in other]

    for column, degree in enumerate(degrees, rows):
        notes = defaultdict(set)
        for _ in range(degree):
            choice, free = None, set()
            for _ in range(32):
                drawn = random(len(sockets))
                if all(other != column for other, _ in edges[sockets[drawn]]):
                    choice = drawn
                    taken = {
                        (g + note) % lift
                        for other, g in near(sockets[drawn], degree)
                        for note in notes[other]
                    }
                    if free := set(range(lift)) - taken:
                        break
            choice, shift = drawn if choice is None else choice, random(lift)
            while free and shift not in free:
                shift = (shift + 1) % lift
            for other, g in near(sockets[choice], degree):
                notes[other].add((shift - g) % lift)
            edges[sockets[choice]].append((column, shift))
            sockets[choice] = sockets[-1]
            sockets.pop()
    return [dict(reversed(row)) for row in edges]


@pytest.mark.parametrize(("size", "strands"), [(8, 10), (150, 20), (900, 150), (60, 100)])
def test_the_documented_checks_hold_on_the_documented_message(size, strands):
    data = hashlib.shake_256(b"data").digest(size)
    pairs = outer_code("ldpc").encode(data, Layout(size, strands, 100, KEY)).reshape(-1, 2)
    length = 2 * min(len(pairs), 5 * (8 * size + 32) // 2)
    seal = min(32, (length - 8 * size) // 4)
    least = 8 * size + seal
    lift = 16 if min(least, length - least) >= 2048 else 1
    rows = (length - least) // lift
    degrees = degrees_of(-(-length // lift) - rows, rows, lift)

    slots = pairs[np.argsort(np.array(words("runs", len(pairs)), np.uint64), kind="stable")]
    assert (slots == np.resize(slots[: length // 2], slots.shape)).all()
    cuts = [
        (rows + column) * lift // 2 * 2 for column, (a, b) in enumerate(pairwise([0, *degrees])) if a != b
    ]
    word = [
        bit
        for start, stop in pairwise([0, *cuts, length])
        for bit in slots[start // 2 : stop // 2].T.ravel().tolist()
    ] + [0] * lift

    sealed = data + hashlib.shake_256(f"{KEY}/seal/0/".encode() + data).digest(4)
    message = np.unpackbits(np.frombuffer(sealed, np.uint8))[:least].tolist()
    assert word[rows * lift : length] == message + [0] * (length - rows * lift - least)
    for row in edges_of(degrees, rows, lift):
        for i in range(lift):
            assert sum(word[column * lift + (i + shift) % lift] for column, shift in row.items()) % 2 == 0
