"""Header strands: the pool's settings, readable by a decoder that knows none of them.

The settings are packed into bytes and spread by a Reed-Solomon code over strands of which any few will
do. Each is written without repeating a base, so that it suits any limit on runs, and is repeated in the
pool where one read of it would be too noisy.
"""

import zlib
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from machines.codes.shaping import ANY
from machines.schemes.joint_scheme.inner import INNER_CODES
from machines.schemes.joint_scheme.settings import POOL_VERSION, Settings
from wfst import DNA, InputError, stream_bytes
from wfst.outer import ReedSolomon
from wfst.storage import Primers

OPENINGS = ("ACAGTCTGCA", "CTGACGATAG", "GATCACTCGT", "TGCTAGCATC")
SHORTEST_STRAND = 64
MOST_DISTINCT = 255

OPENING_LENGTH, _SEED = 10, 6
_FRAME_BYTES = 4
"""Around a strand's share of the header: the number of parts, the strand's number and a check of two
bytes.
"""
_LARGEST_BODY = 64
_FIRST_SEEDS = 8
_NUMBERS = (
    "length",
    "strands",
    "pieces",
    "headers",
    "header_copies",
    "index_length",
    "seed_length",
    "max_run",
    "fewest_gc",
    "most_gc",
    "expected_errors",
)


@dataclass(frozen=True)
class Header:
    settings: Settings
    size: int
    """Of the file."""
    primers: Primers | None


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def _packed_bases(text: str) -> bytes:
    return _varint(len(text)) + np.packbits(DNA.parse(text)[:, None] >> np.array([1, 0]) & 1).tobytes()


def pack(header: Header) -> bytes:
    settings, primers = header.settings, header.primers
    numbers = [
        settings.version,
        header.size,
        *(getattr(settings, name) for name in _NUMBERS),
        INNER_CODES.index(settings.inner),
        len(settings.avoid),
    ]
    texts = [*((primers.forward, primers.reverse) if primers else ("", "")), *settings.avoid]
    outer = b"" if settings.outer == "ldpc" else settings.outer.encode()
    body = b"".join(
        [
            *map(_varint, numbers),
            bytes.fromhex(settings.key),
            *map(_packed_bases, texts),
            _varint(len(outer)),
            outer,
        ]
    )
    return body + zlib.crc32(body).to_bytes(4)


def unpack(content: bytes) -> Header | None:
    """None if the content fails its check."""
    if not any(
        zlib.crc32(content[:end]).to_bytes(4) == content[end : end + 4] for end in range(1, len(content))
    ):
        return None
    stream = iter(content)

    def number() -> int:
        return byte if (byte := next(stream)) < 128 else byte & 127 | number() << 7

    def take(count: int) -> bytes:
        return bytes([next(stream) for _ in range(count)])

    def bases() -> str:
        count = number()
        bits = np.unpackbits(np.frombuffer(take((count + 3) // 4), np.uint8))
        return DNA.format((2 * bits[0::2] + bits[1::2])[:count])

    try:
        if (version := number()) != POOL_VERSION:
            raise InputError(f"the pool has format version {version}; this wfst reads version {POOL_VERSION}")
        size, numbers = number(), {name: number() for name in _NUMBERS}
        inner, motifs, key = INNER_CODES[number()], number(), take(4).hex()
        forward, reverse, *avoid = (bases() for _ in range(2 + motifs))
        outer = take(number()).decode() or "ldpc"
    except (StopIteration, RuntimeError, IndexError, UnicodeDecodeError):
        raise InputError("the pool's header is not one that this wfst understands") from None
    settings = Settings(version=version, key=key, inner=inner, outer=outer, avoid=tuple(avoid), **numbers)
    return Header(settings, size, Primers(forward, reverse) if forward else None)


@cache
def _body(length: int) -> tuple[int, int]:
    """The bytes that a strand of this length holds, and the trits that they take."""
    size = min(((3 ** (length - OPENING_LENGTH - _SEED)).bit_length() - 1) // 8, _LARGEST_BODY)
    return size, next(trits for trits in range(length) if 3**trits >= 256**size)


def part_count(header_bytes: int, length: int) -> int:
    return -(-header_bytes // (_body(length)[0] - _FRAME_BYTES))


def _trits(value: int, count: int) -> list[int]:
    return [value // 3**power % 3 for power in reversed(range(count))]


def _value(trits: NDArray[np.integer]) -> int:
    return int("".join(map(str, trits.tolist())), 3)


def _scrambler(seed: int, number_of_trits: int) -> NDArray[np.int64]:
    return stream_bytes(f"joint:header:{seed}", number_of_trits).astype(np.int64) % 3


def _checked(frame: bytes) -> bytes:
    return frame + (zlib.crc32(frame) & 0xFFFF).to_bytes(2)


def header_strands(header: Header) -> list[str] | None:
    """None if the constraints are too tight for them."""
    content, settings, length = pack(header), header.settings, header.settings.length
    (body_bytes, body_trits), parts = _body(length), part_count(len(content), length)
    shares = np.frombuffer(content.ljust(parts * (body_bytes - _FRAME_BYTES), b"\0"), np.uint8).reshape(
        parts, -1
    )
    coded = ReedSolomon(MOST_DISTINCT, parts).encode(shares).astype(np.uint8)
    shaper = settings.shaper(np.full(length, ANY, np.uint8), header.primers)
    room, strands, waiting = length - OPENING_LENGTH - _SEED, [], {}
    for number in range(settings.headers):
        frame = _checked(bytes([parts, number]) + coded[number].tobytes())
        waiting[number] = np.array(_trits(int.from_bytes(frame), body_trits) + [0] * (room - body_trits))
    # A few seeds are nearly always enough, and those of all the strands are judged at once.
    first = [_spellings(number, body, _FIRST_SEEDS) for number, body in waiting.items()]
    allowed = list(shaper.allows(np.vstack(first)).reshape(len(first), -1)) if first else []
    for (number, body), rows, fitting in zip(waiting.items(), first, allowed, strict=True):
        if not fitting.any():
            rows = _spellings(number, body, 3**_SEED)
            if not (fitting := shaper.allows(rows)).any():
                return None
        strands.append(DNA.format(rows[fitting.argmax()]))
    return strands


def _spellings(number: int, body: NDArray[np.int64], tried: int) -> NDArray[np.uint8]:
    """The ways to write a strand's trits with each opening and so many seeds, in the order of preference."""
    seeds = [(97 * number + attempt) % 3**_SEED for attempt in range(tried)]
    steps = np.array(
        [np.append(_trits(seed, _SEED), (body + _scrambler(seed, len(body))) % 3) for seed in seeds]
    )
    walks = (steps + 1).cumsum(axis=1)
    openings = np.roll([DNA.parse(opening) for opening in OPENINGS], -number, axis=0)
    rows = [np.hstack([np.tile(opening, (tried, 1)), (opening[-1] + walks) % 4]) for opening in openings]
    return np.vstack(rows).astype(np.uint8)


def frame_of(strand: str) -> bytes | None:
    """The count of parts, the strand's number and its share, if it is a header strand without an error."""
    if strand[:OPENING_LENGTH] not in OPENINGS or len(strand) < SHORTEST_STRAND or "N" in strand:
        return None
    body_bytes, body_trits = _body(len(strand))
    steps = (np.diff(DNA.parse(strand[OPENING_LENGTH - 1 :])) % 4 - 1)[: _SEED + body_trits]
    if (steps < 0).any():
        return None
    value = _value((steps[_SEED:] - _scrambler(_value(steps[:_SEED]), body_trits)) % 3)
    frame = (value % 256**body_bytes).to_bytes(body_bytes)
    return frame[:-2] if _checked(frame[:-2]) == frame and frame[0] and frame[1] < MOST_DISTINCT else None
