"""sweep."""

from __future__ import annotations

from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import PrimerPair, Threads
from wfst.errors import InputError

if TYPE_CHECKING:
    from wfst.analysis import SweepRow

commands = Typer()


def _numbers(option: str, lists: list[str] | None, unit: str = "") -> list[Fraction]:
    from wfst.core.notation import parse_number

    return [parse_number(option, part, unit=unit) for text in lists or () for part in text.split(",")]


def _announce(row: SweepRow) -> None:
    rate = row.rate or row.asked_rate
    place = row.scheme if rate is None else f"{row.scheme} at {float(rate):.3f} bit/nt"
    if row.errors is None:
        say(f"{place}: {row.note}")
    else:
        say(f"{place}: {row.errors.failures} of {row.errors.trials} fail at coverage {row.coverage:g}")


@commands.command()
def sweep(
    schemes: Annotated[list[str], Argument(metavar="SCHEME...", help="The SPEC of each storage scheme.")],
    rate: Annotated[
        list[str] | None, Option(metavar="R,R,...", help="File bits a base. [default: each scheme's own]")
    ] = None,
    channel: Annotated[
        list[str] | None, Option(metavar="SPEC", help="The channel. [default: nanopore]")
    ] = None,
    size: Annotated[int, Option(metavar="BYTES", help="Of the random file.")] = 20_000,
    seed: Annotated[int, Option(min=0, metavar="N", help="Decides the file and all the reads.")] = 0,
    success: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="Of the trials that must decode.")
    ] = 0.9,
    trials: Annotated[int, Option(metavar="N", help="Sequencing runs at a coverage.")] = 10,
    resolution: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="The step between coverages.")
    ] = 0.05,
    max_coverage: Annotated[
        float, Option(parser=options.fold_coverage, metavar="C", help="Give up beyond this.")
    ] = 50,
    coverage: Annotated[
        list[str] | None, Option(metavar="C,C,...", help="Count failures at these, instead of searching.")
    ] = None,
    skew: Annotated[float, Option(metavar="SIGMA", help="Of the log-normal abundance of strands.")] = 0.5,
    dropout: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="Of strands lost outright.")
    ] = 0,
    known_channel: Annotated[
        bool, Option("--known-channel", help="Tell decoders the channel; otherwise they learn it.")
    ] = False,
    length: Annotated[int | None, Option(metavar="NT", help="Bases a strand, without primers.")] = None,
    primers: PrimerPair = None,
    outer: Annotated[str | None, Option(metavar="SPEC", help="Replace each scheme's outer code.")] = None,
    output: Annotated[
        str | None, Option("--output", "-o", metavar="OUT.tsv", help="Write the table, tab-separated.")
    ] = None,
    plot: Annotated[str | None, Option(metavar="OUT.svg", help="Plot the costs: .svg, .png or .pdf.")] = None,
    journal: Annotated[
        str | None, Option(metavar="FILE", help="Record each trial here, and skip those already in it.")
    ] = None,
    scheduler: options.Scheduler = None,
    threads: Threads = None,
) -> None:
    """Find the least coverage that each scheme needs at each rate, in simulation."""
    from wfst import analysis, storage
    from wfst.formats.paths import check_name
    from wfst.viz import plot_costs
    from wfst.viz.plotting import plot_format

    channel = channel or ["nanopore"]
    options.check_outputs([output, plot, journal], channel)
    check_name(output, ".tsv", ".csv")
    if plot is not None:
        plot_format(plot)
        if coverage:
            raise InputError("--plot shows least coverages, which --coverage does not search for")
    request = storage.Request(length=length, primers="default" if primers is None else primers, outer=outer)
    target = analysis.Target(success, trials, resolution, max_coverage)
    rows = analysis.sweep(
        [analysis.Contender(scheme, request) for scheme in schemes],
        _numbers("--rate", rate) or [None],
        channel=options.machine_of(channel),
        size=size,
        seed=seed,
        target=target,
        coverages=[float(each) for each in _numbers("--coverage", coverage, unit="x")],
        sequencing=storage.Sequencing(skew=skew, dropout=dropout),
        known_channel=known_channel,
        journal=journal,
        scheduler=scheduler,
        threads=threads,
        on_row=_announce,
    )
    with ExitStack() as outputs:  # each is tried, last to first, so that one failure does not lose the sweep
        if plot is not None:
            title = (
                f"Simulated reads: {' '.join(channel)}\n{size:,} bytes, skew {skew:g}; the least coverage "
                f"at which {trials - target.failures_allowed} of {trials} trials decode"
            )
            bound = partial(analysis.reading_cost_bound, skew=skew) if skew <= 1.5 else None
            outputs.callback(plot_costs, rows, plot, title=title, bound=bound)
        if output is not None:
            table = analysis.sweep_table(rows, aligned=False)
            outputs.callback(options.write_table, output, table.splitlines())
        if output != "-":
            options.write_lines("-", analysis.sweep_table(rows).splitlines())
