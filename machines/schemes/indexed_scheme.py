"""The scheme `indexed`: a file stored under any code machine."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from machines.schemes.limits import check_version
from machines.schemes.primers import DEFAULT_PRIMERS
from wfst import (
    DNA,
    Clusters,
    Decoder,
    InputError,
    LimitError,
    Machine,
    NoPathError,
    Sequences,
    load,
    machine_from_json,
    machine_to_json,
    stream_bits,
)
from wfst.outer import Evidence, Layout, outer_code
from wfst.storage import STRAY, Codec, Design, Manifest, Request, Run, Scheme

MOST_STRANDS, MOST_BITS = 1 << 16, 2000

_VERSION = 1
_SPARE_BITS = 6
"""A damaged index is one of the pool's only once in so many bits."""
_STRIDE = 0x9E3779B1
_DISTRUST = 0.01


def indexed(code: Machine | str | None = None, *, bits: int = 200) -> Scheme:
    """Each strand is `code` applied to a message of `bits` bits: an index, and a scrambled share of the file.

    `code`, a machine or its file, reads two or four symbols and writes DNA. It is kept in the manifest.

    >>> from machines import marker_repeat
    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme=indexed(marker_repeat(8)))
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    return _Indexed(code, bits)


@dataclass(frozen=True)
class _Settings:
    version: int
    key: str
    bits: int
    strands: int
    shortest: int
    longest: int
    outer: str
    code: dict[str, Any]

    def __post_init__(self) -> None:
        check_version("indexed", self.version, _VERSION)
        if self.strands > MOST_STRANDS:
            raise LimitError(f"indexed writes up to {MOST_STRANDS:,} strands; split the file")
        if not (self.strands > 0 and 0 < self.shortest <= self.longest <= 10 * MOST_BITS):
            raise InputError("the pool's settings are out of range")
        _check_bits(self.bits)


def _check_bits(bits: int) -> None:
    if bits % 2 or not 32 <= bits <= MOST_BITS:
        raise InputError(f"bits must be even, from 32 to {MOST_BITS:,}, not {bits}")


def _index_bits(strands: int) -> int:
    return ((strands - 1).bit_length() + 1) // 2 * 2 + _SPARE_BITS


def _width(code: Machine) -> int:
    """The bits in a message symbol."""
    if len(code.inputs) not in (2, 4) or code.outputs.symbols != DNA.symbols:
        raise InputError(
            f"the code must read 2 or 4 symbols and write DNA, not {code.inputs} and {code.outputs}"
        )
    return len(code.inputs) // 2


def _write(code: Machine, messages: NDArray[np.uint8]) -> Sequences:
    symbols = messages if _width(code) == 1 else 2 * messages[:, 0::2] + messages[:, 1::2]
    try:
        return code.apply_all(Sequences.from_rows(symbols, code.inputs))
    except NoPathError:
        raise InputError(
            f"the code does not take every message of {messages.shape[1]} bits; set bits to a length "
            "that it does"
        ) from None


@dataclass(frozen=True)
class _Indexed(Scheme):
    code: Machine | str | None
    bits: int

    def design(self, size: int, sha256: str, request: Request) -> Design:
        request.refuse("indexed", "length", "max_run", "gc", "avoid", "error_rate", "coverage", "dropout")
        if self.code is None:
            raise InputError("indexed needs a machine file, as indexed:code=FILE")
        _check_bits(self.bits)
        code = load(self.code) if isinstance(self.code, str) else self.code
        lengths = _write(code, stream_bits("indexed:trial", 256 * self.bits).reshape(256, -1)).lengths
        strands = request.strands_at_rate(size, -(-int(lengths.sum()) // len(lengths)))
        if strands is None:  # half as many again as the file needs
            strands = 12 * size // (self.bits - _index_bits(min(size + 1, MOST_STRANDS))) + 8
        settings = _Settings(
            version=_VERSION,
            key=sha256[:8],
            bits=self.bits,
            strands=max(strands, 1),
            shortest=int(lengths.min()),
            longest=int(lengths.max()),
            outer=request.outer or "ldpc",
            code=machine_to_json(code),
        )
        return Design(
            settings, DEFAULT_PRIMERS if request.primers == "default" else request.primers, scheme="indexed"
        )

    def codec(self, manifest: Manifest) -> Codec:
        return _IndexedCodec(manifest)


class _IndexedCodec(Codec):
    def __init__(self, manifest: Manifest) -> None:
        self._settings, self._name = manifest.settings_as(_Settings), manifest.name
        settings, self._index_bits = self._settings, _index_bits(self._settings.strands)
        self.outer, self.lengths = outer_code(settings.outer), (settings.shortest, settings.longest)
        self.layout = Layout(
            max(manifest.size, 1),
            settings.strands,
            settings.bits - self._index_bits,
            f"indexed:{settings.key}",
        )

    @cached_property
    def code(self) -> Machine:
        return machine_from_json(self._settings.code, name=f"{self._name}, code")

    @property
    def _scrambler(self) -> NDArray[np.uint8]:
        layout = self.layout
        return stream_bits(f"{layout.key}:scrambler", layout.strands * layout.strand_bits).reshape(
            layout.strands, -1
        )

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        words = (np.arange(len(payloads)) + 1) * _STRIDE
        index = (words[:, None] >> np.arange(self._index_bits)[::-1] & 1).astype(np.uint8)
        return _write(self.code, np.hstack([index, payloads ^ self._scrambler]))

    def evidence(self, run: Run) -> Iterator[Evidence]:
        clusters = run.clusters.take(np.arange(len(run.clusters)), most=run.estimator.reads_needed)
        if not run.oriented:
            reads = Sequences.concatenate([clusters.reads, clusters.reads.reverse_complement()])
            clusters = Clusters(
                reads, np.append(clusters.offsets[:-1], clusters.offsets + len(clusters.reads))
            )
        yield self._evidence(
            clusters, Decoder(self.code, run.best_channel(), stray=STRAY, threads=run.threads)
        )
        channel = run.best_channel(thorough=True)
        yield self._evidence(
            clusters, Decoder(self.code, channel, beam=256, stray=STRAY, threads=run.threads)
        )

    def _evidence(self, clusters: Clusters, decoder: Decoder) -> Evidence:
        """Of the clusters that claim a strand, the largest has it; among equals, the likeliest."""
        width, modulus = _width(self.code), 1 << self._index_bits
        head = self._index_bits // width
        found = decoder.posteriors_all(clusters, self._settings.bits // width, heads=head)
        words = found.heads[:, 0].astype(np.int64) @ (1 << width * np.arange(head)[::-1])
        strand = (words * pow(_STRIDE, -1, modulus) - 1) % modulus
        order = np.lexsort([-found.log_weights, -clusters.sizes])
        order = order[(strand[order] < self.layout.strands) & (found.log_weights[order] > -np.inf)]
        chosen = order[np.unique(strand[order], return_index=True)[1]]
        table = np.full((self.layout.strands, self.layout.strand_bits // width, 2**width), 0.5**width)
        trust = (1 - _DISTRUST) * np.minimum(found.head_probabilities[chosen, :1, None], 1)
        table[strand[chosen]] += trust * (found.probabilities[chosen, head:] - 0.5**width)
        turns = self._scrambler if width == 1 else 2 * self._scrambler[:, 0::2] + self._scrambler[:, 1::2]
        unscrambled = np.take_along_axis(table, turns[..., None] ^ np.arange(2**width), axis=2)
        return Evidence(unscrambled.astype(np.float32))
