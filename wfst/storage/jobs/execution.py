"""Where the tasks of a stage run: on this machine's threads, or on a Dask cluster."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

from wfst.core.parallel import labelled, report_progress, reporting_to, run_jobs, thread_count
from wfst.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_TOGETHER = 4
_PATIENCE = 15
"""Seconds for a scheduler to answer."""


class Executor(Protocol):
    @property
    def remote(self) -> bool:
        """Whether tasks run in other processes, perhaps on other hosts."""

    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    def map(
        self, task: Callable[[Job, int], Result], jobs: Sequence[Job], stage: str = "", *, small: bool = False
    ) -> list[Result]:
        """`task(job, threads)` for every job, in order. A task may be run more than once.

        `small` tasks take so little memory that one process may run several at once.
        """


class Here:
    remote, width = False, 1

    def __init__(self, threads: int | None) -> None:
        self._threads = thread_count(threads)

    def map(
        self, task: Callable[[Job, int], Result], jobs: Sequence[Job], stage: str = "", *, small: bool = False
    ) -> list[Result]:
        if len(jobs) == 1:
            return [task(jobs[0], self._threads)]
        together = max(min(self._threads, len(jobs), _MOST_TOGETHER), 1)

        if not small:  # one at a time, and each for long, so each tells how far it is
            results = []
            for number, job in enumerate(jobs, 1):
                with labelled(f"{stage} {number} of {len(jobs)}"):
                    results.append(task(job, self._threads))
            return results

        def quietly(job: Job) -> Result:
            with reporting_to(lambda *_: None):  # each task's own stages would drown this one
                return task(job, -(-self._threads // together))

        if jobs:
            report_progress(stage, 0, len(jobs))
        return run_jobs(quietly, jobs, threads=together, stage=stage)


class _Cluster:
    remote = True

    def __init__(self, client: Any, address: str, threads: int | None) -> None:
        self._client, self._address, self._threads = client, address, thread_count(threads or 1)

    @property
    def width(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def map(
        self, task: Callable[[Job, int], Result], jobs: Sequence[Job], stage: str = "", *, small: bool = False
    ) -> list[Result]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        name, release = (stage or "wfst").replace(" ", "-"), version("wfst-dna")
        futures = [
            self._client.submit(
                _run, _Sealed(task, job), self._threads, release, key=f"{name}-{os.urandom(16).hex()}"
            )
            for job in jobs
        ]
        if jobs:
            report_progress(stage, 0, len(jobs))
        try:
            finishing = as_completed(futures, loop=self._client.loop)  # type: ignore[no-untyped-call]
            for done, future in enumerate(finishing, 1):
                future.result()
                report_progress(stage, done, len(jobs))
            return [future.result() for future in futures]
        except KilledWorker:
            raise InputError(
                f"{self._address}: one task ({stage}) took down several workers in turn; give each thread "
                "of a worker at least 2 GB"
            ) from None
        except CancelledError:
            raise InputError(f"{self._address}: the scheduler went away or cancelled the work") from None
        except ImportError as error:
            raise InputError(f"{self._address}: a worker lacks a package: {error}") from None


class _Sealed:
    """Keeps Dask from looking inside a job, where it would take lists and dataclasses apart."""

    def __init__(self, task: Callable[[Any, int], Any], job: Any) -> None:
        self.task, self.job = task, job


def _run(sealed: _Sealed, threads: int, release: str) -> Any:
    if (own := version("wfst-dna")) != release:
        raise InputError(f"a worker has wfst {own}, but this is {release}; install the same on all")
    return sealed.task(sealed.job, threads)


@contextmanager
def executor_for(scheduler: str | None, threads: int | None) -> Iterator[Executor]:
    """On a cluster, `threads` are those of each task, by default one."""
    if scheduler is None:
        yield Here(threads)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'wfst-dna[cluster]'") from None
    if not scheduler.strip():  # Dask would start a cluster of its own
        raise InputError("the scheduler's address is empty")
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            warnings.warn(f"{scheduler} has no workers yet; waiting for one", stacklevel=1)
        yield _Cluster(client, scheduler, threads)
