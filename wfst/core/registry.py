"""Builders of machines and schemes, found through entry points.

An entry point names either one builder, which takes the entry's name, or a module, all of whose
`__all__` functions are builders.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, MutableMapping
from functools import cache, cached_property, partial
from importlib.metadata import EntryPoint, EntryPoints, distributions, entry_points
from typing import Any

from wfst.core.spec import spec_name

MACHINES = "wfst.machines"
SCHEMES = "wfst.schemes"

_DISTRIBUTION = "wfst-dna"

Builder = Callable[..., Any]


@cache
def builders(group: str) -> "_Builders":
    """Builders by their name in a SPEC."""
    return _Builders(group)


class _Builders(MutableMapping[str, Builder]):
    """Ours, and then those of other packages, which are imported only when ours do not answer.

    So another package can neither displace one of ours nor get in the way of a command that uses only ours.
    Each of ours is imported when it is asked for.
    """

    def __init__(self, group: str) -> None:
        self._group, self._own = group, dict[str, Callable[[], Builder]]()
        for entry in _own_entries().select(group=group):
            library = entry.load()
            self._own |= {spec_name(name): partial(getattr, library, name) for name in library.__all__}

    @cached_property
    def _others(self) -> dict[str, Builder]:
        found: dict[str, Builder] = {}
        for entry in sorted(entry_points(group=self._group), key=lambda entry: (entry.name, entry.value)):
            if entry.dist is not None and entry.dist.name == _DISTRIBUTION:
                continue
            try:
                found = _load(entry) | found
            except (Exception, SystemExit) as error:  # importing another package can raise anything
                cause = " ".join(f"{type(error).__name__}: {error}".split())
                warnings.warn(
                    f"the {entry.group} entry point {entry.name} ({entry.value}) is left out: {cause}",
                    stacklevel=1,
                )
        return found

    def __getitem__(self, name: str) -> Builder:
        return self._own[name]() if name in self._own else self._others[name]

    def __setitem__(self, name: str, builder: Builder) -> None:
        self._own[name] = lambda: builder

    def __delitem__(self, name: str) -> None:
        del self._own[name]

    def __contains__(self, name: object) -> bool:
        return name in self._own or name in self._others

    def __iter__(self) -> Iterator[str]:
        return iter(sorted({*self._own, *self._others}))

    def __len__(self) -> int:
        return len({*self._own, *self._others})


@cache
def _own_entries() -> EntryPoints:
    found = next(iter(distributions(name=_DISTRIBUTION)), None)
    return EntryPoints(()) if found is None else found.entry_points


def _load(entry: EntryPoint) -> dict[str, Builder]:
    loaded = entry.load()
    if inspect.ismodule(loaded):
        members = {name: getattr(loaded, name) for name in loaded.__all__}
        return {spec_name(name): member for name, member in members.items() if callable(member)}
    inspect.signature(loaded, eval_str=True)  # raises unless a SPEC can call it
    return {spec_name(entry.name): loaded}
