"""train."""

from typing import Annotated, Any, Literal

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, Paired, SkipBad, Threads
from wfst.errors import InputError

commands = Typer()

_MODEL = "ids"


@commands.command()
def train(
    output: Output,
    model: Annotated[
        list[str] | None,
        Option(metavar="SPEC", help=f"The machine to fit. [default: {_MODEL}]"),
    ] = None,
    inputs: Annotated[
        list[str] | None, Argument(metavar="READS...", help="Reads, or with no references a Stockholm file.")
    ] = None,
    references: Annotated[
        str | None, Option(metavar="FILE", help="The strands; IUPAC codes are allowed.")
    ] = None,
    primers: options.SoughtPrimers = "auto",
    in_order: Annotated[
        bool, Option("--in-order", help="Read i is of reference i, over any alphabet.")
    ] = False,
    orientation: Annotated[
        Literal["both", "forward", "backward"],
        Option(help="Backward reads alone are fitted as they were sequenced."),
    ] = "both",
    method: Annotated[
        Literal["baum-welch", "counting"], Option(help="All alignments, or only the best.")
    ] = "baum-welch",
    rounds: Annotated[int, Option(min=1, metavar="N", help="At most so many.")] = 100,
    tolerance: Annotated[
        float, Option(min=0, metavar="NATS", help="Stop when about so little is left to gain.")
    ] = 0.1,
    smoothing: Annotated[float, Option(min=0, metavar="N", help="Imagined events for each context.")] = 30,
    params: options.Params = None,
    paired: Paired = None,
    skip_bad: SkipBad = False,
    threads: Threads = None,
) -> None:
    """Fit a channel to reads of known strands."""
    from wfst.core.alphabet import DNA
    from wfst.formats.machine_export import check_machine_name
    from wfst.formats.reads import load_records
    from wfst.formats.stockholm import load_alignments
    from wfst.inference import training
    from wfst.reads.delivery import Files
    from wfst.reads.error_rates import sampled_rates
    from wfst.reads.pool_primers import parse_choice
    from wfst.reads.references import assign_reads, load_references

    files = Files(inputs or (), paired=paired, skip_bad=skip_bad)
    if paired and (references is None or in_order):
        raise InputError("--paired needs --references, and does not go with --in-order")
    options.check_outputs([output], [*options.files_read(files), references])
    check_machine_name(output)
    machine = options.machine_of(model or [_MODEL], params)
    settings: dict[str, Any] = {
        "method": method,
        "rounds": rounds,
        "tolerance": tolerance,
        "smoothing": smoothing,
        "threads": threads,
    }
    if references is None:
        alignments = [pair for path in files.paths for pair in load_alignments(path)]
        fit, total = training.train_on_alignments(machine, alignments, **settings), len(alignments)
        strands, texts = ([row.replace("-", "") for row in rows] for rows in zip(*alignments, strict=True))
    elif in_order:
        strands = [text for _, text in load_records(references)]
        texts = [text for path in files.paths for _, text in load_records(path)]
        fit, total = training.train(machine, strands, texts, **settings), len(texts)
    else:
        known, pair = [text for _, text in load_references(references)], parse_choice(primers)
        reads = options.plain_reads(options.load_observed(files, threads))
        assigned = assign_reads(reads, known, primers=pair, threads=threads).facing(orientation)
        fit = training.train(
            machine, assigned.references, assigned.reads, strand_of=assigned.reference_of, **settings
        )
        total, texts = len(reads), assigned.reads.texts()
        strands = [assigned.references[number] for number in assigned.reference_of.tolist()]
    fit.machine.save(output)
    say(
        f"fitted to {fit.pairs:,} of {total:,} reads in {fit.rounds} rounds; mean log weight "
        f"{fit.log_weight / fit.pairs:.3f}"
    )
    if set(machine.inputs.symbols) == set(machine.outputs.symbols) == set(DNA.symbols):
        say(f"the reads have {sampled_rates(strands, texts, threads)}")
    if not fit.converged:
        advice = (
            "raise --rounds or --tolerance" if fit.rounds == rounds else "no further round gains anything"
        )
        say(
            f"wfst: warning: the fit has not converged, and may be more than {tolerance:g} nats short; "
            f"{advice}"
        )
