"""decode."""

from __future__ import annotations

import dataclasses
import json
import signal
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, Paired, PrimerPair, SkipBad, Threads
from wfst.errors import InputError, RecoveryError

if TYPE_CHECKING:
    from wfst.storage import Files, Manifest, Progress, Recovery

commands = Typer()


@commands.command()
def decode(
    output: Output,
    inputs: Annotated[
        list[str] | None,
        Argument(metavar="INPUT...", help="Reads, basecaller scores or candidate lists: files or folders."),
    ] = None,
    manifest: Annotated[
        str | None, Option(metavar="M", help="The pool's manifest. [default: read its header strands]")
    ] = None,
    pool: Annotated[
        str | None, Option(metavar="DIGITS", help="Among several pools: the start of the file's SHA-256.")
    ] = None,
    scheme: Annotated[
        str | None, Option(metavar="SPEC", help="The manifest's scheme, with other settings for its decoder.")
    ] = None,
    primers: PrimerPair = None,
    channel: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="The channel; for chandak2020 from scores, the synthesis errors. [default: learned]",
        ),
    ] = None,
    layout: options.ScoreLayout = None,
    exact: Annotated[
        bool, Option("--exact", help="chandak2020: search every state of the code, not a beam.")
    ] = False,
    effort: Annotated[
        int, Option(metavar="N", help="1 to 4. Above 1: search more widely, and do not give up early.")
    ] = 1,
    paired: Paired = None,
    skip_bad: SkipBad = False,
    messages: Annotated[
        str | None, Option(metavar="OUT.tsv", help="Write read, index, bits for each accepted read.")
    ] = None,
    report: Annotated[
        str | None, Option(metavar="OUT.html", help="Write the verdict: a page for .html, or else JSON.")
    ] = None,
    salvage: Annotated[
        bool, Option("--salvage", help="On failure, write FILE.partial and FILE.missing.tsv.")
    ] = False,
    watch: Annotated[
        bool, Option("--watch", help="Take up reads as the sequencer writes them, until the file is whole.")
    ] = False,
    idle: Annotated[
        float | None,
        Option(metavar="MINUTES", help="With --watch: end if no file changes for so long. [default: never]"),
    ] = None,
    work_dir: Annotated[
        str | None,
        Option(metavar="DIR", help="Keep reads and progress here, to resume from. [default: temporary]"),
    ] = None,
    scheduler: options.Scheduler = None,
    threads: Threads = None,
) -> None:
    """Recover the file from reads, scores or lists. It is written only if it matches its SHA-256."""
    import shutil

    from wfst import storage
    from wfst.formats.files import write_bytes
    from wfst.formats.paths import check_name

    salvaged = [f"{output}.partial", f"{output}.missing.tsv"] if salvage else []
    files = storage.Files(inputs or (), paired=paired, layout=layout, skip_bad=skip_bad)
    if idle is not None and not watch:
        raise InputError("--idle needs --watch")
    read = [*(_watched_files(files) if watch else options.files_read(files)), manifest, *(channel or ())]
    options.check_outputs([output, messages, report, *salvaged], read)
    check_name(messages, ".tsv", ".csv")
    check_name(report, ".html", ".json", also=[".htm"])
    if salvage and output == "-":
        raise InputError("--salvage needs a file name for --output")
    recover = partial(_watch, idle) if watch else storage.decode
    recovery = recover(
        files,
        _manifest(manifest, scheme),
        primers="default" if primers is None else options.primers_of(primers),
        pool=pool,
        channel=options.machine_of(channel) if channel else None,
        exact=exact,
        effort=effort,
        work_dir=work_dir,
        scheduler=scheduler,
        threads=threads,
    )
    if recovery.data is not None:
        write_bytes(output, recovery.data, compress=False)
    if messages:
        rows = (f"{options.name_cell(read)}\t{index}\t{bits}" for read, index, bits in recovery.messages)
        options.write_table(messages, rows)
    if report:
        _write_report(
            report,
            recovery,
            output,
            [*(inputs or ()), *(str(path) for pair in paired or () for path in pair)],
        )
    for line in (*recovery.notes, *(recovery.verdict.lines() if recovery.verdict.reads else ())):
        say(line)
    if recovery.data is not None:
        if recovery.work:
            shutil.rmtree(recovery.work, ignore_errors=True)
        return
    if salvaged and recovery.verdict.margins:
        _write_salvage(recovery, *salvaged)
    if recovery.work:
        say(f"the work is kept in {recovery.work}")
    raise RecoveryError(recovery.verdict.cause)


def _watched_files(files: Files) -> list[str]:
    from wfst.storage.decoding.watching.arrivals import present

    return list(map(str, present(files)))


def _watch(idle: float | None, files: Files, manifest: Manifest | None, **choices: Any) -> Recovery:
    """The first Ctrl-C asks for a last attempt, and the second interrupts that."""
    from wfst.core.parallel import report_progress
    from wfst.storage import watch

    usual, stopping, shown = signal.getsignal(signal.SIGINT), False, ""

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        signal.signal(signal.SIGINT, usual)
        with suppress(RuntimeError):  # the signal may have come in the middle of another message
            say("stopping after a last attempt; Ctrl-C again gives up")

    def show(progress: Progress) -> None:
        nonlocal shown
        report_progress("waiting", 0, 0)
        if shown != (shown := progress.line()):
            say(shown)

    if usual != signal.SIG_IGN:  # as in a script's background job
        signal.signal(signal.SIGINT, stop)
    try:
        seconds = None if idle is None else 60 * idle
        return watch(files, manifest, idle=seconds, stop=lambda: stopping, progress=show, **choices)
    finally:
        signal.signal(signal.SIGINT, usual)


def _manifest(path: str | None, scheme: str | None) -> Manifest | None:
    from wfst.storage import Manifest

    known = None if path is None else Manifest.load(path)
    if scheme is None:
        return known
    if known is None or scheme.partition(":")[0] != known.scheme.partition(":")[0]:
        raise InputError(f"--scheme {scheme} needs the --manifest of a pool of that scheme")
    return dataclasses.replace(known, scheme=scheme)


def _write_report(path: str, recovery: Recovery, output: str, inputs: list[str]) -> None:
    from wfst.formats.paths import format_suffix

    if format_suffix(path) in (".html", ".htm"):
        from wfst.viz.report import report_page

        title = "standard output" if output == "-" else output
        text = report_page(recovery.verdict, title=title, notes=recovery.notes, inputs=inputs)
    else:
        document = {"format": "wfst-report", "version": 1, **dataclasses.asdict(recovery.verdict)}
        text = json.dumps(document, indent=2)
    options.write_lines(path, [text])


def _write_salvage(recovery: Recovery, salvaged: str, missing: str) -> None:
    from wfst.formats.files import write_bytes

    size, lost = len(recovery.salvaged), sum(stop - start for start, stop in recovery.missing)
    write_bytes(salvaged, recovery.salvaged, compress=False)
    options.write_lines(missing, (f"{start}\t{stop}" for start, stop in recovery.missing))
    say(f"salvaged {size - lost:,} of {size:,} bytes to {salvaged}; the rest is listed in {missing}")
