"""The scheme of Chandak et al. (2020): a convolutional code over an index, a row and a CRC."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from machines.codes.convolutional import CODES, PATTERNS, convolutional, punctured_rate
from machines.schemes.chandak2020_scheme.voting import (
    Bits,
    Numbers,
    RankedCandidates,
    WeightedVote,
    Weights,
    Winners,
    confidences_by_rank,
)
from machines.schemes.settings import check_range, check_version, spec_of
from wfst import BITS, Decoder, InputError, LimitError, Machine, Scores, Sequences
from wfst.arrays import symbols_of, words_of
from wfst.outer import Crc, Evidence, Layout, outer_code
from wfst.storage import STRAY, Attempt, Attempts, Codec, Design, Manifest, Primers, Request, Sample, Scheme

_VERSION = 1
_INDEX_BITS = 12
_MOST_STRANDS = 1 << _INDEX_BITS
_ACCEPTED = 0.8
"""The confidence from which a read counts as decoded. Votes are taken from every candidate."""

_CRC = Crc(8, 0x07)
_CHANCE = 2.0**-_CRC.width
_STRIDE, _OFFSET = 1751, 2532
"""Row i has the index (1751 i + 2532) mod 4096."""
_OUTER = "reed-solomon:bits=16,polynomial=0x1100B,fill=0x30,little-endian=true,seal=false"
_MOST_BYTES = 256
_JOINT_READS = 6
_PRIMERS = {
    "8 1/2 10 3/10": ("CTGGCTCCTCTGTATGTTGGAGAAT", "CCTATATGTACCTCTATCGTAAGTC"),
    "11 1/2 10 3/10": ("TGCGGATGCGGAAGTATGGTCCTCG", "CACTAGAAGCATGTCGCTATCGAGT"),
    "14 1/2 10 3/10": ("AGTAACGCCTATTGATAACGAAGCA", "TAACCTTCGCTGCTAGGAACTGTCT"),
    "8 3/4 18 3/10": ("CTGGCGGCCTTGGCCGACTATCTGC", "ACCATGTCGTACAGTCGTTGTAACA"),
    "11 3/4 18 3/10": ("TAGTCCGCGCTCGAATTCCGAGGCC", "TACAAGACTACGCAAGATCGCGCTA"),
    "14 3/4 18 3/10": ("ATGTTCGGAACGTCAAGACCGAGGA", "TGGCTCCATTATGCTACAATCACTA"),
    "8 5/6 20 3/10": ("GCTAGTACGCGAACAGAGTGCAGTA", "ACAGATGCAGTAATTCTCACGAACT"),
    "11 5/6 20 3/10": ("CACCTGTGCTGCGTCAGGCTGTGTC", "GCTGTCCGTTCCGCATTGACACGGC"),
    "14 5/6 20 3/10": ("CGTACAATCGTATTAGGCACCTTCC", "GCGGACCTCCAGATCCACTTGTCTG"),
    "11 3/4 18 1/5": ("GTATACATTCCTTGCCAACATAGTA", "TGAATCTGGATACGCGTTCCTCAAC"),
    "11 3/4 18 2/5": ("TATCGATTGCATGATACATCCGCAC", "GACCTGTGGAAGTTCCTCATTACTA"),
}
"""Those of the paper's experiments, by memory, rate, bytes and redundancy."""


def chandak2020(
    memory: int = 11,
    *,
    rate: Fraction | float = Fraction(5, 6),
    bytes: int = 20,
    redundancy: Fraction | float = Fraction(3, 10),
) -> Scheme:
    """Convolutional codes with a CRC, list-decoded read by read, under Reed-Solomon (Chandak et al. 2020).

    A strand holds `bytes` of the file, and `redundancy` is parity strands for each strand of data. It decodes
    from basecaller scores, from reads or from candidate lists. Nothing is scrambled: compress the file first.

    >>> from wfst.storage import decode, encode
    >>> pool = encode(b"hello", scheme="chandak2020:memory=6,rate=1/2,bytes=2")
    >>> decode(pool.strands, pool.manifest).data
    b'hello'
    """
    exact_rate = str(punctured_rate(rate) or rate)
    _check(memory, exact_rate, bytes)
    if not 0 <= redundancy < _MOST_STRANDS:
        raise InputError(f"the redundancy must be at least 0 and below {_MOST_STRANDS:,}")
    return _Chandak(memory, exact_rate, bytes, Fraction(str(redundancy)))


def _check(memory: int, rate: str, row_bytes: int) -> None:
    if memory not in CODES:
        raise InputError(f"the memory is one of {', '.join(map(str, CODES))}, not {memory}")
    if rate not in map(str, PATTERNS):
        raise InputError(f"the rate is one of {', '.join(map(str, PATTERNS))}, not {rate!r:.40}")
    if row_bytes % 2 or not 2 <= row_bytes <= _MOST_BYTES:
        raise InputError(f"bytes must be an even number from 2 to {_MOST_BYTES}, not {row_bytes}")


@dataclass(frozen=True)
class _Settings:
    version: int
    memory: int
    rate: str
    row_bytes: int
    strands: int
    outer: str

    def __post_init__(self) -> None:
        check_version("chandak2020", self.version, _VERSION)
        _check(self.memory, self.rate, self.row_bytes)
        check_range("strands", self.strands, 1, _MOST_STRANDS)


@dataclass(frozen=True)
class _Chandak(Scheme):
    memory: int
    rate: str
    row_bytes: int
    redundancy: Fraction

    def design(self, size: int, sha256: str, request: Request) -> Design:
        request.refuse(
            "chandak2020", "length", "max_run", "gc", "avoid", "error_rate", "coverage", "dropout", "rate"
        )
        rows = max(-(-size // self.row_bytes), 1)
        if (strands := rows + int(rows * self.redundancy)) > _MOST_STRANDS:
            raise LimitError(
                f"the file needs {strands:,} strands, past the limit of {_MOST_STRANDS:,} in chandak2020; "
                "raise bytes, split the file, or use the scheme joint"
            )
        settings = _Settings(
            _VERSION, self.memory, self.rate, self.row_bytes, strands, request.outer or _OUTER
        )
        spec = spec_of(
            "chandak2020",
            memory=self.memory,
            rate=self.rate,
            bytes=self.row_bytes,
            redundancy=self.redundancy,
        )
        return Design(
            settings, self.primers if request.primers == "default" else request.primers, scheme=spec
        )

    def codec(self, manifest: Manifest) -> Codec:
        return _ChandakCodec(manifest)

    @property
    def primers(self) -> Primers:
        key = f"{self.memory} {self.rate} {self.row_bytes} {self.redundancy}"
        return Primers(*_PRIMERS.get(key, _PRIMERS["11 5/6 20 3/10"]))


class _ChandakCodec(Codec):
    needs = "scores"

    def __init__(self, manifest: Manifest) -> None:
        self._settings = settings = manifest.settings_as(_Settings)
        self.outer = outer_code(settings.outer)
        self.layout = Layout(max(manifest.size, 1), settings.strands, 8 * settings.row_bytes, "chandak2020")
        self._row = slice(_INDEX_BITS, _INDEX_BITS + 8 * settings.row_bytes)
        self._bits = self._row.stop + _CRC.width
        while (written := self._written(self._bits + settings.memory)) % 2:  # zeros fill the last base
            self._bits += 1
        self.lengths = (written // 2, written // 2)
        self._vote = WeightedVote(settings.strands, _rows_of, self._holds, _CHANCE)

    def _written(self, steps: int) -> int:
        """The bits that so many steps of the encoder leave after puncturing."""
        return sum((row * steps)[:steps].count("1") for row in PATTERNS[Fraction(self._settings.rate)])

    @cached_property
    def code(self) -> Machine:
        return convolutional(self._settings.memory, rate=Fraction(self._settings.rate), length=self._bits)

    def _sealed(self, heads: Bits) -> Bits:
        """Whole messages, from their index and row. The CRC takes the index as two bytes."""
        sums = _CRC.checksum(np.pad(heads, ((0, 0), (16 - _INDEX_BITS, 0))))
        return np.pad(np.hstack([heads, sums]), ((0, 0), (0, self._bits - heads.shape[1] - _CRC.width)))

    def _holds(self, messages: Bits) -> NDArray[np.bool_]:
        sealed = (self._sealed(messages[:, : self._row.stop]) == messages).all(axis=1)
        return np.asarray(sealed & (_rows_of(messages) < self._settings.strands))

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        index = (_STRIDE * np.arange(len(payloads)) + _OFFSET) % _MOST_STRANDS
        bits = symbols_of(index, _INDEX_BITS, 2)
        return Sequences.from_rows(self._sealed(np.hstack([bits, payloads])), BITS)

    def attempts(self, sample: Sample) -> Attempts:
        decoded = sample.channel is not None and not isinstance(sample.observed, Sequences | Scores)
        notes = ["--channel changed nothing: candidate lists are decoded already"] if decoded else []
        joint: tuple[Bits, Weights] | None = None
        for lists in sample.candidates(self.code, self._bits, self._holds, _CHANCE):
            messages, reads, ranks = lists.messages, lists.reads, lists.ranks
            if lists.confidences is None:  # the paper's rule: the first that passes
                passing = self._holds(messages)
                confidences = confidences_by_rank(reads, ranks, passing, _CHANCE)
                accepted = np.flatnonzero(passing)[np.unique(reads[passing], return_index=True)[1]]
            else:
                confidences, accepted = lists.confidences, np.flatnonzero(lists.confidences >= _ACCEPTED)
            named = [
                (lists.names[reads[each]], int(row), BITS.format(messages[each]))
                for each, row in zip(accepted, _rows_of(messages[accepted]), strict=True)
            ]
            attempt = partial(Attempt, lists=lists, messages=named, notes=notes)
            winners = self._vote.vote(messages, confidences)
            yield attempt(self._evidence(winners))
            if isinstance(sample.observed, Sequences) and sample.primers is not None:
                joint = joint or self._from_clusters(sample)
                winners = self._vote.vote(np.vstack([messages, joint[0]]), np.append(confidences, joint[1]))
                yield attempt(self._evidence(winners))
            yield attempt(
                self._evidence(self._vote.splice(RankedCandidates(messages, reads, ranks), winners))
            )

    def _from_clusters(self, sample: Sample) -> tuple[Bits, Weights]:
        """Each cluster's best message, given its reads jointly, if that passes the check."""
        clusters = sample.clusters.take(np.flatnonzero(sample.clusters.sizes > 1), most=_JOINT_READS)
        found = []
        if len(clusters):
            decoder = Decoder(
                self.code, sample.best_channel(), beam=128, threshold=10, stray=STRAY, threads=sample.threads
            )
            found = [
                BITS.parse(best[0].message)
                for best in decoder.best_all(clusters, 1, self._bits, reweigh=False)
                if best
            ]
        messages = np.array(found, np.uint8).reshape(-1, self._bits)
        return messages, np.where(self._holds(messages), 1 - _CHANCE, 0)

    def _evidence(self, winners: Winners) -> Evidence:
        trust = np.maximum(-np.expm1(-winners.leads), 0.05)
        return Evidence.from_bits(
            winners.messages[:, self._row], erased=winners.leads == 0, reliabilities=trust
        )


def _rows_of(messages: Bits) -> Numbers:
    index = words_of(messages[:, :_INDEX_BITS], 2)
    return np.asarray((index - _OFFSET) * pow(_STRIDE, -1, _MOST_STRANDS) % _MOST_STRANDS)
