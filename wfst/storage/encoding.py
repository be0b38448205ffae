"""From a file to a pool."""

import dataclasses
import hashlib
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wfst.core.parallel import run_jobs, spans, thread_count
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError
from wfst.reads.primers import with_primers
from wfst.storage.content import Content
from wfst.storage.manifest import LARGEST_FILE, Manifest
from wfst.storage.primer_design import with_derived_primers
from wfst.storage.proof import headers_decode, piece_decodes
from wfst.storage.scheme import DEFAULT_SCHEME, Codec, Request, Scheme, scheme_from_spec

_UNREADABLE = (
    "even perfect reads of this pool would not give the file back; lower the rate or loosen the constraints"
)
_BATCH = 1 << 16
_SHIFTS = np.array([6, 4, 2, 0], np.uint8)


class _Packed:
    """Strands at four bases a byte, so that a pool takes little more memory than its file."""

    def __init__(self, strands: Sequences) -> None:
        self.offsets = strands.offsets
        fours = np.pad(strands.labels.astype(np.uint8), (0, -len(strands.labels) % 4)).reshape(-1, 4)
        self._bytes = fours[:, 0] << 6 | fours[:, 1] << 4 | fours[:, 2] << 2 | fours[:, 3]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def span(self, rows: slice) -> Sequences:
        offsets = self.offsets[min(rows.start, len(self)) : rows.stop + 1]
        first, last = offsets[0], offsets[-1]
        labels = (self._bytes[first // 4 : last // 4 + 1, None] >> _SHIFTS & np.uint8(3)).ravel()
        return Sequences(labels[first % 4 :][: last - first], offsets - first)


class Pool:
    """The strands to synthesise, with their primers. `rate` is file bits per base, primers not counted.

    The pieces take turns, and header strands are spread among them, so that the loss of a stretch of the
    pool, such as a plate, falls evenly on all.
    """

    def __init__(
        self, manifest: Manifest, notes: tuple[str, ...], pieces: list[_Packed], headers: Sequences
    ) -> None:
        self.manifest, self.notes = manifest, notes
        self._pieces, self._headers = pieces, headers
        bases = sum(int(piece.offsets[-1]) for piece in pieces) + len(headers.labels)
        self.rate = 8 * manifest.size / bases

    def __len__(self) -> int:
        return sum(map(len, self._pieces)) + len(self._headers)

    @cached_property
    def strands(self) -> Sequences:
        """All at once."""
        return Sequences.concatenate(self.batches())

    def batches(self) -> Iterator[Sequences]:
        rounds, headers, done = max(map(len, self._pieces)), self._headers, 0
        turn_of_header = (np.arange(len(headers)) * rounds) // max(len(headers), 1)
        for rows in spans(rounds, max(_BATCH // len(self._pieces), 1)):
            parts = [piece.span(rows) for piece in self._pieces]
            first, last = np.searchsorted(turn_of_header, [rows.start, rows.stop]).tolist()
            turns = [*(np.arange(len(part)) for part in parts), turn_of_header[first:last] - rows.start]
            strands = Sequences.concatenate([*parts, headers.span(first, last)]).take(
                np.argsort(np.concatenate(turns), kind="stable"),
            )
            names = [f"strand{done + number}" for number in range(len(strands))]
            done += len(strands)
            yield dataclasses.replace(with_primers(strands, self.manifest.primers), names=names)


def encode(
    data: bytes,
    request: Request | None = None,
    *,
    scheme: str | Scheme = DEFAULT_SCHEME,
    prove: bool = True,
    threads: int | None = None,
) -> Pool:
    """The same data, request and scheme always give the same pool.

    With `prove`, the pool is refused unless its own strands decode: all of them, or one piece of several.
    """
    if len(data) > LARGEST_FILE:
        raise LimitError(
            f"the file passes the limit of {LARGEST_FILE:,} bytes; split it, and give each part its "
            "own primers"
        )
    digest = hashlib.sha256(data).hexdigest()
    built = scheme_from_spec(scheme) if isinstance(scheme, str) else scheme
    design = built.design(len(data), digest, with_derived_primers(request or Request(), digest, built))
    if not isinstance(spec := design.scheme or scheme, str):
        raise InputError("a manifest names its scheme by a SPEC; give the scheme as one")
    manifest = Manifest(spec, len(data), digest, design.primers, dataclasses.asdict(design.settings))
    content = Content(dataclasses.replace(manifest, name=spec))
    pieces, parts = content.pieces, content.split(data)
    each = max(thread_count(threads) // pieces.count, 1)

    def write(number: int) -> _Packed:
        codec = pieces.codec(number)
        strands = codec.strands(codec.outer.encode(parts[number], codec.layout))
        if design.check:
            design.check(strands)
        ideal = codec.ideal_evidence(strands)
        if ideal is not None and codec.outer.decode(ideal, codec.layout, threads=each).data != parts[number]:
            raise InputError(_UNREADABLE)
        return _Packed(strands)

    written = run_jobs(write, range(pieces.count), threads=threads, stage="encoding")
    notes = _prove(content, written[-1], parts[-1], threads) if prove else ()
    return Pool(manifest, (*design.notes, *notes), written, pieces.headers())


def _prove(content: Content, piece: _Packed, data: bytes, threads: int | None) -> tuple[str, ...]:
    """On the last piece, which has the fewest strands for its bytes. Returns lines for the user."""
    codec, strands = content.pieces.codec(content.pieces.count - 1), piece.span(slice(0, len(piece)))
    if piece_decodes(content, codec, strands, data, threads) and headers_decode(
        content.manifest, content.pieces.headers(), threads
    ):
        return ()
    if type(codec).attempts is Codec.attempts:  # such a codec never promised to manage with one read a strand
        return ("warning: one error-free read of each strand does not give the file back",)
    raise InputError(_UNREADABLE)
