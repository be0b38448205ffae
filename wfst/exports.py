"""Packages that import their public names on first use, so that a command loads only what it runs."""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The `__getattr__` and `__dir__` of a package that imports its names under `if TYPE_CHECKING:`."""
    module = sys.modules[package]

    def attribute(name: str) -> Any:
        if name not in module.__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        setattr(module, name, value := getattr(import_module(homes(package)[name]), name))
        return value

    return attribute, lambda: list(module.__all__)


@cache
def homes(package: str) -> dict[str, str]:
    """The module that each name is imported from in the package's source."""
    import ast

    loader: Any = sys.modules[package].__loader__
    return {
        alias.name: statement.module
        for block in ast.parse(loader.get_source(package)).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }
