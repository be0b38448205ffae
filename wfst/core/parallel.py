"""Threads over batches of work, and reports of how far the work has come."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from wfst.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

Listener = Callable[[str, int, int], None]
"""Told the name of a stage, the jobs done, and the jobs in all."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener) -> Iterator[None]:
    """Send the progress of every named stage inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def labelled(label: str) -> AbstractContextManager[None]:
    """Every stage inside the block is reported with this before its name."""
    listener = _listener.get()
    return (
        reporting_to(lambda stage, *counts: listener(f"{label}, {stage}", *counts))
        if listener
        else nullcontext()
    )


def report_progress(stage: str, done: int, total: int) -> None:
    if stage and (listener := _listener.get()):
        listener(stage, done, total)


def thread_count(threads: int | None) -> int:
    """`threads`, or with None every core that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return threads


def spans(count: int, size: int) -> list[slice]:
    """0 .. count in slices of `size`. They never depend on the threads, so neither do results."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], *, threads: int | None, stage: str = ""
) -> list[Result]:
    """`work` on every job, in order. An error or Ctrl-C waits only for the jobs under way."""
    workers = min(thread_count(threads), len(jobs))
    pool = ThreadPoolExecutor(workers) if workers > 1 else None
    results: list[Result] = []
    try:
        for result in pool.map(work, jobs) if pool else map(work, jobs):
            results.append(result)
            report_progress(stage, len(results), len(jobs))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
    return results
