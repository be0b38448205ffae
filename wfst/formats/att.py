"""AT&T text, as OpenFst's fstcompile reads it and fstprint writes it, with symbol tables beside it.

An arc is `source target input output [cost]`, or `source target label [cost]` in an acceptor; a final
state is `state [cost]`. The first line's state starts. A cost is the negative of a log weight.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON, Alphabet, inferred_alphabet
from wfst.core.graph import Indices
from wfst.core.machine import Machine
from wfst.core.openfst_binary import SymbolTable
from wfst.errors import InputError
from wfst.formats.json_values import shown

ACCEPTOR_SUFFIX = ".fsa"

_BLANK_FIELD = re.compile(r"\t[^\S\t\n]*(\t|$)", re.MULTILINE)
_EPSILONS = {"<eps>", "<epsilon>", "@0@", "@_EPSILON_SYMBOL_@", "ε"}
_SIDES = ("input", "output")
_LONGEST_NUMBER = 18


def _is_digits(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _is_number(text: str) -> bool:
    return _is_digits(text) and len(text) <= _LONGEST_NUMBER


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    return ((number, fields) for number, line in enumerate(text.split("\n"), 1) if (fields := line.split()))


def read_symbols(text: str, name: str) -> SymbolTable:
    """A table of `symbol number` lines."""
    symbols: dict[int, str] = {}
    seen: set[str] = set()
    for line, fields in _lines(text):
        if len(fields) != 2 or not _is_number(fields[1]):
            raise InputError(f"line {line}: expected a symbol and its number, not {shown(' '.join(fields))}")
        if fields[0] in seen or symbols.setdefault(int(fields[1]), fields[0]) != fields[0]:
            raise InputError(f"line {line}: the symbol or its number is listed twice")
        seen.add(fields[0])
    known = inferred_alphabet(name, [symbol for key, symbol in symbols.items() if key])
    return SymbolTable(known.name if len(known) == len(symbols) - (0 in symbols) else name, symbols)


@dataclass(frozen=True)
class _Column:
    """One field of some lines."""

    lines: Sequence[int]
    texts: list[str]

    def refusal(self, text: str, cause: str) -> InputError:
        return InputError(f"line {self.lines[self.texts.index(text)]}: {shown(text)} {cause}")

    def states(self) -> Indices:
        if self.texts and not (
            _is_digits("".join(self.texts)) and max(map(len, self.texts)) <= _LONGEST_NUMBER
        ):
            raise self.refusal(
                next(text for text in self.texts if not _is_number(text)), "is not a state's number"
            )
        return np.fromiter(map(int, self.texts), np.int64, len(self.texts))

    def weights(self) -> NDArray[np.float64]:
        weights = 0.0 - np.fromiter(map(_cost, self.texts), np.float64, len(self.texts))
        if (bad := np.flatnonzero(~(weights < np.inf))).size:
            raise self.refusal(self.texts[bad[0]], "is not a cost")
        return weights

    def labels(self, table: SymbolTable | None, side: str) -> tuple[Alphabet, Indices]:
        """Fields are symbols, unless they are all numbers and no table has them as symbols."""
        used = dict.fromkeys(self.texts)
        keys = {symbol: key for key, symbol in table.symbols.items()} if table else {}
        if used and all(map(_is_number, used)) and not used.keys() <= keys.keys():
            keys = {text: int(text) for text in used}
            if not table and "0" in used and len(used) > 1 and max(keys.values()) < 10:
                remedy = f"put the {side} symbol table, NAME.{side[0]}syms, beside the file"
                raise self.refusal("0", f"may be a symbol or epsilon; {remedy}")
            table = table or SymbolTable.guessed(f"{side}s", keys.values())
        elif not table:
            table = SymbolTable.of(inferred_alphabet(f"{side}s", used.keys() - _EPSILONS))
            keys = {**dict.fromkeys(_EPSILONS, 0), **{symbol: key for key, symbol in table.symbols.items()}}
        for text in used:
            if text not in keys or (keys[text] and keys[text] not in table.symbols):
                raise self.refusal(text, f"is not in the {side} symbol table")
        return table.labels_of(np.array([keys[text] for text in self.texts], np.int64), side)


def _cost(text: str) -> float:
    try:
        return float(text) if text.isascii() and "_" not in text else math.nan
    except ValueError:
        return math.nan


def _check_no_empty_labels(text: str, *, acceptor: bool) -> None:
    """Splitting at white space would move the next field into the place of a label that is empty or a space.

    Tabs that only align columns are let through where the line cannot be an arc with an empty label.
    """
    if not _BLANK_FIELD.search(text):
        return
    width = 3 if acceptor else 4
    for number, line in enumerate(text.split("\n"), 1):
        fields = [field.strip() for field in line.split("\t")]
        labels, cost = fields[2:width], "".join(fields[width:])
        is_arc = all(map(_is_number, fields[:2])) and not any(fields[width + 1 :])
        if is_arc and "" in labels and not math.isnan(_cost(cost or "0")):
            raise InputError(
                f"line {number}: field {labels.index('') + 3} is empty; "
                "write <eps> for epsilon, or remove the tab before it"
            )


def _is_acceptor(arcs: list[tuple[int, list[str]]], outputs: SymbolTable | None, *, shared: bool) -> bool:
    """Four fields are a transducer's arc, unless the fourth can only be costs. If it may be either, refuse.

    Numbers on both sides are a transducer's labels, as they are to fstcompile.
    """
    widths = {len(fields) for _, fields in arcs}
    if widths != {4}:
        return 3 in widths and 5 not in widths
    last = {fields[3] for _, fields in arcs}
    if outputs and last <= set(outputs.symbols.values()):
        return False
    if not all(map(_is_number, last)):
        return not any(math.isnan(_cost(text)) for text in last)
    if (outputs and not shared) or all(_is_number(fields[2]) for _, fields in arcs):
        return False
    if outputs and not set(map(int, last)) <= outputs.symbols.keys():
        return True
    raise InputError(
        f"line {arcs[0][0]}: the fourth field may be an acceptor's cost or an output label; name an "
        f"acceptor NAME{ACCEPTOR_SUFFIX}, or put a transducer's output symbol table, NAME.osyms, beside it"
    )


def read_machine(
    text: str, inputs: SymbolTable | None, outputs: SymbolTable | None, *, acceptor: bool, shared: bool
) -> Machine:
    """States keep their numbers; if some numbers are skipped, they become names instead.

    `acceptor` declares one label an arc, as it does to fstcompile. Without it the lines decide. `shared`
    says that the table of `outputs` is meant for either side, and so is no sign of a transducer.
    """
    _check_no_empty_labels(text, acceptor=acceptor)
    rows = list(_lines(text))
    arcs, finals = [row for row in rows if len(row[1]) > 2], [row for row in rows if len(row[1]) <= 2]
    width = 3 if acceptor or _is_acceptor(arcs, outputs, shared=shared) else 4
    for line, fields in arcs:
        if not width <= len(fields) <= width + 1:
            raise InputError(
                f"line {line}: an arc here has {width} fields and perhaps a cost, not {len(fields)} fields"
            )

    def column(of: list[tuple[int, list[str]]], index: int) -> _Column:
        return _Column(
            [line for line, _ in of], [fields[index] if index < len(fields) else "0" for _, fields in of]
        )

    mentions = [
        column(of, index).states() for of, index in ((rows[:1], 0), (arcs, 0), (arcs, 1), (finals, 0))
    ]
    numbers, states = np.unique(np.concatenate(mentions), return_inverse=True)
    (start,), source, target, ends = np.split(states, np.cumsum([1, len(arcs), len(arcs)]))
    if len(repeated := np.flatnonzero(np.bincount(ends) > 1)):
        line = finals[np.flatnonzero(ends == repeated[0])[1]][0]
        raise InputError(f"line {line}: state {numbers[repeated[0]]} is made final twice")
    final = np.full(len(numbers), -np.inf)
    final[ends] = column(finals, 1).weights()
    if width == 3 or all(fields[2] == fields[3] for _, fields in arcs):  # one table serves both sides
        inputs, outputs = inputs or outputs, outputs or inputs
    read = column(arcs, 2).labels(inputs, "input")
    written = read if width == 3 else column(arcs, 3).labels(outputs, "output")
    return Machine(
        inputs=read[0],
        outputs=written[0],
        source=source,
        target=target,
        input=read[1],
        output=written[1],
        weight=column(arcs, width).weights(),
        final=final,
        start=start,
        names=None if numbers[-1] == len(numbers) - 1 else list(map(str, numbers.tolist())),
    )


def check_symbols(machine: Machine, *, with_tables: bool) -> None:
    """Refuse a machine whose text would be read back as another."""
    for side, alphabet, labels in zip(
        _SIDES, (machine.inputs, machine.outputs), (machine.input, machine.output), strict=True
    ):
        for symbol in alphabet.symbols:
            if symbol.split() != [symbol] or not symbol.isprintable():
                raise InputError(
                    f"AT&T text cannot hold the {side} symbol {symbol!r}; use the openfst format"
                )
        used = {alphabet.symbols[label] for label in np.unique(labels).tolist() if label != EPSILON}
        like_numbers = bool(used) and EPSILON not in labels and not any(math.isnan(_cost(s)) for s in used)
        if not with_tables and (like_numbers or used & _EPSILONS):
            raise InputError(
                f"the {side} symbols would be misread without their table; write AT&T text to a file"
            )


def write_symbols(alphabet: Alphabet) -> str:
    return "".join(f"{symbol}\t{key}\n" for key, symbol in SymbolTable.of(alphabet).symbols.items())


def write_machine(machine: Machine) -> Iterator[str]:
    """The text of a machine, a state at a time. Costs keep all their digits."""

    def cost(weight: float) -> str:
        return "" if weight == 0 else "\tInfinity" if weight == -math.inf else f"\t{-weight!r}"

    inputs, outputs = (
        [*alphabet.symbols, SymbolTable.of(alphabet).symbols[0]]
        for alphabet in (machine.inputs, machine.outputs)
    )
    columns = (
        machine.first_arc,
        machine.target,
        machine.input,
        machine.output,
        machine.weight,
        machine.final,
    )
    first, target, input, output, weight, final = (column.tolist() for column in columns)
    for state in (machine.start, *range(machine.start), *range(machine.start + 1, machine.state_count)):
        lines = [
            f"{state}\t{target[arc]}\t{inputs[input[arc]]}\t{outputs[output[arc]]}{cost(weight[arc])}\n"
            for arc in range(first[state], first[state + 1])
        ]
        if final[state] > -math.inf or not lines:
            lines.append(f"{state}{cost(final[state])}\n")
        yield "".join(lines)
