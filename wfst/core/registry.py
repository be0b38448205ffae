"""Builders of machines and schemes, found through entry points.

An entry point names either one builder, which takes the entry's name, or a module, all of whose
`__all__` functions are builders.
"""

import inspect
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from wfst.core.spec import spec_name
from wfst.errors import InputError

MACHINES = "wfst.machines"
SCHEMES = "wfst.schemes"


@cache
def builders(group: str) -> dict[str, Callable[..., Any]]:
    """Builders by their name in a SPEC. Another package cannot displace one of ours."""
    found: dict[str, Callable[..., Any]] = {}
    for entry in sorted(entry_points(group=group), key=lambda entry: (entry.name != "library", entry.name)):
        try:
            loaded = entry.load()
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"the {group} entry point {entry.name} ({entry.value}) does not load: {error}"
            ) from error
        members = (
            {name: getattr(loaded, name) for name in loaded.__all__}
            if inspect.ismodule(loaded)
            else {entry.name: loaded}
        )
        for name, builder in members.items():
            found.setdefault(spec_name(name), builder)
    return dict(sorted(found.items()))
