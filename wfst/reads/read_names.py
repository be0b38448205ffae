"""What the names of reads say about their mates."""

import re
from collections.abc import Sequence

from wfst.errors import InputError


def fragment_name(name: str) -> str:
    """What the names of two mates have in common."""
    return re.sub(r"[/._][12]$", "", "".join(name.split()[:1]))


def check_mate_names(first: Sequence[str] | None, second: Sequence[str] | None, done: int = 0) -> None:
    """`done` pairs came before these."""
    if first is None or second is None:
        return
    for number, (one, other) in enumerate(zip(first, second, strict=True), done + 1):
        if one != other and fragment_name(one) != fragment_name(other):
            raise InputError(f"pair {number}: {one!r} and {other!r} are not mates; sort both files alike")
