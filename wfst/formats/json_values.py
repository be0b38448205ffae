"""JSON for machine files: parsed within stated limits, and checked with the place named."""

import difflib
import gc
import json
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from wfst.errors import InputError, LimitError

JSON_DEPTH_LIMIT = 300
EXPRESSION_DEPTH_LIMIT = 100
EXPRESSION_SIZE_LIMIT = 10_000

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STRING_OR_BAD_COMMA = re.compile(
    r'("(?:[^"\\]|\\.)*+"?)|(?<=[\]}]),(?=\s*+[\]}])|(?<=\})(\s?)(?=\s*+\{)', re.S
)


@contextmanager
def place(where: str) -> Iterator[None]:
    """Puts `where`, unless it is empty, in front of any refusal from inside the block."""
    try:
        yield
    except InputError as error:
        raise type(error)(" ".join(f"{where}{': ' * bool(where)}{error}".splitlines())) from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """The cycle collector would double the time it takes to make a million lists."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def parse(text: str, *, mend_commas: bool = False) -> Any:
    """The value of a JSON text. `mend_commas` forgives missing and trailing commas between objects."""
    _check_depth(text)
    if mend_commas:  # lines stay as they are, so that places stay true
        text = _STRING_OR_BAD_COMMA.sub(_mended, text)
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _mended(match: re.Match[str]) -> str:
    if match[2] is not None:
        return ",\n" if match[2] == "\n" else ","
    return match[1] or " "


def _check_depth(text: str) -> None:
    plain = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(plain.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~quotes & ~np.logical_xor.accumulate(quotes)]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > JSON_DEPTH_LIMIT:
        raise LimitError(f"the JSON is nested past the limit of {JSON_DEPTH_LIMIT} levels; flatten it")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise InputError(
            f"the key {shown(Counter(key for key, _ in pairs).most_common(1)[0][0])} appears twice"
        )
    return members


def spelled(value: Any) -> str:
    """A value as JSON text."""
    try:
        return _ENCODER.encode(value)
    except ValueError:
        raise InputError("a parameter or a constant in an expression is not a finite number") from None


_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False)


def shown(value: Any) -> str:
    """A value, short enough for a message."""
    text = json.dumps(value, default=repr, ensure_ascii=False)[:61]
    text = text if text.isprintable() else json.dumps(value, default=repr)
    return text if len(text) <= 60 else f"{text[:57]}..."


def members(value: Any, required: Collection[str] = (), optional: Collection[str] = ()) -> dict[str, Any]:
    """An object with all the required keys, and none that is unknown."""
    for key in mapping(value):
        if key not in required and key not in optional:
            close = difflib.get_close_matches(key, [*required, *optional], n=1)
            hint = f'did you mean "{close[0]}"?' if close else f"use {', '.join([*required, *optional])}"
            raise InputError(f"unknown key {shown(key)}; {hint}")
    for key in required:
        if key not in value:
            raise InputError(f'"{key}" is missing')
    return mapping(value)


def mapping(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected an object, not {shown(value)}")
    return value


def items(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, not {shown(value)}")
    return value


def string(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected a string, not {shown(value)}")
    return value


def strings(value: Any) -> tuple[str, ...]:
    return tuple(map(string, items(value)))


def number(value: Any) -> float:
    """A finite number."""
    try:
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise InputError(f"expected a finite number, not {shown(value)}")


def whole(value: Any) -> Any:
    """1.0 as 1, since JSON does not tell them apart; anything else as it is."""
    return int(value) if type(value) is float and value.is_integer() else value


def numbers_by_name(value: Any) -> dict[str, float]:
    found = {}
    for name, entry in mapping(value).items():
        try:
            found[name] = number(entry)
        except InputError as error:
            raise InputError(f"{shown(name)}: {error}") from None
    return found


def check_expression(depth: int, size: int) -> None:
    if depth > EXPRESSION_DEPTH_LIMIT or size > EXPRESSION_SIZE_LIMIT:
        raise LimitError(
            f"the expression, written out in full, passes the limit of {EXPRESSION_DEPTH_LIMIT} levels "
            f"or {EXPRESSION_SIZE_LIMIT:,} terms; give a part of it as a parameter"
        )
