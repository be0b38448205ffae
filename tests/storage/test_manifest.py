"""A manifest is data from outside: whatever it says, the answer is the file, a verdict or one line."""

import dataclasses
import gzip
import json
import random
import re

import pytest

from machines import ids, marker_repeat
from machines.schemes import indexed
from wfst import InputError, Sequences
from wfst.storage import Manifest, Request, decode, encode

DATA = random.Random(0).randbytes(300)
ODD = [
    -1,
    0,
    1,
    2,
    3,
    23,
    65,
    1000,
    4097,
    2**31,
    10**30,
    "",
    "x",
    "../x",
    "ldpc:block=1",
    None,
    True,
    1.5,
    [],
    ["N"],
    {},
]


@pytest.mark.parametrize("scheme", ["joint", indexed(marker_repeat(8))], ids=["joint", "indexed"])
def test_spoiled_settings_never_give_another_file(scheme):
    pool, rng = encode(DATA, Request(primers=None), scheme=scheme), random.Random(0)
    refusals = 0
    for key in pool.manifest.settings:
        for value in rng.sample(ODD, 4):
            spoiled = dataclasses.replace(pool.manifest, settings={**pool.manifest.settings, key: value})
            try:
                assert decode(pool.strands, spoiled, channel=ids(), threads=1).data in (DATA, None)
            except InputError as error:
                refusals += 1
                assert re.match("the manifest|the pool's", str(error)), (key, value)
    assert refusals > 20


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.rstrip().encode()),
        lambda text: json.dumps(json.loads(text), sort_keys=True).encode(),
    ],
    ids=["windows", "utf-16", "gzip", "reformatted"],
)
def test_a_manifest_opens_however_it_was_saved(saved, tmp_path):
    manifest = encode(DATA).manifest
    (tmp_path / "m").write_bytes(saved(manifest.to_json()))
    assert json.loads(Manifest.load(tmp_path / "m").to_json()) == json.loads(manifest.to_json())


def test_a_reformatted_manifest_is_not_taken_for_another_pools(tmp_path):
    pool = encode(DATA)
    (tmp_path / "m").write_text(json.dumps(json.loads(pool.manifest.to_json()), sort_keys=True))
    headers = [text for text in pool.strands.texts() if not re.search(r"(.)\1", text[20:-20])]
    assert "found 0 of" in decode(Sequences.from_texts(headers), Manifest.load(tmp_path / "m")).verdict.cause


def test_a_path_in_a_manifest_is_never_opened(tmp_path):
    pool = encode(DATA, scheme=indexed(marker_repeat(8)))
    assert pool.manifest.scheme == "indexed"
    naming = dataclasses.replace(pool.manifest, scheme=f"indexed:code={tmp_path}/absent.json")
    assert decode(pool.strands, naming).data == DATA
