from dataclasses import dataclass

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


@pytest.fixture
def wfst(tmp_path, monkeypatch, capfd):
    """Runs a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wfst.cli.console._LINE_EVERY", 3600.0)  # or a slow machine would print progress

    def call(line):
        status = run(line.split() if isinstance(line, str) else line)
        return Result(status, *capfd.readouterr())

    return call
