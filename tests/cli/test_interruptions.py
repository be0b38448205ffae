"""Real processes that are killed, interrupted, or short of disk."""

import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from machines import ids
from wfst import write_reads
from wfst.storage import Request, encode, simulate

DATA = random.Random(0).randbytes(6000)
WFST = [sys.executable, "-m", "wfst"]


@pytest.fixture(scope="module")
def reads(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "reads.fastq"
    pool = encode(DATA, Request(length=100, error_rate=0.03), scheme="joint:piece=80", prove=False)
    write_reads(path, simulate(pool.strands, ids(0.01, 0.005, 0.01), seed=0))
    return str(path)


def stopped_after_a_piece(command, stop, folder):
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not list(Path(folder).glob("wfst-*/piece-0.json")):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        process.send_signal(stop)
        return process.wait(), process.stderr.read()


def test_a_killed_decode_resumes_and_then_clears_its_work(wfst, reads):
    arguments = ["decode", reads, "-o", "out", "--channel", "ids", "--work-dir", "work"]
    assert stopped_after_a_piece([*WFST, *arguments], signal.SIGKILL, "work")[0] == -signal.SIGKILL
    assert not Path("out").exists()
    assert "resumed from" in wfst(arguments).err
    assert Path("out").read_bytes() == DATA and not list(Path("work").iterdir())


@pytest.mark.parametrize(
    "stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=["ctrl-c", "terminated", "hung up"]
)
def test_an_interrupted_decode_leaves_the_old_file_and_nothing_else(wfst, reads, stop, monkeypatch):
    Path("out").write_bytes(b"old")
    monkeypatch.setenv("TMPDIR", str(Path.cwd()))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore"
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    status, messages = stopped_after_a_piece(
        [*WFST, "decode", reads, "-o", "out", "--channel", "ids"], stop, "."
    )
    assert status == 130 and messages.endswith("wfst: interrupted\n")
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("out", b"old")]


def test_under_nohup_a_decode_outlives_its_terminal(wfst, reads):
    command = ["nohup", *WFST, "decode", reads, "-o", "out", "--channel", "ids", "--work-dir", "."]
    assert stopped_after_a_piece(command, signal.SIGHUP, ".")[0] == 0
    assert Path("out").read_bytes() == DATA


@pytest.mark.parametrize(
    ("line", "culprit"), [("encode {reads} -o out", "out"), ("decode {reads} -o out --work-dir .", "wfst-")]
)
def test_a_full_disk_is_one_line_and_leaves_the_old_file(wfst, reads, line, culprit):
    Path("out").write_bytes(b"old")
    Path("part.fq").write_text("".join(Path(reads).read_text().splitlines(keepends=True)[:200]))
    done = subprocess.run(
        [*WFST, *line.format(reads="part.fq").split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert done.stderr.startswith("wfst: cannot write") and culprit in done.stderr
    assert {path.name for path in Path().rglob("*") if path.is_file()} - {"lock"} == {"out", "part.fq"}
    assert Path("out").read_bytes() == b"old"
