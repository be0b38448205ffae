"""The choices for an `indexed` pool: the bits of a message, and how many strands."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from machines.codes.constraints import gc_counts
from machines.codes.lengths import length_bounds
from machines.schemes.forecast import Conditions, conditions_of, forecast_lines, strands_needed
from machines.schemes.indexed_scheme.layout import (
    MOST_BITS,
    MOST_PIECES,
    MOST_STRANDS,
    IndexWords,
    PiecedSettings,
    Settings,
    check_bits,
    index_bits,
    symbol_bits,
    write_bits,
)
from machines.schemes.indexed_scheme.stored_code import StoredCode
from machines.schemes.settings import DEFAULT_PRIMERS
from wfst import (
    InputError,
    LazyMachine,
    LimitError,
    Machine,
    NoPathError,
    Sequences,
    reverse_complement,
    stream_bits,
)
from wfst.storage import Design, Request

_USUAL_BITS, _FEWEST_BITS = 200, 32
_TRIAL_STRANDS = 256
_TRIED_LENGTHS = 2


def design(stored: StoredCode, piece: int, size: int, sha256: str, request: Request) -> Design:
    code, bits = stored.machine, stored.bits
    trial = write_bits(code, stream_bits("indexed:trial", _TRIAL_STRANDS * bits).reshape(_TRIAL_STRANDS, -1))
    length = -(-len(trial.labels) // _TRIAL_STRANDS)
    hints = request.error_rate, request.coverage, request.dropout, request.copies, request.synthesis_errors
    hinted = any(hint is not None for hint in hints)
    forecast = _Forecast(code, bits, length, piece, conditions_of(request, "indexed")) if hinted else None
    strands = request.strands_at_rate(size, length)
    if strands is None:
        strands = forecast.strands(size) if forecast else _half_as_many_again(size, bits)
    strands = max(strands, 1)
    if (pieces := -(-strands // piece)) > MOST_PIECES:
        raise LimitError(
            f"the pool would pass the limit of {MOST_PIECES:,} pieces of {piece:,} strands; split the file"
        )
    lengths = int(trial.lengths.min()), int(trial.lengths.max())
    shared = sha256[:8], bits, strands, *lengths, request.outer or "ldpc", stored.to_json()
    return Design(
        Settings(1, *shared) if pieces == 1 else PiecedSettings(2, *shared, pieces),
        DEFAULT_PRIMERS if request.primers == "default" else request.primers,
        tuple(forecast.lines(size, strands)) if forecast else (),
        scheme="indexed",
        check=lambda written: _check_strands(written, request),
    )


def message_bits(code: Machine, bits: int | None, length: int | None) -> tuple[int, int]:
    """The bits of a message, which are even, and the zeros after it: one if the code needs an odd number."""
    if bits is None and length is not None:
        fitting = _lengths_taken(code, min(2 * length + _FEWEST_BITS, MOST_BITS), length)
        if not fitting:
            raise InputError(
                f"the code fits no message of {_FEWEST_BITS} bits or more in {length:,} bases; raise --length"
            )
        read = max(fitting, key=lambda taken: (taken % 2 == 0, taken))
    else:
        check_bits(read := _USUAL_BITS if bits is None else bits)
        if _strand_length(code, read) is None:
            if not (lengths := _lengths_taken(code, MOST_BITS)):
                raise InputError(
                    f"the code takes no message of {_FEWEST_BITS} to {MOST_BITS:,} bits; choose another "
                    "length for it"
                )
            others = [taken for taken in lengths if bits in (None, taken // 2 * 2)]
            read = min(others, key=lambda taken: (taken % 2, abs(taken - _USUAL_BITS)), default=read)
    return read - read % 2, read % 2


def _strand_length(code: Machine, bits: int) -> int | None:
    """That of the message of so many zeros, or None if the code does not take it."""
    symbols = np.zeros((1, bits // symbol_bits(code)), np.uint8)
    try:
        return len(code.apply_all(Sequences.from_rows(symbols, code.inputs)).labels)
    except NoPathError:
        return None


def _lengths_taken(code: Machine, most: int, length: float = math.inf) -> list[int]:
    """In bits, up to `most`: those of messages of which no strand has more than `length` bases."""
    width = symbol_bits(code)
    if isinstance(code, LazyMachine):
        return _lengths_tried(code, most if length < math.inf else _USUAL_BITS + _FEWEST_BITS, length)
    return [
        width * symbols
        for symbols, (shortest, longest) in enumerate(length_bounds(code, most // width).tolist())
        if 0 < shortest <= longest <= length and width * symbols >= _FEWEST_BITS
    ]


def _lengths_tried(code: LazyMachine, most: int, length: float) -> list[int]:
    """The longest few, for a lazy code. They are judged by one message each, and `encode` checks the rest."""
    width, found = symbol_bits(code), list[int]()
    symbols = most // width if code.length is None else code.length
    while len(found) < _TRIED_LENGTHS and width * symbols >= max(_FEWEST_BITS, width * (code.length or 0)):
        written = _strand_length(code, width * symbols)
        if written is not None and written <= length and width * symbols <= MOST_BITS:
            found.append(width * symbols)
        symbols -= 1 if written is None or written <= length else max(int(written - length) // 4, 1)
    return found


def _half_as_many_again(size: int, bits: int) -> int:
    """Strands whose payloads hold one and a half times the file, and 8 more."""
    strands = 12 * size // (bits - index_bits(min(size + 1, MOST_STRANDS))) + 8
    return strands if strands <= MOST_STRANDS else 12 * size // max(bits - index_bits(2 * strands), 1) + 8


@dataclass(frozen=True)
class _Forecast:
    """The information that a pool is expected to give back, as if its code corrected nothing."""

    code: Machine
    bits: int
    length: int
    piece: int
    conditions: Conditions

    def _moments(self, strands: int) -> tuple[Fraction, Fraction]:
        """Of the bits that one strand gives the outer code, in a pool of so many."""
        conditions, pieces = self.conditions, min(-(-strands // self.piece), MOST_PIECES)
        if pieces > 1:
            conditions = conditions.routed(
                IndexWords(self.code, self.bits, strands, pieces).routes.length + 1
            )
        mean, variance = conditions.moments("plain", self.length)
        pairs = Fraction(self.bits - index_bits(strands), 2)
        return mean * pairs, variance * pairs**2

    def strands(self, size: int) -> int:
        before, strands = 0, 1
        # More strands can mean a longer index and more pieces, and so more strands again.
        while before < strands <= MOST_PIECES * self.piece:
            pieces = -(-strands // self.piece)
            (mean, variance), safe = self._moments(strands), self.conditions.share_in_step(self.length)
            each = strands_needed(-(-8 * size // pieces), mean * safe, variance * safe**2)
            before, strands = strands, pieces * each
        return max(before, strands)

    def lines(self, size: int, strands: int) -> list[str]:
        margin = strands * self._moments(strands)[0] / max(8 * size, 1) - 1
        return [
            *forecast_lines(self.conditions, margin),
            "that forecast is for strands with no inner code; rehearse with simulate",
        ]


def _check_strands(strands: Sequences, request: Request) -> None:
    """The scheme cannot change what the code writes, so it refuses a pool that breaks a limit."""
    if request.length and (longest := int(strands.lengths.max())) > request.length:
        raise InputError(
            f"the code wrote a strand of {longest:,} bases, past --length {request.length:,}; lower bits"
        )
    if not (request.max_run or request.avoid or request.gc):
        return
    texts = strands.texts()
    lines = "\n".join(texts)
    if request.max_run and (run := re.search(rf"(.)\1{{{request.max_run},}}", lines)):
        raise _broken(f"a run of {len(run[0])} {run[1]}", "--max-run")
    for motif in request.avoid or ():
        if motif in lines or reverse_complement(motif) in lines:
            raise _broken(f"{motif}, on one strand of the helix", "--avoid")
    if request.gc:
        for count, length in sorted({(text.count("G") + text.count("C"), len(text)) for text in texts}):
            fewest, most = gc_counts(length, *request.gc)
            if not fewest <= count <= most:
                raise _broken(f"a strand with {count / length:.0%} GC", "--gc")


def _broken(found: str, option: str) -> InputError:
    return InputError(
        f"the code wrote {found}, against {option}; choose a code that keeps to it, or the scheme joint"
    )
