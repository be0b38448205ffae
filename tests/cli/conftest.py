from dataclasses import dataclass
from pathlib import Path

import pytest

from wfst.cli.main import run


@dataclass
class Result:
    status: int
    out: str
    err: str

    def refusal(self, status=2):
        """The one line of a command that failed."""
        assert (self.status, self.out) == (status, "")
        assert self.err.startswith("wfst: ") and self.err.count("\n") == 1, self.err
        return self.err


@pytest.fixture(scope="session")
def made_before():
    return {}


@pytest.fixture
def prepare(wfst, made_before):
    """For a command that only sets a test's scene. It runs once for each state of the folder; later its files
    are copied.
    """

    def files():
        return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}

    def call(line):
        key = line, frozenset(files().items())
        if key not in made_before:
            result = wfst(line)
            assert result.status == 0, result.err
            made_before[key] = files()
        for name, content in made_before[key].items():
            Path(name).write_bytes(content)

    return call


@pytest.fixture
def wfst(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wfst.cli.console._LINE_EVERY", 3600.0)  # or a slow machine would print progress

    def call(line):
        status = run(line.split() if isinstance(line, str) else line)
        return Result(status, *capfd.readouterr())

    return call
