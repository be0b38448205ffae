"""Writes reads and strands, in the format that the file's name asks for."""

from collections.abc import Iterable

import numpy as np

from wfst.core.alphabet import DNA
from wfst.core.parallel import spans
from wfst.core.sequences import NO_QUALITY, Sequences
from wfst.errors import InputError
from wfst.formats.files import PathLike, open_output
from wfst.formats.reads import HIGHEST_QUALITY, format_suffix
from wfst.formats.sheets import sheet_rows

_UNRATED = 20  # written to FASTQ for a base that has no quality


def _formatted(reads: Sequences, done: int, suffix: str) -> str:
    texts = reads.texts()
    if suffix == ".txt":
        return "".join(f"{text}\n" for text in texts)
    given = map(str, range(done, done + len(reads))) if reads.names is None else reads.names
    names = [name if name.isprintable() else " ".join(name.split()) for name in given]
    if suffix in (".csv", ".tsv"):
        return sheet_rows(names, texts, "," if suffix == ".csv" else "\t")
    if suffix not in (".fastq", ".fq"):
        return "".join(f">{name}\n{text}\n" for name, text in zip(names, texts, strict=True))
    phred = reads.qualities_or_none()
    letters = (
        (np.where(phred == NO_QUALITY, _UNRATED, phred.clip(0, HIGHEST_QUALITY)) + 33).tobytes().decode()
    )
    return "".join(
        f"@{name}\n{text}\n+\n{letters[start : start + len(text)]}\n"
        for name, text, start in zip(names, texts, reads.offsets.tolist(), strict=False)
    )


def write_reads(path: PathLike, reads: Sequences | Iterable[Sequences]) -> int:
    """FASTQ (.fastq, .fq), one read a line (.txt), an order sheet (.csv, .tsv) or else FASTA.

    A further .gz, .bz2, .xz or .zst compresses. Reads may come in batches, and those without names are
    numbered from 0. Returns how many there were.
    """
    suffix, done = format_suffix(path), 0
    if suffix == ".bam":
        raise InputError(f"cannot write {path}: BAM is only read; use .fastq.gz")
    with open_output(path) as stream:
        if suffix in (".csv", ".tsv"):
            stream.write(sheet_rows(["name"], ["sequence"], "," if suffix == ".csv" else "\t").encode())
        for batch in [reads] if isinstance(reads, Sequences) else reads:
            if suffix in (".fastq", ".fq") and batch.alphabet.symbols != DNA.symbols:
                raise InputError(f"cannot write {path}: FASTQ holds DNA, not {batch.alphabet}")
            for part in spans(len(batch), 16_384):
                text = _formatted(batch.span(part.start, part.stop), done + part.start, suffix)
                stream.write(text.encode(errors="replace"))
            done += len(batch)
    return done
