"""Takes the values of options that are plainly right without Typer's validation.

Typer validates with pydantic, whose import takes as long as decoding a small file. Any value that is not
plain still goes to Typer, so every refusal is Typer's own.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, get_args, get_type_hints

from typer import BadParameter, Context

_NOT_PLAIN = object()


def accept_plain_values(command: Any, help_names: list[str]) -> None:
    """For a command that Typer built from a function whose parameters are all `Annotated`."""
    command.get_help_option(Context(command, help_option_names=help_names)).default = False
    hints = get_type_hints(command.callback.__wrapped__, include_extras=True)
    for option in command.params:
        kind, declared = get_args(hints[option.name])
        option.process_value = partial(_processed, option, kind, declared, option.process_value)


def _processed(
    option: Any, kind: Any, declared: Any, validate: Callable[[Any, Any], Any], context: Any, value: Any
) -> Any:
    if (plain := _plain(option, kind, declared, value)) is _NOT_PLAIN:
        return validate(context, value)
    return plain if option.callback is None else option.callback(context, option, plain)


def _plain(option: Any, kind: Any, declared: Any, value: Any) -> Any:
    if option.multiple or option.nargs == -1:
        if not value:
            return _NOT_PLAIN if option.required else ()
        return list(value) if kind in (list[str], list[str] | None) and not declared.parser else _NOT_PLAIN
    if value is None:
        return _NOT_PLAIN if option.required else None
    if declared.parser is not None:
        with suppress(BadParameter, ValueError):
            return declared.parser(value)
        return _NOT_PLAIN
    if kind in (str, str | None) or (kind is bool and isinstance(value, bool)):
        return value
    number = _number(kind, str(value))
    return number if number is not None and _is_within(number, declared) else _NOT_PLAIN


def _number(kind: Any, text: str) -> float | None:
    if not text.isascii() or len(text) > 18:
        return None
    if kind in (int, int | None) and text.isdigit():
        return int(text)
    return float(text) if kind in (float, float | None) and text.replace(".", "", 1).isdigit() else None


def _is_within(number: float, declared: Any) -> bool:
    return (declared.min is None or number >= declared.min) and (
        declared.max is None or number <= declared.max
    )
