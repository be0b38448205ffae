"""Prints what wfst needs to build and to run, and what the extras named as arguments need, one a line.

`pip install '.[test]'` would build wfst again in order to add the tools of the tests. This list does not.
"""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PYPROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]


def extra_requirements(extras: list[str]) -> Iterator[str]:
    """The requirements of these extras, with those of the other extras that they include."""
    for extra in extras:
        for requirement in PROJECT["optional-dependencies"][extra]:
            if included := re.fullmatch(rf"{PROJECT['name']}\[(.+)\]", requirement):
                yield from extra_requirements(included[1].split(","))
            else:
                yield requirement


if __name__ == "__main__":
    base = PYPROJECT["build-system"]["requires"] + PROJECT["dependencies"]
    print(*sorted({*base, *extra_requirements(sys.argv[1:])}), sep="\n")
