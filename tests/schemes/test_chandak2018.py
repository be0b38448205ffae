import hashlib
import re
from fractions import Fraction

import numpy as np
import pytest

from machines import ids
from machines.codes.run_length import bits_of, read_triples
from machines.schemes import chandak2018
from wfst import InputError, Sequences, stream_bytes
from wfst.storage import Primers, Request, Sequencing, decode, encode, simulate

CHANNEL = ids(sub=0.005, ins=0, delete=2e-4)
DATA = stream_bytes("chandak", 40_000).tobytes()
DIGESTS = {"chandak2018": "46c2519ac5e3ee38", "chandak2018:strategy=1": "bccc4ad7e30f0444"}


def comes_back(pool, data, coverage=8):
    reads = simulate(pool.strands, CHANNEL, Sequencing(coverage, skew=0.3), seed=1)
    return decode(reads, pool.manifest).data == data


@pytest.mark.parametrize("spec", DIGESTS)
def test_strands_never_change(spec):
    strands = "\n".join(encode(DATA, scheme=spec).strands.texts())
    assert hashlib.sha256(strands.encode()).hexdigest()[:16] == DIGESTS[spec]


@pytest.mark.parametrize(
    ("parity", "errors", "density"), [("0.05", 1, 1.53), ("0.1", 0, 1.51), ("0.1", 4, 1.34), ("0.5", 3, 0.96)]
)
def test_densities_are_those_of_tables_3_and_4(parity, errors, density):
    settings = (
        chandak2018(parity=Fraction(parity), index_errors=errors).design(30_668, "", Request()).settings
    )
    assert 8 * 30_668 / (150 * settings.strands) == pytest.approx(density, abs=0.02)
    assert settings.blocks == 1


@pytest.mark.parametrize("spec", DIGESTS)
@pytest.mark.parametrize("data", [b"", b"x", bytes(3000), DATA], ids=len)
def test_any_file_makes_strands_without_runs_and_comes_back(spec, data):
    pool = encode(data, scheme=spec)
    assert all(len(text) == 150 and not re.search(r"(.)\1\1", text) for text in pool.strands.texts())
    assert 0.45 < np.isin(pool.strands.labels, (1, 2)).mean() < 0.55
    assert comes_back(pool, data)


@pytest.mark.parametrize(
    ("spec", "asked"),
    [
        ("chandak2018:index-errors=0", Request(length=101, outer="ldpc")),
        ("chandak2018:decoding=detect", Request(rate=Fraction(1, 2), outer="ldpc:degree=4")),
        ("chandak2018:index-errors=5", Request(primers=Primers("ACGTTGCAAGGC", "TTCCAGGACTCA"))),
        ("chandak2018:strategy=1,errors=3", Request(length=200, outer="reed-solomon")),
        ("chandak2018:strategy=1,decoding=detect", Request(rate=Fraction(9, 10))),
        ("chandak2018:strategy=1,errors=0", Request(rate=1, outer="ldpc")),
    ],
)
def test_options_are_honoured(spec, asked):
    pool = encode(DATA[:6000], asked, scheme=spec)
    assert set(pool.strands.lengths) == {(asked.length or 150) + 24 * (asked.primers != "default")}
    assert asked.rate is None or asked.rate <= pool.rate < asked.rate * 1.01
    assert comes_back(pool, DATA[:6000])


@pytest.mark.parametrize(("decoding", "expected"), [("correct", DATA[:3000]), ("detect", None)], ids=bool)
@pytest.mark.parametrize(("strategy", "span"), [(1, 150), (2, 16)])
def test_only_correction_reads_a_pool_in_which_every_read_is_wrong(strategy, span, decoding, expected):
    pool = encode(DATA[:3000], scheme=f"chandak2018:strategy={strategy},decoding={decoding}")
    rows = pool.strands.labels.reshape(-1, 150).copy()
    rows[np.arange(len(rows)), np.arange(len(rows)) % span] ^= 3
    assert decode(Sequences.from_rows(rows), pool.manifest).data == expected


def test_the_inner_machine_writes_the_strands():
    pool = encode(b"hello", scheme="chandak2018")
    rows = pool.strands.labels.reshape(-1, 150)
    messages = np.hstack([bits_of(rows[:, :16]), read_triples(rows[:, 16:25]), bits_of(rows[:, 25:])])
    code = chandak2018().codec(pool.manifest).code
    assert [code.apply("".join(map(str, bits))) for bits in messages] == pool.strands.texts()


@pytest.mark.parametrize("spec", DIGESTS)
@pytest.mark.parametrize("count", [0, 1, 50])
def test_too_few_reads_give_no_file_and_say_so(spec, count):
    pool = encode(DATA[:3000], scheme=spec)
    recovery = decode(pool.strands.take(np.arange(count)), pool.manifest)
    assert recovery.data is None and recovery.verdict.diagnosis == ("too-few-reads" if count else "no-reads")
    assert not count or f"found {count} of {len(pool.strands)}" in recovery.verdict.cause


def test_a_lost_piece_leaves_the_other_to_salvage():
    pool = encode(DATA, scheme="chandak2018")
    recovery = decode(pool.strands.take(np.arange(len(pool.strands) * 3 // 4)), pool.manifest)
    assert (recovery.data, recovery.missing) == (None, ((20_000, 40_000),))
    assert recovery.salvaged[:20_000] == DATA[:20_000]


@pytest.mark.parametrize("spec", DIGESTS)
def test_the_rates_that_a_refusal_names_would_do(spec):
    with pytest.raises(InputError, match="reaches") as refusal:
        encode(DATA[:3000], Request(rate=1.9), scheme=spec)
    for rate in re.search(r"([\d.]+) to ([\d.]+)", str(refusal.value)).groups():
        pool = encode(DATA[:3000], Request(rate=rate), scheme=spec)
        assert decode(pool.strands, pool.manifest).data == DATA[:3000]


@pytest.mark.parametrize(
    ("spec", "asked", "message"),
    [
        ("chandak2018", Request(outer="raptorq"), "strategy 1 takes any"),
        ("chandak2018", Request(max_run=3), "--max-run"),
        ("chandak2018", Request(gc=(0.4, 0.6)), "--gc"),
        ("chandak2018", Request(length=30), "49 to 1,000"),
        ("chandak2018:errors=1", Request(), "only strategy 1"),
        ("chandak2018:index-errors=6", Request(), "0 to 5"),
        ("chandak2018:parity=0", Request(), "above 0"),
    ],
)
def test_what_cannot_be_honoured_is_refused(spec, asked, message):
    with pytest.raises(InputError, match=message):
        encode(b"hello", asked, scheme=spec)
