"""Named alphabets, and text over them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError

EPSILON = -1
"""The label of an arc that reads or writes nothing. Symbols are labelled from 0."""


@dataclass(frozen=True, init=False)
class Alphabet:
    """An ordered set of symbols. Machines meet by the symbols' text; the name is for people.

    Text is one character a symbol when every symbol is one character, and otherwise symbols
    separated by spaces, which may be left out between symbols of one character.

    >>> Alphabet("dna", "ACGT").parse("GAT").tolist()
    [2, 0, 3]
    >>> Alphabet("events", ["match", "gap"]).format([1, 0])
    'gap match'
    """

    name: str
    symbols: tuple[str, ...]

    def __init__(self, name: str, symbols: Iterable[str]) -> None:
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "symbols", tuple(symbols))
        if not all(isinstance(symbol, str) and symbol for symbol in self.symbols):
            raise InputError(f"alphabet {name}: every symbol must be a non-empty string")
        if repeated := [symbol for symbol, count in Counter(self.symbols).items() if count > 1]:
            raise InputError(f"alphabet {name}: symbol {repeated[0]!r} appears twice")

    def __len__(self) -> int:
        return len(self.symbols)

    def __str__(self) -> str:
        name, *shown = (
            text if text.isprintable() else repr(text) for text in (self.name, *self.symbols[:12])
        )
        return f"{name} {{{' '.join(shown)}{' ...' if len(self) > 12 else ''}}}"

    @cached_property
    def labels(self) -> dict[str, int]:
        """Each symbol's label: its position."""
        return {symbol: label for label, symbol in enumerate(self.symbols)}

    @cached_property
    def _separator(self) -> str:
        return "" if all(len(symbol) == 1 for symbol in self.symbols) else " "

    def _split(self, text: str) -> list[str]:
        if not self._separator:
            return list(text)
        symbols: list[str] = []
        for word in [text] if text in self.labels else text.split():
            is_run = word not in self.labels and all(letter in self.labels for letter in word)
            symbols += word if is_run else [word]
        return symbols

    def parse(self, text: str) -> NDArray[np.int32]:
        """The labels of a text."""
        symbols = self._split(text)
        try:
            return np.array([self.labels[symbol] for symbol in symbols], np.int32)
        except KeyError as error:
            symbol = error.args[0]
            raise InputError(f"symbol {symbols.index(symbol) + 1}, {symbol!r}, is not in {self}") from None

    def format(self, labels: Iterable[int] | NDArray[np.integer]) -> str:
        """The text of labels, epsilons left out."""
        plain = labels.tolist() if isinstance(labels, np.ndarray) else labels
        return self._separator.join([self.symbols[label] for label in plain if label != EPSILON])


BITS = Alphabet("bits", "01")
DNA = Alphabet("dna", "ACGT")

IUPAC = {
    "A": "A", "C": "C", "G": "G", "T": "T", "U": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT",
    "K": "GT", "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
"""The bases that each code stands for."""

COMPLEMENTS = dict(zip("ACGTRYKMBVDHSWNacgtrykmbvdhswn", "TGCAYRMKVBHDSWNtgcayrmkvbhdswn", strict=True))
_TEXT_COMPLEMENTS = str.maketrans({**COMPLEMENTS, "U": "A", "u": "a"})


def merged(first: Alphabet, second: Alphabet) -> Alphabet:
    """The first's symbols with their labels unchanged, then the second's new ones."""
    new = [symbol for symbol in second.symbols if symbol not in first.labels]
    if not new or not first.symbols:
        return second if new else first
    return Alphabet(f"{first.name}+{second.name}", [*first.symbols, *new])


def relabelling(old: Alphabet, new: Alphabet) -> NDArray[np.int32]:
    """A table from old labels to new ones: len(new) where there is none. EPSILON maps to itself."""
    return np.array([*(new.labels.get(symbol, len(new)) for symbol in old.symbols), EPSILON], np.int32)


def reverse_complement(text: str) -> str:
    """The other strand of DNA, in the same case. U is read as T, and IUPAC codes are allowed.

    >>> reverse_complement("AACgrN")
    'NycGTT'
    """
    if rest := text.lstrip("".join(COMPLEMENTS) + "Uu"):
        raise InputError(f"base {len(text) - len(rest) + 1}, {rest[0]!r}, is not DNA")
    return text[::-1].translate(_TEXT_COMPLEMENTS)


def inferred_alphabet(name: str, symbols: Iterable[str]) -> Alphabet:
    """For a machine that states no alphabet: BITS or DNA if its symbols fit, or else the symbols, sorted."""
    used = set(symbols) - {""}
    fitting = (known for known in (BITS, DNA) if used and used <= set(known.symbols))
    return next(fitting, Alphabet(name, sorted(used)))
