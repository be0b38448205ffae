"""encode and decode."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, Paired, PrimerPair, SkipBad, Threads
from wfst.errors import InputError, RecoveryError

commands = Typer()

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")


def _manifest_beside(pool: str) -> str:
    path = Path(pool)
    return str((path.with_suffix("") if path.suffix in _COMPRESSED else path).with_suffix(".manifest.json"))


@commands.command()
def encode(
    file: Annotated[str, Argument(metavar="FILE", help="The file to store.")],
    output: Output,
    scheme: Annotated[str, Option(metavar="SPEC", help="The storage scheme.")] = "joint",
    length: Annotated[
        int | None, Option(metavar="NT", help="Bases a strand, without primers. [joint: 150]")
    ] = None,
    primers: PrimerPair = None,
    max_run: Annotated[
        int | None, Option(metavar="N", help="The longest run of one base. [joint: 4]")
    ] = None,
    gc: Annotated[
        str | None, Option(metavar="LO:HI", help="GC content of each strand. [joint: 0.4:0.6]")
    ] = None,
    avoid: Annotated[
        list[str] | None, Option(metavar="MOTIF", help="A motif to keep out. Repeatable.")
    ] = None,
    error_rate: Annotated[
        str | None, Option(metavar="E", help="Expected errors a base. [joint: 0.07]")
    ] = None,
    coverage: Annotated[str | None, Option(metavar="C", help="Expected reads a strand. [joint: 10]")] = None,
    dropout: Annotated[
        str | None, Option(metavar="D", help="Expected share of strands lost. [joint: 0.01]")
    ] = None,
    rate: Annotated[str | None, Option(metavar="R", help="File bits a base, instead of a safe rate.")] = None,
    outer: Annotated[str | None, Option(metavar="SPEC", help="Replace the outer code.")] = None,
    manifest: Annotated[
        str | None, Option(metavar="FILE", help="Where to write it. [default: beside the pool]")
    ] = None,
    threads: Threads = None,
) -> None:
    """Turn a file into strands, and write a manifest beside them."""
    from wfst import storage
    from wfst.formats.files import open_output, read_bytes
    from wfst.formats.read_export import write_reads

    options.check_outputs([output], [file])
    manifest = manifest or (None if output == "-" else _manifest_beside(output))
    options.check_outputs([manifest], [file, output])
    if manifest is None or manifest == output:
        raise InputError("with the pool on standard output, say where the manifest goes with --manifest")
    low, high = (
        (None, None)
        if gc is None
        else (options.exact_number("each side of --gc LO:HI", part) for part in gc.partition(":")[::2])
    )
    request = storage.Request(
        length=length,
        primers="default" if primers is None else options.primers_of(primers),
        max_run=max_run,
        gc=None if low is None or high is None else (low, high),
        avoid=tuple(motif for listed in avoid or () for motif in listed.split(",")),
        error_rate=options.exact_number("--error-rate", error_rate),
        coverage=options.exact_number("--coverage", coverage),
        dropout=options.exact_number("--dropout", dropout),
        rate=options.exact_number("--rate", rate),
        outer=outer,
    )
    pool = storage.encode(read_bytes(file, decompress=False), request, scheme=scheme, threads=threads)
    with open_output(manifest) as stream:  # the manifest appears only once the pool has
        stream.write(pool.manifest.to_json().encode())
        stream.flush()
        write_reads(output, pool.strands)
    shortest, longest = pool.strands.lengths.min(), pool.strands.lengths.max()
    size = f"{longest}" if shortest == longest else f"{shortest} to {longest}"
    with_primers = " with primers" if pool.manifest.primers else ""
    say(
        f"{pool.manifest.size:,} bytes in {len(pool.strands):,} strands of {size} nt{with_primers}: "
        f"{pool.rate:.3f} bit/nt"
    )
    for note in pool.notes:
        say(note)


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
    paired: Paired = None,
    skip_bad: SkipBad = False,
    messages: Annotated[
        str | None, Option(metavar="OUT.tsv", help="Write read, index, bits for each accepted read.")
    ] = None,
    report: Annotated[str | None, Option(metavar="OUT.json", help="Write the verdict.")] = None,
    salvage: Annotated[
        bool, Option("--salvage", help="On failure, write FILE.partial and FILE.missing.tsv.")
    ] = False,
    threads: Threads = None,
) -> None:
    """Recover the file from reads, scores or lists. It is written only if it matches its SHA-256."""
    import dataclasses
    import json

    from wfst import storage
    from wfst.formats.files import write_bytes

    partial, missing = (f"{output}.partial", f"{output}.missing.tsv") if salvage else (None, None)
    options.check_outputs(
        [output, messages, report, partial, missing], [*(inputs or ()), *(paired or ()), manifest]
    )
    if report and report.lower().endswith((".html", ".htm")):
        raise InputError(f"--report {report}: the report is JSON; give it a name such as run.json")
    if salvage and output == "-":
        raise InputError("--salvage needs a file name for --output")
    known = None if manifest is None else storage.Manifest.load(manifest)
    if scheme is not None:
        if known is None or scheme.partition(":")[0] != known.scheme.partition(":")[0]:
            raise InputError(f"--scheme {scheme} needs the --manifest of a pool of that scheme")
        known = dataclasses.replace(known, scheme=scheme)
    in_reads: storage.Primers | Literal["default"] | None = (
        "default" if primers is None else options.primers_of(primers)
    )
    machine = options.machine_of(channel) if channel else None
    observed = options.load_evidence(inputs or [], paired, layout, skip_bad, threads)
    recovery = storage.decode(
        observed, known, primers=in_reads, channel=machine, exact=exact, threads=threads
    )
    if recovery.data is not None:
        write_bytes(output, recovery.data, compress=False)
    if messages:
        options.write_lines(
            messages, (f"{options.cell(read)}\t{index}\t{bits}" for read, index, bits in recovery.messages)
        )
    if report:
        document = {"format": "wfst-report", "version": 1, **dataclasses.asdict(recovery.verdict)}
        options.write_lines(report, [json.dumps(document, indent=2)])
    for line in (*recovery.notes, *recovery.verdict.lines()):
        say(line)
    if recovery.data is None:
        if partial and missing:
            lost = sum(stop - start for start, stop in recovery.missing)
            write_bytes(partial, recovery.salvaged, compress=False)
            options.write_lines(missing, (f"{start}\t{stop}" for start, stop in recovery.missing))
            say(
                f"salvaged {len(recovery.salvaged) - lost:,} of {len(recovery.salvaged):,} bytes to "
                f"{partial}; the rest is listed in {missing}"
            )
        raise RecoveryError(recovery.verdict.cause)
