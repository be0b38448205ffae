"""Finds header strands among the reads, and puts headers together from them."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from machines.channels.ids import ids
from machines.codes.constraints import avoid
from machines.codes.plain import free, literal
from machines.schemes.joint_scheme.header import (
    MOST_DISTINCT,
    OPENING_LENGTH,
    OPENINGS,
    SHORTEST_STRAND,
    Header,
    frame_of,
    header_strands,
    unpack,
)
from wfst import DNA, Decoder, Machine, Sequences, stream_permutation
from wfst.arrays import edit_distance, first_words, single_edits, words_of
from wfst.outer import ReedSolomon
from wfst.storage import STRAY, Sample

_MOST_REPEATS, _FEW_REPEATS = 0.17, 0.08
"""Shares of bases that repeat the last. It is a quarter in data, and half the error rate in a header."""
_MOST_READS, _MOST_CLUSTERS = 3000, 600
_READ_REPEATS = 0.04
"""The share of a header strand's bases that a noisy read shows repeated."""
_LONGEST_STRETCH = 1000
_LIST = 24
_FEW_EDITS = 3
"""A read so near to a header strand is of that strand, without a look at the other reads."""
_SAME_STRAND = 0.3
"""Edits a base, where unrelated strands lie 0.5 apart."""
_MOST_POOLS, _MOST_SUBSETS = 16, 200


@cache
def _near_openings() -> NDArray[np.bool_]:
    """For every first nine bases of a read: whether two edits or fewer can make them of an opening."""
    near = np.array([DNA.parse(opening) for opening in OPENINGS], np.uint8)
    table = np.zeros(4 ** (OPENING_LENGTH - 1), bool)
    table[words_of(single_edits(single_edits(near))[:, : OPENING_LENGTH - 1])] = True
    return table


def _repeats(reads: Sequences) -> NDArray[np.float64]:
    running = np.cumsum((np.diff(reads.labels, prepend=4, append=4) == 0) & (np.append(reads.labels, 4) < 4))
    return np.asarray((running[reads.offsets[1:] - 1] - running[reads.offsets[:-1]]) / reads.lengths)


def header_like(reads: Sequences, *, oriented: bool) -> tuple[NDArray[np.int64], Sequences]:
    """The reads that open like a header strand and seldom repeat a base: their numbers, and themselves."""
    long = np.flatnonzero(reads.lengths >= OPENING_LENGTH)
    forward = long[_near_openings()[first_words(reads, OPENING_LENGTH - 1)[long]]]
    backward = long[:0]
    if not oriented:
        ends = reads.take(long, starts=reads.lengths[long] - OPENING_LENGTH, flipped=True)
        backward = long[_near_openings()[first_words(ends, OPENING_LENGTH - 1)]]
    numbers = np.append(forward, backward)
    suspects = reads.take(numbers, flipped=np.arange(len(numbers)) >= len(forward))
    kept = np.flatnonzero(_repeats(suspects) <= _MOST_REPEATS)
    return numbers[kept], suspects.take(kept)


def header_odds(reads: Sequences) -> NDArray[np.float64]:
    """The log odds that each read's best stretch is of a header strand, by how seldom a base repeats."""
    repeats = np.diff(reads.labels, prepend=4) == 0
    steps = np.where(
        repeats, np.float32(math.log(_READ_REPEATS / 0.25)), np.float32(math.log((1 - _READ_REPEATS) / 0.75))
    )
    filled = np.flatnonzero(reads.lengths)
    steps[reads.offsets[filled]] = -_LONGEST_STRETCH  # so that no stretch runs on from the read before
    running, odds = np.cumsum(steps, dtype=np.float64), np.zeros(len(reads))
    if len(filled):
        odds[filled] = np.maximum.reduceat(running - np.minimum.accumulate(running), reads.offsets[filled])
    return odds


def are_headers(reads: Sequences, headers: Sequence[str], *, oriented: bool) -> NDArray[np.bool_]:
    """Which reads are near one of these header strands."""
    found = np.zeros(len(reads), bool)
    suspects, turned = header_like(reads, oriented=oriented)
    for number, text in zip(suspects.tolist(), turned.texts(), strict=True):
        found[number] |= any(
            edit_distance(text, header, int(_SAME_STRAND * (len(header) - text.count("N")))) >= 0
            for header in headers
        )
    return found


def _have_opening(reads: Sequences) -> NDArray[np.bool_]:
    openings = first_words(Sequences.from_texts(OPENINGS), OPENING_LENGTH)
    return np.asarray((first_words(reads, OPENING_LENGTH) == openings[:, None]).any(axis=0))


def exact_headers(reads: Sequences, headers: Sequence[str]) -> NDArray[np.int64]:
    """The numbers of the reads that are one of these header strands, without an error."""
    suspects = np.flatnonzero(_have_opening(reads) & bool(headers))
    known = set(headers)
    return suspects[np.flatnonzero([text in known for text in reads.take(suspects).texts()])]


def _best_first(reads: Sequences) -> NDArray[np.intp]:
    """Where data never repeats a base either, only the opening tells a header."""
    return np.argsort(_repeats(reads) + 0.02 * ~_have_opening(reads), kind="stable")


def best_header_reads(reads: Sequences, *, oriented: bool) -> Sequences:
    suspects = header_like(reads, oriented=oriented)[1]
    return replace(suspects.take(_best_first(suspects)[:_MOST_READS]), names=None)


def read_headers(sample: Sample) -> list[Header]:
    """Those of every pool of which enough header strands can be read."""
    reads, found = sample.payloads.reads, list[Header]()
    reads = reads.take(_best_first(reads)[: 10 * _MOST_READS])
    while len(reads) and len(found) < _MOST_POOLS:
        frames = Counter[bytes]()
        for text, count in Counter(reads.take(np.flatnonzero(_repeats(reads) == 0)).texts()).items():
            frames.update({frame: count} if (frame := frame_of(text)) else {})
        header = _assemble(frames)
        if header is None and (not found or np.count_nonzero(_repeats(reads) < _FEW_REPEATS) > 5):
            header = _from_clusters(_sample_of(reads, sample), frames)
        if header is None or header in found:
            break
        found.append(header)
        reads = _unexplained(reads, header, sample)
    return found


def _sample_of(reads: Sequences, sample: Sample) -> Sample:
    typical = int(np.median(reads.lengths[_repeats(reads) <= np.quantile(_repeats(reads), 0.1)]))
    return Sample(
        reads, None, (typical, typical), channel=sample.channel, threads=sample.threads, oriented=True
    )


def _unexplained(reads: Sequences, header: Header, sample: Sample) -> Sequences:
    """The reads that do not cluster with this header's strands."""
    strands = header_strands(header) or []
    own = Sequences.from_texts(strands * 3)
    if all(
        any(edit_distance(text, each, _FEW_EDITS) >= 0 for each in strands)
        for text in set(reads.texts()) - set(strands)
    ):
        return reads.span(0, 0)
    both = Sequences.concatenate([own, reads])
    clustering = Sample(
        both, None, (1, int(both.lengths.max())), threads=sample.threads, oriented=True
    ).clustering
    cluster = np.repeat(np.arange(len(clustering.clusters)), clustering.clusters.sizes)
    explained = np.isin(cluster, cluster[clustering.source < len(own)])
    return both.take(np.sort(clustering.source[~explained]))


@cache
def _any_header() -> Machine:
    """Copies an opening and then bases that never repeat."""
    opening = literal(OPENINGS[0]) | literal(OPENINGS[1]) | literal(OPENINGS[2]) | literal(OPENINGS[3])
    return (opening + free()).project("output") @ avoid(1)


def _from_clusters(sample: Sample, frames: Counter[bytes]) -> Header | None:
    """The strands' length is not known, so they are first decoded at any, and then at the likeliest few."""
    if sample.lengths[0] < SHORTEST_STRAND * 3 // 4 or not len(sample.clusters):
        return None
    clusters = sample.clusters.take(
        np.argsort(-sample.clusters.sizes, kind="stable")[:_MOST_CLUSTERS], most=30
    )
    channel = sample.channel or ids(*astuple(sample.estimator.rough_rates()))
    decoder = Decoder(_any_header(), channel, beam=64, stray=STRAY, threads=sample.threads)

    def decode(length: int | None, list_size: int) -> list[list[str]]:
        found = decoder.best_all(clusters, list_size, length, reweigh=False)
        return [[candidate.message for candidate in listed] for listed in found]

    lengths = Counter[int]()
    for listed, size in zip(decode(None, 1), clusters.sizes.tolist(), strict=True):
        for strand in listed:
            frames.update([frame] if (frame := frame_of(strand)) else [])
            lengths[len(strand)] += size * (20 if frame else 1)
    for length, _ in lengths.most_common(3):
        if found := _assemble(frames):
            return found
        if length >= SHORTEST_STRAND:
            lists = decode(length, _LIST)
            frames.update(
                frame for listed in lists if (frame := next(filter(None, map(frame_of, listed)), None))
            )
    return _assemble(frames)


def _assemble(frames: Counter[bytes]) -> Header | None:
    """From all the frames of one form; or, as they may be of several pools, from just enough of them."""
    for (parts, size), _ in Counter((frame[0], len(frame)) for frame in frames).most_common():
        alike = [frame for frame, _ in frames.most_common() if (frame[0], len(frame)) == (parts, size)]
        if len({frame[1] for frame in alike}) < parts:
            continue
        subsets = (
            [alike[place] for place in stream_permutation(f"header subset {number}", len(alike))[:parts]]
            for number in range(_MOST_SUBSETS * (len(alike) > parts))
        )
        if header := _solve(alike, frames) or next(
            filter(None, (_solve(each, frames) for each in subsets)), None
        ):
            return header
    return None


def _solve(chosen: list[bytes], counts: Counter[bytes]) -> Header | None:
    """Of frames with one number, the first counts."""
    received, seen = np.zeros((MOST_DISTINCT, len(chosen[0]) - 2), np.uint8), np.zeros(MOST_DISTINCT)
    for frame in reversed(chosen):
        received[frame[1]], seen[frame[1]] = np.frombuffer(frame[2:], np.uint8), counts[frame]
    code = ReedSolomon(MOST_DISTINCT, chosen[0][0])
    decoding = code.decode(received, erased=seen == 0, reliabilities=seen, caution=0)
    return unpack(decoding.messages.astype(np.uint8).tobytes()) if decoding.success else None
