"""Reed-Solomon and fountain codes as bands of a hard outer code."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError
from wfst.outer.algebraic.field import Elements
from wfst.outer.algebraic.reed_solomon import ReedSolomon
from wfst.outer.arrays import Bits
from wfst.outer.fountain.binary import FountainCode
from wfst.outer.fountain.raptor_q import RaptorQ, most_sources
from wfst.outer.hard import Band, BandCode, BandDecoding
from wfst.outer.interface import Layout

_FOUNTAIN_STRANDS = 1 << 16
_FOUNTAIN_ATTEMPTS = 1000
_R10_OVERHEAD = 16  # the strands that R10 may need beyond RaptorQ's


@dataclass(frozen=True)
class ReedSolomonBands:
    """Symbols of `bits` bits; with None, the fewest columns of at most 16 bits that fill a strand."""

    bits: int | None
    polynomial: int | None
    first_root: int
    fill: int
    little_endian: bool
    caution: float

    def __call__(self, layout: Layout) -> list[Band]:
        if self.bits is not None:
            shapes = [(layout.strand_bits // self.bits, self.bits)]
        else:
            columns = -(-layout.strand_bits // 16)
            size, longer = divmod(layout.strand_bits, columns)
            shapes = sorted([(columns - longer, size), (longer, size + 1)], reverse=True)
        return [self._band(columns, size) for columns, size in shapes if columns and size > 1]

    def _band(self, columns: int, size: int) -> Band:
        places = np.arange(size - 1, -1, -1, dtype=np.uint16)
        places = np.roll(places, 8) if self.little_endian else places
        fill = self.fill * 0x101 >> 16 - size  # the first `size` bits of that byte written twice

        def design(strands: int, sources: int, key: str) -> BandCode:
            code = ReedSolomon(
                strands, sources, bits=size, polynomial=self.polynomial, first_root=self.first_root, fill=fill
            )
            return _ReedSolomonBand(code, places, self.caution)

        return Band(columns * size, (1 << size) - 1, design)


@dataclass(frozen=True, eq=False)
class _ReedSolomonBand:
    code: ReedSolomon
    places: Elements
    """The power of two that each bit of a symbol stands for."""
    caution: float

    def encode(self, source: Bits) -> Bits:
        return self._bits(self.code.encode(self._symbols(source)))

    def decode(
        self, bits: Bits, present: NDArray[np.bool_], reliabilities: NDArray[np.float64]
    ) -> BandDecoding:
        found = self.code.decode(
            self._symbols(bits), erased=~present, reliabilities=reliabilities, caution=self.caution
        )
        return BandDecoding(self._bits(found.messages), found.success, found.wrong, found.spent)

    def _symbols(self, bits: Bits) -> Elements:
        symbols: Elements = bits.reshape(len(bits), -1, len(self.places)) @ (np.uint16(1) << self.places)
        return symbols

    def _bits(self, symbols: Elements) -> Bits:
        return (symbols[..., None] >> self.places & 1).astype(np.uint8).reshape(len(symbols), -1)


@dataclass(frozen=True)
class FountainBands:
    """Strand i of a block has seed i. The key is the first of KEY/0, KEY/1, ... whose strands suffice."""

    make: Callable[[int, str], FountainCode]

    def __call__(self, layout: Layout) -> list[Band]:
        return [Band(layout.strand_bits, _FOUNTAIN_STRANDS, self.design)]

    def design(self, strands: int, sources: int, key: str) -> BandCode:
        for attempt in range(min(_FOUNTAIN_ATTEMPTS, 20 + 1_000_000 // strands)):
            code = self.make(sources, f"{key}/{attempt}")
            if code.is_determined_by(np.arange(strands)):
                return _FountainBand(code, strands)
        raise InputError(f"{strands} strands do not determine {sources} source symbols; use more strands")


def raptorq_bands(layout: Layout) -> list[Band]:
    """RaptorQ works on bytes. The bits left over go to R10, where that gains more than it costs."""
    whole, rest = layout.strand_bits & ~7, layout.strand_bits & 7
    tail = Band(rest, _FOUNTAIN_STRANDS, FountainBands(FountainCode.r10).design)
    if not whole:
        return [tail]
    head = Band(
        whole, most_sources(whole), lambda strands, sources, key: _FountainBand(RaptorQ(sources), strands)
    )
    sources = -(-8 * layout.data_bytes // whole)
    worthwhile = sources * rest > _R10_OVERHEAD * layout.strand_bits or sources >= layout.strands
    return [head, tail] if rest and worthwhile else [head]


@dataclass(frozen=True)
class _FountainBand:
    code: FountainCode | RaptorQ
    strands: int

    def encode(self, source: Bits) -> Bits:
        return self.code.encode(source, np.arange(self.strands))

    def decode(
        self, bits: Bits, present: NDArray[np.bool_], reliabilities: NDArray[np.float64]
    ) -> BandDecoding:
        found = self.code.decode(np.flatnonzero(present), bits[present], reliabilities=reliabilities[present])
        wrong = np.zeros(self.strands, bool)
        wrong[present] = found.wrong
        return BandDecoding(found.source, found.success, wrong, int((wrong | ~present).sum()))
