"""Measured reads per strand, for the simulator."""

import math
import re

from wfst.errors import InputError
from wfst.formats.files import PathLike, decode_text, display_name, read_bytes


def load_abundance(path: PathLike) -> list[float]:
    """The last field of each line. The first line may be a heading."""
    name, counts = display_name(path), []
    lines = [
        (number, line.strip())
        for number, line in enumerate(decode_text(read_bytes(path), name).split("\n"), 1)
        if line.strip()
    ]
    for number, line in lines:
        field = re.split(r"[\s,;]+", line)[-1].strip('"')
        try:
            count = float(field)
        except ValueError:
            if number == lines[0][0]:
                continue
            count = math.nan
        if not 0 <= count < math.inf:
            raise InputError(f"{name}, line {number}: {field[:20]!r} is not a count of reads")
        counts.append(count)
    if not any(counts):
        raise InputError(f"{name}: there is no count above 0")
    return counts
