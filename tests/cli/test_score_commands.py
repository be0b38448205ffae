"""Scores and candidate lists on the command line."""

from pathlib import Path

import numpy as np
import pytest

DATA = np.random.default_rng(0).bytes(60)
SCHEME = "chandak2020:memory=6,rate=1/2,bytes=10"
DECODE = "decode --manifest pool.manifest.json -o out"


@pytest.fixture
def stored(wfst):
    Path("file").write_bytes(DATA)
    assert wfst(f"encode file -o pool.fa --scheme {SCHEME}").status == 0
    return wfst


def test_scores_and_the_lists_made_from_them_give_the_file(stored):
    assert stored("simulate pool.fa -o s.npz --coverage 5 --seed 1 --layout scrappie --dwell 4").status == 0
    assert np.load("s.npz")["scores"].shape[1] == 25
    assert stored(f"{DECODE} s.npz --messages m.tsv").status == 0 and Path("out").read_bytes() == DATA
    Path("lists").mkdir()
    for read, _, bits in map(str.split, Path("m.tsv").read_text().splitlines()):
        Path(f"lists/list_{read.removeprefix('read')}").write_text(f"{'1' * len(bits)}\n{bits}\n")
    Path("out").unlink()
    assert stored(f"{DECODE} lists --messages n.tsv").status == 0 and Path("out").read_bytes() == DATA
    assert Path("n.tsv").read_text() == Path("m.tsv").read_text().replace("read", "")
    assert "give one kind" in stored(f"{DECODE} lists s.npz").refusal()
    assert "the layout ctc has 5" in stored(f"{DECODE} s.npz --layout ctc").refusal()


def test_messages_are_written_when_the_file_is_lost(stored):
    stored("simulate pool.fa -o s.npz --coverage 0.5 --seed 1 --noise 0.2")
    result = stored(f"{DECODE} s.npz --messages m.tsv --exact")
    assert result.status == 1 and "4 accepted, 0 with no path" in result.err and not Path("out").exists()
    assert len(Path("m.tsv").read_text().splitlines()) == 4


def test_messages_from_reads_carry_the_reads_names_as_text(stored):
    strand = Path("pool.fa").read_text().splitlines()[1]
    Path("r.fa").write_text(f">=1+1 a comment\n{strand}\n>plain\n{strand}\n")
    stored(f"{DECODE} r.fa --messages m.tsv")
    assert [row.split("\t")[0] for row in Path("m.tsv").read_text().splitlines()] == ["'=1+1", "plain"]
    assert stored("infer free --reads r.fa").out.startswith("'=1+1\t1\t")


def test_the_default_scheme_decodes_from_scores_without_a_manifest(wfst):
    Path("file").write_bytes(DATA)
    wfst("encode file -o pool.fa")
    wfst("simulate pool.fa -o s.npz --coverage 10 --seed 1 --noise 0.26")
    assert wfst("decode s.npz -o out").status == 0 and Path("out").read_bytes() == DATA


def test_infer_takes_scores_alone_or_jointly(wfst):
    Path("pool.fa").write_text(">a\nGATTACAGGC\n")
    wfst(
        "simulate pool.fa -o s.npz --coverage 3 --seed 1 --noise 0.1 --reversed 0 --layout ctc --channel free"
    )
    for options, names in (("", ["read0", "read1", "read2"]), ("--joint", ["0"])):
        rows = map(
            str.split, wfst(f"infer free:length=10 --reads s.npz --channel ctc {options}").out.splitlines()
        )
        assert [(row[0], row[3]) for row in rows] == [(name, "GATTACAGGC") for name in names]
    assert "--channel ctc" in wfst("infer free --reads s.npz").refusal()
    assert "only decode and infer" in wfst("consensus s.npz --length 10 -o out").refusal()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o r.fq --noise 0.2", "are for scores"),
        ("-o r.fq --layout ctc", "an .npz file"),
        ("-o s.npz --layout flipflop", "did you mean flip-flop"),
        ("-o s.npz --dwell 0", "the dwell between"),
    ],
)
def test_simulate_names_what_it_cannot_write(stored, options, cause):
    assert cause in stored(f"simulate pool.fa {options}").refusal()
