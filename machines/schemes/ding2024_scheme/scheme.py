"""Ding et al. (2024): a screened R10 fountain code, sequence replacement and a single-edit code."""

import hashlib
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from machines.codes.constraints import avoid, gc_counts
from machines.codes.reconstruction import Digits, InterleavedParity, LevenshteinPlanes
from machines.codes.replacement import replace_runs, replaced_length, restore_runs
from machines.codes.screened_fountain import ScreenedFountain, source_count
from machines.codes.single_edit import DIGIT_BASES
from machines.schemes.ding2024_scheme.inference import likeliest_strands, unexplained_clusters
from machines.schemes.settings import (
    check_choice,
    check_range,
    check_reads,
    check_version,
    pool_layout,
    rate_refusal,
    spec_of,
)
from wfst import DNA, InputError, LimitError, Machine, Sequences, stream_bits
from wfst.arrays import bit_pairs
from wfst.outer import Evidence, FountainCode
from wfst.storage import Attempt, Attempts, Codec, Design, Manifest, Primers, Request, Sample, Scheme

_VERSION = 1
_LENGTH, _SHORTEST, _LONGEST = 248, 40, 1000
_SHORTEST_SEED, _LONGEST_SEED = 4, 10
_GC = (Fraction(45, 100), Fraction(55, 100))
_CODES: dict[int, type[LevenshteinPlanes | InterleavedParity]] = {1: LevenshteinPlanes, 2: InterleavedParity}
_OUTER_RATES = {1: Fraction(28_500, 30_000), 2: Fraction(28_970, 30_000)}
_PRIMERS = {  # with the base that marks the scheme
    number: Primers(f"GCAGCCCAATGTGTTCGGTCTAC{mark}", f"{mark}ACTGGGTGTTGTCTCTTCGAGCC")
    for number, mark in ((1, "A"), (2, "C"))
}
_USUAL_SPARE, _LEAST_SPARE = 24, 8  # strands beyond the sources: R10 needs a few, however small the file
_MOST_SOURCES = 1 << 17
_TRIAL_ROWS = 2048
_LABELS = DNA.parse(DIGIT_BASES).astype(np.uint8)
_DIGITS = np.append(np.argsort(_LABELS), 0).astype(np.uint8)  # an N is one more substitution

Votes = NDArray[np.float64]
InnerCode = Literal[1, 2]
Decoding = Literal["detect", "correct", "both", "infer"]


def ding2024(scheme: InnerCode = 1, *, decoding: Decoding = "both", seed: int = 8) -> Scheme:
    """Ding et al. (2024), for Illumina reads: 1.731 bit/nt, or 1.815 with the weaker inner code of scheme 2.

    The inner code may `detect` an edit or `correct` it; `both` tries them in turn. `infer` then goes on to
    decode each strand's reads jointly on the code's machine. A seed has `seed` bases.

    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme="ding2024:scheme=2")
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    check_choice("scheme", scheme, InnerCode)
    check_choice("decoding", decoding, Decoding)
    check_range("seed", seed, _SHORTEST_SEED, _LONGEST_SEED)
    return _Ding(scheme, decoding, seed)


@dataclass(frozen=True)
class _Settings:
    version: int
    scheme: int
    length: int
    seed: int
    fewest_gc: int
    most_gc: int
    outer: str
    strands: int

    def __post_init__(self) -> None:
        check_version("ding2024", self.version, _VERSION)
        check_choice("scheme", self.scheme, InnerCode)
        check_range("the length", self.length, _SHORTEST, _LONGEST)
        check_range("seed", self.seed, _SHORTEST_SEED, _LONGEST_SEED)
        check_range("most_gc", self.most_gc, 0, self.length)
        check_range("fewest_gc", self.fewest_gc, 0, self.most_gc)
        check_range("strands", self.strands, 0, 4**self.seed)
        if self.outer not in ("r10", "lt"):
            raise InputError(
                f"screening needs a binary fountain code: --outer r10 or lt, not {self.outer!r:.40}"
            )


def _payload_digits(code: LevenshteinPlanes | InterleavedParity, seed: int) -> int:
    """How many fill the code beside `seed` digits, once their runs are replaced; 0 if no number does."""
    room = len(code.message_places) - seed
    return next((size for size in range(room, 0, -1) if replaced_length(size) == room), 0)


class _Inner:
    """From the bits of a seed and a payload to a strand's digits, and back."""

    def __init__(self, settings: _Settings, primers: Primers | None) -> None:
        self._settings = settings
        code_of = _CODES[settings.scheme]
        self.code = code_of(settings.length)
        self.payload = _payload_digits(self.code, settings.seed)
        if not self.payload:
            near = (settings.length - 1, settings.length + 2)
            fitting = [
                str(each)
                for each in near
                if each <= _LONGEST and _payload_digits(code_of(each), settings.seed)
            ]
            raise InputError(
                f"whole blocks do not fill {settings.length} bases; a length of {' or '.join(fitting)} "
                "would do"
            )
        self.bits = 2 * (settings.seed + self.payload)
        ends = ("", "") if primers is None else (primers.forward[-3:], primers.reverse[:3])
        self._before, self._after = (_DIGITS[DNA.parse(end)] for end in ends)

    def messages(self, bits: NDArray[np.uint8]) -> Digits:
        digits, seed = bit_pairs(bits), self._settings.seed
        return np.hstack([digits[:, :seed], replace_runs(digits[:, seed:])])

    def write(self, bits: NDArray[np.uint8]) -> Digits:
        return self.code.encode(self.messages(bits))

    def read(self, words: Digits) -> tuple[Digits, NDArray[np.bool_]]:
        """The seed and payload digits of each codeword, and whether sequence replacement can have made it."""
        message, seed = words[:, self.code.message_places], self._settings.seed
        payload, is_valid = restore_runs(message[:, seed:], self.payload)
        return np.hstack([message[:, :seed], payload]), is_valid

    def passes(self, bits: NDArray[np.uint8]) -> NDArray[np.bool_]:
        words = self.write(bits)
        before, after = (np.tile(end, (len(words), 1)) for end in (self._before, self._after))
        repeats = np.diff(np.hstack([before, words, after])) == 0
        gc = (words >= 2).sum(axis=1)
        good = (self._settings.fewest_gc <= gc) & (gc <= self._settings.most_gc)
        good &= ~(repeats[:, :-2] & repeats[:, 1:-1] & repeats[:, 2:]).any(axis=1)
        # A strand that is also valid the other way round could not be told from a reversed read.
        turned = words[:, ::-1] ^ np.uint8(1)
        doubtful = np.flatnonzero(good & self.code.holds(turned))
        good[doubtful] = ~self.read(turned[doubtful])[1]
        return np.asarray(good)


@dataclass(frozen=True)
class _Ding(Scheme):
    scheme: int
    decoding: Decoding
    seed: int

    def design(self, size: int, sha256: str, request: Request) -> Design:
        request.refuse("ding2024", "avoid", "error_rate", "coverage", "dropout")
        if request.max_run not in (None, 3):
            raise InputError(
                "sequence replacement gives runs of at most 3; ding2024 takes no other --max-run"
            )
        length = request.length or _LENGTH
        primers = self.primers if request.primers == "default" else request.primers
        fewest, most = gc_counts(length, *(request.gc or _GC))
        settings = _Settings(
            _VERSION, self.scheme, length, self.seed, fewest, most, request.outer or "r10", 0
        )
        inner = _Inner(settings, primers)
        sources = source_count(max(size, 1), 2 * inner.payload)
        strands = request.strands_at_rate(size, length)
        if strands is None:
            strands = max(math.ceil(sources / _OUTER_RATES[self.scheme]), sources + _USUAL_SPARE)
        if strands < sources + _LEAST_SPARE:
            raise rate_refusal(size, (sources + _LEAST_SPARE) * length)
        # Seeds pass about as often as these rows do. A sixteenth is kept in hand.
        trial = stream_bits("ding2024/trial", _TRIAL_ROWS * inner.bits).reshape(_TRIAL_ROWS, -1)
        room = int(inner.passes(trial).sum()) * 4**self.seed * 15 // (16 * _TRIAL_ROWS) - 2 ** (self.seed + 1)
        if room <= _USUAL_SPARE:
            raise InputError("too few strands pass the screening; loosen --gc, or lengthen the seed")
        if strands > room or sources > _MOST_SOURCES:
            fitting = min(room * sources // strands, _MOST_SOURCES) * inner.payload // 4
            longer = (
                f"use seed={self.seed + 1}, or "
                if self.seed < _LONGEST_SEED and sources <= _MOST_SOURCES
                else ""
            )
            raise LimitError(
                f"with seeds of {self.seed} bases and this rate and screening, ding2024 holds about "
                f"{fitting:,} bytes, not {size:,}; {longer}split the file"
            )
        spec = spec_of("ding2024", scheme=self.scheme, decoding=self.decoding, seed=self.seed)
        return Design(replace(settings, strands=strands), primers, scheme=spec)

    def codec(self, manifest: Manifest) -> Codec:
        return _DingCodec(manifest, self.decoding)

    @property
    def primers(self) -> Primers:
        return _PRIMERS[self.scheme]


class _DingCodec(Codec):
    def __init__(self, manifest: Manifest, decoding: Decoding) -> None:
        self._settings = settings = manifest.settings_as(_Settings)
        self._inner, self._decoding = _Inner(settings, manifest.primers), decoding
        self.outer = ScreenedFountain(
            FountainCode.r10 if settings.outer == "r10" else FountainCode.lt,
            2 * settings.seed,
            self._inner.passes,
            lambda data: hashlib.sha256(data[: manifest.size]).hexdigest() == manifest.sha256,
        )
        self.layout = pool_layout(manifest.size, settings.strands, self._inner.bits, "ding2024")
        sources = source_count(self.layout.data_bytes, 2 * self._inner.payload)
        if sources > min(settings.strands, _MOST_SOURCES):
            raise InputError(f"{manifest.name}: {manifest.size:,} bytes are too many for this pool")
        self.lengths = (settings.length, settings.length)

    @cached_property
    def code(self) -> Machine:
        """The single-edit code. It reads the seed and the replaced payload, as bases."""
        return self._inner.code.machine()

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(_LABELS[self._inner.messages(payloads)])

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        return Sequences.from_rows(_LABELS[self._inner.write(payloads)])

    def attempts(self, sample: Sample) -> Attempts:
        check_reads(sample, self.layout)
        unused = [
            "--channel changed nothing: ding2024 decodes by votes, and uses one only with decoding=infer"
        ]
        notes = unused if sample.channel and self._decoding != "infer" else ()
        rows, lengths = self._rows(sample)
        code, seed = self._inner.code, self._settings.seed
        seeds = rows[:, code.message_places[:seed]] @ 4 ** np.arange(seed)
        for correct in {"detect": [False], "correct": [True]}.get(self._decoding, [False, True]):
            words, votes = code.vote(rows, lengths, seeds, correct=correct)
            yield Attempt(self._evidence(words, votes), notes=notes)
        if self._decoding == "infer" and len(sample.clusters):
            yield Attempt(self._evidence(*self._inferred(sample, words, votes)))

    def _inferred(self, sample: Sample, words: Digits, votes: NDArray[np.intp]) -> tuple[Digits, Votes]:
        """Codewords for the clusters, given those that won the vote.

        Scheme 1 hardly ever elects a wrong word, so those stand. Scheme 2 often does, so there the search has
        the last word.
        """
        inner = self._inner
        if isinstance(inner.code, LevenshteinPlanes):
            machine, valid_share = inner.code.checker(), 1 / (2 * inner.code.length)
        else:
            machine, valid_share = (self.code @ avoid(3)).project("output"), 1.0
            words, votes = words[:0], votes[:0]

        def is_valid(strands: Digits) -> NDArray[np.bool_]:
            valid = inner.code.holds(_DIGITS[strands])
            valid[valid] = inner.read(_DIGITS[strands[valid]])[1]
            return valid

        if not len(numbers := unexplained_clusters(sample, _LABELS[words])):
            return words, votes.astype(float)
        strands, chances = likeliest_strands(machine, sample, numbers, is_valid, valid_share)
        worth = -np.log10(np.maximum(1 - chances, 1e-6)) / 2  # a chance of 0.99 counts as one vote
        return np.vstack([words, _DIGITS[strands]]), np.append(votes, worth)

    def _evidence(self, words: Digits, votes: NDArray[np.intp] | Votes) -> Evidence:
        (digits, is_valid), count = self._inner.read(words), self._settings.strands
        # A read with an error in its seed forms a group of its own, and may be corrected to a known word.
        keys = np.ascontiguousarray(digits[is_valid]).view(f"V{digits.shape[1]}").ravel()
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        totals = np.bincount(which, votes[is_valid], len(first))
        best = np.argsort(-totals, kind="stable")[:count]
        table = np.full((count, digits.shape[1], 4), 0.25, np.float32)
        read = table[: len(best)]
        read[:] = np.eye(4, dtype=np.float32).take(digits[is_valid][first[best]], axis=0)
        # A little doubt on the first digit ranks the symbols by their votes.
        read[:, 0] += (0.25 - read[:, 0]) * 0.1 / totals[best, None]
        return Evidence(table)

    def _rows(self, sample: Sample) -> tuple[Digits, NDArray[np.int64]]:
        """The reads within one base of the length, both ways round if no primers showed which is right."""
        reads, length = sample.payloads.reads, self._settings.length
        usable = np.flatnonzero(abs(reads.lengths - length) <= 1)
        padded = np.concatenate(
            [np.zeros(2, np.uint8), _DIGITS[reads.labels], np.zeros(length + 1, np.uint8)]
        )
        windows = sliding_window_view(padded, length + 1)
        rows, lengths = windows[reads.offsets[usable] + 2], reads.lengths[usable]
        if sample.oriented:
            return rows, lengths
        turned = windows[reads.offsets[usable + 1] + 1 - length, ::-1] ^ np.uint8(1)
        return np.vstack([rows, turned]), np.tile(lengths, 2)
