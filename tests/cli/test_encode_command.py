import csv
import hashlib
import random
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from wfst import load_reads, reverse_complement, storage, write_reads
from wfst.storage import Manifest

FORWARD, REVERSE = "ACGTCAGTCATGCAGTCTGA", "TGACTGCATCGATCAGCTAC"
QUICK = "--primers none --scheme joint:header=false"
"""For where the pool itself is not the point."""


@pytest.fixture
def done(wfst):
    """Runs a command line that must succeed, in a folder with the files a and b, and gives its messages."""
    for name in "ab":
        Path(name).write_bytes(random.Random(name).randbytes(300))

    def call(line):
        result = wfst(shlex.split(line))
        assert result.status == 0, result.err
        return result.err

    return call


def content(name):
    return Path(name).read_bytes()


def label(name):
    return hashlib.sha256(content(name)).hexdigest()[:8]


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_a_pool_without_headers_outlives_another_of_its_name(done):
    done("encode a -o pool.fasta --scheme joint:header=false")
    said, kept = done("encode b -o pool.csv"), f"pool.{label('a')}.manifest.json"
    assert f"it is kept as {kept}" in said
    done(f"decode pool.fasta --manifest {kept} -o a.out")
    done("decode pool.csv --manifest pool.manifest.json -o b.out")
    assert (content("a.out"), content("b.out")) == (content("a"), content("b"))


@pytest.mark.parametrize("name", ["m.json", "m", "m.json.gz", "m" * 240])
def test_each_pool_of_one_file_keeps_its_manifest(done, name):
    for length in (100, 110, 120, 100, 110):
        done(f"encode a -o pool.fasta --length {length} --manifest {name} {QUICK}")
    kept = [f"{name[:50].split('.')[0]}.{label('a')}{end}.manifest.json" for end in ("", "-2", "-3")]
    assert set(folder()) == {"a", "b", "pool.fasta", name, *kept}
    assert [Manifest.load(each).settings["length"] for each in (*kept, name)] == [100, 110, 120, 110]


def test_encoding_the_same_pool_again_leaves_nothing_more(done, prepare):
    prepare("encode a -o pool.fasta")
    before = folder()
    assert "kept as" not in done("encode a -o pool.fasta")
    assert folder() == before


def test_a_manifest_that_cannot_be_read_is_kept_too(done, prepare):
    prepare("encode a -o pool.fasta")
    newer = content("pool.manifest.json").replace(b'"version": 1', b'"version": 2')
    Path("pool.manifest.json").write_bytes(newer)
    assert (
        content(re.search(r"kept as (pool\.unread-\S+)", done(f"encode b -o pool.fasta {QUICK}"))[1]) == newer
    )


def test_a_full_disk_leaves_the_old_manifest(done, prepare, wfst):
    prepare("encode a -o pool.fasta")
    before = folder()
    assert "No space" in wfst("encode b -o /dev/full --manifest pool.manifest.json").refusal()
    assert folder() == before


@pytest.mark.parametrize("failing", [".manifest.json", "pool.manifest.json", "pool.fasta"])
def test_the_old_manifest_survives_whichever_file_cannot_be_put_in_place(
    done, prepare, wfst, monkeypatch, failing
):
    prepare("encode a -o pool.fasta")
    old, replace = content("pool.manifest.json"), Path.replace

    def failing_replace(path, target):
        if str(target).endswith(failing):
            raise OSError(5, "Input/output error")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", failing_replace)
    result = wfst(f"encode b -o pool.fasta {QUICK}")
    (holder,) = [name for name, held in folder().items() if held == old]
    assert result.status == 2 and (holder == "pool.manifest.json" or holder in result.err)


def test_encodes_at_once_lose_no_manifest(done):
    lines = [f"encode {name} -o {name}.fasta --manifest m.json {QUICK}" for name in "ab"]
    running = [subprocess.Popen([sys.executable, "-m", "wfst", *line.split()]) for line in lines]
    assert [process.wait() for process in running] == [0, 0]
    assert {Manifest.load(path).sha256[:8] for path in Path().glob("*.json")} == {label("a"), label("b")}


@pytest.mark.parametrize(
    "line",
    ["encode b -o", "decode pool.fasta -o", "decode pool.fasta -o out --report", "compose two-bits -o"],
)
def test_no_other_output_replaces_a_manifest(done, prepare, wfst, line):
    prepare("encode a -o pool.fasta")
    before = folder()
    assert "holds a pool's manifest" in wfst(f"{line} pool.manifest.json").refusal()
    assert folder() == before


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("--gc 45:55 --error-rate 5%", "--gc 0.45:0.55 --error-rate 0.05"),
        ("--gc 45%:55% --dropout '2 %' --coverage 5x", "--gc 0.45:0.55 --dropout 0.02 --coverage 5"),
        (
            f"--primers \"5'-ACG TCA GTC ATG CAG TCT GA-3', 5'-{REVERSE}-3'\"",
            f"--primers {FORWARD},{REVERSE}",
        ),
        ("--avoid 'GAATTC, ggatcc AAGCTT'", "--avoid GAATTC --avoid GGATCC --avoid AAGCTT"),
        ("--avoid CCWGG --avoid GGTCTCNNNNN", "--avoid CCAGG,CCTGG,GGTCTC"),
    ],
)
def test_ordinary_typing_gives_the_same_pool(done, typed, plain):
    done(f"encode a -o typed.fasta --length 80 {typed}")
    done(f"encode a -o plain.fasta --length 80 {plain}")
    assert content("typed.fasta") == content("plain.fasta")
    assert content("typed.manifest.json") == content("plain.manifest.json")


def test_a_request_takes_what_the_command_takes(done):
    done(f"encode a -o pool.fasta --gc 0.45:0.55 --dropout 0.02 --avoid GAATTC --primers {FORWARD},{REVERSE}")
    request = storage.Request(gc=(45, 55), dropout="2%", avoid="GAATTC", primers=f"5'-{FORWARD}-3',{REVERSE}")
    assert storage.encode(content("a"), request).strands.texts() == load_reads("pool.fasta").texts()


@pytest.mark.parametrize(
    ("motif", "pattern", "manifest"),
    [("GANTC", "GA.TC", ""), ("GGCCNNNNNGGCC", "GGCC.{5}GGCC", "--manifest pool.manifest.json")],
)
def test_a_motif_with_iupac_codes_is_kept_out_of_a_pool_that_decodes(done, motif, pattern, manifest):
    done(f"encode a -o pool.fasta --avoid {motif}")
    assert not re.search(pattern, " ".join(load_reads("pool.fasta").texts()))
    done(f"decode pool.fasta -o out {manifest}")
    assert content("out") == content("a")


def test_simulate_takes_percentages_and_marked_adapters(done, prepare):
    prepare("encode a -o pool.fasta")
    shares = (
        "--dropout {0} --reversed {0} --chimeras {0} --truncated {0} --channel ids:sub={0} --seed 1".format
    )
    done(f"simulate pool.fasta -o typed.fq {shares('10%')} --coverage 3x --adapters \"5'-ACG T-3', ggu\"")
    done(f"simulate pool.fasta -o plain.fq {shares('0.1')} --coverage 3 --adapters ACGT,GGT")
    assert content("typed.fq") == content("plain.fq")


def test_sweep_takes_percentages(done):
    sweep = "sweep joint:header=false --size 100 --trials 1 --channel ids --known-channel"
    done(f"{sweep} -o typed.tsv --coverage 8x --success 90% --dropout 5% --resolution 10% --max-coverage 9x")
    (row,) = csv.DictReader(Path("typed.tsv").read_text().splitlines(), delimiter="\t")
    assert float(row["coverage"]) == 8


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            "encode a -o p.fa --error-rate 5",
            "--error-rate is a share between 0 and 1, not 5; for a percentage",
        ),
        ("simulate a -o r.fq --dropout 5", "'--dropout': it is a share between 0 and 1, not 5"),
        ("simulate a -o r.fq --coverage 5%", "'--coverage': it must be a number"),
        ("encode a -o p.fa --gc 60:40", "LO <= HI"),
        ("encode a -o p.fa --avoid NNN", "'NNN' matches any bases"),
        ("encode a -o p.fa --primers auto --apart-from absent.json", "absent.json: No such file"),
        ("encode a -o p.fa --sheet idt", "end its name in .csv"),
        ("encode a -o p.csv --sheet twist", "must be agilent or idt"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(done, wfst, line, cause):
    assert cause in wfst(line).refusal()
    assert set(folder()) == {"a", "b"}


def test_the_printed_primers_amplify_every_strand(done):
    said = done("encode a -o pool.fasta")
    forward, reverse = re.findall(r"PCR primer to order: 5'-(\w+)-3'", said)
    assert (forward, reverse) == ("ATAATTGGCTCCTGCTTGCA", "TTGCACTTTCCGCCTACATT")
    for strand in load_reads("pool.fasta").texts():
        assert strand.startswith(forward) and reverse_complement(strand).startswith(reverse)
    assert "--primers" not in said and "PCR" not in done("encode a -o bare.fasta --primers none")


def test_primers_that_break_a_constraint_are_pointed_out(done):
    assert "warning: the primers hold TGCAA" in done("encode a -o pool.fasta --avoid TGCAA")
    assert "warning: the primers hold AAA" in done("encode a -o pool.fasta --max-run 2")
    assert "warning" not in done("encode a -o pool.fasta --max-run 99999999999")
    assert "warning" not in done("encode a -o pool.fasta --max-run 2 --avoid TGCAA --primers auto")


@pytest.mark.parametrize(("length", "lengths"), [(150, [190, 95, 100]), (121, [161, 81, 86])])
def test_reads_of_the_printed_lengths_decode(done, length, lengths):
    said = done(f"encode a -o pool.fasta --length {length}")
    assert (
        list(map(int, re.search(r"(\d+) nt single, or 2 x (\d+) nt paired \(2 x (\d+)", said).groups()))
        == lengths
    )
    strands = load_reads(["pool.fasta"] * 3)
    rows = np.arange(len(strands))
    for mate in lengths[1:]:
        write_reads("r1.fq", strands.take(rows, stops=mate))
        write_reads("r2.fq", strands.reverse_complement().take(rows, stops=mate))
        done(f"decode --paired r1.fq r2.fq --manifest pool.manifest.json -o out{mate}")
        assert content(f"out{mate}") == content("a")


@pytest.mark.parametrize(
    ("vendor", "name", "delimiter"),
    [
        ("idt", "order.csv", ","),
        ("idt", "order.tsv", "\t"),
        ("agilent", "order.csv", ","),
        ("agilent", "order.txt", "\t"),
    ],
)
def test_a_sheet_has_the_vendors_columns_and_reads_back(done, prepare, vendor, name, delimiter):
    prepare("encode a -o pool.fasta")
    assert "warning" not in done(f"encode a -o {name} --sheet {vendor}")
    strands = load_reads("pool.fasta").texts()
    assert (
        list(csv.reader(Path(name).read_text().splitlines(), delimiter=delimiter))
        == {
            "idt": [["Pool name", "Sequence"], *([f"wfst_{label('a')}", strand] for strand in strands)],
            "agilent": [
                ["SequenceName", "Sequence", "Replication"],
                *([f"strand{number}", strand, "1"] for number, strand in enumerate(strands)),
            ],
        }[vendor]
    )
    assert f"of {len(strands)} strands" in done(f"simulate {name} -o reads.fq --seed 1")
    done(f"decode {name} -o out")
    assert content("out") == content("a")


@pytest.mark.parametrize(("vendor", "longest"), [("agilent", 230), ("idt", 350)])
def test_strands_too_long_for_the_vendor_are_warned_of(done, vendor, longest):
    assert "warning" not in done(
        f"encode a -o order.csv --sheet {vendor} --scheme joint:header=false --length {longest - 40}"
    )
    said = done(f"encode a -o order.csv --sheet {vendor} --scheme joint:header=false --length {longest - 39}")
    assert f"warning: strands of {longest + 1} nt are too long" in said and "shorten them by 1 nt" in said


def test_files_with_derived_primers_share_a_tube(done):
    printed = {
        "a": done("encode a -o a.fasta --primers auto"),
        "b": done("encode b -o b.fasta --primers auto --apart-from a.manifest.json"),
    }
    Path("tube.fasta").write_bytes(content("a.fasta") + content("b.fasta"))
    done("simulate tube.fasta -o reads.fq --seed 1 --channel ids:sub=0.002,ins=0,del=0")
    for name, said in printed.items():
        done(f"decode reads.fq -o one --manifest {name}.manifest.json")
        done(f"decode reads.fq -o other {re.search('needs without it: (.*)', said)[1]}")
        assert content("one") == content("other") == content(name)


def test_apart_from_changes_a_pair_that_is_taken(done, wfst):
    done("encode a -o 0.fasta --primers auto")
    done("encode a -o 1.fasta --primers auto --apart-from 0.manifest.json")
    done("encode a -o 2.fasta --primers auto --apart-from 0.manifest.json --apart-from 1.manifest.json")
    assert len({Manifest.load(f"{number}.manifest.json").primers.forward for number in range(3)}) == 3
    assert "needs --primers auto" in wfst("encode b -o b.fasta --apart-from 0.manifest.json").refusal()


def test_a_pool_without_headers_is_not_said_to_decode_by_its_primers(done):
    assert "needs without it" not in done("encode a -o pool.fasta --primers auto --scheme joint:header=false")
