"""An `indexed` strand: the code applied to an index word and a scrambled payload."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machines.schemes.settings import check_range, check_version
from wfst import DNA, InputError, LimitError, Machine, NoPathError, Sequences, stream_bits
from wfst.arrays import bit_pairs, first_words, symbols_of, words_of
from wfst.storage import Manifest, Routes

MOST_STRANDS, MOST_PIECES, MOST_BITS = 1 << 16, 1024, 2000

_SPARE_BITS = 6
"""In an index word beyond the strand's number, so that at most one random word in 64 is the pool's."""
_STRIDE = 0x9E3779B1
"""Odd, so that multiplying by it scatters the numbers over distinct words."""
_LONGEST_OPENING, _LONGEST_PREFIX = 16, 31
"""In bits of a message, and in bases of a strand."""
_TRIED_ENDINGS = 4


@dataclass(frozen=True)
class Settings:
    """Version 1: a pool of one piece."""

    version: int
    key: str
    bits: int
    strands: int
    shortest: int
    longest: int
    outer: str
    code: dict[str, Any]

    def __post_init__(self) -> None:
        check_version("indexed", self.version, 2 if isinstance(self, PiecedSettings) else 1)
        if self.strands > MOST_STRANDS * piece_count(self):
            raise LimitError(f"a piece of an indexed pool has up to {MOST_STRANDS:,} strands")
        if not (self.strands >= piece_count(self) and 0 < self.shortest <= self.longest <= 10 * MOST_BITS):
            raise InputError("the pool's settings are out of range")
        check_bits(self.bits)
        if self.bits <= index_bits(self.strands):
            raise InputError(f"messages of {self.bits} bits leave no room beside the index; raise bits")


@dataclass(frozen=True)
class PiecedSettings(Settings):
    """Version 2: a pool of several pieces."""

    pieces: int

    def __post_init__(self) -> None:
        check_range("pieces", self.pieces, 2, MOST_PIECES)
        super().__post_init__()


def settings_of(manifest: Manifest) -> Settings:
    return manifest.settings_as(PiecedSettings if "pieces" in manifest.settings else Settings)


def piece_count(settings: Settings) -> int:
    return settings.pieces if isinstance(settings, PiecedSettings) else 1


def check_bits(bits: int) -> None:
    if bits % 2 or not 32 <= bits <= MOST_BITS:
        raise InputError(f"bits must be even, from 32 to {MOST_BITS:,}, not {bits}")


def index_bits(strands: int) -> int:
    return ((strands - 1).bit_length() + 1) // 2 * 2 + _SPARE_BITS


def symbol_bits(code: Machine) -> int:
    if len(code.inputs) not in (2, 4) or code.outputs.symbols != DNA.symbols:
        raise InputError(
            f"the code must read 2 or 4 symbols and write DNA, not {code.inputs} and {code.outputs}"
        )
    return len(code.inputs) // 2


def write_bits(code: Machine, messages: NDArray[np.uint8]) -> Sequences:
    """The strands of messages x bits."""
    symbols = messages if symbol_bits(code) == 1 else bit_pairs(messages)
    try:
        return code.apply_all(Sequences.from_rows(symbols, code.inputs))
    except NoPathError:
        raise incomplete_code(messages.shape[1]) from None


def incomplete_code(bits: int) -> InputError:
    return InputError(
        f"the code does not take every message of {bits} bits; set bits to a length that it does"
    )


@dataclass(frozen=True, eq=False)
class IndexWords:
    """The index words of a pool's pieces.

    With several pieces, a strand's first bases must tell its piece, whatever the code makes of the word. So
    the first bits of a word, its opening, are tried under the code, and each piece gets the openings that
    give its own prefixes of bases.
    """

    code: Machine
    bits: int
    strands: int
    pieces: int

    def words(self, piece: int) -> NDArray[np.int64]:
        numbers, free = np.arange(len(range(piece, self.strands, self.pieces))), index_bits(self.strands)
        if self.pieces == 1:
            return (numbers + 1) * _STRIDE % (1 << free)
        openings, prefixes, routes = self._routing
        own = openings[np.isin(prefixes, routes.prefixes(piece))]
        free -= self._opening_bits
        if len(own) << free < len(numbers):
            raise self.unroutable()
        rank, turn = np.divmod(numbers, len(own))
        return np.asarray(own[turn] << free | (rank + own[turn] + 1) * _STRIDE % (1 << free))

    @property
    def routes(self) -> Routes:
        return self._routing[2]

    @property
    def _opening_bits(self) -> int:
        wanted = 2 * (((Routes.PREFIXES_A_PIECE * self.pieces - 1).bit_length() + 1) // 2) + 4
        return min(wanted, _LONGEST_OPENING, index_bits(self.strands) - 2)

    @cached_property
    def _routing(self) -> tuple[NDArray[np.int64], NDArray[np.int64], Routes]:
        """The openings that settle a strand's prefix, each one's prefix, and the pieces of those."""
        size = self._opening_bits
        openings, endings = np.arange(1 << size), []
        for number in range(_TRIED_ENDINGS):
            rest = stream_bits(f"indexed:ending:{number}", len(openings) * (self.bits - size))
            messages = np.hstack([symbols_of(openings, size, 2), rest.reshape(len(openings), -1)])
            strands = write_bits(self.code, messages)
            endings.append(symbols_of(first_words(strands, _LONGEST_PREFIX), _LONGEST_PREFIX))
        for length in range(1, _LONGEST_PREFIX + 1):
            prefixes = words_of(np.array(endings)[..., :length])
            settled = (prefixes == prefixes[0]).all(axis=0)
            if len(distinct := np.unique(prefixes[0, settled])) >= Routes.PREFIXES_A_PIECE * self.pieces:
                return openings[settled], prefixes[0, settled], Routes(distinct, length, self.pieces)
        raise self.unroutable()

    def unroutable(self) -> InputError:
        return InputError(
            "under this code a strand's first bases do not tell its index, so the file cannot be cut into "
            f"pieces; leave out the setting piece, and keep each file to {MOST_STRANDS:,} strands"
        )
