"""Which letters stand for which qualities in a FASTQ file."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

from wfst.errors import InputError
from wfst.formats.records import Records

_OLD_LETTERS = bytes(range(64, 127))
_TO_PHRED_33 = bytes.maketrans(_OLD_LETTERS, bytes(letter - 31 for letter in _OLD_LETTERS))
_OLD_BEST = range(64 + 30, 64 + 42)
"""Where the best letter of a Phred+64 run lies: qualities 30 to 41, which as Phred+33 would be 61 to 72."""


def _proves_phred_64(letters: bytes) -> bool:
    """As Phred+33, no base would be below 31, and the best would pass 60 yet stop short of PacBio's 93."""
    return not letters.translate(None, _OLD_LETTERS) and max(letters) in _OLD_BEST


def as_phred_33(blocks: Iterable[Records], file: str) -> Iterator[Records]:
    """The records, converted if their first block proves to be Phred+64, as from Illumina 1.3 to 1.7."""
    is_old: bool | None = None
    for block in blocks:
        letters = b"" if is_old is False else b"".join(block.qualities or ())
        if is_old is None and letters and (is_old := _proves_phred_64(letters)):
            warnings.warn(f"{file}: the qualities are Phred+64, and are read as such", stacklevel=2)
        if is_old and block.qualities:
            if letters.translate(None, _OLD_LETTERS):
                raise InputError(
                    "the file starts in Phred+64 but does not keep to it; give each run its own file"
                )
            converted = [each.translate(_TO_PHRED_33) for each in block.qualities]
            block = replace(block, qualities=converted, reads=None)
        yield block
