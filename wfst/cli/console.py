"""Messages and progress, on standard error."""

import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_BAR_AFTER = 1.0
_LINE_EVERY = 10.0


def say(line: str) -> None:
    """A message that cannot be shown is no reason to give up the work, or to change the exit status."""
    with suppress(OSError):
        print(line, file=sys.stderr, flush=True)


def first_paragraph(description: str | None) -> str:
    """Of a docstring, on one line."""
    return " ".join(re.split(r"\n\s*\n", (description or "").strip())[0].split())


class _Progress:
    """A bar on a terminal, and otherwise a line now and then. Short work shows nothing.

    A stage of no jobs says that no work is under way.
    """

    def __init__(self) -> None:
        self._started, self._line = time.monotonic(), ""
        self._bar: Any = None
        self.finished = threading.Event()

    def keep_speaking(self) -> None:
        """On a thread of its own, so that a long step with no reports is not silent either."""
        while not self.finished.wait(_LINE_EVERY):
            if self._line and not sys.stderr.isatty():
                say(self._line)

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if not sys.stderr.isatty():
            self._line = f"{stage}: {done / total:.0%}" if total else ""
        elif done == total:
            self.close()
        elif now - self._started > _BAR_AFTER:
            if self._bar is None:
                from rich.console import Console
                from rich.progress import Progress

                self._bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                self._bar.add_task(stage)
                self._bar.start()
            self._bar.update(self._bar.task_ids[0], description=stage, completed=done, total=total)

    def close(self) -> None:
        if self._bar is not None:
            with suppress(OSError):  # the terminal may be gone
                self._bar.stop()
            self._bar = None


@contextmanager
def showing_progress() -> Iterator[None]:
    from wfst.core.parallel import reporting_to

    progress = _Progress()
    threading.Thread(target=progress.keep_speaking, daemon=True).start()
    try:
        with reporting_to(progress):
            yield
    finally:
        progress.finished.set()
        progress.close()
