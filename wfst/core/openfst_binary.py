"""OpenFst's binary form, written and read in bulk with numpy: the way to pynini and to .fst files.

OpenFst's weights are costs, the negatives of ours, and its label 0 is epsilon. Its own reader trusts
a file's counts and state numbers, so files are read here, where each is checked.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON, Alphabet, inferred_alphabet
from wfst.core.graph import Indices
from wfst.core.machine import Machine
from wfst.errors import InputError

MAGIC = struct.pack("<i", 2125659606)
WEIGHT_TYPES = {"standard": "<f4", "log": "<f4", "log64": "<f8"}

_TABLE_MAGIC = struct.pack("<i", 2125658996)
_VERSION = 2
_HAS_INPUTS, _HAS_OUTPUTS, _ALIGNED = 1, 2, 4
_EXPANDED_AND_MUTABLE = 3
_NO_STATE = -1


@dataclass(frozen=True)
class SymbolTable:
    """Symbols by OpenFst's label. Whatever has the label 0 is epsilon."""

    name: str
    symbols: dict[int, str]

    @staticmethod
    def of(alphabet: Alphabet) -> "SymbolTable":
        """Single characters are labelled by their code, as pynini labels text; other symbols from 1."""
        epsilon = "<eps>"
        while epsilon in alphabet.labels:
            epsilon = f"<{epsilon}>"
        by_code = all(len(symbol) == 1 and symbol != "\0" for symbol in alphabet.symbols)
        keys = map(ord, alphabet.symbols) if by_code else range(1, len(alphabet) + 1)
        return SymbolTable(alphabet.name, {0: epsilon, **dict(zip(keys, alphabet.symbols, strict=True))})

    @staticmethod
    def guessed(name: str, keys: Iterable[int]) -> "SymbolTable":
        """For bare labels: characters if all are printable ASCII, as from pynini, and otherwise numerals."""
        used = sorted(set(keys) - {0})
        if not all(32 <= key < 127 for key in used):
            return SymbolTable(name, {key: str(key) for key in used})
        return SymbolTable.of(inferred_alphabet(name, map(chr, used)))

    def keys_of(self, labels: Indices) -> NDArray[np.int32]:
        return np.array([*filter(None, self.symbols), 0], np.int32)[labels]

    def labels_of(self, keys: Indices, side: str) -> tuple[Alphabet, Indices]:
        labels = {key: label for label, key in enumerate(filter(None, self.symbols))}
        alphabet = Alphabet(self.name, [self.symbols[key] for key in labels])
        distinct, which = np.unique(keys, return_inverse=True)
        for key in distinct.tolist():
            if key and key not in labels:
                raise InputError(
                    f"arc {np.argmax(keys == key)}: {side} label {key} is not in the symbol table"
                )
        return alphabet, np.array([labels.get(key, EPSILON) for key in distinct.tolist()], np.int32)[which]


def _arc_type(weight: str) -> np.dtype[Any]:
    return np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", weight), ("target", "<i4")])


def _header_words(first_arc: Indices, weight: str) -> NDArray[np.bool_]:
    """Which 4-byte words of a vector FST are states' headers (a final cost and a count), not arcs."""
    header, arc = np.dtype(weight).itemsize // 4 + 2, _arc_type(weight).itemsize // 4
    states = len(first_arc) - 1
    mask = np.zeros(states * header + first_arc[-1] * arc, bool)
    for word in range(header):
        mask[np.arange(states) * header + first_arc[:-1] * arc + word] = True
    return mask


def _costs(weights: NDArray[np.float64], weight_type: str) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        costs = (0.0 - weights).astype(weight_type)
    if (bad := np.flatnonzero(np.isinf(costs) & np.isfinite(weights))).size:
        raise InputError(f"the log weight {weights[bad[0]]:g} does not fit OpenFst's 32-bit weights")
    return costs


def _string(text: str) -> bytes:
    try:
        encoded = text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{text!r} cannot be written as UTF-8") from None
    return struct.pack("<i", len(encoded)) + encoded


def _table_bytes(table: SymbolTable) -> bytes:
    entries = b"".join(_string(symbol) + struct.pack("<q", key) for key, symbol in table.symbols.items())
    sizes = struct.pack("<qq", max(table.symbols) + 1, len(table.symbols))
    return _TABLE_MAGIC + _string(table.name) + sizes + entries


def to_bytes(machine: Machine, arc_type: str) -> bytes:
    """A vector FST with both symbol tables. States and arcs keep their numbers."""
    if arc_type not in WEIGHT_TYPES:
        raise InputError(f"the arc type is one of {', '.join(WEIGHT_TYPES)}, not {arc_type!r}")
    weight = WEIGHT_TYPES[arc_type]
    inputs, outputs = SymbolTable.of(machine.inputs), SymbolTable.of(machine.outputs)
    arcs = np.empty(machine.arc_count, _arc_type(weight))
    arcs["input"], arcs["output"] = inputs.keys_of(machine.input), outputs.keys_of(machine.output)
    arcs["cost"], arcs["target"] = _costs(machine.weight, weight), machine.target
    states = np.empty(machine.state_count, [("cost", weight), ("arcs", "<i8")])
    states["cost"], states["arcs"] = _costs(machine.final, weight), np.diff(machine.first_arc)
    is_header = _header_words(machine.first_arc, weight)
    words = np.empty(len(is_header), "<i4")
    words[is_header], words[~is_header] = states.view("<i4"), arcs.view("<i4")
    flags, sizes = _HAS_INPUTS | _HAS_OUTPUTS, (machine.start, machine.state_count, machine.arc_count)
    header = (
        _string("vector")
        + _string(arc_type)
        + struct.pack("<iiQqqq", _VERSION, flags, _EXPANDED_AND_MUTABLE, *sizes)
    )
    return b"".join([MAGIC, header, _table_bytes(inputs), _table_bytes(outputs), words.tobytes()])


class _Cursor:
    def __init__(self, content: bytes) -> None:
        self.content, self.position = memoryview(content), 0

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self.content) - self.position:
            raise InputError(f"byte {self.position}: the OpenFst file is cut short or damaged")
        self.position += size
        return self.content[self.position - size : self.position]

    def unpack(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def string(self) -> str:
        try:
            return str(self.take(*self.unpack("<i")), "utf-8")
        except UnicodeDecodeError:
            raise InputError(f"byte {self.position}: a name or symbol is not UTF-8") from None

    def table(self) -> SymbolTable:
        if self.take(4) != _TABLE_MAGIC:
            raise InputError(f"byte {self.position - 4}: the symbol table is damaged")
        name, symbols = self.string(), dict[int, str]()
        for _ in range(self.unpack("<qq")[1]):
            symbol, (key,) = self.string(), self.unpack("<q")
            symbols.setdefault(key, symbol)
        return SymbolTable(name, symbols)

    def array(self, layout: np.dtype[Any], count: int, *, aligned: bool) -> NDArray[Any]:
        self.take(-self.position % 16 if aligned else 0)
        return np.frombuffer(self.take(layout.itemsize * count), layout)


def _vector_body(cursor: _Cursor, weight: str, count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """A stream that could not be rewound gives no count of states: they run to the end."""
    arc, begin, skip = _arc_type(weight), cursor.position, np.dtype(weight).itemsize
    header, first_arc = struct.Struct(f"<{skip}xq"), [0]
    while cursor.position < len(cursor.content) and len(first_arc) - 1 != count:
        (arcs,) = header.unpack(cursor.take(header.size))
        cursor.take(arcs * arc.itemsize)
        first_arc.append(first_arc[-1] + arcs)
    if count not in (_NO_STATE, len(first_arc) - 1):
        raise InputError(f"the OpenFst file is cut short: it holds {len(first_arc) - 1} of {count} states")
    words = np.frombuffer(cursor.content[begin : cursor.position], "<i4")
    is_header = _header_words(np.array(first_arc), weight)
    return words[is_header].view([("cost", weight), ("arcs", "<i8")]), words[~is_header].view(arc)


def _const_body(
    cursor: _Cursor, weight: str, counts: tuple[int, int], *, aligned: bool
) -> tuple[NDArray[Any], NDArray[Any]]:
    state = np.dtype([("cost", weight), ("first", "<u4"), ("arcs", "<u4"), ("epsilons", "<u4", 2)])
    states = cursor.array(state, counts[0], aligned=aligned)
    arcs = cursor.array(np.dtype(_arc_type(weight).descr, align=True), counts[1], aligned=aligned)
    if (
        states["arcs"].sum() != len(arcs)
        or (states["arcs"].cumsum() - states["arcs"] != states["first"]).any()
    ):
        raise InputError("the OpenFst file is damaged: its states and arcs do not agree")
    return states, arcs


def from_bytes(content: bytes) -> Machine:
    """The machine of a vector or const FST with standard, log or log64 arcs."""
    cursor = _Cursor(content)
    if cursor.take(4) != MAGIC:
        raise InputError("not an OpenFst file")
    kind, arc_type = cursor.string(), cursor.string()
    version, flags, _, start, state_count, arc_count = cursor.unpack("<iiQqqq")
    if kind not in ("vector", "const"):
        raise InputError(f"cannot read a {kind[:40]!r} FST; run fstconvert --fst_type=vector on it")
    if arc_type not in WEIGHT_TYPES:
        raise InputError(f"cannot read {arc_type[:40]!r} arcs, only {', '.join(WEIGHT_TYPES)}")
    if version > _VERSION:
        raise InputError(f"OpenFst format version {version} is newer than this wfst reads ({_VERSION})")
    tables = [cursor.table() if flags & flag else None for flag in (_HAS_INPUTS, _HAS_OUTPUTS)]
    if kind == "vector":
        states, arcs = _vector_body(cursor, WEIGHT_TYPES[arc_type], state_count)
    else:
        aligned = version == 1 or bool(flags & _ALIGNED)
        states, arcs = _const_body(cursor, WEIGHT_TYPES[arc_type], (state_count, arc_count), aligned=aligned)
    if cursor.position < len(content):
        raise InputError(f"byte {cursor.position}: more follows the end of the FST")
    if start == _NO_STATE:  # OpenFst's way to accept nothing
        start, states, arcs = 0, np.array([(np.inf, 0)], [("cost", "<f8"), ("arcs", "<i8")]), arcs[:0]
    if np.array_equal(arcs["input"], arcs["output"]):  # an acceptor may keep one table for both sides
        tables = [tables[0] or tables[1], tables[1] or tables[0]]
    (inputs, input), (outputs, output) = (
        (table or SymbolTable.guessed(f"{side}s", np.unique(arcs[side]).tolist())).labels_of(arcs[side], side)
        for side, table in zip(("input", "output"), tables, strict=True)
    )
    with np.errstate(invalid="ignore"):  # Machine names the place of a NaN
        weight, final = 0.0 - arcs["cost"].astype(np.float64), 0.0 - states["cost"].astype(np.float64)
    return Machine(
        inputs=inputs,
        outputs=outputs,
        source=np.repeat(np.arange(len(states)), states["arcs"]),
        target=arcs["target"],
        input=input,
        output=output,
        weight=weight,
        final=final,
        start=start,
    )
