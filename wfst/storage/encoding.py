"""From a file to a pool."""

import dataclasses
import hashlib
from dataclasses import dataclass

import numpy as np

from wfst.core.sequences import Sequences, ranges
from wfst.errors import InputError, LimitError
from wfst.storage.manifest import LARGEST_FILE, Manifest
from wfst.storage.pieces import Pieces
from wfst.storage.primers import Primers
from wfst.storage.scheme import DEFAULT_SCHEME, Request, scheme_from_spec


@dataclass(frozen=True, eq=False)
class Pool:
    """The strands to synthesise, with their primers. `rate` is file bits per base, primers not counted."""

    strands: Sequences
    manifest: Manifest
    rate: float
    notes: tuple[str, ...]


def encode(
    data: bytes, request: Request | None = None, *, scheme: str = DEFAULT_SCHEME, threads: int | None = None
) -> Pool:
    """The same data, request and scheme always give the same pool."""
    if len(data) > LARGEST_FILE:
        raise LimitError(
            f"the file passes the limit of {LARGEST_FILE:,} bytes; split it, and give each part its "
            "own primers"
        )
    chosen, digest = scheme_from_spec(scheme), hashlib.sha256(data)
    design = chosen.design(len(data), digest.hexdigest(), request or Request())
    manifest = Manifest(
        scheme, len(data), digest.hexdigest(), design.primers, dataclasses.asdict(design.settings)
    )
    codec = chosen.codec(manifest)
    pieces = Pieces(codec, manifest)
    strands = codec.strands(pieces.encode(data))
    if (ideal := codec.ideal_evidence(strands)) is not None and pieces.decode(ideal, threads=threads) != data:
        raise InputError(
            "even perfect reads of this pool would not give the file back; lower the rate or loosen "
            "the constraints"
        )
    rate = 8 * len(data) / len(strands.labels)
    return Pool(_with_primers(strands, design.primers), manifest, rate, design.notes)


def _with_primers(strands: Sequences, primers: Primers | None) -> Sequences:
    names = [f"strand{number}" for number in range(len(strands))]
    if primers is None:
        return dataclasses.replace(strands, names=names)
    forward, reverse = (Sequences.from_texts([text]).labels for text in (primers.forward, primers.reverse))
    offsets = strands.offsets + np.arange(len(strands) + 1) * (len(forward) + len(reverse))
    labels = np.empty(offsets[-1], np.uint8)
    labels[offsets[:-1, None] + np.arange(len(forward))] = forward
    labels[ranges(offsets[:-1] + len(forward), strands.lengths)] = strands.labels
    labels[offsets[1:, None] + np.arange(-len(reverse), 0)] = reverse
    return Sequences(labels, offsets, names=names)
