"""Options that several commands share, and their parsing."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import BadParameter, Option

from wfst.cli.console import say
from wfst.errors import InputError

if TYPE_CHECKING:
    from wfst.core.machine import Machine
    from wfst.core.sequences import Clusters, Scores, Sequences
    from wfst.reads.delivery import Delivery, Files
    from wfst.reads.primers import Primers

Plain = TypeVar("Plain", bound="Sequences | Scores")

Output = Annotated[
    str, Option("--output", "-o", metavar="FILE", help="Where to write; - for standard output.")
]
Threads = Annotated[int | None, Option(min=1, metavar="N", help="Threads to use. [default: all cores]")]
Params = Annotated[str | None, Option(metavar="P.json", help="Values for the machines' parameters.")]
Channel = Annotated[
    list[str] | None, Option(metavar="SPEC", help="The channel. [default: learned from the reads]")
]
PrimerPair = Annotated[
    str | None, Option("--primers", metavar="FWD,REV", help="Both as they stand on the strand, or none.")
]
Lengths = Annotated[
    str | None, Option("--length", metavar="NT,...", help="Bases a strand, without primers. [default: found]")
]
SoughtPrimers = Annotated[
    str,
    Option("--primers", metavar="FWD,REV", help="IUPAC codes are allowed; or none, or auto to find them."),
]
PAIR = "R1 R2"
"""Typer has no repeatable option of two values, so `main` gives two to each option with this metavar."""
Paired = Annotated[
    list[Any] | None,
    Option(metavar=PAIR, parser=tuple, help="Two files of mates; repeatable. [default: found in the input]"),
]
ScoreLayout = Annotated[
    str | None,
    Option(
        "--layout",
        metavar="SPEC",
        help="Of scores: flip-flop, scrappie, ctc or ctc-crf. [default: by columns]",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on the Dask cluster there; --threads are then each task's."),
]
SkipBad = Annotated[bool, Option("--skip-bad", help="Use what can be read of damaged files.")]


def machine_of(specs: Sequence[str | Machine], params: str | None = None) -> Machine:
    from wfst.formats.machine_files import load_parameters, machine_from_specs

    return machine_from_specs(specs, parameters=None if params is None else load_parameters(params))


def primers_of(text: str | None) -> Primers | None:
    from wfst.reads.primers import Primers

    return None if text is None else Primers.parse(text)


def lengths_of(text: str | None) -> list[int] | None:
    try:
        return None if text is None else list(map(int, text.split(",")))
    except ValueError:
        raise InputError(
            f"--length must be a whole number, or several between commas, not {text!r}"
        ) from None


def share(text: str) -> float:
    """The parser of an option that takes 0.05 or 5%."""
    from wfst.core.notation import parse_share

    try:
        return float(parse_share("it", text))
    except InputError as error:
        raise BadParameter(str(error)) from None


def fold_coverage(text: str) -> float:
    """The parser of an option that takes 10 or 10x."""
    from wfst.core.notation import parse_number

    with suppress(ValueError):  # "inf" is a float, but has no exact value
        return float(text)
    try:
        return float(parse_number("it", text, unit="x"))
    except InputError as error:
        raise BadParameter(str(error)) from None


def check_outputs(
    outputs: Iterable[str | None], inputs: Iterable[str | None], *, keeps_manifests: bool = False
) -> None:
    """Before any work is done: that each output can be written, and is neither an input nor another
    output. Nor may it hold a manifest, unless the caller keeps that.
    """
    taken = {os.path.realpath(path) for path in inputs if path not in (None, "-") and path}
    if (outputs := list(outputs)).count("-") > 1:
        raise InputError("only one output can go to standard output")
    for output in outputs:
        if output is None or output == "-":
            continue
        target = Path(os.path.realpath(output))
        is_folder, has_folder = map(os.path.isdir, (target, target.parent))
        if is_folder or not has_folder:
            raise InputError(
                f"cannot write {output}: {'it is a folder' if is_folder else 'its folder does not exist'}"
            )
        if (target.is_file() or not os.path.exists(output)) and not os.access(target.parent, os.W_OK):  # noqa: PTH110
            raise InputError(f"cannot write {output}: its folder is read-only")
        if str(target) in taken and not target.is_char_device():
            raise InputError(f"cannot write {output}: this command also reads or writes it as another file")
        if not keeps_manifests and target.is_file() and holds_manifest(output):
            raise InputError(
                f"cannot write {output}: it holds a pool's manifest; move it, or choose another name"
            )
        taken.add(str(target))


def holds_manifest(path: str) -> bool:
    from wfst.storage.kept_manifests import holds_manifest as holds

    return holds(path)


def files_read(files: Files) -> list[str]:
    """Those inside folders too."""
    from wfst.reads.delivery import every_file

    return list(map(str, every_file(files)))


def surveyed(files: Files) -> Delivery:
    """What each file is taken for, for a command that takes only reads."""
    from wfst.formats.scores import score_files
    from wfst.reads.delivery import survey

    if scores := [path for path in files.paths if score_files(path) == [path]]:
        raise InputError(f"{scores[0]} holds basecaller scores, which only decode and infer take")
    return survey(files)


def load_observed(files: Files, threads: int | None, *, names: bool = False) -> Sequences | Clusters:
    """The reads of a delivery, or clusters if that is what the files hold. Says what was taken for what."""
    from wfst.reads.loading import Skipped, load_delivery

    delivery, skipped = surveyed(files), Skipped()
    found = load_delivery(delivery, skipped, names=names, threads=threads)
    for line in (*delivery.lines, *skipped.notes()):
        say(line)
    return found


def plain_reads(observed: Plain | Clusters) -> Plain | Sequences:
    from wfst.core.sequences import Clusters

    return observed.reads if isinstance(observed, Clusters) else observed


def printable(text: str) -> str:
    """With escapes for tabs, line endings and other control characters."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    )


def cell(text: str) -> str:
    """Text as one field of a tab-separated line. A bare quote would take in the fields that follow."""
    text = printable(text)
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def name_cell(name: str) -> str:
    """A name from a file, as a field that a spreadsheet will not run either."""
    from wfst.formats.sheets import guarded

    return cell(guarded(name))


def encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")


def write_lines(path: str, lines: Iterable[str]) -> None:
    from wfst.formats.files import write_bytes

    write_bytes(path, encoded(lines))


def write_table(path: str, lines: Iterable[str]) -> None:
    write_lines(path, table_lines(path, lines))


def table_lines(path: str, lines: Iterable[str]) -> Iterable[str]:
    """Tab-separated lines, which for a .csv file become comma-separated."""
    import csv
    import io

    from wfst.formats.paths import format_suffix

    if format_suffix(path) == ".csv":
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(csv.reader(lines, delimiter="\t"))
        lines = text.getvalue().splitlines()
    return lines
