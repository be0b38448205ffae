"""The scheme `welter2024`: SC-LDPC, then a split index and a marker-repeat code under an offset."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Literal, cast

import numpy as np
from numpy.typing import NDArray

from machines.codes.indices import IndexCode, index_codebooks, split_index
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
from machines.schemes.welter2024_scheme.grouping import Index, Rules
from machines.schemes.welter2024_scheme.reading import Reader, Reading
from wfst import InputError, LimitError, Machine, Sequences
from wfst.arrays import bit_pairs
from wfst.outer import Evidence, outer_code
from wfst.storage import Attempt, Attempts, Codec, Design, Manifest, Request, Sample, Scheme, Scrambler

_VERSION = 1
_LENGTH = 110
_SPARE_BYTES = 64
"""Counted with the file when the rate is the paper's, so that the smallest pool has several strands."""
_SAFE_STRANDS, _MOST_STRANDS = 2000, 1 << 24
_FITTED_READS = (1, 2, 4, 6, 8, 10, 15, 20, 30)

Basecaller = Literal["accurate", "fast"]
Context = Literal[1, 3, 5]


@dataclass(frozen=True)
class Preset:
    index: IndexCode
    markers: int
    outer_rates: Mapping[int, Fraction]
    """By coverage: 1 - (o_sc + 2) / (o_sc x the width of B_i), from Table V."""
    errors: tuple[float, float, float]
    """Substitutions, insertions and deletions, from Table II."""
    rules: Rules


PRESETS = {
    "accurate": Preset(
        "vt",
        2,
        {5: 1 - Fraction(290, 288 * 4), 8: 1 - Fraction(194, 192 * 6)},
        (0.020, 0.009, 0.014),
        Rules(0.995, 44 / 98, 5, _FITTED_READS, (1.0, 0.81, 0.64, 0.54, 0.47, 0.42, 0.33, 0.27, 0.20)),
    ),
    "fast": Preset(
        "searched",
        10,
        {8: 1 - Fraction(229, 227 * 3), 10: 1 - Fraction(254, 252 * 4)},
        (0.043, 0.014, 0.038),
        Rules(0.975, 42.5 / 88, 5, _FITTED_READS, (1.0, 0.85, 0.68, 0.57, 0.51, 0.46, 0.38, 0.32, 0.25)),
    ),
}
"""The exponents were fitted on simulated reads; `benchmarks/welter_rates.py` fits them again."""


def welter2024(
    basecaller: Basecaller = "accurate",
    *,
    index: IndexCode | None = None,
    words: int | None = None,
    markers: int | None = None,
    k: Context = 3,
    threshold: float | None = None,
    candidates: int = 5,
    exponents: Sequence[float] = (),
    waves: bool = True,
    cluster: bool = False,
    joint: bool = False,
) -> Scheme:
    """Welter et al.'s scheme for nanopore reads: each read decoded alone, grouped by index, under SC-LDPC.

    `basecaller` sets whatever is not given. The strands depend on `index`, its `words`, and `markers`.
    The rest is the decoder's: the KMER_`k` channel, the index `threshold`, the `candidates` of
    post-assignment, the `exponents` s(1), s(2), ..., whether to `cluster` posteriors first, and whether
    `joint` decoding of each strand's reads replaces the product of their posteriors. With `waves`, which the
    paper lacks, a strand that has no read with a sure index takes the likeliest of the doubtful ones.

    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme="welter2024")
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    check_choice("basecaller", basecaller, Basecaller)
    check_choice("k", k, Context)
    preset = PRESETS[basecaller]
    rules = replace(preset.rules, candidates=candidates, waves=waves)
    if threshold is not None:
        rules = replace(rules, threshold=threshold)
    if exponents:
        rules = replace(rules, reads=range(1, len(exponents) + 1), exponents=exponents)
    index = index or preset.index
    words = len(index_codebooks(index, words))
    markers = preset.markers if markers is None else markers
    spec = spec_of(
        "welter2024",
        basecaller=basecaller,
        index=index,
        words=words,
        markers=markers,
        k=k,
        threshold=threshold,
        candidates=candidates,
        exponents=tuple(exponents),
        waves=waves,
        cluster=cluster,
        joint=joint,
    )
    reading = Reading(rules, preset.errors, k, cluster, joint)
    return _Welter(spec, _Strand(index, words, markers, _LENGTH), preset.outer_rates, reading)


@dataclass(frozen=True)
class _Strand:
    """What decides the inner code."""

    index: IndexCode
    words: int
    markers: int
    length: int

    @property
    def index_sizes(self) -> list[int]:
        return [len(book) for book in index_codebooks(self.index, self.words)]

    @property
    def payload_symbols(self) -> int:
        books = index_codebooks(self.index, self.words)
        return self.length - self.markers - sum(len(book[0]) for book in books)


@lru_cache(maxsize=2)  # each stage of a decode makes its own codec
def _machine(strand: _Strand) -> Machine:
    return split_index(strand.length, index=strand.index, markers=strand.markers, words=strand.words)


@dataclass(frozen=True)
class _Settings:
    version: int
    key: str
    index: str
    words: int
    markers: int
    length: int
    strands: int
    outer: str

    def __post_init__(self) -> None:
        check_version("welter2024", self.version, _VERSION)
        check_key(self.key)
        check_range("strands", self.strands, 1, min(math.prod(self.strand.index_sizes), _MOST_STRANDS))

    @property
    def strand(self) -> _Strand:
        return _Strand(cast(IndexCode, self.index), self.words, self.markers, self.length)


@dataclass(frozen=True)
class _Welter(Scheme):
    spec: str
    strand: _Strand
    outer_rates: Mapping[int, Fraction]
    reading: Reading

    def design(self, size: int, sha256: str, request: Request) -> Design:
        request.refuse("welter2024", "max_run", "gc", "avoid", "error_rate", "dropout")
        length = request.length or _LENGTH
        strand = replace(self.strand, length=length)
        _machine(strand)  # refuses a length that does not suit
        bits, most = 2 * strand.payload_symbols, math.prod(strand.index_sizes)
        if (strands := request.strands_at_rate(size, length)) is None:
            per_strand = bits * self._outer_rate(request.coverage)
            strands = math.ceil(8 * (size + _SPARE_BYTES) / per_strand)
            largest = most * per_strand // 8 - _SPARE_BYTES
        elif request.coverage is not None:
            raise InputError("welter2024 takes --rate or --coverage, not both")
        elif strands < (fewest := -(-8 * (size + 8) // bits)):
            raise rate_refusal(size, fewest * length)
        else:
            largest = most * length * (request.rate or 0) // 8
        if strands > most:
            raise InputError(
                f"the index numbers {most:,} strands and the file needs {strands:,}; give the scheme more "
                f"words=, or store at most {largest:,} bytes"
            )
        if strands > _MOST_STRANDS:
            raise LimitError(
                f"the pool would pass {_MOST_STRANDS:,} strands; split the file or raise the rate"
            )
        notes = []
        if strands < _SAFE_STRANDS and request.rate is None:
            notes.append("the paper's rates are for 30,588 strands; so small a pool may need more coverage")
        settings = _Settings(
            _VERSION, sha256[:16], **vars(strand), strands=strands, outer=request.outer or "sc-ldpc"
        )
        primers = DEFAULT_PRIMERS if request.primers == "default" else request.primers
        return Design(settings, primers, notes=tuple(notes), scheme=self.spec)

    def _outer_rate(self, coverage: Fraction | None) -> Fraction:
        rates = self.outer_rates
        if not (met := [designed for designed in rates if designed <= (coverage or min(rates))]):
            raise InputError(f"the paper has no rate for a coverage below {min(rates)}; give --rate instead")
        return rates[max(met)]

    def codec(self, manifest: Manifest) -> Codec:
        return _WelterCodec(manifest, self.reading)


class _WelterCodec(Codec):
    needs = "reads"

    def __init__(self, manifest: Manifest, reading: Reading) -> None:
        settings = manifest.settings_as(_Settings)
        self._code, self._reading = _machine(settings.strand), reading
        self._index = Index(settings.strand.index_sizes, settings.strands)
        self._symbols = settings.strand.payload_symbols
        self.outer, self.lengths = outer_code(settings.outer), (settings.length, settings.length)
        key = f"welter2024:{settings.key}"
        self.layout = pool_layout(manifest.size, settings.strands, 2 * self._symbols, key)

    @cached_property
    def _scrambler(self) -> Scrambler:
        """Distances between payloads tell strands apart only if the data looks random."""
        return Scrambler.from_bytes(f"{self.layout.key}:scrambler", self.layout.strands, self._symbols)

    @property
    def code(self) -> Machine:
        return self._code

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        front, back = np.hsplit(self._index.words(np.arange(len(payloads))).astype(np.uint8), 2)
        symbols = self._scrambler.symbols(bit_pairs(payloads))
        return Sequences.from_rows(np.hstack([front, symbols, back]), self._code.inputs)

    def attempts(self, sample: Sample) -> Attempts:
        check_reads(sample, self.layout)
        reader = Reader(self._code, self._index, self._symbols, self._reading, sample)
        for table in reader.attempts(8 * self.layout.data_bytes):
            yield Attempt(Evidence(self._scrambler.probabilities(table)), notes=reader.notes)
