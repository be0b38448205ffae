"""Reading cost against writing cost: schemes and rates put through the whole pipeline, in simulation."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from importlib.metadata import version

import numpy as np

from wfst.analysis.frames import FrameErrors, Target, frame_errors, least_coverage
from wfst.analysis.journal import Journal
from wfst.core.machine import Machine, check_machines
from wfst.core.parallel import report_progress, reporting_to, thread_count
from wfst.core.sequences import Sequences
from wfst.core.streams import stream_bytes, stream_words
from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.formats.machine_files import machine_from_specs, machine_to_json
from wfst.storage import Manifest, Pool, Request, Sequencing, decode, encode, simulate
from wfst.storage.jobs.execution import Executor, Here, executor_for
from wfst.storage.manifest import LARGEST_FILE
from wfst.storage.scheme import scheme_from_spec

_MOST_AT_ONCE = 200
"""Trials on a cluster. Each has a thread here that waits for it."""


@dataclass(frozen=True)
class Contender:
    """A scheme's SPEC with encoder options of its own, and the name to show for it."""

    scheme: str
    request: Request = field(default_factory=Request)
    label: str | None = None


@dataclass(frozen=True)
class SweepRow:
    """One scheme at one rate. Rates and costs leave out the primers.

    `rate` is None if the scheme refused, and `coverage` if nothing was measured; `note` then says why.
    """

    scheme: str
    asked_rate: Fraction | None
    rate: float | None = None
    """File bits a base."""
    strands: int | None = None
    coverage: float | None = None
    """Reads a strand."""
    errors: FrameErrors | None = None
    note: str = ""

    @property
    def writing_cost(self) -> float | None:
        """Bases synthesised for each bit of the file."""
        return None if self.rate is None else 1 / self.rate

    @property
    def reading_cost(self) -> float | None:
        """Bases read for each bit of the file."""
        return None if self.rate is None or self.coverage is None else self.coverage / self.rate


def sweep(
    schemes: Sequence[str | Contender],
    rates: Sequence[Fraction | float | None] = (None,),
    *,
    channel: str | Machine = "nanopore",
    size: int = 20_000,
    seed: int = 0,
    target: Target | None = None,
    coverages: Sequence[float] = (),
    sequencing: Sequencing | None = None,
    known_channel: bool = False,
    journal: PathLike | None = None,
    scheduler: str | None = None,
    threads: int | None = None,
    on_row: Callable[[SweepRow], None] | None = None,
) -> list[SweepRow]:
    """Each scheme's least coverage at each rate, for one random file of `size` bytes.

    A rate of None leaves it to the scheme. With `coverages` there is no search: each gets a row with the
    frame errors of the target's trials. Every trial draws its own abundances and reads, by `sequencing`,
    whose coverage is ignored. Decoders learn the channel from the reads unless it is a `known_channel`.
    Trials already in the `journal` are not run again. Results depend on `seed`, never on `threads`.
    With the address of a Dask `scheduler`, the trials of a coverage run side by side on its workers.
    """
    contenders = [Contender(each) if isinstance(each, str) else each for each in schemes]
    if not contenders or not rates:
        raise InputError("a sweep needs at least one scheme and one rate")
    if not 1 <= size <= LARGEST_FILE:
        raise InputError(f"the file's size must be 1 to {LARGEST_FILE:,} bytes, not {size:,}")
    if not all(0 < coverage <= 10_000 for coverage in coverages):
        raise InputError("each coverage must be above 0 and at most 10,000")
    cells = []
    for contender in contenders:
        scheme_from_spec(contender.scheme)
        for rate in rates:
            request = contender.request
            cells.append((contender, request if rate is None else replace(request, rate=Fraction(str(rate)))))
    machine = machine_from_specs([channel]) if isinstance(channel, str) else channel
    check_machines(channel=machine)
    if set(machine.inputs.symbols) != set("ACGT") or set(machine.outputs.symbols) - set("ACGT"):
        raise InputError(f"a sweep's channel must read and write DNA; this is {machine!r}")
    target, rows = target or Target(), list[SweepRow]()
    with executor_for(scheduler, threads) as executor:
        setup = _Setup(
            stream_bytes(f"sweep/{seed}/file", size).tobytes(),
            machine,
            replace(sequencing or Sequencing(), coverage=0),
            known_channel,
            seed,
            min(target.trials, _MOST_AT_ONCE) if executor.remote else thread_count(threads),
            Journal(journal),
            executor,
        )
        for done, (contender, request) in enumerate(cells, 1):
            # The stages of each trial would drown the sweep's own progress.
            with reporting_to(lambda *_: None):
                measured = setup.measure(contender, request, target, coverages)
            rows += measured
            if on_row is not None:
                for row in measured:
                    on_row(row)
            report_progress("sweep", done, len(cells))
    return rows


@dataclass(frozen=True, eq=False)
class _Setup:
    """What all the rows of a sweep share."""

    data: bytes
    channel: Machine
    sequencing: Sequencing
    known_channel: bool
    seed: int
    threads: int
    journal: Journal
    executor: Executor

    def measure(
        self, contender: Contender, request: Request, target: Target, coverages: Sequence[float]
    ) -> list[SweepRow]:
        row = SweepRow(contender.label or contender.scheme, request.rate)
        try:
            pool = encode(self.data, request, scheme=contender.scheme, prove=False, threads=self.threads)
        except InputError as error:
            return [replace(row, note=f"cannot encode: {error}")]
        row, trial = replace(row, rate=pool.rate, strands=len(pool.strands)), _Experiment(self, pool)
        try:
            if coverages:
                return [
                    replace(
                        row,
                        coverage=each,
                        errors=frame_errors(trial, each, target.trials, threads=self.threads),
                    )
                    for each in coverages
                ]
            found = least_coverage(trial, target, threads=self.threads)
        except InputError as error:
            return [replace(row, note=f"cannot be tried: {error}")]
        if found is None:
            return [replace(row, note=f"does not decode reliably at coverage {target.max_coverage:g}")]
        return [replace(row, coverage=found[0], errors=found[1])]


@dataclass(frozen=True, eq=False)
class _Experiment:
    """One pool's trials. A trial keeps its seed at every coverage, so more coverage only adds molecules."""

    setup: _Setup
    pool: Pool

    @cached_property
    def _digest(self) -> str:
        """Of everything that decides an outcome, so that one journal can serve any number of sweeps."""
        setup, channel = self.setup, self.setup.channel
        abundance = setup.sequencing.abundance
        synthesis = setup.sequencing.synthesis_errors
        facts = (
            version("wfst-dna"),
            machine_to_json(synthesis) if isinstance(synthesis, Machine) else None,
            self.pool.manifest.to_json(),
            replace(setup.sequencing, abundance=None if abundance is None else list(map(float, abundance))),
            (setup.known_channel, setup.seed, channel.start, channel.inputs.symbols, channel.outputs.symbols),
        )
        digest = hashlib.sha256(repr(facts).encode())
        arcs = (channel.source, channel.target, channel.input, channel.output, channel.weight, channel.final)
        for array in (self.pool.strands.labels, *arcs):
            digest.update(np.ascontiguousarray(array).tobytes())
        return digest.hexdigest()[:20]

    def __call__(self, coverage: float, number: int, threads: int) -> bool:
        journal = self.setup.journal
        if (decoded := journal.outcome(self._digest, coverage, number)) is None:
            decoded = self._decodes(coverage, number, threads)
            journal.record(self._digest, coverage, number, decoded=decoded)
        return decoded

    def _decodes(self, coverage: float, number: int, threads: int) -> bool:
        setup = self.setup
        trial = _Trial(
            self.pool.strands,
            self.pool.manifest,
            setup.channel,
            setup.known_channel,
            replace(setup.sequencing, coverage=coverage),
            int(stream_words(f"sweep/{setup.seed}/trial/{number}", 1)[0]),
        )
        executor = setup.executor if setup.executor.remote else Here(threads)
        return executor.map(_digest_of_outcome, [trial])[0] == hashlib.sha256(setup.data).hexdigest()


@dataclass(frozen=True, eq=False)
class _Trial:
    strands: Sequences
    manifest: Manifest
    channel: Machine
    known_channel: bool
    sequencing: Sequencing
    seed: int


def _digest_of_outcome(trial: _Trial, threads: int) -> str | None:
    reads = simulate(trial.strands, trial.channel, trial.sequencing, seed=trial.seed, threads=threads)
    known = trial.channel if trial.known_channel else None
    return decode(reads, trial.manifest, channel=known, threads=threads).verdict.sha256


_COLUMNS = (
    "scheme",
    "asked rate",
    "bit/nt",
    "strands",
    "coverage",
    "writing cost",
    "reading cost",
    "failures",
    "trials",
    "FER low",
    "FER high",
    "note",
)


def sweep_table(rows: Sequence[SweepRow], *, aligned: bool = True) -> str:
    """The rows under a header: in columns for people, or else separated by tabs with absent values empty.

    Costs are in bases a bit. The frame error rate (FER) lies between its two bounds with 95 % confidence.
    """
    lines = [_COLUMNS, *map(_cells, rows)]
    if not aligned:
        return "".join("\t".join(line) + "\n" for line in lines)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]

    def padded(line: tuple[str, ...]) -> str:
        numbers = ((cell or "-").rjust(width) for cell, width in zip(line[1:-1], widths[1:-1], strict=True))
        return "  ".join([line[0].ljust(widths[0]), *numbers, line[-1]]).rstrip()

    return "".join(padded(line) + "\n" for line in lines)


def _cells(row: SweepRow) -> tuple[str, ...]:
    errors = (row.errors.failures, row.errors.trials, *row.errors.interval()) if row.errors else (None,) * 4
    asked = None if row.asked_rate is None else float(row.asked_rate)
    numbers = (asked, row.rate, row.strands, row.coverage, row.writing_cost, row.reading_cost, *errors)
    formats = ("g", ".3f", "d", "g", ".3f", ".3f", "d", "d", ".3g", ".3g")
    shown = (
        "" if value is None else format(value, form) for value, form in zip(numbers, formats, strict=True)
    )
    return (" ".join(row.scheme.split()), *shown, " ".join(row.note.split()))
