"""compose, apply, infer, score, info, list and draw."""

import os
import warnings
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, Params, Threads
from wfst.errors import InputError, NoPathError

if TYPE_CHECKING:
    from wfst.core.machine import Machine

commands = Typer()

Specs = Annotated[
    list[str],
    Argument(
        metavar="SPEC...", help="Machines, composed left to right. A manifest stands for its pool's code."
    ),
]


def _machine_of(specs: list[str], params: str | None) -> "Machine":
    from wfst.core.registry import MACHINES, builders

    def resolved(spec: str) -> "str | Machine":
        if os.path.isfile(spec) and spec not in builders(MACHINES) and options.holds_manifest(spec):  # noqa: PTH113
            from wfst.storage.pool_codes import pool_codec

            return pool_codec(spec).code
        return spec

    return options.machine_of(list(map(resolved, specs)), params)


@commands.command()
def compose(
    specs: Specs,
    output: Output,
    format: Annotated[
        str | None, Option(metavar="F", help="json, machineboss, openfst or att. [default: by the name]")
    ] = None,
    params: Params = None,
) -> None:
    """Build, compose or convert machines."""
    options.check_outputs([output], [])
    _machine_of(specs, params).save(output, format=format)


@commands.command()
def apply(
    specs: Specs, input: Annotated[str, Option(metavar="TEXT", help="The message.")], params: Params = None
) -> None:
    """Print a machine's output for an input."""
    options.write_lines("-", [_machine_of(specs, params).apply(input)])


@commands.command()
def score(
    specs: Specs,
    input: Annotated[str, Option(metavar="X", show_default=False, help="What the machine reads.")] = "",
    output: Annotated[str, Option(metavar="Y", show_default=False, help="What it writes.")] = "",
    params: Params = None,
    semiring: Annotated[Literal["log", "tropical"], Option(help="All paths, or the best.")] = "log",
) -> None:
    """Print the log weight of an input and an output, summed over paths."""
    weight = _machine_of(specs, params).score(input, output, semiring=semiring)
    options.write_lines("-", [f"{weight + 0.0:.10g}"])


@commands.command()
def infer(
    specs: Specs,
    reads: Annotated[str, Option(metavar="FILE", help="The reads.")],
    channel: Annotated[
        list[str] | None, Option(metavar="SPEC", help="The channel. [default: no errors]")
    ] = None,
    size: Annotated[
        int | None, Option("--list", min=1, metavar="N", help="The N best messages, alignments summed.")
    ] = None,
    joint: Annotated[
        bool, Option("--joint", help="All the reads, or each cluster's, are of one strand.")
    ] = False,
    posteriors: Annotated[
        str | None, Option(metavar="OUT.npy", help="Write reads x symbols x alphabet.")
    ] = None,
    length: Annotated[int | None, Option(min=0, metavar="N", help="Symbols in a message.")] = None,
    engine: Annotated[Literal["auto", "trellis", "tokens", "prefix", "banded"], Option()] = "auto",
    beam: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Hypotheses kept. With no beam, threshold or band, the search widens where it has doubts.",
        ),
    ] = None,
    threshold: Annotated[float | None, Option(metavar="NATS", help="Kept below the best.")] = None,
    band: Annotated[int | None, Option(metavar="N", help="Drift kept on each side.")] = None,
    exact: Annotated[bool, Option("--exact", help="No beam, threshold or band.")] = False,
    params: Params = None,
    threads: Threads = None,
) -> None:
    """Decode reads. Prints read, rank, log weight and message; by default for each read's best path."""
    from wfst.cli.inferring import best_messages, load_items, write_array
    from wfst.formats.paths import check_name
    from wfst.inference.decoder import Decoder
    from wfst.inference.results import SearchWarning

    options.check_outputs(["-", posteriors], [reads])
    check_name(posteriors, ".npy")
    code, noise = _machine_of(specs, params), options.machine_of(channel) if channel else None
    decoder = Decoder(
        code, noise, engine=engine, beam=beam, threshold=threshold, band=band, exact=exact, threads=threads
    )
    names, items = load_items(reads, decoder.channel.outputs, joint=joint)
    with warnings.catch_warnings(action="ignore", category=SearchWarning):
        found, statuses = best_messages(
            decoder, items, size, length, summed=joint or engine in ("prefix", "banded")
        )
        tables = decoder.posteriors_all(items, length) if posteriors else None
    if not any(found):
        raise NoPathError(
            f"no path for {'the read' if len(found) == 1 else 'any read'}"
            + ("" if channel else "; reads with errors need a --channel")
        )
    if posteriors and tables:
        write_array(posteriors, tables.probabilities)
    rows = (
        (name, rank, *row)
        for name, listed in zip(names, found, strict=True)
        for rank, row in enumerate(listed, 1)
    )
    options.write_lines(
        "-",
        (
            f"{options.name_cell(name)}\t{rank}\t{weight + 0.0:.4f}\t{options.cell(message)}"
            for name, rank, weight, message in rows
        ),
    )
    if lost := [name for name, listed in zip(names, found, strict=True) if not listed]:
        say(f"no path for {len(lost):,} of {len(found):,}; the first is {options.printable(lost[0])}")
    both = zip(names, statuses, tables.status if tables else statuses, strict=True)
    if short := [name for name, *said in both if "cut short" in said]:
        chosen = (beam, threshold, band) != (None, None, None)
        warnings.warn(
            f"the search was cut short for {len(short):,} of {len(found):,}, whose results may be wrong; "
            "the first is "
            + options.printable(short[0])
            + (". Without --beam, --threshold and --band it widens as it needs" if chosen else ""),
            stacklevel=1,
        )


@commands.command()
def info(specs: Specs, params: Params = None) -> None:
    """Print facts about a machine, with a code's rate or a constraint's capacity."""
    from wfst.analysis.facts import describe

    facts = describe(_machine_of(specs, params))
    options.write_lines("-", (f"{name:<16}{fact}" for name, fact in facts.items()))


@commands.command("list")
def list_builders() -> None:
    """Print the codes, channels, emission machines, schemes and outer codes that a SPEC can name."""
    from wfst.cli.listing import listing

    options.write_lines("-", listing())


@commands.command()
def draw(
    specs: Specs,
    output: Output,
    format: Annotated[
        str | None, Option(metavar="F", help="svg, png, pdf or dot. [default: by the name]")
    ] = None,
    around: Annotated[str | None, Option(metavar="STATE", help="Draw only near this state.")] = None,
    depth: Annotated[int | None, Option(metavar="N", help="Arcs from that state.")] = None,
    read: Annotated[str | None, Option(metavar="TEXT", help="Highlight the best path for this read.")] = None,
    channel: Annotated[
        list[str] | None, Option(metavar="SPEC", help="The read's channel. [default: no errors]")
    ] = None,
    params: Params = None,
) -> None:
    """Draw a machine."""
    options.check_outputs([output], [])
    if output == "-" and format is None:
        raise InputError("a drawing on standard output needs --format")
    if channel and read is None:
        raise InputError("--channel is for the --read whose path is highlighted")
    machine, arcs = _machine_of(specs, params), None
    if read is not None:
        from wfst.inference.decoder import Decoder

        machine = machine.replace()  # a lazy one is expanded, so that its arcs have numbers
        path = Decoder(machine, options.machine_of(channel) if channel else None).viterbi(read)
        if path is None:
            raise NoPathError(
                "no path for the read" + ("" if channel else "; one with errors needs a --channel")
            )
        arcs = path.code_arcs
    machine.draw(output, format=format, around=around, depth=depth, highlight=arcs)
