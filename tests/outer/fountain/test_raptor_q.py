"""The command line on a platform where the raptorq package is not installed."""

import subprocess
import sys

import pytest

from wfst import storage

DATA = bytes(range(256))
WITHOUT_RAPTORQ = "import sys; sys.modules['raptorq'] = None; from wfst.cli.main import main; main()"


@pytest.fixture
def wfst(tmp_path):
    (tmp_path / "file").write_bytes(DATA)

    def run(command):
        arguments = [sys.executable, "-P", "-c", WITHOUT_RAPTORQ, *command.split()]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)

    return run


def assert_refused(done):
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "`pip install raptorq`" in line and "--outer r10" in line


@pytest.mark.parametrize("options", ["--outer raptorq --length 70", "--scheme chandak2018:strategy=1"])
def test_encoding_is_refused_with_advice_that_works(wfst, tmp_path, options):
    assert_refused(wfst(f"encode file -o pool.fasta {options}"))
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
    assert (
        wfst(f"encode file -o pool.fasta {options.replace('--outer raptorq', '')} --outer r10").returncode
        == 0
    )
    assert wfst("decode pool.fasta -o copy --manifest pool.manifest.json").returncode == 0
    assert (tmp_path / "copy").read_bytes() == DATA


def test_a_stored_pool_is_not_called_lost(wfst, tmp_path):
    strands = storage.encode(DATA, request=storage.Request(outer="raptorq")).strands.texts()
    (tmp_path / "reads.txt").write_text("\n".join(strands))
    assert_refused(wfst("decode reads.txt -o copy"))
