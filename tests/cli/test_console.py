import threading

from wfst.cli import console
from wfst.core.parallel import labelled, report_progress


def test_a_long_step_that_reports_nothing_is_not_silent_in_a_log(monkeypatch):
    lines, twice = [], threading.Event()

    def say(line):
        lines.append(line)
        if len(lines) == 2:
            twice.set()

    monkeypatch.setattr(console, "_LINE_EVERY", 0.01)
    monkeypatch.setattr(console, "say", say)
    with console.showing_progress(), labelled("attempt 2"):
        report_progress("outer code", 1, 4)
        assert twice.wait(60)
    assert set(lines) == {"attempt 2, outer code: 25%"}
