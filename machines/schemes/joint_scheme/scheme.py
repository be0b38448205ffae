"""The scheme `joint`, and its codec."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from machines.codes.plain import free
from machines.codes.shaping import ANY, Bases
from machines.schemes.joint_scheme.clean_reads import votes
from machines.schemes.joint_scheme.header import Header, header_strands
from machines.schemes.joint_scheme.header_reading import (
    are_headers,
    best_header_reads,
    header_odds,
    read_headers,
)
from machines.schemes.joint_scheme.layout import PieceLayout, StrandFormat, Table
from machines.schemes.joint_scheme.settings import CHECKSUM_BYTES, PIECE_STRANDS, SMALLEST_PIECE, Settings
from machines.schemes.settings import DEFAULT_PRIMERS
from wfst import DNA, InputError, Machine, Sequences, cascade
from wfst.outer import Evidence, Layout, outer_code
from wfst.storage import (
    Attempts,
    Codec,
    Design,
    Index,
    IndexedCodec,
    Manifest,
    Pieces,
    Primers,
    Request,
    Run,
    Sample,
    Scheme,
    Scrambler,
)

_format = lru_cache(maxsize=2)(StrandFormat)


def joint(*, inner: str | None = None, header: bool = True, piece: int = PIECE_STRANDS) -> Scheme:
    """The default: indexed, scrambled strands, each cluster decoded jointly, under a soft LDPC code.

    The designer picks the inner code unless `inner` names one. With `header`, the pool describes itself.
    The file is cut into pieces of at most `piece` strands, which decode apart.

    >>> from wfst.storage import decode, encode
    >>> decode(encode(b"hello", scheme=joint()).strands).data
    b'hello'
    """
    if not SMALLEST_PIECE <= piece <= PIECE_STRANDS:
        raise InputError(f"a piece has {SMALLEST_PIECE} to {PIECE_STRANDS:,} strands, not {piece}")
    return _Joint(inner, header, piece)


@dataclass(frozen=True)
class _Joint(Scheme):
    inner: str | None
    header: bool
    piece: int

    def design(self, size: int, sha256: str, request: Request) -> Design:
        from machines.schemes.joint_scheme.design import design

        return design(size, sha256, request, inner=self.inner, with_header=self.header, piece=self.piece)

    def codec(self, manifest: Manifest) -> Codec:
        return self.pieces(manifest).codec(0)

    def pieces(self, manifest: Manifest) -> Pieces:
        return _JointPieces(manifest)

    def header_reads(self, payloads: Sequences, *, oriented: bool) -> Sequences:
        return best_header_reads(payloads, oriented=oriented)

    def header_odds(self, reads: Sequences) -> NDArray[np.float64]:
        return header_odds(reads)

    def recognise(self, run: Run) -> Sequence[Manifest]:
        return [
            Manifest(
                "joint", each.size, None, each.primers, asdict(each.settings), f"pool {each.settings.key}"
            )
            for each in read_headers(run)
        ]

    @property
    def primers(self) -> Primers:
        return DEFAULT_PRIMERS


class _JointPieces(Pieces):
    def __init__(self, manifest: Manifest) -> None:
        self._name, settings = manifest.name, manifest.settings_as(Settings)
        self._header = Header(settings, manifest.size, manifest.primers)
        self._format, self.outer = _format(settings, manifest.primers), outer_code(settings.outer)
        self.count, self.data_bytes = settings.pieces, -(-(manifest.size + CHECKSUM_BYTES) // settings.pieces)

    def codec(self, piece: int) -> Codec:
        return _JointCodec(self, PieceLayout(self._format, piece))

    def route(self, payloads: Sequences) -> NDArray[np.int64]:
        return self._format.routes.route(payloads)

    def neighbours(self, piece: int) -> Sequence[int]:
        return self._format.routes.neighbours(piece)

    @cached_property
    def distinct_headers(self) -> list[str]:
        strands = header_strands(self._header) if self._header.settings.headers else []
        if strands is None:
            raise InputError(
                f"{self._name}: the settings leave no room for the header strands that they count"
            )
        return strands

    def headers(self) -> Sequences:
        return Sequences.from_texts(self.distinct_headers * self._header.settings.header_copies)


class _JointCodec(IndexedCodec):
    holds_checksum = True

    def __init__(self, pool: _JointPieces, piece: PieceLayout) -> None:
        self._pool, self._piece, settings = pool, piece, piece.settings
        self.outer, self.lengths = pool.outer, (settings.length, settings.length)
        self.layout = Layout(
            pool.data_bytes, piece.strands, piece.format.payload_bits, f"joint:{settings.key}"
        )
        self.pieces, self.expected_errors = settings.pieces, settings.expected_errors / 1000
        self.beam = 96 if piece.format.inner.has_checks else 32

    @cached_property
    def index(self) -> Index:  # type: ignore[override]
        return self._piece.index

    @cached_property
    def scrambler(self) -> Scrambler:  # type: ignore[override]
        return self._piece.scrambler

    @cached_property
    def code(self) -> Machine:
        prior, format = self.index.prior(DNA), self._piece.format
        exact = cascade(prior + format.inner.machine, format.shaper.machine())
        return exact.with_stand_in(partial(format.unshaped_code, prior), "leaves out shaping")

    @cached_property
    def search_code(self) -> Machine:
        return free(self.index.length) + self._piece.format.search_code

    @cached_property
    def weighted_code(self) -> Machine:
        """The index is written as it is, so no composition is needed."""
        return self.index.prior(DNA) + self._piece.format.search_code

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(self._piece.messages(payloads))

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        return self.write(self._piece.messages(payloads))

    def write(self, messages: Bases) -> Sequences:
        return Sequences.from_rows(self._piece.format.shaper.shape(self._piece.format.bases(messages)))

    def ideal_evidence(self, strands: Sequences) -> Evidence | None:
        """Left out where the little that shaping takes cannot matter."""
        format, layout = self._piece.format, self.layout
        rows = strands.labels.reshape(layout.strands, -1).astype(np.uint8)
        limited = np.count_nonzero(format.shaper.masks(rows)[:, format.inner.digits] != ANY)
        if not format.seeds and 8 * limited < layout.strands * layout.strand_bits - 8 * layout.data_bytes:
            return None
        wanted = format.wanted(np.eye(4, dtype=np.float32)[rows[:, format.inner.digits]], rows)
        return format.evidence(self.scrambler.probabilities(wanted))

    def attempts(self, sample: Sample) -> Attempts:
        yield from votes(self._piece, sample, self._pool.distinct_headers, 8 * self.layout.data_bytes)
        yield from super().attempts(sample)

    def payload_posteriors(self, messages: Table) -> Table:
        return self._piece.format.unshape(messages)

    def outer_evidence(self, payloads: Table) -> Evidence:
        return self._piece.format.evidence(payloads)

    def are_headers(self, reads: Sequences, *, oriented: bool) -> NDArray[np.bool_]:
        return are_headers(reads, self._pool.distinct_headers, oriented=oriented)
