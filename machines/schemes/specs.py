"""A scheme's settings: checked as a SPEC would check them, and spelled as one for the manifest."""

from typing import Any, get_args

from wfst import InputError


def check_choice(name: str, value: object, choices: Any) -> None:
    """`choices` is a Literal."""
    if value not in get_args(choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, get_args(choices)))}, not {value!r}")


def spec_of(scheme: str, /, **settings: object) -> str:
    """The SPEC that builds the scheme again. Defaults are spelled too, so that a pool never relies on them.

    >>> spec_of("example", index_errors=2, soft=False, exponents=(1, 0.5), words=None)
    'example:index-errors=2,soft=false,exponents=1+0.5'
    """
    given = {key: value for key, value in settings.items() if value not in (None, ())}
    return f"{scheme}:" + ",".join(
        f"{key.replace('_', '-')}={_spelled(value)}" for key, value in given.items()
    )


def _spelled(value: object) -> str:
    return "+".join(map(str, value)) if isinstance(value, tuple) else str(value).lower()
