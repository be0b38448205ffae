"""Chandak (2018): runs of at most two, a BCH-protected index, and RaptorQ + BCH or LDPC across the file."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from machines.codes.plain import two_bits
from machines.codes.protected_index import MOST_STRANDS, ProtectedIndex
from machines.codes.reverse_concatenation import BchBlock, ConstrainedLdpc, coded_bases, parity_bits
from machines.codes.run_length import bases_of, five_to_three
from machines.schemes.chandak2018_scheme.inference import BaseCodec, Table
from machines.schemes.settings import (
    check_choice,
    check_range,
    check_reads,
    check_version,
    pool_layout,
    spec_of,
)
from wfst import BITS, InputError, LimitError, Machine, Sequences
from wfst.outer import Blockwise, Evidence, OuterCode, outer_code
from wfst.storage import Attempt, Attempts, Codec, Design, Manifest, Request, Sample, Scheme, Scrambler

_VERSION = 1
_LENGTH, _LEAST_PAYLOAD, _LONGEST = 150, 24, 1000
_DEGREES = {"ldpc:degree=3": 3, "ldpc:degree=4": 4, "ldpc": None}
_BLOCK_BYTES = {1: 1 << 20, 2: 30_668}  # by strategy: the most of the file under one outer code
_BLOCK_CHECKS = {3: 1 << 17, 4: 1 << 15, None: 1 << 21}  # a regular code's encoder grows steeply with them
_LEAST_BLOCK_BYTES = 256
"""In each block of a file that has several."""
_USUAL_SPARE, _MOST_PARITY = 8, 4
_SEAL_BYTES = 4
_BATCH = 4096
_MOST_ERRORS = 32
_LEAST_CONFIDENCE = 0.5
_COMPLEMENT = np.array([3, 2, 1, 0, 4], np.uint8)  # the fifth label is N

Strategy = Literal[1, 2]
Decoding = Literal["correct", "detect", "infer"]


def chandak2018(
    strategy: Strategy = 2,
    *,
    parity: Fraction | float = Fraction(1, 10),
    index_errors: int = 2,
    errors: int | None = None,
    decoding: Decoding = "correct",
) -> Scheme:
    """Chandak (2018), for substitutions: strategy 1 is RaptorQ + BCH, and 2 is LDPC across the file.

    The outer code adds `parity` bits to each data bit. BCH codes `correct` so many `index_errors` in the
    index and, in strategy 1, `errors` in the payload (default 2); or they only `detect` twice as many.
    With `infer`, if correction fails, the reads of each strand are decoded jointly under a channel with gaps.

    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme="chandak2018")
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    check_choice("strategy", strategy, Strategy)
    check_choice("decoding", decoding, Decoding)
    if not 0 < parity <= _MOST_PARITY:
        raise InputError(f"the parity must be above 0 and at most {_MOST_PARITY}")
    if errors is not None and strategy == 2:
        raise InputError("only strategy 1 has a BCH code on the payload; leave out errors")
    payload_errors = 2 * (strategy == 1) if errors is None else errors
    spec = spec_of(
        "chandak2018",
        strategy=strategy,
        parity=parity,
        index_errors=index_errors,
        errors=errors,
        decoding=decoding,
    )
    return _Chandak(spec, strategy, Fraction(str(parity)), index_errors, payload_errors, decoding)


@dataclass(frozen=True)
class _Settings:
    version: int
    strategy: int
    length: int
    index_errors: int
    errors: int
    outer: str
    blocks: int
    strands: int

    def __post_init__(self) -> None:
        check_version("chandak2018", self.version, _VERSION)
        check_choice("strategy", self.strategy, Strategy)
        if self.strands > MOST_STRANDS:
            raise LimitError(f"the index numbers up to {MOST_STRANDS:,} strands; split the file")
        check_range("strands", self.strands, 1, MOST_STRANDS)
        check_range("blocks", self.blocks, 1, self.strands)
        _payload_length(self.length, self.index_errors, self.errors)


def _payload_length(length: int, index_errors: int, errors: int) -> int:
    check_range("errors", errors, 0, _MOST_ERRORS)
    index = ProtectedIndex(index_errors).length
    shortest = index + BchBlock(_LEAST_PAYLOAD, errors).length
    if not shortest <= length <= _LONGEST:
        raise InputError(
            f"with these codes chandak2018 takes a length of {shortest} to {_LONGEST:,}, not {length:,}"
        )
    return length - index


def _segment(width: int, errors: int) -> BchBlock:
    """The longest block that fits in `width` bases with its parity."""
    guess = width - (BchBlock(_LEAST_PAYLOAD, errors).length - _LEAST_PAYLOAD)
    return next(code for size in range(guess, 0, -1) if (code := BchBlock(size, errors)).length <= width)


def _degree(outer: str) -> int | None:
    if outer not in _DEGREES:
        raise InputError(f"strategy 2 takes --outer {' or '.join(_DEGREES)}; strategy 1 takes any outer code")
    return _DEGREES[outer]


def _ldpc_fits(outer: str, width: int, size: int, strands: int, blocks: int) -> bool:
    """Whether the largest block has few enough checks, in all and for its data."""
    bases = coded_bases(-(-size // blocks))
    spare = -(-strands // blocks) - -(-bases // width)
    most = _MOST_PARITY * 2 * (bases + width) + _USUAL_SPARE * parity_bits(width)
    return spare * parity_bits(width) <= min(most, _BLOCK_CHECKS[_degree(outer)])


@dataclass(frozen=True)
class _Chandak(Scheme):
    spec: str
    strategy: int
    parity: Fraction
    index_errors: int
    errors: int
    decoding: Decoding

    def design(self, size: int, sha256: str, request: Request) -> Design:
        request.refuse("chandak2018", "gc", "avoid", "error_rate", "coverage", "dropout")
        if request.max_run not in (None, 2):
            raise InputError(
                "the run-length codes give runs of at most 2; chandak2018 takes no other --max-run"
            )
        length = request.length or _LENGTH
        outer = request.outer or ("raptorq" if self.strategy == 1 else "ldpc:degree=3")
        width = _payload_length(length, self.index_errors, self.errors)
        blocks = -(-max(size, 1) // _BLOCK_BYTES[self.strategy])
        while True:
            data, usual = self._strands(-(-max(size, 1) // blocks), width)
            strands = request.strands_at_rate(size, length)
            strands = blocks * (data + max(usual, _USUAL_SPARE)) if strands is None else strands
            least, most = blocks * (data + 1), blocks * ((1 + _MOST_PARITY) * data + _USUAL_SPARE)
            if request.rate is not None and not least <= strands <= most:
                low, high = -(-8000 * size // (most * length)) / 1000, 8000 * size // (least * length) / 1000
                advice = f"reaches {low} to {high} bit/nt" if size else "needs no --rate"
                raise InputError(f"with a file of {size:,} bytes, chandak2018 {advice}")
            if self.strategy == 1 or _ldpc_fits(outer, width, max(size, 1), strands, blocks):
                break
            blocks += 1 + blocks // 16
        settings = _Settings(
            _VERSION, self.strategy, length, self.index_errors, self.errors, outer, blocks, strands
        )
        return Design(settings, None if request.primers == "default" else request.primers, scheme=self.spec)

    def _strands(self, data_bytes: int, width: int) -> tuple[int, int]:
        """The strands of a block's data, and of its parity."""
        if self.strategy == 1:
            data = -(-(data_bytes + _SEAL_BYTES) // (_segment(width, self.errors).block.bits // 8))
            return data, math.ceil(self.parity * data)
        bases = coded_bases(data_bytes)
        return -(-bases // width), math.ceil(self.parity * 2 * bases / parity_bits(width))

    def codec(self, manifest: Manifest) -> Codec:
        settings = manifest.settings_as(_Settings)
        kind = _SegmentCodec if settings.strategy == 1 else _LdpcCodec
        return kind(settings, max(manifest.size, 1), self.decoding)


class _CountingCodec(Codec):
    """What the strategies share: the index, and the reads of each index counted base by base."""

    def __init__(self, settings: _Settings, size: int, decoding: Decoding) -> None:
        self._settings, self._index = settings, ProtectedIndex(settings.index_errors)
        self._correct, self._infers = decoding != "detect", decoding == "infer"
        self._width = _payload_length(settings.length, settings.index_errors, settings.errors)
        self.lengths = (settings.length, settings.length)
        block_code, bits = self._block_code(size)
        self.outer = Blockwise(block_code, settings.blocks)
        self.layout = pool_layout(size, settings.strands, bits, "chandak2018")
        fewest = -(-size // _BLOCK_BYTES[settings.strategy])
        check_range("blocks", settings.blocks, fewest, max(2 * fewest, size // _LEAST_BLOCK_BYTES))

    @abstractmethod
    def _block_code(self, size: int) -> tuple[OuterCode, int]:
        """The outer code of each block of the file, and the bits that it puts on a strand."""

    @cached_property
    def code(self) -> Machine:
        """Reads the bits of the index's block, its BCH parity filled up to fives, and the payload's bases."""
        triples = five_to_three().unroll(5 * -(-self._index.parity_bits // 5))
        return two_bits().unroll(32) + triples + two_bits().unroll(2 * self._width)

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(self._index.bits(self._index.prepend(self._bases(payloads))), BITS)

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(self._index.prepend(self._bases(payloads)))

    @abstractmethod
    def _bases(self, payloads: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """What follows each strand's index."""

    def attempts(self, sample: Sample) -> Attempts:
        unused = [
            "--channel changed nothing: chandak2018 counts bases, and uses one only with decoding=infer"
        ]
        notes = unused if sample.channel and not self._infers else ()
        yield Attempt(self._evidence(self._counts(sample)), notes=notes)
        if self._infers:
            # The outer code's beliefs are of other symbols than bases, so `yield from` must not pass them on.
            for attempt in BaseCodec(self, self._index, self._inferred).attempts(sample):  # noqa: UP028
                yield attempt

    @abstractmethod
    def _evidence(self, counts: NDArray[np.int32]) -> Evidence: ...

    @abstractmethod
    def _inferred(self, posteriors: Table) -> Evidence: ...

    def _counts(self, sample: Sample) -> NDArray[np.int32]:
        """Strands x bases x 4. Reads of another length are dropped, as the paper suggests."""
        check_reads(sample, self.layout)
        reads, length, total = sample.payloads.reads, self._settings.length, self._settings.strands
        starts = reads.offsets[:-1][reads.lengths == length]
        counts, cells = np.zeros(total * self._width * 5, np.int32), 5 * np.arange(self._width)
        for first in range(0, len(starts), _BATCH):
            rows = sliding_window_view(reads.labels, length)[starts[first : first + _BATCH]]
            numbers, corrected = self._index.read(rows & 3, total, correct=self._correct)
            if not sample.oriented:
                turned = _COMPLEMENT[rows[:, ::-1]]
                others, also_corrected = self._index.read(turned & 3, total, correct=self._correct)
                better = (others >= 0) & ((numbers < 0) | (also_corrected < corrected))
                rows[better], numbers[better] = turned[better], others[better]
            placed = numbers >= 0
            places = 5 * self._width * numbers[placed, None] + cells + rows[placed, self._index.length :]
            np.add.at(counts, places.ravel(), np.int32(1))
        return counts.reshape(total, self._width, 5)[..., :4]  # the fifth counted N


class _SegmentCodec(_CountingCodec):
    """Strategy 1: consensus, then BCH in each strand; the outer code trusts those with fewest corrections."""

    @cached_property
    def _segment(self) -> BchBlock:
        return _segment(self._width, self._settings.errors)

    def _block_code(self, size: int) -> tuple[OuterCode, int]:
        return outer_code(self._settings.outer), self._segment.block.bits // 8 * 8

    @cached_property
    def _scrambler(self) -> Scrambler:
        return Scrambler.from_bits("chandak2018/mask", self._settings.strands, self._segment.block.bits)

    def _bases(self, payloads: NDArray[np.uint8]) -> NDArray[np.uint8]:
        bits = self._scrambler.symbols(np.pad(payloads, ((0, 0), (0, self._segment.block.bits % 8))))
        words = self._segment.protect(self._segment.block.encode(bits))
        filler = (words[:, -1:] + np.arange(1, 1 + self._width - words.shape[1])) % 4
        return np.hstack([words, filler]).astype(np.uint8)

    def _evidence(self, counts: NDArray[np.int32]) -> Evidence:
        counts = counts[:, : self._segment.length]
        return self._repaired(counts, np.asarray(counts.any(axis=(1, 2))), 1 / (1 + counts[:, 0].sum(axis=1)))

    def _inferred(self, posteriors: Table) -> Evidence:
        table = posteriors[:, : self._segment.length]
        confidence = table.max(axis=2).mean(axis=1)
        return self._repaired(table, confidence > _LEAST_CONFIDENCE, np.minimum(10 * (1 - confidence), 1))

    def _repaired(
        self, support: NDArray[np.int32] | Table, present: NDArray[np.bool_], doubt: NDArray[np.floating]
    ) -> Evidence:
        """From the support for each base. `doubt`, up to 1, ranks strands with equally many corrections."""
        blocks, accepted, corrected = self._segment.repair(
            support.argmax(axis=2).astype(np.uint8), correct=self._correct
        )
        bits, is_valid = self._segment.block.decode(blocks)
        bits, size = self._scrambler.symbols(bits), self.layout.strand_bits
        erased = ~(accepted & is_valid & present) | bits[:, size:].any(axis=1)
        return Evidence.from_bits(bits[:, :size], erased=erased, reliabilities=1 - 1e-3 * (corrected + doubt))


class _LdpcCodec(_CountingCodec):
    """Strategy 2: the counts are the evidence."""

    def _block_code(self, size: int) -> tuple[OuterCode, int]:
        settings = self._settings
        if not _ldpc_fits(settings.outer, self._width, size, settings.strands, settings.blocks):
            raise InputError(f"{settings.strands:,} strands are too many for {settings.blocks:,} LDPC blocks")
        return ConstrainedLdpc(_degree(settings.outer)), 2 * self._width

    def _bases(self, payloads: NDArray[np.uint8]) -> NDArray[np.uint8]:
        return bases_of(payloads)

    def _evidence(self, counts: NDArray[np.int32]) -> Evidence:
        planes = np.moveaxis(counts, 2, 0).astype(np.float32, order="C")
        depth = planes.sum(axis=0)
        # Two readings of a base differ twice as often as one is wrong. The prior is 1 % in 200 pairs.
        pairs = float((depth * (depth - 1)).sum(dtype=np.float64)) / 2
        differing = float((depth * depth - (planes * planes).sum(axis=0)).sum(dtype=np.float64)) / 2
        error = min(max((differing + 4) / (pairs + 200) / 2, 1e-4), 0.3)
        odds = np.exp((planes - planes.max(axis=0)) * np.float32(math.log(3 * (1 - error) / error)))
        return Evidence(np.moveaxis(odds / odds.sum(axis=0), 0, 2))

    def _inferred(self, posteriors: Table) -> Evidence:
        return Evidence(posteriors)
