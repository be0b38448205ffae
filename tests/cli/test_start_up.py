"""A command loads only what it runs, and plain values mean what they would to Typer."""

import subprocess
import sys

import typer

from wfst import write_reads
from wfst.cli.main import application
from wfst.cli.plain_values import accept_plain_values
from wfst.storage import encode

TEXTS = [
    "",
    "0",
    "1",
    "007",
    "-1",
    "2.5",
    "1.",
    ".",
    "1e3",
    " 4",
    "5%",
    "10x",
    "\u0663",
    "9" * 30,
    "a b",
    "log",
]


def outcome(option, value):
    try:
        found = option.process_value(None, value)
    except typer.TyperException as error:
        return error.format_message()
    return list(found) if isinstance(found, tuple) else (type(found), found)


def test_every_option_takes_and_refuses_what_typer_would():
    plain, usual = (typer.main.get_command(application()).commands for _ in range(2))
    for name, command in plain.items():
        accept_plain_values(command, ["-h"])
        for ours, theirs in zip(command.params, usual[name].params, strict=True):
            values = [[text] for text in TEXTS] if ours.multiple or ours.nargs == -1 else TEXTS
            for value in (*values, None, ours.default):
                assert outcome(ours, value) == outcome(theirs, value), (name, ours.name, value)


def test_simulate_and_decode_import_no_slow_package_and_no_other_scheme(tmp_path):
    write_reads(tmp_path / "pool.fasta", encode(b"hello", prove=False).strands)
    lines = ["simulate pool.fasta -o r.fq --channel illumina --seed 1", "decode r.fq -o copy --threads 1"]
    script = """import sys; from wfst.cli.main import run
assert not any(run(line.split()) for line in sys.argv[1:]); print(*sys.modules)"""
    done = subprocess.run(
        [sys.executable, "-c", script, *lines],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    unneeded = {"pydantic", "scipy", "machines.schemes.ding2024_scheme", "machines.schemes.forecast"}
    assert not {*unneeded, "wfst.reads.assembly"} & set(done.stdout.split())
