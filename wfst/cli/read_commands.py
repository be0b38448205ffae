"""simulate, consensus and train."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Channel, Output, Paired, PrimerPair, SkipBad, Threads
from wfst.errors import InputError

commands = Typer()


def _layout_for(output: str, layout: str | None) -> str | None:
    """The layout of the scores to write, or None for reads."""
    suffixes = Path(output.lower()).suffixes[-2:]
    if ".npz" in suffixes:
        return layout or "flip-flop"
    if {".npy", ".post"} & set(suffixes) or (layout and {".fastq", ".fq", ".fasta", ".fa"} & set(suffixes)):
        raise InputError(f"cannot write {output}: scores of many reads go in an .npz file")
    return layout


@commands.command()
def simulate(
    pool: Annotated[str, Argument(metavar="POOL", help="The strands.")],
    output: Output,
    channel: Annotated[
        list[str] | None,
        Option(metavar="SPEC", help="The channel. [default: nanopore; for scores, synthesis errors]"),
    ] = None,
    backward_channel: Annotated[
        list[str] | None, Option(metavar="SPEC", help="Another for reversed reads.")
    ] = None,
    coverage: Annotated[
        float, Option(parser=options.fold_coverage, metavar="C", help="Mean reads a strand.")
    ] = 10,
    seed: Annotated[int | None, Option(min=0, metavar="N", help="[default: a new one each time]")] = None,
    skew: Annotated[float, Option(metavar="SIGMA", help="Of the log-normal abundance of strands.")] = 0.5,
    abundance: Annotated[
        str | None, Option(metavar="FILE", help="Measured reads per strand: by name, or a number a line.")
    ] = None,
    dropout: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="Of strands lost outright.")
    ] = 0,
    reverse: Annotated[
        float,
        Option("--reversed", parser=options.share, metavar="SHARE", help="Of reads from the other strand."),
    ] = 0.5,
    chimeras: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="Of reads with a second strand joined on.")
    ] = 0,
    truncated: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="Of reads cut short.")
    ] = 0,
    adapters: Annotated[
        str, Option(metavar="FRONT,BACK", help="Added to each molecule.", show_default=False)
    ] = ",",
    flank: Annotated[int, Option(metavar="NT", help="Up to so many random bases at each end.")] = 0,
    layout: Annotated[
        str | None, Option(metavar="SPEC", help="Write basecaller scores. [default for .npz: flip-flop]")
    ] = None,
    noise: Annotated[
        float | None, Option(metavar="SIGMA", help="Of the signal behind scores. [default: 0.3]")
    ] = None,
    dwell: Annotated[
        float | None, Option(metavar="FRAMES", help="Of scores: mean frames a base. [default: 2.2]")
    ] = None,
    threads: Threads = None,
) -> None:
    """Sequence a pool in simulation: reads, or basecaller scores."""
    from wfst import storage
    from wfst.core.notation import bare_bases
    from wfst.formats.abundance import load_abundance
    from wfst.formats.files import display_name
    from wfst.formats.read_export import write_reads
    from wfst.formats.reads import load_reads
    from wfst.formats.scores import write_scores
    from wfst.simulation.reads import iter_simulated
    from wfst.simulation.scores import SYNTHESIS, simulate_scores

    options.check_outputs([output], [*options.files_read(storage.Files(pool)), abundance, *(channel or ())])
    layout = _layout_for(output, layout)
    signal = {name: value for name, value in (("noise", noise), ("dwell", dwell)) if value is not None}
    if signal and not layout:
        raise InputError("--noise and --dwell are for scores; write an .npz file")
    front, back = map(bare_bases, adapters.partition(",")[::2])
    if not len(strands := load_reads([pool], names=abundance is not None)):
        raise InputError(f"{display_name(pool)}: there are no strands")
    counts = None if abundance is None else load_abundance(abundance, strands)
    sequencing = storage.Sequencing(
        coverage,
        skew=skew,
        abundance=counts,
        dropout=dropout,
        reversed=reverse,
        chimeras=chimeras,
        truncated=truncated,
        adapters=(front, back),
        flank=flank,
    )
    forward, backward = (
        options.machine_of(channel or [SYNTHESIS if layout else "nanopore"]),
        options.machine_of(backward_channel) if backward_channel else None,
    )
    settings: dict[str, Any] = {"backward_channel": backward, "seed": seed, "threads": threads}
    if layout:
        count = len(reads := storage.simulate(strands, forward, sequencing, **settings))
        write_scores(output, simulate_scores(reads, layout, **signal, seed=seed, threads=threads))
    else:
        count = write_reads(output, iter_simulated(strands, forward, sequencing, **settings))
    say(f"{count:,} simulated reads of {len(strands):,} strands")


@commands.command()
def consensus(
    output: Output,
    length: Annotated[int, Option(metavar="NT", help="Bases a strand, without primers.")],
    inputs: Annotated[
        list[str] | None, Argument(metavar="INPUT...", help="Reads, or clusters after lines of =.")
    ] = None,
    primers: PrimerPair = None,
    channel: Channel = None,
    paired: Paired = None,
    skip_bad: SkipBad = False,
    threads: Threads = None,
) -> None:
    """Rebuild the strands behind reads: one a line."""
    from wfst import storage
    from wfst.formats.read_export import check_reads_name

    check_reads_name(output)
    options.check_outputs(
        [output], [*options.files_read(storage.Files(inputs or (), paired=paired)), *(channel or ())]
    )
    pair, machine = options.primers_of(primers), options.machine_of(channel) if channel else None
    observed = options.load_observed(inputs or [], paired, skip_bad, threads)
    found = storage.consensus(observed, length, primers=pair, channel=machine, threads=threads)
    options.write_lines(output, found.strands)
    unmatched = f"{found.unmatched:,} " + ("matched no primer" if pair else "were far from the length")
    say(f"{len(found.strands):,} strands from {len(options.plain_reads(observed)):,} reads; {unmatched}")
    if found.alternatives:
        say(
            f"the last {found.alternatives:,} are second readings of pairs of reads that disagree in one base"
        )


@commands.command()
def train(
    output: Output,
    inputs: Annotated[
        list[str], Argument(metavar="READS...", help="Reads, or with no references a Stockholm file.")
    ],
    model: Annotated[list[str], Option(metavar="SPEC", help="The machine to fit.")],
    references: Annotated[
        str | None, Option(metavar="FILE", help="The strands; IUPAC codes are allowed.")
    ] = None,
    primers: PrimerPair = None,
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
    rounds: Annotated[int, Option(min=1, metavar="N", help="At most so many.")] = 30,
    smoothing: Annotated[float, Option(min=0, metavar="N", help="Imagined events for each context.")] = 30,
    params: options.Params = None,
    skip_bad: SkipBad = False,
    threads: Threads = None,
) -> None:
    """Fit a channel to reads of known strands."""
    from wfst.formats.machine_export import check_machine_name
    from wfst.formats.reads import load_records
    from wfst.formats.stockholm import load_alignments
    from wfst.inference import training
    from wfst.reads.references import assign_reads
    from wfst.storage import Files

    options.check_outputs([output], [*options.files_read(Files(inputs)), references])
    check_machine_name(output)
    machine = options.machine_of(model, params)
    settings: dict[str, Any] = {
        "method": method,
        "rounds": rounds,
        "smoothing": smoothing,
        "threads": threads,
    }
    if references is None:
        alignments = [pair for path in inputs for pair in load_alignments(path)]
        fit, total = training.train_on_alignments(machine, alignments, **settings), len(alignments)
    else:
        strands = [text for _, text in load_records(references)]
        if in_order:
            texts = [text for path in inputs for _, text in load_records(path)]
            fit, total = training.train(machine, strands, texts, **settings), len(texts)
        else:
            reads = options.plain_reads(options.load_observed(inputs, None, skip_bad, threads))
            paired = assign_reads(
                reads, strands, primers=options.primers_of(primers), threads=threads
            ).facing(orientation)
            fit = training.train(
                machine, paired.references, paired.reads, strand_of=paired.reference_of, **settings
            )
            total = len(reads)
    fit.machine.save(output)
    say(
        f"fitted to {fit.pairs:,} of {total:,} reads in {fit.rounds} rounds; mean log weight "
        f"{fit.log_weight / fit.pairs:.3f}"
    )
