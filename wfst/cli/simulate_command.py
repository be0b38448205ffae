"""simulate."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, Threads
from wfst.errors import InputError

if TYPE_CHECKING:
    from wfst.core.machine import Machine

commands = Typer()


def _layout_for(output: str, layout: str | None) -> str | None:
    """The layout of the scores to write, or None for reads."""
    suffixes = Path(output.lower()).suffixes[-2:]
    if ".npz" in suffixes:
        return layout or "flip-flop"
    if {".npy", ".post"} & set(suffixes) or (layout and {".fastq", ".fq", ".fasta", ".fa"} & set(suffixes)):
        raise InputError(f"cannot write {output}: scores of many reads go in an .npz file")
    return layout


def _synthesis_errors(text: str | None) -> float | Machine:
    from wfst.core.notation import parse_share

    if text is None or re.fullmatch(r"[-+\d.eE/%, ]+", text):
        return float(parse_share("--synthesis-errors", text or 0))
    return options.machine_of([text])


def _clip_range(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"\s*(\d{1,9})(?:\s*[:-]\s*(\d{1,9}))?\s*", text)):
        raise InputError(f"--clip must be a number of bases, or a range such as 8:24, not {text!r}")
    return int(found[1]), int(found[2] or found[1])


@commands.command()
def simulate(
    pool: Annotated[str, Argument(metavar="POOL", help="The strands.")],
    output: Output,
    channel: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="[default: nanopore; with --read-length, illumina; for scores, synthesis errors]",
        ),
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
    copies: Annotated[
        float | None, Option(metavar="N", help="Mean molecules a strand. [default: one for each read]")
    ] = None,
    synthesis_errors: Annotated[
        str | None, Option(metavar="RATE|SPEC", help="Errors of a molecule, which its reads share.")
    ] = None,
    breakage: Annotated[
        float, Option(parser=options.share, metavar="SHARE", help="Of bases at which aged strands break.")
    ] = 0,
    purine_bias: Annotated[float, Option(metavar="RATIO", help="Breaks at A and G for each at C and T.")] = 1,
    shortest: Annotated[int, Option(metavar="NT", help="Shorter fragments of broken strands are lost.")] = 20,
    tail: Annotated[int, Option(metavar="NT", help="About so many C and T at each molecule's 3' end.")] = 0,
    read_length: Annotated[
        int | None, Option(metavar="NT", help="Cycles a read. [default: the whole molecule]")
    ] = None,
    clip: Annotated[str, Option(metavar="NT|LO:HI", help="Bases cut from each end of a read.")] = "0",
    paired_output: Annotated[
        str | None, Option(metavar="R2", help="Read both ends, and write the second reads here.")
    ] = None,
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
    from wfst.formats.read_export import write_mates
    from wfst.formats.reads import load_reads
    from wfst.formats.scores import write_scores
    from wfst.simulation.reads import iter_simulated
    from wfst.simulation.scores import SYNTHESIS, simulate_scores

    outputs = [output] if paired_output is None else [output, paired_output]
    machines = [*(channel or ()), *(backward_channel or ()), synthesis_errors]
    options.check_outputs(outputs, [*options.files_read(storage.Files(pool)), abundance, *machines])
    layout = _layout_for(output, layout)
    signal = {name: value for name, value in (("noise", noise), ("dwell", dwell)) if value is not None}
    if signal and not layout:
        raise InputError("--noise and --dwell are for scores; write an .npz file")
    if paired_output is not None and (layout or _layout_for(paired_output, None)):
        raise InputError("--paired-output is for reads, not scores; write two FASTQ files")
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
        copies=copies,
        synthesis_errors=_synthesis_errors(synthesis_errors),
        breakage=breakage,
        purine_bias=purine_bias,
        shortest=shortest,
        tail=tail,
        read_length=read_length,
        clip=_clip_range(clip),
    )
    forward, backward = (
        options.machine_of(channel or [SYNTHESIS if layout else "illumina" if read_length else "nanopore"]),
        options.machine_of(backward_channel) if backward_channel else None,
    )
    settings: dict[str, Any] = {"backward_channel": backward, "seed": seed, "threads": threads}
    if layout:
        count = len(reads := storage.simulate(strands, forward, sequencing, **settings))
        write_scores(output, simulate_scores(reads, layout, **signal, seed=seed, threads=threads))
    else:
        batches = iter_simulated(strands, forward, sequencing, paired=len(outputs) > 1, **settings)
        count = write_mates(outputs, batches)
    say(f"{count:,} simulated {'pairs' if paired_output else 'reads'} of {len(strands):,} strands")
