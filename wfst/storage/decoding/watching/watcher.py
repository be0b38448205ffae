"""The loop that looks for new reads, hands them to the decode, and knows when to stop."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic, sleep
from typing import Literal

from wfst.core.machine import Machine
from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.formats.paths import is_file
from wfst.formats.scores import score_files
from wfst.reads.delivery import Files, declared_pairs, kind_of_files
from wfst.reads.primers import Primers
from wfst.storage.decoding.conclusion import Recovery
from wfst.storage.decoding.pipeline import Choices, Stages
from wfst.storage.decoding.watching.arrivals import Arrivals
from wfst.storage.decoding.watching.growing import GrowingDecode
from wfst.storage.decoding.watching.progress import Progress
from wfst.storage.decoding.watching.run_end import runs_have_ended
from wfst.storage.jobs.execution import executor_for
from wfst.storage.jobs.work_folder import work_folder
from wfst.storage.manifest import Manifest

_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_SHARE = 1.0, 30.0, 0.01
"""Seconds between looks at the folders: this share of the time so far, so that days of watching cost little.
"""
_LAST_FILES = 10.0
"""Seconds without a change that must follow a run's summary, in case files are still being copied."""
_BACKLOG = 1.5
"""Of many files that are there at once, no more are read before a step than so many times what it asked for.
"""
_LULL, _LULL_GAPS = 300.0, 3
"""The files seem to have stopped after so many seconds, and so many times the longest gap between them."""


def watch(
    reads: Files | PathLike,
    manifest: Manifest | None = None,
    *,
    idle: float | None = None,
    stop: Callable[[], bool] | None = None,
    progress: Callable[[Progress], None] | None = None,
    primers: Primers | Literal["default"] | None = "default",
    pool: str | None = None,
    channel: Machine | None = None,
    exact: bool = False,
    effort: int = 1,
    work_dir: PathLike | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
) -> Recovery:
    """`decode`, for folders or files that a sequencer is still writing. It returns once the file is whole.

    Otherwise it makes a last attempt, and returns that, when MinKNOW has written the run's summary, no file
    has changed for `idle` seconds, or `stop()` is true. `progress` is told of each change. The paths need not
    exist yet. Whatever is whole in a damaged file is used, with a warning. Nothing is kept in `work_dir`.
    """
    files = reads if isinstance(reads, Files) else Files([reads])
    choices = Choices(manifest, primers, pool, channel, exact, effort)
    if idle is not None and not idle >= 0:
        raise InputError("the --idle time must be at least 0")
    _check_reads(files)
    with executor_for(scheduler, threads) as executor, work_folder(work_dir, None) as folder:
        watcher = _Watcher(files, Stages(choices, folder, executor, executor), threads, progress)
        recovery = watcher.run(idle, stop or (lambda: False))
    choices.check_wanted(recovery)
    return recovery


def _check_reads(files: Files) -> None:
    for path in files.paths:
        if files.layout or score_files(path) or (is_file(path) and kind_of_files(Files([path])) != "reads"):
            raise InputError(f"--watch takes reads, not scores or lists; decode {path} without it")


class _Watcher:
    def __init__(
        self, files: Files, stages: Stages, threads: int | None, progress: Callable[[Progress], None] | None
    ) -> None:
        self._paths = [*files.paths, *(path for pair in declared_pairs(files) for path in pair)]
        self._stages, self._progress = stages, progress
        self._arrivals, self._decode = Arrivals(files, threads), GrowingDecode(stages, threads, self._report)

    def run(self, idle: float | None, stop: Callable[[], bool]) -> Recovery:
        recovery = self._follow(idle, stop)
        return replace(recovery, notes=(*self._arrivals.notes(), *recovery.notes))

    def _follow(self, idle: float | None, stop: Callable[[], bool]) -> Recovery:
        arrivals, decode = self._arrivals, self._decode
        started = changed = monotonic()
        lull, in_lull = _LULL, False
        while True:
            now = monotonic()
            if arrivals.look(now):
                changed, lull, in_lull = now, max(lull, _LULL_GAPS * (now - changed)), False
            if why := self._end(now - changed, idle, stop):
                for reads in arrivals.take(now, eager=True, last=True):
                    decode.add(reads)
                return decode.last(why)
            hopeful = not in_lull and (in_lull := now - changed >= lull)
            for reads in arrivals.take(now, eager=hopeful or decode.reads + arrivals.unread >= decode.due):
                decode.add(reads)
                if decode.reads >= _BACKLOG * decode.due and (recovery := self._step(hopeful=False)):
                    return recovery
            due = decode.reads >= decode.due or (hopeful and decode.reads)
            if due and not stop() and (recovery := self._step(hopeful=hopeful)):
                return recovery
            arrivals.warn_of_damage(now)
            self._report()
            pause = min(max(_PAUSE_SHARE * (now - started), _SHORTEST_PAUSE), _LONGEST_PAUSE)
            for _ in range(round(pause / _SHORTEST_PAUSE)):
                if not stop():
                    sleep(_SHORTEST_PAUSE)

    def _end(self, quiet: float, idle: float | None, stop: Callable[[], bool]) -> str | None:
        """Why there is nothing more to wait for, after so many `quiet` seconds."""
        if stop():
            return "asked to stop"
        if idle is not None and quiet >= idle:
            return "the files have stopped changing"
        if quiet >= _LAST_FILES and runs_have_ended(self._paths, self._arrivals.files):
            return "the run has ended"
        return None

    def _step(self, *, hopeful: bool) -> Recovery | None:
        if (recovery := self._decode.step(hopeful=hopeful)) is None:
            self._report()
        return recovery

    def _report(self) -> None:
        if self._progress is None:
            return
        decode, files = self._decode, len(self._arrivals.files)
        state = decode.state or f"waiting for FASTQ, FASTA or BAM files in {', '.join(map(str, self._paths))}"
        pieces = decode.content.pieces.count if decode.content else None
        self._progress(
            Progress(files, decode.reads, decode.needed, len(self._stages.finished), pieces, state)
        )
