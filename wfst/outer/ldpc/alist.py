"""MacKay's alist format for sparse binary matrices."""

import numpy as np

from wfst.errors import InputError
from wfst.outer.gf2 import System


def format_alist(checks: System) -> str:
    """The sizes, the greatest degrees, all degrees, and then the ones by column and by row, from 1."""
    sides = (System.from_entries((checks.unknowns, checks.rows), checks.columns, checks.entry_rows()), checks)
    degrees = [np.diff(side.starts) for side in sides]
    lines = [[checks.unknowns, checks.rows], [int(side.max()) for side in degrees]]
    lines += [side.tolist() for side in degrees]
    for side, counts in zip(sides, degrees, strict=True):
        table = np.zeros((side.rows, counts.max()), np.int32)
        table[np.arange(table.shape[1]) < counts[:, None]] = side.columns + 1
        lines += table.tolist()
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def parse_alist(text: str, name: str) -> System:
    """The matrix in an alist, with or without the zeros that pad its lists."""
    numbers: list[int] = []
    places: list[int] = []
    for place, line in enumerate(text.splitlines(), 1):
        for word in line.split():
            if not (word.isascii() and word.isdigit() and len(word) < 10):
                raise InputError(f"{name}, line {place}: {word[:20]!r} is not a count or an index")
            numbers.append(int(word))
            places.append(place)
    if len(numbers) < 4 or min(numbers[:2]) < 1 or len(numbers) < 4 + sum(numbers[:2]):
        raise InputError(
            f"{name}: an alist starts with its two sizes, its two greatest degrees and all degrees"
        )
    columns, rows = numbers[:2]
    body = 4 + columns + rows
    degrees = np.array(numbers[4:body])
    at = body + np.flatnonzero(numbers[body:])
    if len(at) != degrees.sum():
        raise InputError(f"{name}: the degrees promise {degrees.sum()} indices, but {len(at)} follow")
    indices, owners = np.array(numbers)[at] - 1, np.repeat(np.arange(columns + rows), degrees)
    by_column = owners < columns
    if len(outside := at[indices >= np.where(by_column, rows, columns)]):
        line_number, index = places[outside[0]], numbers[outside[0]]
        raise InputError(f"{name}, line {line_number}: index {index} is outside the matrix")
    first = System.from_entries((rows, columns), indices[by_column], owners[by_column])
    second = System.from_entries((rows, columns), owners[~by_column] - columns, indices[~by_column])
    if not (np.array_equal(first.starts, second.starts) and np.array_equal(first.columns, second.columns)):
        raise InputError(f"{name}: the lists by column and by row describe different matrices")
    if 2 * len(first.columns) != len(at):
        raise InputError(f"{name}: a list holds the same index twice")
    return first
