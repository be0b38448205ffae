"""The public surface is a promise: it is listed in public_api.txt, and the docs describe all of it.

`python tests/test_api.py > tests/public_api.txt` writes the list after something has been added.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import typer

from wfst.cli.main import application
from wfst.core.spec import describe_builder
from wfst.outer.codes import OUTER_CODES

ROOT = Path(__file__).parents[1]
MODULES = [
    "wfst",
    "wfst.arrays",
    "wfst.storage",
    "wfst.outer",
    "wfst.analysis",
    "wfst.viz",
    "machines",
    "machines.schemes",
]
RESULTS = {"Pool", "Recovery", "Verdict", "Path", "Posteriors", "Candidate", "Fit", "Drawing"}


def arguments(function):
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        words += [stars + name + "=" * (parameter.default is not parameter.empty)] * (name != "self")
    return f"({', '.join(words)})"


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    assigned = re.findall(r"self\.(\w+)(?=[\w, .]*(?::[^=\n]+)? = )", inspect.getsource(kind))
    ours = [each for each in kind.__mro__ if each.__module__.startswith("wfst.storage")] or [kind]
    inherited = [name for each in ours for name in (*vars(each), *getattr(each, "__annotations__", {}))]
    names = {*inherited, *fields, *assigned}
    return sorted(name for name in names if not name.startswith("_"))


def python_surface():
    for module in map(import_module, MODULES):
        for name in sorted(module.__all__):
            item, full = getattr(module, name), f"{module.__name__}.{name}"
            made = inspect.isclass(item) and name not in RESULTS and inspect.isfunction(item.__init__)
            yield full + (arguments(item) if made or inspect.isfunction(item) else "")
            for member in members(item) if inspect.isclass(item) else ():
                value = getattr(item, member, None)
                yield f"{full}.{member}" + (
                    arguments(value) if inspect.isroutine(value) and callable(value) else ""
                )


def surface():
    yield from python_surface()
    yield from (f"outer code {describe_builder(name, builder)}" for name, builder in OUTER_CODES.items())
    for name, command in typer.main.get_command(application()).commands.items():
        yield from (f"wfst {name} {' '.join(option.opts)}" for option in command.params)


def test_the_public_surface_is_the_one_that_is_promised():
    assert list(surface()) == (ROOT / "tests/public_api.txt").read_text().splitlines()


def test_the_docs_name_everything_that_is_public():
    pages = "\n".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    code = " ".join(re.findall(r"```.*?```|`[^`\n]+`", pages, flags=re.S))
    words = {*re.findall(r"\w+", code), *re.findall(r"\w+", code.replace("-", "_"))}
    assert [line for line in python_surface() if line.split("(")[0].split(".")[-1] not in words] == []


if __name__ == "__main__":
    print("\n".join(surface()))
