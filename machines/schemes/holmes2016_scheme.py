"""The scheme `holmes2016`: LDPC, then a watermark or Hamming code, then DNA without short repeats."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from machines.codes.de_bruijn import de_bruijn
from machines.codes.hamming import hamming
from machines.codes.lengths import length_bounds
from machines.codes.radix import naive_radix
from machines.codes.synchronization import watermark, watermark_ratio
from machines.schemes.settings import (
    DEFAULT_PRIMERS,
    check_choice,
    check_key,
    check_range,
    check_reads,
    check_version,
    pool_layout,
    rate_refusal,
    spec_of,
)
from wfst import (
    BITS,
    Clusters,
    Decoder,
    InputError,
    LimitError,
    Machine,
    Posteriors,
    ScoreClusters,
    Sequences,
    stream_bits,
)
from wfst.arrays import symbols_of, words_of
from wfst.outer import Crc, outer_code
from wfst.storage import (
    Attempts,
    Codec,
    Design,
    Index,
    IndexedCodec,
    Manifest,
    Request,
    Sample,
    Scheme,
    Scrambler,
)

_VERSION = 1
_LENGTH, _LONGEST = 260, 2000
_OUTER = "ldpc:block=2048"
_SPARE_BYTES = 16
"""Counted with the file when the rate is the paper's, so that the smallest pool has several strands."""
_INDEX_CHECK = Crc(4, 0b0011)
_FEWEST_PAYLOAD_BITS = 8
_MOST_INDEX_BITS = 24
_SAMPLES = 256
_FRAMES = {
    4: ("TGTC", "CTGT", ("ACTA", "ACGC")),
    8: ("TGTCTGTA", "GTATCTGT", ("CGCTACTC", "ACGAGCGT")),
}
"""By k: the paper's start, end and control words."""
_MOST_STATES = 1_000_000
_HARD_DOUBT = 0.04
"""The chance that a bit of a best message is random."""

Inner = Literal["watermark", "hamming"]
Window = Literal[4, 8]


def holmes2016(
    inner: Inner = "watermark",
    *,
    period: int = 64,
    ratio: Fraction | float = Fraction(1),
    k: Window = 4,
    soft: bool = True,
) -> Scheme:
    """Holmes's modular codes on indexed strands: LDPC, watermark or Hamming (7, 4), De Bruijn.

    The watermark repeats every `period` bits and adds `ratio` digits a bit. Windows of `k` bases hold no
    repeat. Without `soft`, the LDPC decoder gets only the best message, as in the paper.

    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme="holmes2016")
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    if inner == "hamming" and (period != 64 or ratio != 1):
        raise InputError("period and ratio belong to inner=watermark")
    return _Holmes(_InnerCode(inner, period, watermark_ratio(ratio), k), soft)


@dataclass(frozen=True)
class _InnerCode:
    inner: str
    period: int
    ratio: Fraction
    k: int

    def __post_init__(self) -> None:
        check_choice("inner", self.inner, Inner)
        check_choice("k", self.k, Window)
        check_range("period", self.period, 1, _LONGEST)

    def most_bits(self, length: int) -> int:
        """More than a strand of this length can hold, by enough for an index.

        A digit takes a base or more, and holds at most one of the watermark's bits or two of Hamming's.
        """
        bits_a_base = 1 / (1 + self.ratio) if self.inner == "watermark" else Fraction(8, 7)
        return int(length * bits_a_base) + 2 * _MOST_INDEX_BITS


@lru_cache(maxsize=2)  # each stage of a decode makes its own codec
def _machine(code: _InnerCode) -> Machine:
    if code.inner == "watermark":
        front = watermark(code.period, code.ratio, marker=True)
    else:
        front = hamming(7, 4) @ naive_radix()
    start, end, controls = _FRAMES[code.k]
    back = de_bruijn(code.k, start=start, end=end, controls=controls)
    if front.state_count * back.state_count > _MOST_STATES:
        raise LimitError(
            f"the inner code passes the limit of {_MOST_STATES:,} states; lower period, ratio or k"
        )
    return front @ back


@lru_cache(maxsize=2)
def _lengths(code: _InnerCode, bits: int) -> tuple[int, int]:
    shortest, longest = length_bounds(_machine(code), bits)[-1].tolist()
    return shortest, longest


@dataclass(frozen=True)
class _Settings:
    version: int
    key: str
    inner: str
    period: int
    ratio: tuple[int, ...]
    """Its numerator and denominator."""
    k: int
    strands: int
    message_bits: int
    index_bits: int
    outer: str

    def __post_init__(self) -> None:
        check_version("holmes2016", self.version, _VERSION)
        check_key(self.key)
        check_range("index_bits", self.index_bits, 1, _MOST_INDEX_BITS)
        check_range("strands", self.strands, 0, 1 << self.index_bits)
        if len(self.ratio) != 2 or self.ratio[1] < 1:
            raise InputError("the ratio must be a numerator and a denominator")
        check_range("message_bits", self.message_bits, 0, self.inner_code.most_bits(_LONGEST))

    @property
    def inner_code(self) -> _InnerCode:
        return _InnerCode(self.inner, self.period, watermark_ratio(Fraction(*self.ratio)), self.k)

    @property
    def payload_bits(self) -> int:
        return self.message_bits - self.index_bits - _INDEX_CHECK.width


@dataclass(frozen=True)
class _Holmes(Scheme):
    code: _InnerCode
    soft: bool

    def design(self, size: int, sha256: str, request: Request) -> Design:
        request.refuse("holmes2016", "max_run", "gc", "avoid", "error_rate", "coverage", "dropout")
        length = request.length or _LENGTH
        if length > _LONGEST:
            raise InputError(f"holmes2016 makes strands of at most {_LONGEST:,} bases, not {length:,}")
        code, machine = self.code, _machine(self.code)
        longest = length_bounds(machine, code.most_bits(length))[:, 1]
        bits = int(np.flatnonzero(longest <= length).max(initial=0))
        samples = stream_bits("holmes2016:samples", _SAMPLES * bits).reshape(_SAMPLES, bits)
        bases = len(machine.apply_all(Sequences.from_rows(samples, BITS)).labels)
        for index_bits in range(1, _MOST_INDEX_BITS + 1):
            settings = _Settings(
                _VERSION,
                sha256[:16],
                code.inner,
                code.period,
                code.ratio.as_integer_ratio(),
                code.k,
                strands=0,
                message_bits=bits,
                index_bits=index_bits,
                outer=request.outer or _OUTER,
            )
            payload = max(settings.payload_bits, _FEWEST_PAYLOAD_BITS)
            strands = request.strands_at_rate(size * _SAMPLES, bases)
            if strands is None:
                strands = -(-16 * (size + _SPARE_BYTES) // payload)
            if strands <= 1 << index_bits:
                break
        else:
            most = 1 << _MOST_INDEX_BITS
            raise LimitError(f"the pool would pass {most:,} strands; split the file or raise the rate")
        if payload > settings.payload_bits:
            enough = longest[bits + payload - settings.payload_bits :].min()
            raise InputError(f"{length} bases leave no room beside the index; give --length {enough} or more")
        if strands < (fewest := -(-8 * (size + 2) // payload)):
            raise rate_refusal(size, Fraction(fewest * bases, _SAMPLES))
        primers = DEFAULT_PRIMERS if request.primers == "default" else request.primers
        spec = spec_of("holmes2016", **vars(code), soft=self.soft)
        return Design(replace(settings, strands=strands), primers, scheme=spec)

    def codec(self, manifest: Manifest) -> Codec:
        return (_HolmesCodec if self.soft else _HardCodec)(manifest)


class _HolmesCodec(IndexedCodec):
    beam = 48

    def __init__(self, manifest: Manifest) -> None:
        self._settings = settings = manifest.settings_as(_Settings)
        self.search_code = _machine(settings.inner_code)
        self.outer = outer_code(settings.outer)
        key = f"holmes2016:{settings.key}"
        self.layout = pool_layout(manifest.size, settings.strands, settings.payload_bits, key)
        self.lengths = _lengths(settings.inner_code, settings.message_bits)

    @cached_property
    def code(self) -> Machine:
        return self.search_code.unroll(self._settings.message_bits).trim()

    @cached_property
    def index(self) -> Index:  # type: ignore[override]
        """A strand's number, and then its check."""
        bits = _INDEX_CHECK.append(symbols_of(np.arange(self.layout.strands), self._settings.index_bits, 2))
        return Index(words_of(bits, 2), bits.shape[1], 2)

    @cached_property
    def scrambler(self) -> Scrambler:  # type: ignore[override]
        return Scrambler.from_bits(
            f"{self.layout.key}:scrambler", self.layout.strands, self.layout.strand_bits
        )

    def write(self, messages: NDArray[np.uint8]) -> Sequences:
        return self.search_code.apply_all(Sequences.from_rows(messages, BITS))

    def attempts(self, sample: Sample) -> Attempts:
        check_reads(sample, self.layout)
        return super().attempts(sample)


class _HardCodec(_HolmesCodec):
    """The paper's decoder: the outer code gets each cluster's best message, and says nothing back."""

    def attempts(self, sample: Sample) -> Attempts:
        for attempt in super().attempts(sample):  # noqa: UP028, since `yield from` would pass the beliefs on
            yield attempt

    def infer(self, decoder: Decoder, clusters: Clusters | ScoreClusters) -> Posteriors:
        bits = self._settings.message_bits
        lists = decoder.best_all(clusters, 1, bits, reweigh=False)
        messages, weights = np.zeros((len(lists), bits), np.int32), np.full(len(lists), -np.inf)
        for number, best in enumerate(lists):
            if best:
                messages[number], weights[number] = BITS.parse(best[0].message), best[0].log_weight
        table = np.eye(2, dtype=np.float32)[messages] * (1 - _HARD_DOUBT) + _HARD_DOUBT / 2
        chances = np.isfinite(weights)[:, None].astype(float)
        return Posteriors(table.astype(np.float32), weights, messages[:, None, : self.index.length], chances)
