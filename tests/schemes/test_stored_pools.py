"""Pools and manifests as they were stored. These files are never written again: they must go on opening."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import machines.schemes
from wfst import load_reads, machine_from_json, stream_bits
from wfst.outer import Layout, outer_code
from wfst.storage import Manifest, Request, decode, encode

GOLDEN = Path(__file__).with_name("golden")


def golden_file(size):
    return hashlib.shake_256(b"golden").digest(size)


def digest(pool):
    return hashlib.sha256("\n".join(pool.strands.texts()).encode()).hexdigest()[:16]


@pytest.mark.parametrize("name", [*(f"{scheme}-1" for scheme in machines.schemes.__all__), "indexed-2"])
def test_every_scheme_reads_each_of_its_formats(name):
    manifest = Manifest.load(GOLDEN / f"{name}.manifest.json")
    data = decode(GOLDEN / f"{name}.fasta", manifest).data
    assert manifest.size >= 120 and data == golden_file(manifest.size)


def test_indexed_still_writes_its_stored_pool_of_several_pieces():
    pool = encode(
        golden_file(500), scheme="indexed:code=marker-repeat:period=8,bits=48,piece=64", prove=False
    )
    assert (pool.manifest.settings["version"], pool.manifest.settings["pieces"]) == (2, 4)
    assert pool.strands.texts() == load_reads(GOLDEN / "indexed-2.fasta").texts()
    assert digest(pool) == "c05abd039f83036e"


@pytest.mark.parametrize(
    ("settings", "strands", "expected"),
    [("", 184, "6e74fd0a08b6de66"), (",piece=64", 232, "91a8371824e9b4c7")],
)
def test_hints_keep_their_indexed_design(settings, strands, expected):
    request = Request(length=110, error_rate="4%", coverage=6, dropout="2%")
    pool = encode(golden_file(3000), request, scheme=f"indexed:code=two-bits{settings}", prove=False)
    assert (pool.manifest.settings["bits"], len(pool), digest(pool)) == (220, strands, expected)


def even(number):
    return -(-number.bit_length() // 2) * 2


def text_of(bits):
    return "".join(map(str, bits))


def openings_by_piece(write, bits, size, pieces):
    endings = [
        stream_bits(f"indexed:ending:{e}", (bits - size) << size).reshape(1 << size, -1) for e in range(4)
    ]
    trials = [[write(f"{o:0{size}b}{text_of(each[o])}") for each in endings] for o in range(1 << size)]
    for d in range(1, 32):
        settled = {o: four[0][:d] for o, four in enumerate(trials) if len({each[:d] for each in four}) == 1}
        if (n := len(prefixes := sorted(set(settled.values())))) >= 8 * pieces:
            shares = (prefixes[n * p // pieces : n * (p + 1) // pieces] for p in range(pieces))
            return [[o for o in settled if settled[o] in share] for share in shares]
    raise AssertionError("no prefixes tell the pieces")


@pytest.mark.parametrize("version", [1, 2])
def test_the_page_on_indexed_describes_its_stored_strands(version):
    """docs/schemes/indexed.md, followed to the letter."""
    manifest = json.loads((GOLDEN / f"indexed-{version}.manifest.json").read_text())
    settings, primers, size = manifest["settings"], manifest["primers"], manifest["size"]
    code, key, pieces = machine_from_json(settings["code"]), settings["key"], settings.get("pieces", 1)
    n, width = even(settings["strands"] - 1) + 6, len(code.inputs) // 2
    m, s, share = settings["bits"] - n, min(even(8 * pieces - 1) + 4, 16, n - 2), -(-size // pieces)

    def write(bits):
        return code.apply(
            code.inputs.format([int(bits[i : i + width], 2) for i in range(0, len(bits), width)])
        )

    openings, strands = openings_by_piece(write, settings["bits"], s, pieces) if version == 2 else [], []
    for p in range(pieces):
        layout = Layout(share, -(-(settings["strands"] - p) // pieces), m, f"indexed:{key}")
        data = golden_file(size).ljust(share * pieces, b"\0")[p * share : (p + 1) * share]
        masks = stream_bits(f"indexed:{key}:scrambler" + f":{p}" * (version == 2), layout.strands * m)
        for i, payload in enumerate(
            outer_code(settings["outer"]).encode(data, layout) ^ np.reshape(masks, (-1, m))
        ):
            if version == 1:
                word = (i + 1) * 0x9E3779B1 % 2**n
            else:
                o, rank = openings[p][i % len(openings[p])], i // len(openings[p])
                word = o << (n - s) | (rank + o + 1) * 0x9E3779B1 % 2 ** (n - s)
            strands.append(primers["forward"] + write(f"{word:0{n}b}{text_of(payload)}") + primers["reverse"])
    assert sorted(strands) == sorted(load_reads(GOLDEN / f"indexed-{version}.fasta").texts())
