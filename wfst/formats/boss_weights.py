"""Machine Boss's weights: JSON expressions, infix text and `defs`. They are parsed, never run as Python."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wfst.core.parameters import OPERATORS, ROUNDING, Expression, Operation, evaluate
from wfst.errors import InputError, LimitError
from wfst.formats import json_values as values
from wfst.formats.json_values import shown

TERM_LIMIT = 5_000_000
"""The most terms in all of a file's distinct weights, with their `defs` written out."""

_TOKEN = re.compile(r"\$\w+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[A-Za-z]+|\S")
_FUNCTIONS = ("log", "exp", "not", "geomsum")


class _Infix:
    """Infix text to the JSON form. As in Machine Boss, `-` and `!` bind tighter than `^`."""

    def __init__(self, text: str) -> None:
        found = [(match[0], match.start()) for match in _TOKEN.finditer(text)]
        self._text, self._waiting = text, [("", len(text)), *reversed(found)]

    def whole(self) -> Any:
        return self._closed("", 1)

    def _take(self, *wanted: str) -> str:
        return self._waiting.pop()[0] if self._waiting[-1][0] in wanted else ""

    def _unexpected(self, wanted: str) -> InputError:
        return InputError(f"{shown(self._text)}, character {self._waiting[-1][1] + 1}: expected {wanted}")

    def _closed(self, closer: str, depth: int) -> Any:
        node = self._product(depth)
        while sign := self._take("+", "-"):
            node = {sign: [node, self._product(depth)]}
        if self._waiting[-1][0] != closer:
            raise self._unexpected(f"+, -, *, / or {closer or 'the end'}")
        self._waiting.pop()
        return node

    def _product(self, depth: int) -> Any:
        node = self._power(depth)
        while sign := self._take("*", "/"):
            node = {sign: [node, self._power(depth)]}
        return node

    def _power(self, depth: int) -> Any:
        node = self._primary(depth)
        return {"pow": [node, self._primary(depth)]} if self._take("^") else node

    def _primary(self, depth: int) -> Any:
        values.check_expression(depth, 1)
        if prefix := self._take("-", "+", "!"):
            operand = self._primary(depth + 1)
            return {"-": {"-": [0, operand]}, "+": operand, "!": {"not": operand}}[prefix]
        if self._take("e"):
            if not self._take("^"):
                raise self._unexpected("^")
            return {"exp": self._primary(depth + 1)}
        function = self._take("exp", "log")
        if self._take("("):
            inner = self._closed(")", depth + 1)
            return {function: inner} if function else inner
        token = self._waiting[-1][0]
        if function or not re.match(r"\$\w|\.?[0-9]", token):
            raise self._unexpected("(" if function else "a number, a $name or (")
        self._waiting.pop()
        return token[1:] if token[0] == "$" else float(token)


@dataclass(frozen=True)
class _Sized:
    """An expression with its depth and size, which shared `defs` can make far larger than its text."""

    expression: Expression
    depth: int = 1
    size: int = 1


def _operation(operator: str, *operands: _Sized) -> _Sized:
    depth, size = 1 + max(each.depth for each in operands), 1 + sum(each.size for each in operands)
    values.check_expression(depth, size)
    return _Sized(Operation(operator, *(each.expression for each in operands)), depth, size)


class Weights:
    """Turns a file's weights into a fixed log weight and tied factors.

    A `def` that is a plain number is a parameter with that value, and one that is given a value is a
    parameter too. The others are written out where they are used.
    """

    def __init__(self, defs: Mapping[str, Any], given: Mapping[str, float]) -> None:
        self._defs, self._given = defs, given
        self.values: dict[str, float] = {}
        self.factors: dict[Expression, int] = {}
        self._expanded: dict[str, _Sized | None] = {}
        self._known: dict[str, tuple[float, tuple[int, ...]]] = {}
        self._terms = 0
        for name in defs:
            self.bind(name)

    def bind(self, name: str) -> bool:
        """Whether a name is a parameter with a value, which is then in `values`."""
        if name in self._given:
            self.values[name] = self._given[name]
        elif type(self._defs.get(name)) in (int, float):
            with values.place(f"defs {shown(name)}"):
                self.values[name] = values.number(self._defs[name])
        return name in self.values

    def read(self, weight: Any) -> tuple[float, tuple[int, ...]]:
        """The fixed log weight, and numbers of `factors`."""
        if type(weight) is float and 0 < weight < math.inf:
            return math.log(weight), ()
        if (key := json.dumps(weight)) not in self._known:
            sized = self._build(weight, 1)
            self._terms += sized.size
            if self._terms > TERM_LIMIT:
                raise LimitError(
                    f"the weights, written out in full, pass the limit of {TERM_LIMIT:,} terms; "
                    "give the largest defs as parameters"
                )
            if not -ROUNDING < (value := evaluate(sized.expression, self.values)) < math.inf:
                raise InputError(f"the weight {shown(weight)} is {value:g}, not a probability")
            fixed, factors = self._split(sized.expression)
            numbers = (self.factors.setdefault(factor, len(self.factors)) for factor in factors)
            self._known[key] = fixed, tuple(numbers)
        return self._known[key]

    def _split(self, expression: Expression) -> tuple[float, list[Expression]]:
        """A product as its separate factors, which is the form in which training can move them."""
        match expression:
            case float():
                return math.log(expression) if expression > 0 else -math.inf, []
            case Operation(operator="exp", operands=(float(power),)):
                return power, []
            case Operation(operator="/", operands=(above, float(below))) if below > 0:
                fixed, factors = self._split(above)
                return fixed - math.log(below), factors
            case Operation(operator="*", operands=both) if all(evaluate(x, self.values) >= 0 for x in both):
                (left, left_factors), (right, right_factors) = map(self._split, both)
                return left + right, left_factors + right_factors
        return 0.0, [expression]

    def _build(self, node: Any, nesting: int) -> _Sized:
        values.check_expression(nesting // 2, 1)  # a level may pass through a def or through infix text
        if isinstance(node, str):
            return self._named(node, nesting)
        if isinstance(node, int | float):
            return _Sized(float(node) if isinstance(node, bool) else values.number(node))
        if not isinstance(node, dict) or len(node) != 1:
            raise InputError(f"{shown(node)} is not a weight")
        ((operator, argument),) = node.items()
        if operator == "expr":
            return self._build(_Infix(values.string(argument)).whole(), nesting + 1)
        if operator in _FUNCTIONS:
            operands = [self._build(argument, nesting + 1)]
        elif operator in OPERATORS and isinstance(argument, list) and len(argument) == 2:
            operands = [self._build(argument[0], nesting + 1), self._build(argument[1], nesting + 1)]
        else:
            raise InputError(f"{shown(node)} is not a weight: unknown operator, or not two operands")
        if operator in OPERATORS:
            return _operation(operator, *operands)
        complement = _operation("-", _Sized(1.0), *operands)
        return complement if operator == "not" else _operation("/", _Sized(1.0), complement)

    def _named(self, name: str, nesting: int) -> _Sized:
        if name in self.values or self.bind(name):
            return _Sized(name)
        if name not in self._defs:
            raise InputError(f"parameter {name!r} has no value; give it with --params or parameters=")
        if name not in self._expanded:
            self._expanded[name] = None
            try:
                self._expanded[name] = self._build(self._defs[name], nesting + 1)
            except InputError as error:
                innermost = str(error).startswith("defs ")
                raise type(error)(str(error) if innermost else f"defs {shown(name)}: {error}") from None
        if (expanded := self._expanded[name]) is None:
            raise InputError(f"{shown(name)} is defined by way of itself")
        return expanded


def weight_json(fixed: float, factors: list[Expression]) -> Any:
    """A weight in Machine Boss's form."""
    parts = [_expression_json(factor) for factor in factors]
    if fixed or not parts:
        parts.insert(0, math.exp(fixed) if abs(fixed) < 700 or fixed == -math.inf else {"exp": fixed})
    while len(parts) > 1:  # in pairs, to keep the nesting shallow
        pairs = [parts[n : n + 2] for n in range(0, len(parts), 2)]
        parts = [{"*": pair} if len(pair) == 2 else pair[0] for pair in pairs]
    return parts[0]


def _expression_json(expression: Expression) -> Any:
    if not isinstance(expression, Operation):
        return expression if isinstance(expression, str) else float(expression)
    operands = [_expression_json(operand) for operand in expression.operands]
    return {expression.operator: operands if len(operands) == 2 else operands[0]}
