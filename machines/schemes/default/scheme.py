"""The scheme `joint`, and its codec."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from machines.schemes.default.design import CHECKSUM_BYTES, DEFAULT_PRIMERS, design
from machines.schemes.default.header import header_strands, read_header
from machines.schemes.default.layout import StrandLayout
from machines.schemes.default.reading import Reader
from machines.schemes.default.settings import PIECE_STRANDS, Settings
from machines.schemes.default.shaping import ANY
from wfst import InputError, Machine, Sequences
from wfst.outer import Evidence, Layout, outer_code
from wfst.storage import Codec, Design, Manifest, Primers, Request, Run, Scheme


def joint(inner: str | None = None, header: bool = True) -> Scheme:
    """The default: indexed, scrambled strands, each cluster decoded jointly, under a soft LDPC code.

    The designer picks the inner code unless `inner` names one. With `header`, the pool describes itself.

    >>> from wfst.storage import decode, encode
    >>> decode(encode(b"hello", scheme="joint").strands).data
    b'hello'
    """
    return _Joint(inner, header)


@dataclass(frozen=True)
class _Joint(Scheme):
    inner: str | None
    header: bool

    def design(self, size: int, sha256: str, request: Request) -> Design:
        return design(size, sha256, request, self.inner, self.header)

    def codec(self, manifest: Manifest) -> Codec:
        return _JointCodec(manifest)

    def recognise(self, run: Run) -> Manifest | None:
        if (found := read_header(run)) is None:
            return None
        settings, size, primers = found
        return Manifest("joint", size, None, primers, asdict(settings), "the pool's header")

    @property
    def primers(self) -> Primers:
        return DEFAULT_PRIMERS


class _JointCodec(Codec):
    holds_checksum = True

    def __init__(self, manifest: Manifest) -> None:
        self._manifest, settings = manifest, manifest.settings_as(Settings)
        self._layout = StrandLayout(settings, manifest.primers)
        self.outer, self.lengths = outer_code(settings.outer), (settings.length, settings.length)
        pieces, size = -(-settings.strands // PIECE_STRANDS), manifest.size + CHECKSUM_BYTES
        cuts = [(size * piece // pieces, settings.strands * piece // pieces) for piece in range(pieces + 1)]
        self.layouts = [
            Layout(
                stop[0] - start[0],
                stop[1] - start[1],
                self._layout.payload_bits,
                f"joint:{settings.key}",
            )
            for start, stop in pairwise(cuts)
        ]

    @property
    def code(self) -> Machine:
        return self._layout.code

    @cached_property
    def _headers(self) -> list[str]:
        settings = self._layout.settings
        strands = (
            header_strands(settings, self._manifest.size, self._manifest.primers) if settings.headers else []
        )
        if strands is None:
            raise InputError(
                f"{self._manifest.name}: the settings leave no room for the header strands that they count"
            )
        return strands

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        headers = Sequences.from_texts(self._headers * self._layout.settings.header_copies)
        return Sequences.concatenate([Sequences.from_rows(self._layout.write(payloads)), headers])

    def ideal_evidence(self, strands: Sequences) -> Evidence | None:
        """Left out where the little that shaping takes cannot matter."""
        layout, settings = self._layout, self._layout.settings
        rows = (
            strands.labels[: settings.strands * settings.length]
            .reshape(settings.strands, -1)
            .astype(np.uint8)
        )
        limited = np.count_nonzero(layout.shaper.masks(rows)[:, layout.inner.digits] != ANY)
        if not layout.seeds and 8 * limited < sum(
            each.strands * each.strand_bits - 8 * each.data_bytes for each in self.layouts
        ):
            return None
        wanted = layout.unshape(np.eye(4, dtype=np.float32)[rows[:, layout.inner.digits]])
        return layout.evidence(layout.scramble(wanted, slice(None)))

    def evidence(self, run: Run) -> Iterator[Evidence]:
        return Reader(self._layout, run, self._headers, 8 * (self._manifest.size + CHECKSUM_BYTES)).attempts()
