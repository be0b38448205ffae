"""Formats that are not read are named, with a command that makes them readable."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from wfst import InputError, load_reads

CRAM, POD5 = b"CRAM\3\0" + bytes(20), b"\x8bPOD\r\n\x1a\n" + bytes(20)
ALIGNMENT = b"r1\t4\t*\t0\t0\t*\t*\t0\t0\tACGTA\tIIIII\n"
SAMTOOLS = "`samtools fastq reads > reads.fastq`"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)


def refusal(path):
    with pytest.raises(InputError) as raised:
        load_reads(path)
    return str(raised.value)


def follow(advice):
    """With stand-ins for the converters, which print one read if their input is a file."""
    for tool, argument in {"samtools": "$2", "dorado": "$3"}.items():
        save(f"bin/{tool}", f'#!/bin/sh\ntest -f "{argument}" && printf "@r\\nACGT\\n+\\nIIII\\n"'.encode())
        Path("bin", tool).chmod(0o755)
    path = f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(re.findall("`(.*)`", advice)[0], shell=True, check=True, env={"PATH": path})


@pytest.mark.parametrize(
    ("content", "name", "command"),
    [
        (CRAM, "CRAM", SAMTOOLS),
        (b"@HD\tVN:1.6\n" + ALIGNMENT, "SAM", SAMTOOLS),
        (b"@RG\tID:a\n" + ALIGNMENT, "SAM", SAMTOOLS),
        (ALIGNMENT, "SAM", SAMTOOLS),
        (b"r1\t0\ts0\t1\t60\t5M\t*\t0\t0\tACGTA\tIIIII\n", "SAM", "lacks its header"),
        (POD5, "POD5", "`dorado basecaller hac reads --emit-fastq > reads.fastq`"),
        (b"\x89HDF\r\n\x1a\n", "FAST5", "`pod5 convert fast5 reads --output reads.pod5 && dorado"),
    ],
)
def test_a_file_is_told_by_its_content(content, name, command):
    save("reads", content)
    assert f": {name} " in refusal("reads") and command in refusal("reads")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "content", "name"),
    [
        (["pass/a.cram"], CRAM, "CRAM"),
        (["pass/a.cram", "pass/it's.cram", "fail/b.CRAM"], CRAM, "CRAM"),
        (["a.sam", "b.sam.gz"], ALIGNMENT, "SAM"),
        (["pod5/a.pod5", "pod5/b.pod5"], POD5, "POD5"),
    ],
)
def test_a_folder_can_be_read_once_its_advice_is_followed(names, content, name):
    save("my run/sequencing_summary.txt", b"filename\tread_id\na\tr1\n")
    for each in names:
        save(f"my run/{each}", content)
    assert f" {name}" in refusal("my run")
    follow(refusal("my run"))
    assert load_reads("my run").texts() == ["ACGT"] * len(names)


def test_alignments_that_a_folder_leaves_out_are_mentioned():
    for name, content in {"a.fa": b">a\nAC\n", "a.cram": CRAM, "b.cram": CRAM, "c.pod5": POD5}.items():
        save(f"run/{name}", content)
    with pytest.warns(UserWarning, match=r"run/b\.cram is CRAM") as warned:
        assert load_reads("run").texts() == ["AC"]
    assert len(warned) == 1


def test_reads_in_a_text_file_are_preferred_to_raw_signal():
    save("run/a.pod5", POD5)
    save("run/reads.txt", b"ACGT\n")
    assert load_reads("run").texts() == ["ACGT"]
