"""A file as the bytes that its pieces carry, and back."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise

from wfst.core.sequences import offsets_of
from wfst.errors import InputError
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import scheme_from_spec

Ranges = tuple[tuple[int, int], ...]

_DIGEST_BYTES = 32


class Content:
    """The file, its SHA-256 if the pool holds that, and zeros to fill the last piece."""

    def __init__(self, manifest: Manifest) -> None:
        try:
            self.pieces = scheme_from_spec(manifest.scheme).pieces(manifest)
            codecs = [self.pieces.codec(number) for number in range(self.pieces.count)]
        except InputError as error:
            raise type(error)(f"{manifest.name}: {str(error).removeprefix(f'{manifest.name}: ')}") from None
        self.layouts = [codec.layout for codec in codecs]
        self.manifest, self._holds_checksum = manifest, codecs[0].holds_checksum
        self._bounds = offsets_of([layout.data_bytes for layout in self.layouts]).tolist()
        if self._bounds[-1] < manifest.size + _DIGEST_BYTES * self._holds_checksum:
            raise InputError(f"{manifest.name}: the pool is too small for a file of {manifest.size:,} bytes")

    def split(self, data: bytes) -> list[bytes]:
        tail = hashlib.sha256(data).digest() if self._holds_checksum else b""
        tail = tail.ljust(self._bounds[-1] - len(data), b"\0")
        return [
            data[start:stop] + tail[max(start - len(data), 0) : max(stop - len(data), 0)]
            for start, stop in pairwise(self._bounds)
        ]

    def join(self, parts: Sequence[bytes]) -> bytes | None:
        """The file, only if it matches its SHA-256."""
        size = self.manifest.size
        cuts = [max(size - start, 0) for start in self._bounds]
        data = b"".join(part[:cut] for part, cut in zip(parts, cuts, strict=False))
        tail = b"".join(part[cut:] for part, cut in zip(parts, cuts, strict=False))
        expected = self.manifest.sha256 or tail[:_DIGEST_BYTES].hex()
        return data if hashlib.sha256(data).hexdigest() == expected else None

    def salvage(self, parts: Sequence[bytes], verified: Sequence[Ranges]) -> tuple[bytes, Ranges]:
        """The file with zeros outside each piece's `verified` ranges, and the ranges that are zeros."""
        size = self.manifest.size
        if size and not any(verified):
            return bytes(size), ((0, size),)  # zeros that are never touched take no memory
        data, missing, done = bytearray(size), [], 0
        for base, part, ranges in zip(self._bounds, parts, verified, strict=False):
            for start, stop in sorted(ranges):
                first, last = min(base + start, size), min(base + stop, size)
                data[first:last] = part[start : start + last - first]
                missing.append((done, first))
                done = max(done, last)
        return bytes(data), tuple((start, stop) for start, stop in [*missing, (done, size)] if start < stop)
