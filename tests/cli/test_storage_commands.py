import html
import json
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from machines import ids
from wfst import DNA, Sequences
from wfst.formats.read_export import write_reads
from wfst.formats.reads import load_reads

NOISE = "--channel ids:sub=0.02,ins=0.01,del=0.02"
CLEAN = "--channel ids:sub=0.002,ins=0,del=0"
DECODE = "decode reads.fq.gz -o out.bin --manifest pool.manifest.json"


@pytest.fixture
def store(prepare):
    """Reads are noisy only where that matters, since clean ones decode many times faster."""

    def call(data, encode="", simulate="", channel=CLEAN):
        Path("in.bin").write_bytes(data)
        prepare(f"encode in.bin -o pool.fasta {encode}")
        prepare(f"simulate pool.fasta -o reads.fq.gz --seed 1 {channel} {simulate}")
        return data

    return call


def random_bytes(size, seed=0):
    return random.Random(seed).randbytes(size)


@pytest.mark.parametrize(
    "data",
    [b"", b"x", bytes(10_000), b"\x1f\x8b\x08 looks compressed"],
    ids=["empty", "one", "zeros", "gzip"],
)
def test_awkward_files_round_trip(wfst, store, data):
    store(data, channel=NOISE)
    result = wfst(f"{DECODE} {NOISE}")
    assert (result.status, result.out) == (0, "")
    assert Path("out.bin").read_bytes() == data


def test_raw_reads_alone_give_the_file_and_a_verdict(wfst, store):
    data = store(
        random_bytes(3000),
        simulate="--flank 30 --chimeras 0.05 --truncated 0.05 --adapters AATGTACTTCG,GCAATACG",
        channel=NOISE,
    )
    result = wfst("decode reads.fq.gz -o out.bin --report run.json")
    assert Path("out.bin").read_bytes() == data
    assert [line.split()[0] for line in result.err.splitlines()[-5:]] == [
        "reads",
        "strands",
        "errors",
        "margin",
        "sha256",
    ]
    rates = json.loads(Path("run.json").read_text())["errors"]["rates"]
    assert [rates["sub"], rates["ins"], rates["delete"]] == pytest.approx([0.02, 0.01, 0.02], rel=0.4)


@pytest.mark.parametrize(("coverage", "status"), [(10, 0), (0.5, 1), (0, 1)])
def test_a_page_reports_a_run_whether_or_not_it_fails(wfst, store, coverage, status):
    store(random_bytes(500), simulate=f"--coverage {coverage}")
    result = wfst("decode reads.fq.gz -o <b>.bin --report run.html")
    page = html.unescape(Path("run.html").read_text())
    assert result.status == status and "<b>.bin" in page and "<b>.bin" not in Path("run.html").read_text()
    assert result.err.split()[-2] in page


def test_mates_that_do_not_pair_up_are_named(wfst):
    reads = Sequences.from_texts(["ACGT" * 20] * 3)
    write_reads("r1.fq", reads)
    write_reads("r2.fq", reads.take([0, 1]))
    assert "r1.fq has 3 reads but r2.fq has 2" in wfst("decode --paired r1.fq r2.fq -o out").refusal()


def test_a_pool_without_primers_is_read_in_both_orientations(wfst, store):
    data = store(random_bytes(600), "--primers none", channel=NOISE)
    assert wfst("decode reads.fq.gz -o out.bin --primers none").status == 0
    assert Path("out.bin").read_bytes() == data


def test_each_pool_of_a_run_is_retrieved_by_its_primers(wfst, store):
    pairs = ["ACGTCAGTCATGCAGTCTGA,TGACTGCATCGATCAGCTAC", "CATGTCGATAGCTCAGTGAC,GTCATCTGACGTAGCATGCT"]
    for number, pair in enumerate(pairs):
        store(random_bytes(800, number), f"--primers {pair}")
        Path("reads.fq.gz").rename(f"{number}.fq.gz")
    for number, pair in enumerate(pairs):
        assert wfst(f"decode 0.fq.gz 1.fq.gz -o out.bin --primers {pair}").status == 0
        assert Path("out.bin").read_bytes() == random_bytes(800, number)


def test_paired_reads_are_merged(wfst, store):
    data = store(random_bytes(1500), simulate="--channel ids:sub=0,ins=0,del=0")
    reads = ids(0.002, 0, 0).sample_all(load_reads(["pool.fasta"] * 3), seed=0)
    numbers = np.arange(len(reads))
    write_reads("r1.fq", reads.take(numbers, stops=120))
    write_reads("r2.fq", reads.take(numbers, starts=70, flipped=True))
    assert wfst("decode --paired r1.fq r2.fq -o out.bin").status == 0
    assert Path("out.bin").read_bytes() == data
    lines = Path("r2.fq").read_text().splitlines(keepends=True)
    Path("r2.fq").write_text("".join([*lines[:9], "?" + lines[9][1:], *lines[10:-8]]))
    assert "r2.fq, record 3" in wfst("decode --paired r1.fq r2.fq -o again.bin").refusal()
    result = wfst("decode --paired r1.fq r2.fq -o again.bin --skip-bad")
    assert "skipped 3 " in result.err and f"reads    {len(reads) - 3}," in result.err
    assert Path("again.bin").read_bytes() == data


@pytest.mark.parametrize("outer", ["sc-ldpc", "reed-solomon", "lt", "r10", "raptorq"])
def test_any_outer_code_can_replace_the_default(wfst, store, outer):
    data = store(random_bytes(1000), f"--outer {outer} --error-rate 0.05", channel=NOISE)
    assert wfst(f"decode reads.fq.gz -o out.bin {NOISE}").status == 0
    assert Path("out.bin").read_bytes() == data


def test_too_few_reads_is_exit_1_with_counts_and_leaves_the_old_file(wfst, store):
    store(random_bytes(3000), simulate="--coverage 0.7")
    Path("out.bin").write_bytes(b"old")
    result = wfst(DECODE)
    found, total, held = map(
        int, re.search(r"found (\d+) of (\d+) strands, which hold about (\d+)%", result.err).groups()
    )
    assert result.status == 1 and 0 < found < total and 0 < held < 100
    assert "times as much" in result.err
    assert Path("out.bin").read_bytes() == b"old"


def test_salvage_writes_only_what_is_verified(wfst, store):
    data = store(
        random_bytes(3000), "--outer ldpc:block=3000 --rate 1.3 --error-rate 0.05", "--coverage 2", NOISE
    )
    result = wfst(f"{DECODE} --salvage {NOISE}")
    assert result.status == 1 and not Path("out.bin").exists()
    expected = bytearray(data)
    for line in Path("out.bin.missing.tsv").read_text().splitlines():
        start, stop = map(int, line.split("\t"))
        expected[start:stop] = bytes(stop - start)
    assert Path("out.bin.partial").read_bytes() == expected != data


def test_wrong_primers_are_pointed_out(wfst, store):
    store(b"abc")
    result = wfst(f"{DECODE} --primers ACGTCAGTCATGCAGTCTGA,TGACTGCATCGATCAGCTAC")
    assert result.status == 1 and "ATAATTGGCTCCTGCTTGCA" in result.err.splitlines()[-1]


@pytest.mark.parametrize("length", [80, 150, 300])
def test_the_manifest_of_another_pool_is_named_as_such(wfst, store, length):
    store(random_bytes(500, 1), f"--length {length}")
    other = Path("pool.manifest.json").read_bytes()
    for path in Path().iterdir():
        path.unlink()
    store(random_bytes(500, 2))
    Path("other.json").write_bytes(other)
    assert (
        "other.json is of another pool"
        in wfst("decode reads.fq.gz -o out.bin --manifest other.json").refusal()
    )
    assert not Path("out.bin").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"size": 3', '"size": 4', "damaged"),
        ('"version": 1', '"version": 2', "needs a newer wfst"),
        ("{", "[", "not JSON"),
    ],
)
def test_a_bad_manifest_is_refused(wfst, store, old, new, cause):
    store(b"abc")
    manifest = Path("pool.manifest.json")
    manifest.write_text(manifest.read_text().replace(old, new, 1))
    assert re.search(f"pool.manifest.json.*{cause}", wfst(DECODE).refusal())


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--rate 2.5", "below 2"),
        ("--rate 1.99", "lower --rate"),
        ("--rate fast", "--rate must be a number"),
        ("--gc 0.7:0.3", "LO <= HI"),
        ("--gc 0.5", "--gc must be LO:HI"),
        ("--gc 0:0 --max-run 1 --avoid AT", "no strand can meet"),
        ("--length 5", "24 to 1,000"),
        ("--length 0", "between 1 and"),
        ("--max-run 0", "at least 1"),
        ("--avoid GAXTTC", "GAXTTC"),
        ("--primers ACGT", "FWD,REV"),
        ("--outer turbo", "no outer code is called"),
        ("--scheme magic", "no scheme is called"),
        ("--dropout 1", "below 1"),
        ("--error-rate 0.4", "up to 0.3"),
        ("--manifest in.bin", "also reads or writes"),
    ],
)
def test_an_impossible_option_writes_nothing(wfst, option, cause):
    Path("in.bin").write_bytes(random_bytes(1000))
    assert cause in wfst(f"encode in.bin -o pool.fasta {option}").refusal()
    assert [path.name for path in Path().iterdir()] == ["in.bin"]


def test_a_truncated_read_file_is_named_or_skipped(wfst, store):
    data = store(random_bytes(1000))
    reads = Path("reads.fq.gz")
    reads.write_bytes(reads.read_bytes()[:-2000])
    assert "reads.fq.gz" in wfst(DECODE).refusal()
    assert "skipped 1" in wfst(f"{DECODE} --skip-bad").err
    assert Path("out.bin").read_bytes() == data


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("decode run -o - --report -", "only one output"),
        ("decode run -o run/r.fa", "also reads"),
        ("consensus run --length 4 -o run/r.fa", "also reads"),
        ("train run --references run --model ids -o run/r.fa", "also reads"),
        ("simulate run -o run/r.fa", "also reads"),
    ],
)
def test_an_output_spoils_neither_an_input_nor_another_output(wfst, line, cause):
    Path("run").mkdir()
    Path("run/r.fa").write_text(">a\nACGT\n")
    assert cause in wfst(line).refusal()
    assert Path("run/r.fa").read_text() == ">a\nACGT\n"


@pytest.mark.parametrize(
    "line", ["encode - -o pool.fa <&-", "encode in.bin -o - --manifest m.json --primers none >&-"]
)
def test_a_closed_stream_is_not_taken_for_an_empty_one(wfst, line):
    Path("in.bin").write_bytes(b"abc")
    done = subprocess.run(f"{sys.executable} -m wfst {line}", shell=True, capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
    assert [path.name for path in Path().iterdir()] == ["in.bin"]


def test_no_reads_at_all_is_exit_1(wfst, store):
    store(b"abc", simulate="--coverage 0")
    for command in (DECODE, "decode reads.fq.gz -o out.bin"):
        assert "the input holds no reads" in wfst(command).refusal(1)


def test_consensus_keeps_the_order_of_clusters_and_their_gaps(wfst):
    strands = [DNA.format(row) for row in np.random.default_rng(0).integers(0, 4, (3, 60))]
    clusters = [
        ids().sample(strand, size, seed=size) for strand, size in zip(strands, (6, 0, 7), strict=True)
    ]
    Path("c.txt").write_text(
        "".join("=====\n" + "".join(f"{read}\n" for read in reads) for reads in clusters)
    )
    assert wfst("consensus c.txt --length 60 -o -").out.split("\n") == [strands[0], "", strands[2], ""]


def test_consensus_clusters_raw_reads_and_removes_primers(wfst, store):
    store(random_bytes(1000), "--scheme joint:header=false", "--coverage 12 --skew 0 --flank 20", NOISE)
    result = wfst(
        "consensus reads.fq.gz --length 150 --primers ATAATTGGCTCCTGCTTGCA,AATGTAGGCGGAAAGTGCAA -o -"
    )
    designed = {strand[20:-20] for strand in load_reads(["pool.fasta"]).texts()}
    assert len(designed & set(result.out.split())) >= 0.9 * len(designed)


def test_the_commands_form_a_pipe(tmp_path):
    command = f"{sys.executable} -m wfst"
    pipe = (
        f"{command} encode - -o - --manifest m.json | {command} simulate - -o - --seed 1 {CLEAN} | "
        f"{command} decode - -o -"
    )
    done = subprocess.run(
        pipe, shell=True, input=b"through a pipe", capture_output=True, cwd=tmp_path, check=True
    )
    assert done.stdout == b"through a pipe"


def test_decoder_settings_can_be_changed_but_not_the_scheme(wfst, store):
    data = store(random_bytes(60), "--scheme holmes2016:inner=hamming")
    assert "a pool of that scheme" in wfst(f"{DECODE} --scheme joint").refusal()
    assert wfst(f"{DECODE} --scheme holmes2016:inner=hamming,soft=false").status == 0
    assert Path("out.bin").read_bytes() == data


@pytest.mark.parametrize(
    ("option", "cause"), [("--channel two-bits", "read and write DNA"), ("--adapters AXG", "adapter 'AXG'")]
)
def test_simulate_names_a_bad_option(wfst, option, cause):
    Path("pool.txt").write_text("ACGT\n")
    assert cause in wfst(f"simulate pool.txt -o reads.fq {option}").refusal()


def test_simulate_gives_each_strand_the_count_of_its_name(wfst):
    Path("pool.fa").write_text(">a\nACAC\n>b\nAGAG\n>c\nATAT\n")
    Path("counts.csv").write_text("name,reads\nc,1000\na,0\nb,0\n")
    wfst("simulate pool.fa --abundance counts.csv --channel ids:sub=0,ins=0,delete=0 -o reads.txt")
    assert Path("reads.txt").read_text() == "ATAT\n" * 30
