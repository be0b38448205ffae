"""A reader of clean pools, written from docs/pool-format.md alone, and the golden pools."""

import hashlib
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import reedsolo

from wfst.formats.reads import load_reads
from wfst.outer import Evidence, Layout, outer_code
from wfst.storage import Manifest, Primers, Request, decode, encode

DATA = hashlib.shake_256(b"golden").digest(700)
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
    "version size length strands headers header_copies index_length seed_length max_run fewest_gc most_gc "
    "expected_errors"
)


def stream(key, count):
    return hashlib.shake_256(key.encode()).digest(count)


def read_header(strands):
    size = min(max(f for f in range(999) if 256**f <= 3 ** (len(strands[0]) - 16)), 64)
    count = min(t for t in range(999) if 3**t >= 256**size)
    rows = {}
    for strand in strands:
        if "".join("ACGT"[base] for base in strand[:10]) in (
            "ACAGTCTGCA",
            "CTGACGATAG",
            "GATCACTCGT",
            "TGCTAGCATC",
        ):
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


def index_words(key, n):
    constants = np.frombuffer(stream(f"joint:{key}:index", 64), "<u8").tolist()
    for x in range(4**n):
        for a, b in zip(constants[0::2], constants[1::2], strict=True):
            x = (x * (a | 1) + b) % 4**n
            x ^= x >> n
        yield tuple(x >> 2 * place & 3 for place in reversed(range(n)))


@pytest.mark.parametrize("inner", ["plain", "markers-8", "conv-2/3"])
def test_the_documented_format_gives_the_file(inner):
    pool = encode(DATA, Request(length=100, primers=None), scheme=f"joint:inner={inner}")
    strands = [["ACGT".index(base) for base in text] for text in pool.strands.texts()]
    header = read_header(strands)
    assert {**header, **pool.manifest.settings, "size": len(DATA)}.items() >= header.items()
    n, count, key = header["index_length"], header["strands"], header["key"]
    by_word = {tuple(strand[:n]): strand for strand in strands[:count]}
    ordered = [by_word[word] for word in index_words(key, n) if word in by_word]
    assert ordered == strands[:count]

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
    assert sum(agreeing) >= len(agreeing) * (
        0.8 if inner.startswith("conv") else 1
    )  # shaping upsets a register

    scrambler = (
        np.frombuffer(stream(f"joint:{key}:scramble:0", count * len(free)), np.uint8).reshape(count, -1) % 4
    )
    evidence = Evidence(0.01 + 0.96 * np.eye(4)[np.array(ordered)[:, free] ^ scrambler])
    content = (
        outer_code("ldpc").decode(evidence, Layout(len(DATA) + 32, count, 2 * len(free), f"joint:{key}")).data
    )
    assert content == DATA + hashlib.sha256(DATA).digest()


@pytest.mark.parametrize(
    ("scheme", "request_", "digest"),
    [
        ("joint", Request(), "7e46e21f2b5091ab"),
        (
            "joint:inner=plain",
            Request(length=248, rate=1.2, error_rate=0.001, coverage=4),
            "5d64d142f67702d1",
        ),
        (
            "joint:inner=conv-1/2",
            Request(length=80, primers=None, error_rate=0.1, coverage=2),
            "76188ee6d5bb3086",
        ),
        (
            "joint",
            Request(
                primers=Primers("CATGTCGAAAA", "GGGGCTGACT"), max_run=2, gc=(0.45, 0.55), avoid=("GGTCTC",)
            ),
            "8dea239e88c19b1e",
        ),
        ("joint", Request(outer="reed-solomon"), "23351659ef38e907"),
    ],
)
def test_golden_pools(scheme, request_, digest):
    strands = encode(DATA, request_, scheme=scheme).strands.texts()
    assert hashlib.sha256("\n".join(strands).encode()).hexdigest()[:16] == digest


def test_a_stored_pool_decodes_with_and_without_its_manifest():
    folder = Path(__file__).with_name("golden")
    strands = load_reads([folder / "joint-1.fasta"])
    assert (
        decode(strands).data == decode(strands, Manifest.load(folder / "joint-1.manifest.json")).data == DATA
    )
