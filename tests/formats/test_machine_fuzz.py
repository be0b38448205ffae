"""Damaged files of every format give a machine or one line of refusal, and nothing else."""

import json
import random
import re

import pytest
from hypothesis import settings
from machine_checks import mutated, ornate

from wfst import InputError
from wfst.formats.machine_files import load, load_parameters
from wfst.formats.stockholm import load_alignments

pytestmark = pytest.mark.filterwarnings("ignore::wfst.formats.losses.LossWarning")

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
    "parameters": '{"p": 0.5, "q": 1}',
    "stockholm": "# STOCKHOLM 1.0\ns AC-\nr A-G\n\ns T\nr T\n//\n",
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


@pytest.mark.parametrize("format", ["json", "machineboss", "openfst", "openfst-log64", "att", *TEXTS])
def test_damaged_bytes(format, tmp_path):
    path, rng = tmp_path / "m", random.Random(format)
    if format in TEXTS:
        path.write_text(TEXTS[format])
    else:
        ornate().save(path, format=format)
    reader = {"parameters": load_parameters, "stockholm": load_alignments}.get(format, load)
    assert accepts(reader, path)
    whole, accepted = path.read_bytes(), 0
    for _ in range(TRIALS):
        path.write_bytes(damaged(whole, rng))
        accepted += accepts(reader, path)
    assert 0 < accepted < TRIALS


@pytest.mark.parametrize("document", [BOSS, DNASTORE], ids=["machineboss", "dnastore"])
def test_damaged_structure(document, tmp_path):
    path, rng, accepted = tmp_path / "m", random.Random(0), 0
    for _ in range(TRIALS):
        path.write_text(json.dumps(mutated(document, rng)))
        accepted += accepts(load, path)
    assert 0 < accepted < TRIALS
