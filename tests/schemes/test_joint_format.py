"""A reader of clean pools, written from docs/pool-format.md alone, and the golden pools."""

import hashlib
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import reedsolo

from wfst.outer import Evidence, Layout, outer_code
from wfst.storage import Manifest, Primers, Request, decode, encode

DATA = hashlib.shake_256(b"golden").digest(700)
OPENINGS = ("ACAGTCTGCA", "CTGACGATAG", "GATCACTCGT", "TGCTAGCATC")
INNER = [
    "plain",
    "markers-20",
    "markers-12",
    "markers-8",
    "markers-5",
    "markers-3",
    "conv-4/5",
    "conv-2/3",
    "conv-1/2",
]
FIELDS = (
    "version size length strands pieces headers header_copies index_length seed_length max_run "
    "fewest_gc most_gc expected_errors"
)


def stream(key, count):
    return hashlib.shake_256(key.encode()).digest(count)


def read_header(strands):
    size = min(max(f for f in range(999) if 256**f <= 3 ** (len(strands[0]) - 16)), 64)
    count = min(t for t in range(999) if 3**t >= 256**size)
    rows = {}
    for strand in strands:
        trits = [(b - a - 1) % 4 for a, b in pairwise(strand[9:])]
        scrambler = stream(f"joint:header:{int(''.join(map(str, trits[:6])), 3)}", count)
        frame = int(
            "".join(str((t - s) % 3) for t, s in zip(trits[6:], scrambler, strict=False)), 3
        ).to_bytes(size)
        assert frame[-2:] == zlib.crc32(frame[:-2]).to_bytes(4)[2:]
        parts, rows[frame[1]] = frame[0], frame[2:-2]
    codeword = reedsolo.RSCodec(255 - parts, prim=0x11D, fcr=0).encode(
        bytes(rows[row][0] for row in range(parts))
    )
    assert all(row[0] == codeword[number] for number, row in rows.items())
    content = iter(b"".join(rows[row] for row in range(parts)))

    def number():
        return byte if (byte := next(content)) < 128 else byte - 128 + 128 * number()

    fields = {name: number() for name in FIELDS.split()}
    fields["inner"], _ = INNER[number()], number()
    return {**fields, "key": bytes(next(content) for _ in range(4)).hex()}


def digits(number, count):
    return tuple(number >> 2 * place & 3 for place in reversed(range(count)))


def index_words(key, n, piece, pieces):
    d, prefixes = 0, [0]
    while pieces > 1 and len(prefixes) < 8 * pieces:
        d += 1
        prefixes = list(range(4**d))  # so short a prefix breaks none of the default constraints
    assert d <= 4
    own = prefixes[len(prefixes) * piece // pieces : len(prefixes) * (piece + 1) // pieces]
    constants, f = np.frombuffer(stream(f"joint:{key}:index", 64), "<u8").tolist(), n - d
    for t in range(len(own) * 4**f):
        q, x = own[t % len(own)], t // len(own)
        for a, b in zip(constants[0::2], constants[1::2], strict=True):
            x = (x * (a | 1) + b + q) % 4**f
            x ^= x >> f
        yield digits(q, d) + digits(x, f)


def read_piece(header, piece, by_word):
    n, key, inner, pieces = (header[name] for name in ("index_length", "key", "inner", "pieces"))
    count = -(-(header["strands"] - piece) // pieces)
    ordered = [by_word[word] for word in index_words(key, n, piece, pieces) if word in by_word]
    assert len(ordered) == count

    period = 999 if inner == "plain" else int(inner.split("-")[1].split("/")[0]) + 1
    free = [t for t in range(n, 100) if (t - n) % period != period - 1]
    markers, times_w, agreeing = stream("joint:markers", 100), [0, 2, 3, 1], []
    for strand in ordered:
        a = b = c = 0
        for t in range(n, 100):
            if t in free:
                a, b, c = strand[t] ^ a ^ b ^ times_w[c], a, b
            else:
                agreeing.append(strand[t] == markers[t] % 4 ^ (a ^ times_w[b] ^ c) * inner.startswith("conv"))
    least = 0.8 if inner.startswith("conv") else 1  # shaping upsets a register
    assert sum(agreeing) >= least * len(agreeing)

    scrambler = np.frombuffer(stream(f"joint:{key}:scramble:{64 * piece}", count * len(free)), np.uint8)
    table = 0.01 + 0.96 * np.eye(4)[np.array(ordered)[:, free] ^ scrambler.reshape(count, -1) % 4]
    layout = Layout(-(-(header["size"] + 32) // pieces), count, 2 * len(free), f"joint:{key}")
    return outer_code("ldpc").decode(Evidence(table), layout).data


@pytest.mark.parametrize(
    ("settings", "copies", "pieces"),
    [("inner=plain", 1, 1), ("inner=markers-8", 1, 1), ("inner=conv-2/3", 1, 1), ("piece=64", 3, 3)],
)
def test_the_documented_format_gives_the_file(settings, copies, pieces):
    data = DATA * copies
    pool = encode(data, Request(length=100, primers=None), scheme=f"joint:{settings}")
    texts = pool.strands.texts()
    header = read_header([["ACGT".index(base) for base in text] for text in texts if text[:10] in OPENINGS])
    assert {**header, **pool.manifest.settings, "size": len(data), "pieces": pieces}.items() >= header.items()
    strands = [["ACGT".index(base) for base in text] for text in texts if text[:10] not in OPENINGS]
    by_word = {tuple(strand[: header["index_length"]]): strand for strand in strands}
    content = b"".join(read_piece(header, piece, by_word) for piece in range(pieces))
    assert content == (data + hashlib.sha256(data).digest()).ljust(len(content), b"\0")


@pytest.mark.parametrize(
    ("scheme", "request_", "digest"),
    [
        ("joint", Request(), "e0229bbadae7b5b2"),
        (
            "joint:inner=plain",
            Request(length=248, rate=1.2, error_rate=0.001, coverage=4),
            "1f9eb44218553ec2",
        ),
        (
            "joint:inner=conv-1/2",
            Request(length=80, primers=None, error_rate=0.1, coverage=2),
            "cd7d240963078154",
        ),
        (
            "joint",
            Request(
                primers=Primers("CATGTCGAAAA", "GGGGCTGACT"), max_run=2, gc=(0.45, 0.55), avoid=("GGTCTC",)
            ),
            "28a00c9b163caa48",
        ),
        ("joint", Request(outer="reed-solomon"), "15efd93b4182c0c6"),
        ("joint:piece=64", Request(length=64, error_rate=0.1, coverage=4), "aaedd0b1ebee7440"),
    ],
)
def test_golden_pools(scheme, request_, digest):
    strands = encode(DATA, request_, scheme=scheme).strands.texts()
    assert hashlib.sha256("\n".join(sorted(strands)).encode()).hexdigest()[:16] == digest


@pytest.mark.parametrize("name", ["joint-1", "joint-1-pieces"])
def test_a_stored_pool_decodes_with_and_without_its_manifest(name):
    pool = Path(__file__).with_name("golden") / f"{name}.fasta"
    assert decode(pool).data == decode(pool, Manifest.load(pool.with_suffix(".manifest.json"))).data == DATA
