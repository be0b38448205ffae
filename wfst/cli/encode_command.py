"""encode."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Annotated

from typer import Argument, Option, Typer

from wfst.cli import options
from wfst.cli.console import say
from wfst.cli.options import Output, Threads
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
    primers: Annotated[
        str,
        Option(
            metavar="FWD,REV",
            help="Both as they stand on the strand; none; or auto, for a pair derived from the file.",
            show_default=False,
        ),
    ] = "default",
    apart_from: Annotated[
        list[str] | None,
        Option(
            metavar="MANIFEST", help="A pool whose primers --primers auto must stay far from. Repeatable."
        ),
    ] = None,
    max_run: Annotated[
        int | None, Option(metavar="N", help="The longest run of one base. [joint: 4]")
    ] = None,
    gc: Annotated[
        str | None, Option(metavar="LO:HI", help="GC content of each strand. [joint: 40:60]")
    ] = None,
    avoid: Annotated[
        list[str] | None,
        Option(metavar="MOTIF,...", help="Motifs to keep out; IUPAC codes are allowed. Repeatable."),
    ] = None,
    error_rate: Annotated[str | None, Option(metavar="E", help="Expected errors a base. [joint: 7%]")] = None,
    coverage: Annotated[str | None, Option(metavar="C", help="Expected reads a strand. [joint: 10]")] = None,
    dropout: Annotated[
        str | None, Option(metavar="D", help="Expected share of strands lost. [joint: 1%]")
    ] = None,
    copies: Annotated[
        str | None, Option(metavar="M", help="Expected molecules a strand, before PCR. [joint: many]")
    ] = None,
    synthesis_errors: Annotated[
        str | None,
        Option(metavar="E", help="Expected errors a base in a molecule. [joint: 0.5% with --copies, else 0]"),
    ] = None,
    rate: Annotated[str | None, Option(metavar="R", help="File bits a base, instead of a safe rate.")] = None,
    outer: Annotated[str | None, Option(metavar="SPEC", help="Replace the outer code.")] = None,
    sheet: Annotated[
        str | None, Option(metavar="VENDOR", help="Write the pool in a vendor's columns: idt or agilent.")
    ] = None,
    manifest: Annotated[
        str | None, Option(metavar="FILE", help="Where to write it. [default: beside the pool]")
    ] = None,
    threads: Threads = None,
) -> None:
    """Turn a file into strands, and write a manifest beside them."""
    from wfst import storage
    from wfst.cli import order_notes
    from wfst.core.sequences import Sequences
    from wfst.formats.files import open_outputs, read_bytes
    from wfst.formats.read_export import check_reads_name, stream_reads
    from wfst.formats.vendors import sheet_delimiter, vendor_named
    from wfst.storage.kept_manifests import keeping_other_manifest
    from wfst.storage.manifest import LARGEST_FILE

    options.check_outputs([output], [file, *(apart_from or ())])
    manifest = manifest or (None if output == "-" else _manifest_beside(output))
    options.check_outputs([manifest], [file, output], keeps_manifests=True)
    if manifest is None or manifest == output:
        raise InputError("with the pool on standard output, say where the manifest goes with --manifest")
    if vendor := None if sheet is None else vendor_named(sheet):
        sheet_delimiter(output)  # refuses a wrong name before the work
    else:
        check_reads_name(output)
    request = storage.Request(
        length=length,
        primers=primers,
        max_run=max_run,
        gc=gc,
        avoid=avoid,
        error_rate=error_rate,
        coverage=coverage,
        dropout=dropout,
        copies=copies,
        synthesis_errors=synthesis_errors,
        rate=rate,
        outer=outer,
        apart_from=apart_from or (),
    )
    data = read_bytes(file, decompress=False, limit=LARGEST_FILE)
    pool = storage.encode(data, request, scheme=scheme, threads=threads)
    lengths: set[int] = set()

    def batches() -> Iterator[Sequences]:
        for strands in pool.batches():
            lengths.update((int(strands.lengths.min()), int(strands.lengths.max())))
            yield strands

    with ExitStack() as replacing, open_outputs([output, manifest]) as (pool_stream, manifest_stream):
        manifest_stream.write(pool.manifest.to_json().encode())
        if vendor:
            vendor.write(pool_stream, output, batches(), pool=f"wfst_{str(pool.manifest.sha256)[:8]}")
        else:
            stream_reads(pool_stream, output, batches())
        # Last, so that the old manifest is looked at just before it is replaced.
        replacing.enter_context(keeping_other_manifest(manifest, pool.manifest, say))
    shortest, longest = min(lengths), max(lengths)
    size = f"{longest}" if shortest == longest else f"{shortest} to {longest}"
    with_primers = " with primers" if pool.manifest.primers else ""
    say(
        f"{pool.manifest.size:,} bytes in {len(pool):,} strands of {size} nt{with_primers}: "
        f"{pool.rate:.3f} bit/nt"
    )
    for note in (
        *pool.notes,
        *order_notes.on_primers(pool.manifest, request),
        order_notes.on_reads(longest),
        *(order_notes.on_sheet(vendor, shortest, longest) if vendor else ()),
    ):
        say(note)
