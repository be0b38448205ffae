"""encode."""

from collections.abc import Iterator
from typing import Annotated

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, PrimerPair, Threads
from wfst.errors import InputError

commands = Typer()


def _manifest_beside(pool: str) -> str:
    from wfst.formats.paths import uncompressed

    return str(uncompressed(pool).with_suffix(".manifest.json"))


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
    from wfst.core.sequences import Sequences
    from wfst.formats.files import open_outputs, read_bytes
    from wfst.formats.read_export import stream_reads
    from wfst.storage.manifest import LARGEST_FILE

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
    data = read_bytes(file, decompress=False, limit=LARGEST_FILE)
    pool = storage.encode(data, request, scheme=scheme, threads=threads)
    lengths: set[int] = set()

    def batches() -> Iterator[Sequences]:
        for strands in pool.batches():
            lengths.update((int(strands.lengths.min()), int(strands.lengths.max())))
            yield strands

    with open_outputs([output, manifest]) as (pool_stream, manifest_stream):
        manifest_stream.write(pool.manifest.to_json().encode())
        stream_reads(pool_stream, output, batches())
    size = f"{max(lengths)}" if len(lengths) == 1 else f"{min(lengths)} to {max(lengths)}"
    with_primers = " with primers" if pool.manifest.primers else ""
    say(
        f"{pool.manifest.size:,} bytes in {len(pool):,} strands of {size} nt{with_primers}: "
        f"{pool.rate:.3f} bit/nt"
    )
    for note in pool.notes:
        say(note)
