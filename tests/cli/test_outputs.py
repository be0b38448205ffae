"""What a command writes is whole, and of the format that its name says; or the command fails."""

import csv
import gzip
import io
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from wfst import write_reads
from wfst.storage import Request, encode

DATA = bytes(range(256))
WRITERS = [
    "decode pool.fasta -o -",
    "encode file -o - --manifest /dev/null --primers none",
    "simulate pool.fasta -o - --coverage 1",
    "compose ids -o -",
    "draw two-bits -o - --format dot",
    "infer free --reads pool.fasta",
    "apply two-bits --input 0110110001",
    "score ids --input AC --output AC",
    "info ids",
    "list",
    "--help",
    "--version",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    (folder / "file").write_bytes(DATA)
    write_reads(folder / "pool.fasta", encode(DATA, Request(length=70, error_rate=0.001)).strands)
    return folder


def process(folder, line, *, unbuffered="1", stderr=subprocess.PIPE, **streams):
    return subprocess.run(
        [sys.executable, "-m", "wfst", *line.split()],
        cwd=folder,
        env={**os.environ, "PYTHONUNBUFFERED": unbuffered},
        stderr=stderr,
        text=True,
        **streams,
    )


@pytest.mark.parametrize(("line", "unbuffered"), [*((line, "1") for line in WRITERS), ("--help", "")])
def test_a_disk_that_fills_under_standard_output_is_one_line_and_exit_2(folder, line, unbuffered):
    size = 1 << 20  # other files, such as those of a decode's work, have room
    with (folder / "out").open("wb") as out:
        out.seek(size - 3)
        done = process(
            folder,
            line,
            unbuffered=unbuffered,
            stdout=out,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "output" in done.stderr and "File too large" in done.stderr


def test_a_program_s_own_write_to_standard_output_is_whole_too(folder):
    script = "import wfst; wfst.write_reads('-', wfst.load_reads('pool.fasta'))"
    with (folder / "out").open("wb") as out:
        done = subprocess.run(
            [sys.executable, "-u", "-c", script],
            cwd=folder,
            stdout=out,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
        )
    assert done.stderr.endswith(b"InputError: cannot write standard output: File too large\n")


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("line", ["decode pool.fasta -o -", "list", "--help"])
def test_a_closed_pipe_ends_quietly_as_in_other_tools(folder, closed_pipe, line):
    done = process(folder, line, stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (141, "")


def test_a_sweep_s_table_is_kept_when_standard_output_is_closed(folder, closed_pipe):
    done = process(
        folder,
        "sweep joint --size 50 --trials 1 --channel ids --known-channel --coverage 9 -o table.csv",
        stdout=closed_pipe,
    )
    rows = list(csv.DictReader((folder / "table.csv").read_text().splitlines()))
    assert (done.returncode, [row["scheme"] for row in rows]) == (141, ["joint"])


@pytest.mark.parametrize(("line", "status"), [("decode pool.fasta -o copy", 0), ("decode absent -o copy", 2)])
def test_messages_that_nobody_reads_do_not_change_the_status(folder, closed_pipe, line, status):
    assert process(folder, line, unbuffered="", stderr=closed_pipe).returncode == status


def test_dev_stdout_adds_to_a_redirected_file(folder):
    (folder / "log").write_bytes(b"before")
    with (folder / "log").open("ab") as out:
        assert process(folder, "decode pool.fasta -o /dev/stdout", stdout=out).returncode == 0
    assert (folder / "log").read_bytes() == b"before" + DATA


def test_compressed_posteriors_can_be_read_back(wfst):
    Path("reads.txt").write_text("CT\n")
    assert wfst("infer free:length=2 --reads reads.txt --posteriors p.npy.gz").status == 0
    with gzip.open("p.npy.gz") as stream:
        assert np.load(stream).round(3).tolist() == [[[0, 1, 0, 0], [0, 0, 0, 1]]]


def test_each_name_is_one_cell_of_text(wfst):
    names = ['"=1+1"', '"open', '5"', "=2", "a;size=3"]
    Path("reads.fa").write_text("".join(f">{name}\nAC\n" for name in names))
    out = wfst("infer free --reads reads.fa").out
    rows = list(csv.reader(io.StringIO(out), delimiter="\t"))
    assert [(row[0], row[3]) for row in rows] == [(name, "AC") for name in [*names[:3], "'=2", names[4]]]
    assert "\na;size=3\t" in out


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("encode in.txt -o order.xlsx", ".csv"),
        ("simulate in.txt -o reads.cram", ".fastq"),
        ("simulate in.txt -o scores.csv --layout ctc", ".npz"),
        ("consensus in.txt --length 4 -o strands.xlsx", ".txt"),
        ("decode in.txt -o out --report verdict.pdf", ".html"),
        ("decode in.txt -o out --messages rows.xlsx", ".tsv"),
        ("infer free:length=4 --reads in.txt --posteriors table.csv", ".npy"),
        ("compose ids -o machine.svg", ".json"),
        ("train in.txt --model ids -o channel.npz", ".json"),
        ("sweep joint -o table.xlsx", ".tsv"),
    ],
)
def test_a_name_that_promises_another_format_is_refused(wfst, line, advice):
    Path("in.txt").write_text("ACGT\n")
    assert advice in wfst(line).refusal().partition(" stands for ")[2].partition("; use ")[2]
    assert [path.name for path in Path().iterdir()] == ["in.txt"]
