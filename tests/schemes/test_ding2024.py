import hashlib
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from machines import ids
from machines.schemes import ding2024
from wfst import InputError, LimitError, NoPathError, Sequences, stream_bytes
from wfst.storage import Primers, Request, Sequencing, decode, encode, simulate

CHANNEL = ids(sub=6.25e-4, ins=4.31e-5, delete=2.56e-4)
DATA = stream_bytes("ding", 20_000).tobytes()
DIGESTS = {"ding2024": "81c1ac4e3e5d6e85", "ding2024:scheme=2": "7dbe31f01cce0c95"}


@pytest.mark.parametrize("spec", DIGESTS)
def test_strands_never_change(spec):
    strands = "\n".join(encode(DATA, scheme=spec).strands.texts())
    assert hashlib.sha256(strands.encode()).hexdigest()[:16] == DIGESTS[spec]


@pytest.mark.parametrize(("scheme", "size", "rate"), [(1, 1_610_250, 1.731), (2, 1_687_502, 1.815)])
def test_the_papers_files_take_its_30000_strands(scheme, size, rate):
    settings = ding2024(scheme).design(size, "", Request()).settings
    assert (settings.strands, round(8 * size / (settings.strands * settings.length), 3)) == (30_000, rate)


@pytest.mark.parametrize("spec", DIGESTS)
@pytest.mark.parametrize("data", [b"", b"x", bytes(3000), DATA], ids=len)
def test_any_file_makes_good_strands_and_comes_back(spec, data):
    pool = encode(data, scheme=spec)
    for strand in pool.strands.texts():
        assert len(strand) == 296 and not re.search(r"(.)\1{3}", strand)
        assert 0.45 <= len(re.findall("[GC]", strand[24:-24])) / 248 <= 0.55
    assert decode(simulate(pool.strands, CHANNEL, Sequencing(8), seed=1), pool.manifest).data == data


@pytest.mark.parametrize("spec", DIGESTS)
@pytest.mark.parametrize(
    "asked",
    [
        Request(primers=None),
        Request(length=121, primers=Primers("ACGTTGCAAGGG", "TTTCAGGACTCA")),
        Request(rate=Fraction(1), outer="lt"),
        Request(gc=(Fraction(49, 100), Fraction(51, 100))),
    ],
)
def test_options_are_honoured(spec, asked):
    pool = encode(DATA[:8000], asked, scheme=spec)
    primers, length = pool.manifest.primers, asked.length or 248
    start = len(primers.forward) if primers else 0
    low, high = asked.gc or (0.45, 0.55)
    assert asked.primers in ("default", primers)
    assert asked.rate is None or asked.rate <= pool.rate < asked.rate * 1.01
    for strand in pool.strands.texts():
        assert len(strand) == length + 2 * start and not re.search(r"(.)\1{3}", strand)
        assert low <= len(re.findall("[GC]", strand[start : start + length])) / length <= high
    assert decode(simulate(pool.strands, CHANNEL, Sequencing(8), seed=2), pool.manifest).data == DATA[:8000]


def test_correction_reads_a_pool_in_which_every_read_has_an_edit():
    pool = encode(DATA, Request(primers=None), scheme="ding2024")
    reads = Sequences.from_texts(
        [text[: 20 + n % 200] + text[21 + n % 200 :] for n, text in enumerate(pool.strands.texts())]
    )
    for decoding, expected in (("detect", None), ("correct", DATA), ("both", DATA)):
        assert decode(reads, replace(pool.manifest, scheme=f"ding2024:decoding={decoding}")).data == expected


def test_basis_finding_outvotes_valid_strands_of_another_file():
    pool, other = (encode(data, Request(rate=1.3), scheme="ding2024") for data in (DATA, DATA[::-1]))
    reads = Sequences.concatenate(
        [pool.strands.take(np.arange(30, len(pool.strands))), other.strands.take(range(20))]
    )
    assert decode(reads, pool.manifest).data == DATA


@pytest.mark.parametrize("count", [0, 1, 300])
def test_too_few_reads_give_no_file_and_say_so(count):
    pool = encode(DATA, scheme="ding2024:scheme=2")
    recovery = decode(pool.strands.take(np.arange(count)), pool.manifest)
    assert recovery.data is None and recovery.verdict.diagnosis == ("too-few-reads" if count else "no-reads")
    assert not count or f"found {count} of {len(pool.strands)}" in recovery.verdict.cause


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (Request(outer="ldpc"), "r10 or lt"),
        (Request(max_run=2), "--max-run"),
        (Request(avoid=("GAATTC",)), "--avoid"),
        (Request(coverage=5), "--coverage"),
        (Request(gc=(0.9, 1)), "loosen --gc"),
        (Request(length=20), "40 to 1,000"),
    ],
)
def test_what_cannot_be_honoured_is_refused(asked, message):
    with pytest.raises(InputError, match=message):
        encode(DATA, asked, scheme="ding2024")


def test_the_rate_that_a_refusal_names_would_do():
    with pytest.raises(InputError, match="at most") as refusal:
        encode(DATA, Request(rate=1.9), scheme="ding2024")
    highest = re.search(r"([\d.]+) bit/nt", str(refusal.value))[1]
    assert encode(DATA, Request(rate=highest), scheme="ding2024").rate >= float(highest)


@pytest.mark.parametrize("scheme", [1, 2])
def test_the_lengths_that_a_refusal_names_would_do(scheme):
    named = []
    for length in range(55, 75):
        try:
            ding2024(scheme).design(100, "", Request(length=length))
        except InputError as refusal:
            named += map(int, re.search(r"length of (\d+) or (\d+)", str(refusal)).groups())
    assert [ding2024(scheme).design(100, "", Request(length=n)).settings.length for n in named] == named != []


def test_the_size_that_a_refusal_names_would_do():
    with pytest.raises(LimitError, match="seed=6") as refusal:
        encode(DATA * 3, scheme="ding2024:seed=5")
    size = int(re.search(r"about ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    assert len(encode((DATA * 3)[:size], scheme="ding2024:seed=5").strands) > 300


def test_the_machine_of_scheme_1_takes_its_strands_and_no_wrong_high_bit():
    pool = encode(b"hello", Request(length=60, primers=None), scheme="ding2024")
    code = ding2024().codec(pool.manifest).code
    for place, strand in enumerate(pool.strands.texts()):
        assert code.apply(strand) == strand
        damaged = (
            strand[:place] + strand[place].translate(str.maketrans("ATCG", "CGAT")) + strand[place + 1 :]
        )
        with pytest.raises(NoPathError):
            code.apply(damaged)


@pytest.mark.parametrize(("scheme", "seed", "length"), [(1, 8, 257), (1, 6, 65), (2, 7, 1000)])
def test_every_length_that_a_refusal_advises_works(scheme, seed, length):
    design = ding2024(scheme, seed=seed).design
    with pytest.raises(InputError, match="whole blocks") as refusal:
        design(100, "", Request(length=length))
    advised = [int(each) for each in re.findall(r"\d+", str(refusal.value))[1:]]
    assert advised
    assert [design(100, "", Request(length=each)).settings.length for each in advised] == advised
