import json
import math
from pathlib import Path

import edlib
import numpy as np
import pytest
import typer

from machines import ids, offset, two_bits
from wfst import DNA, Decoder, load
from wfst.cli.main import application
from wfst.storage import Request, encode, pool_messages


def rows(result):
    assert result.status == 0, result.err
    return [line.split("\t") for line in result.out.splitlines()]


def test_a_composed_file_applies_like_its_parts(wfst):
    assert wfst("compose two-bits marker-repeat:period=2 -o code.json").status == 0
    assert wfst("apply code.json --input 00011011").out == "ACCGTT\n"


def test_score_prints_the_log_weight_alone(wfst):
    assert float(wfst("score ids:sub=0.03,ins=0,del=0 --input AC --output AG").out) == pytest.approx(
        math.log(0.97 * 0.01)
    )
    assert wfst("score two-bits --input 00 --output C").out == "-inf\n"


def test_params_replace_a_machines_values(wfst):
    Path("p.json").write_text('{"copy": 0.7, "sub": 0.3, "ins": 0, "del": 0}')
    assert float(wfst("score ids --input A --output C --params p.json").out) == pytest.approx(math.log(0.1))


def test_infer_prints_read_rank_weight_and_message(wfst):
    Path("r.fa").write_text(">one more words\nACGT\n>two\nACT\n")
    found = rows(wfst("infer free:length=4 --reads r.fa --channel ids --list 2"))
    assert [row[:2] for row in found] == [["one", "1"], ["one", "2"], ["two", "1"], ["two", "2"]]
    assert found[0][3] == "ACGT"
    assert float(found[0][2]) == pytest.approx(ids().score("ACGT", "ACGT"), abs=1e-2)


def test_infer_warns_of_a_search_that_was_cut_short_and_its_advice_works(wfst):
    strand = "ACGTTGCAGGCTAACGTTAGCATCGGATTACAGGCATT"
    Path("r.fa").write_text(f">a\n{strand}\n>b\n{strand[:9]}{strand[10:20]}T{strand[20:]}\n")
    command = "infer free:length=38 --reads r.fa --channel ids --joint"
    (warning,) = wfst(f"{command} --threshold 1").err.splitlines()
    assert "cut short for 1 of 1" in warning and "Without --beam" in warning
    assert not wfst(command).err


def test_infer_writes_posteriors_for_each_read_or_for_all_jointly(wfst):
    Path("r.txt").write_text("ACGTAC\nACTTAC\nACGTAC\n")
    assert [
        row[0] for row in rows(wfst("infer free:length=6 --reads r.txt --channel ids --posteriors p.npy"))
    ] == list("012")
    assert np.load("p.npy").argmax(axis=2)[:, 2].tolist() == [2, 3, 2]
    assert (
        rows(wfst("infer free:length=6 --reads r.txt --channel ids --joint --posteriors p.npy"))[0][3]
        == "ACGTAC"
    )
    assert np.load("p.npy").shape == (1, 6, 4)


def test_infer_takes_reads_over_any_alphabet(wfst):
    Path("r.txt").write_text("000111\n")
    assert rows(wfst("infer hamming:n=3,k=1 --reads r.txt"))[0][3] == "01"


def test_no_path_is_exit_1(wfst):
    Path("r.txt").write_text("ACG\n")
    assert "no path" in wfst("infer free:length=4 --reads r.txt").refusal(1)
    assert "cannot stop" in wfst("apply two-bits --input 0").refusal(1)


def test_info_and_list_describe_the_library(wfst):
    lines = wfst("info free:length=5 marker-repeat:period=2").out.splitlines()
    facts = {line[:16].strip(): line[16:] for line in lines}
    assert (facts["input length"], facts["output length"], facts["cyclic"]) == ("5", "7", "no")
    listed = wfst("list").out
    assert all(
        name in listed for name in ("ids:sub=0.01,ins=0.01,del=0.01,ts-tv=0.5", "joint:", "reed-solomon:")
    )


@pytest.mark.parametrize(
    ("specs", "line"),
    [
        ("hamming two-bits", "rate            1.1429 bit/nt"),
        ("avoid:max-run=1", "capacity        1.5850 bit/nt"),
        ("ids", "rate            not given: a message has several paths, as in a channel"),
    ],
)
def test_info_gives_a_rate_or_a_capacity(wfst, specs, line):
    assert f"\n{line}" in wfst(f"info {specs}").out


def test_help_cuts_no_description_short(wfst, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    shown = "".join(wfst("--help").out.split())
    for name, command in typer.main.get_command(application()).commands.items():
        assert name + "".join(command.help.split("\n\n")[0].split()) in shown


def test_draw_writes_a_picture(wfst):
    assert wfst("draw two-bits -o code.svg").status == 0
    assert "<svg" in Path("code.svg").read_text()


def test_draw_highlights_the_path_of_a_read(wfst):
    code = two_bits()
    expected = code.draw(highlight=Decoder(code, ids()).viterbi("GT").code_arcs).dot
    assert wfst("draw two-bits --read GT --channel ids -o - --format dot").out == expected != code.draw().dot
    assert "needs a --channel" in wfst("draw literal:text=A --read C -o x.svg").refusal(1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("compose two-bits two-bits -o m.json", "writes dna {A C G T} but the second reads bits {0 1}"),
        ("compose missing.json -o m.json", "missing.json: No such file"),
        ("compose broken.json -o m.json", "broken.json"),
        ("compose idz -o m.json", "did you mean ids?"),
        ("compose ids:sub=2 -o m.json", "must sum to at most 1"),
        ("compose ids:sub=much -o m.json", "sub must be a number, not 'much'"),
        ("compose ids -o nowhere/m.json", "its folder does not exist"),
        ("compose ids", "--output"),
        ("apply two-bits --input 012", "symbol 3, '2', is not in bits"),
        ("infer two-bits --reads broken.json --channel ids", "broken.json"),
        ("infer two-bits --reads r.txt --channel ids --posteriors m.npy", "need the length"),
        ("infer two-bits --reads missing.txt --posteriors m.json", "use .npy"),
        ("infer two-bits --reads r.txt --threads 0", "--threads"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(wfst, line, cause):
    Path("broken.json").write_text('{"format": ')
    Path("r.txt").write_text("ACGT\n")
    assert cause in wfst(line).refusal()
    assert not list(Path().glob("m.*"))


def test_train_returns_the_rates_that_made_the_reads(wfst):
    rng = np.random.default_rng(0)
    Path("pool.txt").write_text("".join(DNA.format(row) + "\n" for row in rng.integers(0, 4, (100, 100))))
    wfst("simulate pool.txt -o reads.fa --channel ids:sub=0.04,ins=0.01,del=0.02 --coverage 8 --seed 1")
    assert wfst("train reads.fa --references pool.txt --model ids -o fit.json").status == 0
    values = load("fit.json").parameters.values
    assert [values[name] for name in ("sub", "ins", "del")] == pytest.approx([0.04, 0.01, 0.02], rel=0.15)


def test_train_warns_unless_it_converged(wfst):
    Path("a.stk").write_text("# STOCKHOLM 1.0\nx ACGTACGT-A\ny ACTTAC-TCA\n//\n")
    line = "train a.stk --model ids -o fit.json"
    assert "has not converged" in wfst(f"{line} --rounds 1 --tolerance 0.001").err
    for advised in ("--tolerance 0.001", "--rounds 1 --tolerance 1e9"):
        assert "warning" not in (result := wfst(f"{line} {advised}")).err and result.status == 0


def test_train_counts_along_a_stockholm_alignment(wfst):
    Path("a.stk").write_text("# STOCKHOLM 1.0\nx ACGTACGT-A\ny ACTTAC-TCA\n//\n")
    assert wfst("train a.stk --model ids --method counting --smoothing 0 -o fit.json").status == 0
    values = load("fit.json").parameters.values
    assert (
        values["sub"] == pytest.approx(values["del"], rel=1e-3) == pytest.approx(values["copy"] / 7, rel=1e-3)
    )


def test_score_matches_machine_boss(wfst, shared):
    folder = shared / "data/machineboss"
    for line in (folder / "expected.jsonl").read_text().splitlines():
        case = json.loads(line)
        Path("p.json").write_text(json.dumps(case.get("params") or {}))
        result = wfst(
            [
                "score",
                str(folder / case["machine"]),
                "--input",
                case["input"],
                "--output",
                case["output"],
                "--params",
                "p.json",
            ]
        )
        assert float(result.out) == pytest.approx(float(case["log_weight"]), abs=0.002), case


def test_a_long_dnastore_message_is_decoded(wfst, shared):
    folder = shared / "data/dnastore"
    channel = "ids:sub=0.05,ins=0.0001,del=0.0001,ts-tv=10"
    found = rows(wfst(f"infer {folder}/h74l4c4.json --reads {folder}/long.h74.sub5.fa --channel {channel}"))
    bits = np.unpackbits(np.frombuffer((folder / "long.bin").read_bytes(), np.uint8), bitorder="little")
    assert edlib.align(found[0][3], "".join(map(str, bits)))["editDistance"] <= 8


def test_a_manifest_stands_for_its_pools_code(wfst):
    pool = encode(b"hello", Request(length=24, max_run=2, primers=None), prove=False)
    Path("pool.json").write_text(pool.manifest.to_json())
    message, strand = pool_messages(b"hello", pool.manifest).texts()[0], pool.strands.texts()[0]
    assert wfst("compose pool.json offset:length=24 -o code.json").err == ""
    assert load("code.json").apply(message) == offset(24).apply(strand)
    assert "output length   24\n" in wfst("info pool.json").out
    assert "digraph" in wfst("draw pool.json --format dot -o -").out
    Path("pool.json").write_text(pool.manifest.to_json().replace('"size": 5', '"size": 6'))
    assert "pool.json: damaged" in wfst("info pool.json").refusal()
