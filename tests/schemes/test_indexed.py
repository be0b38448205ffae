import hashlib
import random
import re
from dataclasses import replace
from unittest.mock import patch

import pytest

from machines import avoid, de_bruijn, free, hamming, ids, marker_repeat, mixed_radix, two_bits
from machines.schemes import indexed
from wfst import InputError
from wfst.storage import Manifest, Request, Sequencing, decode, encode, simulate

DATA = random.Random(0).randbytes(400)
NOISE = ids(0.02, 0.01, 0.02)
STORED_ARCS = "machines.schemes.indexed_scheme.stored_code.MOST_STORED_ARCS"


@pytest.mark.parametrize(
    ("code", "primers"),
    [(two_bits(), "default"), (marker_repeat(8), None), (mixed_radix(block=2) @ de_bruijn(k=2), "default")],
    ids=["bits", "bases, unoriented", "variable length"],
)
def test_a_file_comes_back_under_any_code_from_its_manifest_alone(code, primers, tmp_path):
    pool = encode(DATA, Request(primers=primers), scheme=indexed(code, bits=128))
    (tmp_path / "m.json").write_text(pool.manifest.to_json())
    reads = simulate(pool.strands, NOISE, Sequencing(8), seed=0)
    assert decode(reads, Manifest.load(tmp_path / "m.json")).data == DATA


def test_a_set_rate_is_met():
    assert encode(DATA, Request(rate=1), scheme=indexed(two_bits())).rate == 1


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (indexed(), "indexed:code=FILE"),
        (indexed(hamming(7, 4)), "write DNA"),
        (indexed(free(50), bits=200), "does not take every message of 200 bits"),
        (indexed(free(15)), "takes no message of 32 to 2,000 bits"),
        (indexed(two_bits(), bits=33), "must be even"),
    ],
)
def test_a_code_that_cannot_serve_is_refused(scheme, cause):
    with pytest.raises(InputError, match=cause):
        encode(DATA, scheme=scheme)


def test_golden_pool():
    strands = encode(DATA, scheme=indexed(marker_repeat(8))).strands.texts()
    assert hashlib.sha256("\n".join(strands).encode()).hexdigest()[:16] == "a9b144cc297fab5d"


@pytest.mark.parametrize(
    ("spec", "machine"),
    [
        ("two-bits", two_bits()),
        ("hamming:n=7:k=4@mixed-radix@de-bruijn:k=2", hamming(7, 4) @ mixed_radix() @ de_bruijn(k=2)),
    ],
)
def test_a_spec_names_the_code(spec, machine):
    named = encode(DATA, scheme=f"indexed:code={spec},bits=64", prove=False)
    assert (
        named.strands.texts() == encode(DATA, scheme=indexed(machine, bits=64), prove=False).strands.texts()
    )


@pytest.mark.parametrize(("code", "bits"), [(two_bits(), 180), (marker_repeat(8), 160)])
def test_the_length_sets_the_bits(code, bits):
    pool = encode(DATA, Request(length=90), scheme=indexed(code))
    assert pool.manifest.settings["bits"] == bits and set(pool.strands.lengths) == {130}


def test_strands_of_varying_length_keep_within_it():
    pool = encode(DATA, Request(length=90, primers=None), scheme=indexed(mixed_radix() @ de_bruijn(k=2)))
    assert 75 < pool.strands.lengths.max() <= 90


@pytest.mark.parametrize(("errors", "coverage", "dropout"), [(0.002, 20, 0), (0.05, 4, 0), (0.02, 10, 0.4)])
def test_a_pool_designed_for_some_conditions_survives_them(errors, coverage, dropout):
    pool = encode(
        DATA * 5, Request(error_rate=errors, coverage=coverage, dropout=dropout), scheme=indexed(two_bits())
    )
    channel = ids(errors / 2, errors / 4, errors / 4)
    reads = simulate(pool.strands, channel, Sequencing(coverage, dropout=dropout), seed=0)
    assert decode(reads, pool.manifest, channel=channel).data == DATA * 5
    assert (pool.rate > encode(DATA * 5, scheme=indexed(two_bits())).rate) == (errors == 0.002)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (Request(max_run=3), "a run of [4-9] [ACGT], against --max-run"),
        (Request(gc=(0.48, 0.52)), "GC, against --gc"),
        (Request(avoid=("GATC",)), "GATC, .* against --avoid"),
        (Request(length=99), "100 bases, past --length 99"),
    ],
)
def test_a_limit_that_the_code_breaks_is_named(asked, cause):
    with pytest.raises(InputError, match=cause):
        encode(DATA, asked, scheme=indexed(two_bits(), bits=200))


def test_limits_that_the_code_keeps_change_nothing():
    scheme, limits = (
        indexed(mixed_radix() @ de_bruijn(k=2)),
        Request(max_run=1, gc=(0.2, 0.8), avoid=("GGATCC",)),
    )
    assert encode(DATA, limits, scheme=scheme).strands.texts() == encode(DATA, scheme=scheme).strands.texts()


@pytest.mark.parametrize(
    "code", ["two-bits", "marker-repeat:period=2", "mixed-radix@de-bruijn:k=4:start=true"]
)
def test_a_file_in_pieces_comes_back_from_noisy_reads(code):
    pool = encode(DATA * 4, scheme=f"indexed:code={code},bits=128,piece=64", prove=False)
    channel = ids(0.01, 0.005, 0.01)
    recovery = decode(simulate(pool.strands, channel, seed=0), pool.manifest, channel=channel)
    assert recovery.data == DATA * 4 and len(recovery.verdict.margins) == pool.manifest.settings["pieces"] > 2


@pytest.mark.parametrize(
    ("code", "bits", "length"),
    [
        ("tenengolts:length=25", 42, 25),
        ("hedges:length=60", 60, 76),
        ("convolutional:memory=16:generators=215461+371527:length=48", 48, 64),
        ("varshamov-tenengolts:length=40@one-bit", 34, 40),
        ("free:length=50", 100, 50),
    ],
)
def test_a_code_of_one_message_length_sets_the_bits(code, bits, length):
    pool = encode(DATA[:100], scheme=f"indexed:code={code}", prove=False)
    assert pool.manifest.settings["bits"] == bits and set(pool.strands.lengths) == {length + 40}
    assert decode(simulate(pool.strands, ids(), Sequencing(5), seed=0), pool.manifest).data == DATA[:100]


def test_a_constrained_pool_obeys_its_constraint_and_comes_back():
    code = "constrained:loss=3%:repeat=true:acceptor=avoid:max-run=2:motifs=GATC@gc-content:length=4"
    pool = encode(DATA[:200], Request(length=80, primers=None), scheme=f"indexed:code={code}", prove=False)
    for strand in pool.strands.texts():
        assert len(strand) == 80 and not re.search(r"(.)\1\1|GATC", strand)
        assert all(len(re.findall("[GC]", window)) == 2 for window in re.findall("....", strand))
    assert decode(simulate(pool.strands, ids(), Sequencing(6), seed=0), pool.manifest).data == DATA[:200]


@pytest.fixture(scope="module")
def named_pool():
    with patch(STORED_ARCS, 100):
        return encode(DATA[:40], scheme="indexed:code=tenengolts:length=24", prove=False)


def test_a_large_code_of_the_library_is_kept_as_its_spec(named_pool, tmp_path):
    stored = {
        "format": "wfst-spec",
        "version": 1,
        "spec": "tenengolts:length=24",
        "padding": 1,
        "check": "481d3422829b78f9",
    }
    assert named_pool.manifest.settings["code"] == stored
    (tmp_path / "m.json").write_text(named_pool.manifest.to_json())
    assert decode(named_pool.strands, Manifest.load(tmp_path / "m.json")).data == DATA[:40]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spec": "./code.json"}, "the library's own machines"),
        ({"spec": "constrained:acceptor=./code.json"}, "the library's own machines"),
        ({"spec": "constrained: acceptor =./code.json"}, "the library's own machines"),
        ({"spec": "pore:table=levels.tsv"}, "the library's own machines"),
        ({"padding": "1"}, "a padding of 0 or 1"),
        ({"version": 2}, "needs another wfst"),
        ({"check": "0"}, "does not write the strands"),
    ],
)
def test_a_stored_spec_names_no_file_and_is_checked(named_pool, change, cause):
    settings = named_pool.manifest.settings
    manifest = replace(named_pool.manifest, settings={**settings, "code": settings["code"] | change})
    with pytest.raises(InputError, match=cause):
        decode(named_pool.strands, manifest)


def test_a_large_code_from_a_file_is_kept_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(STORED_ARCS, 100)
    avoid(1).save(tmp_path / "runs.json")
    pool = encode(DATA[:40], scheme=f"indexed:code=constrained:acceptor={tmp_path}/runs.json", prove=False)
    (tmp_path / "runs.json").unlink()
    assert decode(pool.strands, pool.manifest).data == DATA[:40]
