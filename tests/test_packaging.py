import ast
import importlib
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OURS = ("wfst", "machines")
PUBLIC = ("wfst", "wfst.storage", "wfst.outer", "wfst.analysis", "wfst.viz")

BROUGHT_BY = {"pywrapfst": "pynini", "distributed": "dask"}
IMPORTED_OUT_OF_SIGHT = {"cffi", "pygraphviz"}
"""By the compiled module, and by the process that lays out a drawing."""


def imports(package):
    """Each module that the package imports, with the name that it takes from there, if any."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((node.module, alias.name) for alias in node.names)


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def test_every_import_is_declared_and_every_dependency_imported():
    roots = {module.partition(".")[0] for package in OURS for module, _ in imports(package)}
    imported = {BROUGHT_BY.get(root, root) for root in roots - {*OURS, *sys.stdlib_module_names}}
    extras = PROJECT["optional-dependencies"]
    optional = names(extras["plot"] + extras["cluster"])
    assert imported - optional | IMPORTED_OUT_OF_SIGHT == names(PROJECT["dependencies"])


def test_the_library_imports_only_public_names():
    taken = {(module, name) for module, name in imports("machines") if module.partition(".")[0] == "wfst"}
    public = {(module, name) for module in PUBLIC for name in importlib.import_module(module).__all__}
    assert taken - public == set()
