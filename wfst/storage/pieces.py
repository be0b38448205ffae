"""A file as independent pieces under the outer code, with its checksum."""

import hashlib
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import offsets_of
from wfst.errors import InputError
from wfst.outer import Evidence, Outcome
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import Codec

_DIGEST_BYTES = 32


class Pieces:
    """Remembers each piece's last outcome, so that a piece that has decoded is not decoded again."""

    def __init__(self, codec: Codec, manifest: Manifest) -> None:
        self._codec, self._manifest = codec, manifest
        self._bytes = offsets_of([layout.data_bytes for layout in codec.layouts]).tolist()
        self._rows = [
            slice(*ends)
            for ends in pairwise(offsets_of([layout.strands for layout in codec.layouts]).tolist())
        ]
        if self._bytes[-1] < manifest.size + _DIGEST_BYTES * codec.holds_checksum:
            raise InputError(f"{manifest.name}: the pool is too small for a file of {manifest.size:,} bytes")
        self.outcomes: dict[int, Outcome] = {}
        self.mismatched = False
        """Whether every piece once decoded and yet the file did not match its checksum."""

    def encode(self, data: bytes) -> NDArray[np.uint8]:
        digest = hashlib.sha256(data).digest() if self._codec.holds_checksum else b""
        content = (data + digest).ljust(self._bytes[-1], b"\0")
        parts = zip(pairwise(self._bytes), self._codec.layouts, strict=True)
        return np.concatenate(
            [self._codec.outer.encode(content[start:stop], layout) for (start, stop), layout in parts]
        )

    def decode(self, evidence: Evidence, *, threads: int | None) -> bytes | None:
        """The file, only if it matches its SHA-256."""
        for number, (rows, layout) in enumerate(zip(self._rows, self._codec.layouts, strict=True)):
            if self.mismatched or number not in self.outcomes or not self.outcomes[number].complete:
                self.outcomes[number] = self._codec.outer.decode(
                    Evidence(evidence.probabilities[rows]), layout, threads=threads
                )
        content, size = self._content(), self._manifest.size
        expected = self._manifest.sha256 or content[size : size + _DIGEST_BYTES].hex()
        if hashlib.sha256(content[:size]).hexdigest() == expected:
            return content[:size]
        self.mismatched |= all(outcome.complete for outcome in self.outcomes.values())
        return None

    def _content(self) -> bytes:
        return b"".join(outcome.data for outcome in self.outcomes.values())

    def beliefs(self, evidence: Evidence) -> NDArray[np.float32] | None:
        """What a soft outer code says of each symbol; uniform in the pieces that need nothing more."""
        if all(outcome.beliefs is None for outcome in self.outcomes.values()):
            return None
        beliefs = np.full_like(evidence.probabilities, 1 / evidence.probabilities.shape[2])
        for rows, outcome in zip(self._rows, self.outcomes.values(), strict=True):
            if outcome.beliefs is not None:
                beliefs[rows] = outcome.beliefs
        return beliefs

    def salvage(self) -> tuple[bytes, tuple[tuple[int, int], ...]]:
        """The file with zeros wherever it is not verified, and those ranges of bytes."""
        content, known = np.frombuffer(self._content(), np.uint8), np.zeros(self._bytes[-1], bool)
        if not len(content) or self.mismatched:
            content = np.zeros(len(known), np.uint8)
        else:
            for base, outcome in zip(self._bytes, self.outcomes.values(), strict=False):
                for start, stop in outcome.verified:
                    known[base + start : base + stop] = True
        size = self._manifest.size
        edges = np.flatnonzero(np.diff(~known[:size], prepend=False, append=False)).reshape(-1, 2)
        return np.where(known, content, 0)[:size].astype(np.uint8).tobytes(), tuple(
            (start, stop) for start, stop in edges.tolist()
        )
