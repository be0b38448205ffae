"""The scheme `indexed`, and its codec."""

import json
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from machines.nested_specs import nested_specs
from machines.schemes.indexed_scheme.design import design, message_bits
from machines.schemes.indexed_scheme.layout import (
    MOST_STRANDS,
    IndexWords,
    incomplete_code,
    index_bits,
    piece_count,
    settings_of,
    symbol_bits,
)
from machines.schemes.indexed_scheme.stored_code import StoredCode, stored_machine
from machines.schemes.settings import check_range
from wfst import (
    InputError,
    Machine,
    NoPathError,
    Sequences,
    check_machines,
    machine_from_specs,
)
from wfst.outer import Layout, outer_code
from wfst.storage import Codec, Design, Index, IndexedCodec, Manifest, Pieces, Request, Scheme, Scrambler

_SMALLEST_PIECE = 64


def indexed(
    code: Machine | str | None = None, *, bits: int | None = None, piece: int = MOST_STRANDS
) -> Scheme:
    """Each strand is `code` applied to a message of `bits` bits: an index, and a scrambled share of the file.

    `code` reads two or four symbols and writes DNA, and is kept in the manifest. It is a machine, its file,
    or SPECs joined by @ and with colons for their commas: `hamming:n=7:k=4@mixed-radix@de-bruijn:k=4`. `bits`
    is the most that fit the requested length, or else the nearest to 200 that the code takes. A piece of the
    file has at most `piece` strands.

    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme="indexed:code=marker-repeat:period=8")
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    check_range("piece", piece, _SMALLEST_PIECE, MOST_STRANDS)
    if code is not None and not isinstance(code, str):
        check_machines(code=code)
    return _Indexed(code, bits, piece)


@dataclass(frozen=True)
class _Indexed(Scheme):
    code: Machine | str | None
    bits: int | None
    piece: int

    def design(self, size: int, sha256: str, request: Request) -> Design:
        if self.code is None:
            raise InputError("indexed needs a code, as indexed:code=FILE or indexed:code=two-bits")
        spec = self.code if isinstance(self.code, str) else None
        given = machine_from_specs(nested_specs(self.code)) if isinstance(self.code, str) else self.code
        bits, padding = message_bits(given, self.bits, request.length)
        return design(StoredCode(given, spec, bits, padding), self.piece, size, sha256, request)

    def codec(self, manifest: Manifest) -> Codec:
        return self.pieces(manifest).codec(0)

    def pieces(self, manifest: Manifest) -> Pieces:
        return _IndexedPieces(manifest)


@lru_cache(maxsize=2)  # each task of a decode makes its own Pieces
def _index_words(code: str, name: str, bits: int, strands: int, pieces: int) -> IndexWords:
    return IndexWords(stored_machine(json.loads(code), bits, f"{name}, code"), bits, strands, pieces)


class _IndexedPieces(Pieces):
    def __init__(self, manifest: Manifest) -> None:
        self._name, self.settings = manifest.name, settings_of(manifest)
        self.count, self.outer = piece_count(self.settings), outer_code(self.settings.outer)
        self.data_bytes = -(-max(manifest.size, 1) // self.count)

    @cached_property
    def words(self) -> IndexWords:
        settings = self.settings
        return _index_words(
            json.dumps(settings.code), self._name, settings.bits, settings.strands, self.count
        )

    def codec(self, piece: int) -> Codec:
        return _IndexedCodec(self, piece)

    def route(self, payloads: Sequences) -> NDArray[np.int64]:
        return super().route(payloads) if self.count == 1 else self.words.routes.route(payloads)

    def neighbours(self, piece: int) -> list[int]:
        return [] if self.count == 1 else self.words.routes.neighbours(piece)


class _IndexedCodec(IndexedCodec):
    def __init__(self, pool: _IndexedPieces, piece: int) -> None:
        self._pool, self._piece, settings = pool, piece, pool.settings
        self.outer, self.lengths, self.pieces = pool.outer, (settings.shortest, settings.longest), pool.count
        self._index_bits = index_bits(settings.strands)
        strands = len(range(piece, settings.strands, pool.count))
        self.layout = Layout(
            pool.data_bytes, strands, settings.bits - self._index_bits, f"indexed:{settings.key}"
        )

    @property
    def code(self) -> Machine:
        return self._pool.words.code

    @cached_property
    def index(self) -> Index:  # type: ignore[override]
        width = symbol_bits(self.code)
        return Index(self._pool.words.words(self._piece), self._index_bits // width, 1 << width)

    @cached_property
    def scrambler(self) -> Scrambler:  # type: ignore[override]
        layout, width = self.layout, symbol_bits(self.code)
        key = f"{layout.key}:scrambler" + f":{self._piece}" * (self.pieces > 1)
        return Scrambler.from_bits(key, layout.strands, layout.strand_bits // width, 1 << width)

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        try:
            strands = super().strands(payloads)
        except NoPathError:
            raise incomplete_code(self._pool.settings.bits) from None
        if (self._pool.route(strands) != self._piece).any():
            raise self._pool.words.unroutable()
        return strands
