"""Sequencing formats that are recognised but not read, and the commands that turn them into FASTQ."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from shlex import quote

from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.formats.paths import format_suffix, is_file, uncompressed


@dataclass(frozen=True)
class Foreign:
    """`command` converts the file or files that stand in place of each {}."""

    name: str
    command: str
    suffix: str = ""
    magic: tuple[bytes, ...] = ()
    is_signal: bool = False
    """Raw signal, which normally lies beside the reads that were called from it."""

    def advice(self, path: PathLike) -> str:
        """The result lies beside the file, so that a folder of such files can then be read."""
        source = str(path) if is_file(path) else "FILE"
        source = f"./{source}" if source.startswith("-") else source
        return f"convert it with `{self.command.replace('{}', quote(source))}`"

    def refusal(self, path: PathLike) -> InputError:
        return InputError(f"{self.name} is not read; {self.advice(path)} and give that FASTQ file")


_SAMTOOLS = "samtools fastq {} > {}.fastq"
_DORADO = "dorado basecaller hac {} --emit-fastq > {}.fastq"

_SAM = Foreign("SAM", _SAMTOOLS, ".sam")
_FORMATS = (
    _SAM,
    Foreign("CRAM", _SAMTOOLS, ".cram", (b"CRAM\1", b"CRAM\2", b"CRAM\3", b"CRAM\4")),
    Foreign("POD5 (raw signal)", _DORADO, ".pod5", (b"\x8bPOD\r\n\x1a\n",), is_signal=True),
    Foreign(
        "FAST5 (raw signal in binary HDF5)",
        "pod5 convert fast5 {} --output {}.pod5 && dorado basecaller hac {}.pod5 --emit-fastq > {}.fastq",
        ".fast5",
        (b"\x89HDF\r\n\x1a\n",),
        is_signal=True,
    ),
)

# A header line, or an alignment up to its bases: name, flags, reference, position, quality, CIGAR, mate.
_SAM_LINE = re.compile(
    rb"@(HD|SQ|RG|PG)\t[A-Za-z]\w:|@CO\t|\S+\t\d+\t\S+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)\t\S+\t\d+\t-?\d+\t"
)


def check_not_sam(line: bytes, path: PathLike) -> None:
    """By the first line of a text file."""
    if not _SAM_LINE.match(line):
        return
    if not line.startswith(b"@") and line.split(b"\t")[2] != b"*":  # samtools needs the references' names
        raise InputError(
            "SAM is not read, and this file lacks its header; "
            "run `samtools fastq` on the BAM file that it is from"
        )
    raise _SAM.refusal(path)


def format_by_content(start: bytes) -> Foreign | None:
    """Of the binary formats, by a file's first eight bytes."""
    return next((format for format in _FORMATS if start.startswith(format.magic)), None)


def unconverted(inside: Sequence[Path], read: Sequence[Path]) -> list[tuple[Foreign, list[Path]]]:
    """A folder's files of each foreign format, but for those that have a namesake among the files `read`."""
    stems = {uncompressed(file).stem for file in read}
    left = [file for file in inside if stems.isdisjoint((file.name, uncompressed(file).stem))]
    groups = [(each, [file for file in left if format_suffix(file) == each.suffix]) for each in _FORMATS]
    return [(format, files) for format, files in groups if files]


def folder_advice(folder: PathLike, format: Foreign, files: Sequence[Path]) -> str:
    """What a folder holds, and one command that converts it all in place."""
    if len(files) == 1:
        return f"{files[0]} is {format.name}, which is not read; {format.advice(files[0])}"
    endings = sorted({file.name[file.name.lower().rindex(format.suffix) :] for file in files})
    names = " -o ".join(f"-name {quote('*' + ending)}" for ending in endings)
    names = names if len(endings) == 1 else rf"\( {names} \)"
    script = quote(format.command.replace("{}", '"$0"'))
    command = rf"find -L {quote(str(Path(folder).absolute()))} {names} -exec sh -c {script} {{}} \;"
    return f"{len(files):,} files are {format.name}, which is not read; convert them with `{command}`"
