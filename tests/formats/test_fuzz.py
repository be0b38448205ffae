"""Damaged files of every format give a result or one line of refusal, and nothing else.

HYPOTHESIS_PROFILE=long makes thirty times the trials.
"""

import bz2
import gzip
import io
import json
import lzma
import random
import re
import struct
import tarfile

import numpy as np
import pytest
from hypothesis import settings
from machine_checks import mutated, ornate

from wfst import InputError, load_candidates, load_reads, load_scores
from wfst.formats.abundance import load_abundance
from wfst.formats.files import read_json, write_bytes
from wfst.formats.machine_files import load, load_parameters
from wfst.formats.reads import load_input, load_records
from wfst.formats.stockholm import load_alignments

pytestmark = pytest.mark.filterwarnings("ignore::wfst.LossWarning")

TRIALS = 3 * settings().max_examples

STATES = [
    {"id": ["S"], "trans": [{"in": "A", "out": "C", "to": ["S"], "expr": "!$p^2 / e^(1 - $q)"}, {"to": 1}]},
    {"n": 1},
]
BOSS = {
    "loop": [
        {"state": STATES, "defs": {"p": 0.5, "q": {"*": ["p", {"log": 2}]}}, "cons": {"norm": [["p", "p"]]}},
        {"compose": [{"revcomp": {"state": STATES}}, {"state": [{"trans": [{"in": "G", "to": 1}]}, {}]}]},
    ]
}
DNASTORE = {
    "state": [
        {"n": 0, "l": "*", "trans": [{"in": "^", "to": 1}]},
        {"id": "S", "trans": [{"in": "0", "out": "A", "to": 1}, {"in": ".", "to": 2}]},
        {"trans": [{"in": "$", "out": "$", "to": 3}]},
        {},
    ]
}
TEXTS = {
    "operators": json.dumps(BOSS),
    "dnastore": json.dumps(DNASTORE).replace("}, {", "} {"),
    "bare att": "0 1 a <eps> 0.5\n1 0 b 7\n1 2\n",
}
PIECES = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"9" * 30,
    b"null",
    b"[]",
    b'""',
    b"\n",
    b"\\n",
    b"\xff\xff\xff\x7f",
    b"\0",
    *(bytes([mark]) for mark in b'",;\t\r@+>=#'),
]


def damaged(content, rng):
    if rng.random() < 0.5:
        start, stop = rng.choice([match.span() for match in re.finditer(rb"[\w.]+|\W", content)])
        return content[:start] + rng.choice([*PIECES, *re.findall(rb"\w+", content)[:40]]) + content[stop:]
    place = rng.randrange(len(content))
    piece = rng.choice([rng.randbytes(1), rng.choice(PIECES)])
    return content[:place] + piece + (content[place + len(piece) :] if rng.random() < 0.9 else b"")


def accepts(reader, path):
    try:
        reader(path)
    except InputError as error:
        assert str(error).startswith(str(path.parent))
        assert len(str(error).splitlines()) == 1
        return False
    return True


def fuzz(reader, path, seed):
    """Up to three faults at a time."""
    assert accepts(reader, path)
    whole, rng, accepted = path.read_bytes(), random.Random(seed), 0
    for _ in range(TRIALS):
        content = whole
        for _ in range(rng.choice([1, 1, 2, 3])):
            content = damaged(content or whole, rng)
        path.write_bytes(content)
        accepted += accepts(reader, path)
    assert 0 < accepted < TRIALS


@pytest.mark.parametrize("format", ["json", "machineboss", "openfst", "openfst-log64", "att", *TEXTS])
def test_damaged_machines(format, tmp_path):
    path = tmp_path / "m"
    if format in TEXTS:
        path.write_text(TEXTS[format])
    else:
        ornate().save(path, format=format)
    fuzz(load, path, format)


def test_a_damaged_symbol_table(tmp_path):
    ornate().save(tmp_path / "m.att")
    fuzz(lambda _: load(tmp_path / "m.att"), tmp_path / "m.osyms", 0)


def every_way(path):
    """Skipping tells of a fault exactly when the strict reader refuses, and otherwise agrees with it."""
    told = []
    skipping = load_reads(path, names=True, on_bad=told.append)
    assert all(len(message.splitlines()) == 1 for message in told)
    try:
        strict = load_input(path)
    except InputError:
        assert told
        raise
    assert (told, getattr(strict, "reads", strict).texts()) == ([], skipping.texts())
    assert [name for name, _ in load_records(path)] == list(skipping.names or ())


def saved(save, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def tar(format):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w", format=format) as archive:
        for name in ("list_0", "long" * 30 + "/list_1"):
            member = tarfile.TarInfo(name)
            member.size = 10
            archive.addfile(member, io.BytesIO(b"0110\n1010\n"))
    return stream.getvalue()[:3584]


FASTQ = b"@a\nACGT\n+\n@III\n@b\nAC\nGT\n+b\nII\n+I\n" * 2
BAM_RECORD = struct.pack("<3iBBHHH4i", 44, -1, -1, 2, 0, 0, 0, 4, 4, -1, -1, 0) + b"a\0\x12\x48!!!!tags"
TABLE = np.zeros((4, 5), np.float32)
FILES = {
    "fasta": (every_way, b">a\nACGT\n>b\nAC\nGT\n>c\nAA\n>d\nCC\n"),
    "fastq": (every_way, FASTQ),
    "utf-16": (every_way, FASTQ.decode().encode("utf-16")),
    "clusters": (every_way, b"===\nACGT\nACG\n===\n===\nTT\n"),
    "sheet": (every_way, b'Order\nname,sequence,note\na,ACGTA,"two\nlines"\n"b",TTGCA,\n'),
    "bare sheet": (every_way, b"a\tACGTA\nb\tTTGCA\n"),
    "bam": (every_way, b"BAM\1" + bytes(8) + BAM_RECORD * 3),
    "gzip": (every_way, gzip.compress(FASTQ, mtime=0) * 2),
    "bzip2": (every_way, bz2.compress(FASTQ)),
    "xz": (every_way, lzma.compress(FASTQ, preset=0)),
    "a.npy": (load_scores, saved(np.save, TABLE.reshape(2, 2, 5))),
    "a.npz": (load_scores, saved(np.savez, scores=TABLE, offsets=[0, 1, 4], names=["a", "b"])),
    "b.npz": (load_scores, saved(np.savez_compressed, a=TABLE, b=TABLE)),
    "a.post": (load_scores, bytes(320)),
    "list_0": (load_candidates, b"0110\n1010\n"),
    "gnu.tar": (load_candidates, tar(tarfile.GNU_FORMAT)),
    "pax.tar": (load_candidates, tar(tarfile.PAX_FORMAT)),
    "stockholm": (load_alignments, b"# STOCKHOLM 1.0\ns AC-\nr A-G\n\ns T\nr T\n//\n"),
    "abundance": (load_abundance, b'strand,reads\n"a",12\nb,0.5\n'),
    "parameters": (load_parameters, b'{"p": 0.5, "q": 1}'),
    "json": (read_json, b'{"size": 5, "settings": {"a": ["b", null]}}'),
}


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(name, tmp_path):
    reader, content = FILES[name]
    (tmp_path / name).write_bytes(content)
    fuzz(reader, tmp_path / name, name)


def test_damaged_zstd(tmp_path):
    write_bytes(tmp_path / "a.zst", FASTQ)
    fuzz(every_way, tmp_path / "a.zst", 0)


@pytest.mark.parametrize("document", [BOSS, DNASTORE], ids=["machineboss", "dnastore"])
def test_damaged_structure(document, tmp_path):
    path, rng, accepted = tmp_path / "m", random.Random(0), 0
    for _ in range(TRIALS):
        path.write_text(json.dumps(mutated(document, rng)))
        accepted += accepts(load, path)
    assert 0 < accepted < TRIALS
