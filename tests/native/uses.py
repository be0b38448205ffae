"""Small computations that between them call every entry point of the C library.

Each function prepares one, and returns it as a function whose result can be compared.
"""

import random
import sys
from functools import cache
from unittest.mock import patch

import numpy as np
from native.calls import LAZY_CODE, recording
from noisy_reads import flipped, noisy, random_dna

from machines import context, convolutional, ctc, free, hamming, ids, marker_repeat, two_bits
from wfst import DNA, Clusters, Decoder, Machine, Scores, Sequences, train
from wfst.core import walking
from wfst.core.composition import copying
from wfst.core.fastq_rows import read_fastq
from wfst.formats import machine_json
from wfst.inference.observations import Observations
from wfst.inference.pairs import PairChannel, Pairs
from wfst.inference.qualities import BINS, KINDS, graded
from wfst.inference.shape import silent_order, symbols_left
from wfst.inference.transitions import CrfTransitions
from wfst.outer import Evidence, FountainCode, Layout, LdpcCode, ReedSolomon, outer_code
from wfst.reads import matching, neighbours
from wfst.reads.mates import join_mates, overlap_mates

READS = ["ACGGTAAC", "ACGTAAC", "TTGA"]
USES = {}
KEPT_ONLY_BY = {"wfst_graph_": "graphs", "wfst_product_": "graphs", "wfst_walk_": "walks"}
"""Entry points that many uses call on their way, and the one use whose calls of them are tested."""


def use(prepare):
    """Registers a computation. It is prepared with no outer code cached, so its calls are always the same."""

    def afresh():
        modules = [module for name, module in sys.modules.items() if name.startswith("wfst.outer.")]
        for value in (value for module in modules for value in vars(module).values()):
            if hasattr(value, "cache_clear"):
                value.cache_clear()
        return prepare()

    USES[prepare.__name__] = afresh
    return prepare


def _scores(frames):
    return Scores.from_tables([np.random.default_rng(1).normal(0, 2, (count, 5)) for count in frames])


def _with_silent_cycles():
    """A channel whose two states lead to each other without reading or writing."""
    bases, nothing = [0, 1, 2, 3], [-1] * 4
    return Machine(
        inputs=DNA,
        outputs=DNA,
        source=[0] * 8 + [1] * 4 + [0, 1],
        target=[0] * 4 + [1] * 4 + [0] * 4 + [1, 0],
        input=[*bases, *bases, *nothing, -1, -1],
        output=[*bases, *nothing, *bases, -1, -1],
        weight=np.log([0.8] * 4 + [0.1] * 4 + [0.1] * 4 + [0.1, 0.6]),
        final=[0.0, -np.inf],
    )


@use
def graphs():
    code, channel = marker_repeat(3), _with_silent_cycles()

    def run():
        both = code @ channel
        return (
            both.target,
            channel.score("AC", "A"),
            symbols_left(both, both.input),
            silent_order(code.source, code.target, code.state_count),
        )

    return run


@use
def walks():
    code, channel, strands = copying(DNA), ids(0.1, 0.45, 0.1), Sequences.from_texts(READS)

    def run():
        with patch.object(walking, "MOST_IDLE_STEPS", 1000):  # a spoiled table may have no way out
            reads = channel.sample_all(strands, seed=1).texts()
            return reads, code.apply_all(strands).texts(), channel.apply(READS[0])

    return run


@use
def json_rows():
    channel = ids().untied()

    def run():
        read_fastq(b"@a\nACGT\n+\nIIII\n@b\nanT\n+b\n!~5\n@c\nAC", 3)  # which allocates nothing
        text = "".join(machine_json.write_machine(channel))
        return text, machine_json.read_plain_file(text.encode(), {}).weight

    return run


def _paths_and_sums(decoder, length):
    return lambda: (
        [path.log_weight for path in decoder.viterbi_all(READS, length)],
        decoder.posteriors_all(READS, length).probabilities,
    )


@use
def trellis():
    return _paths_and_sums(Decoder(marker_repeat(3), context(1), engine="trellis", band=2, threads=1), 6)


@use
def trellis_with_cycles():
    return _paths_and_sums(Decoder(free(5), _with_silent_cycles(), engine="trellis", threads=1), 5)


@use
def tokens():
    return _paths_and_sums(Decoder(marker_repeat(3), ids(), engine="tokens", threads=1), 6)


@use
def tokens_lists_with_cycles():
    decoder = Decoder(two_bits(), _with_silent_cycles(), engine="tokens", threshold=6, threads=1)
    return lambda: decoder.best_all(READS, 3)


@use
def training():
    reads = Sequences.from_texts(READS)
    reads = Sequences(reads.labels, reads.offsets, np.arange(len(reads.labels), dtype=np.uint8))
    return lambda: train(ids(), ["ACGTAAC"] * 3, reads, rounds=1, threads=1).log_weight


@use
def pairs_with_cycles():
    reads, channel = Observations(Sequences.from_texts(READS), DNA), PairChannel(_with_silent_cycles())
    pairs = Pairs(Sequences.from_texts(["ACGTNAC"]), reads, [0, 0, 0], threads=1)
    return lambda: pairs.expected_counts(channel).channel


@use
def pairs_that_need_tokens():
    """The last has no path."""
    reads = Sequences.from_texts(READS)
    reads = Sequences(reads.labels, reads.offsets, np.arange(len(reads.labels), dtype=np.uint8))
    items = Observations(reads, DNA, None, np.ones((BINS + 1, len(KINDS))))
    pairs = Pairs(Sequences.from_texts(["ACGTAAC"]), items, [0, 0, 0], threads=1)
    return lambda: pairs.expected_counts(PairChannel(graded(ids(delete=0)))).columns


@use
def prefix_with_priors():
    decoder = Decoder(marker_repeat(3), context(1), beam=4, stray=0.01, threads=1)
    clusters, priors = Clusters.from_texts([READS[:2], [], READS[2:]]), np.full((3, 6, 4), 0.25)
    return lambda: decoder.posteriors_all(clusters, 6, priors=priors, heads=2).probabilities


@use
def prefix_with_a_plan():
    decoder = Decoder(hamming(7, 4) @ two_bits(), ids(), engine="prefix", threads=1)
    return lambda: decoder.best(READS[:2], 3, 8)


@use
def prefix_with_cycles():
    decoder = Decoder(two_bits(), _with_silent_cycles(), engine="prefix", beam=8, threads=1)
    return lambda: decoder.best(READS[:2], 2)


@use
def prefix_that_prunes_its_lattice():
    decoder = Decoder(free(24), ids(), engine="prefix", beam=256, threshold=60, threads=1)
    return lambda: decoder.log_weight(READS[0] * 3)


@use
def banded():
    channel = CrfTransitions(ctc()).channel(ids(), 2)
    decoder = Decoder(
        convolutional(2, generators=["5", "7"], length=6), channel, engine="banded", beam=8, band=8, threads=1
    )
    return lambda: decoder.best_all(_scores([19, 25]), 2, 6)


@use
def priors_on_single_reads():
    priors = np.full((3, 6, 4), 0.25)
    decoders = [Decoder(marker_repeat(3), ids(), engine=e, band=2, threads=1) for e in ("trellis", "tokens")]
    return lambda: [
        (
            decoder.viterbi_all(READS, 6, priors=priors)[0].log_weight,
            decoder.log_weight_all(READS, 6, priors=priors),
        )
        for decoder in decoders
    ]


@use
def arc_posteriors():
    decoder = Decoder(marker_repeat(3), ids(), threshold=6, threads=1)
    return lambda: decoder.arc_posteriors(READS[0], 6).code_arcs


@use
def prefix_looking_ahead_for_each_read():
    decoder = Decoder(convolutional(2, generators=["5", "7"], length=14), ids(), stray=0.01, threads=1)
    return lambda: decoder.log_weight([READS[0] * 2, READS[0] + READS[1]], 14)


@use
def prefix_with_a_code_that_deletes():
    decoder = Decoder(marker_repeat(3) @ ids(), ids(), beam=8, threshold=6, threads=1)
    return lambda: decoder.log_weight(READS[:2], 6)


@use
def prefix_on_a_lazy_code():
    decoder = Decoder(LAZY_CODE, ids(), beam=4, threads=1)
    return lambda: decoder.log_weight_all(["ACG", "T"])


@use
def basecalling():
    moves = CrfTransitions(ctc())
    return lambda: moves.call(moves.posteriors(_scores([9, 0, 4]))).reads.texts()


def _strands_and_reads():
    rng = random.Random(1)
    strands = [random_dna(rng, 70) for _ in range(3)]
    return strands, [noisy(rng, strand, 0.05) for strand in strands for _ in range(3)]


@use
def primers():
    forward, reverse, (_, reads) = "ACGTTGCAGGCTAATC", "TTGACCGATAGCCATG", _strands_and_reads()
    raw = [forward + read + reverse for read in reads[:3]]
    raw = Sequences.from_texts([raw[0], flipped(raw[1]), "GN" + raw[2] + raw[0][3:], ""])
    lengths = matching.Lengths(60, np.full(20, 0.05), 66)

    def run():
        found = matching.match_primers(raw, forward, reverse, lengths, threads=1)
        cut = raw.take(found.source, starts=found.start, stops=found.stop, flipped=found.flipped)
        return cut.texts()

    return run


@use
def mates():
    strands, _ = _strands_and_reads()
    first, second = (Sequences.from_texts([turn(each)[:55] for each in strands]) for turn in (str, flipped))
    first = Sequences(first.labels, first.offsets, np.full(len(first.labels), 30, np.uint8))
    return lambda: join_mates(first, second, overlap_mates(first, second, threads=1), threads=1).texts()


@use
def clustering():
    strands, reads = map(Sequences.from_texts, _strands_and_reads())
    members, seeds = neighbours.Chosen(reads, np.arange(9)), neighbours.Chosen(reads, np.arange(0, 9, 3))
    sources = neighbours.Chosen(strands, np.arange(9) // 3, np.arange(9) == 4)

    def run():
        index = neighbours.KmerIndex(strands, neighbours.Search(6, 0.5, 2, 0.2, True))
        return (
            index.nearest(members, np.full(9, 20, np.int32), only_earlier=False, threads=1).target,
            neighbours.distances(members, sources, threads=1),
            neighbours.kuiper_statistic(members, sources, threads=1),
            neighbours.draft_clusters(
                seeds, members, np.arange(0, 10, 3), voters=5, rounds=2, threads=1
            ).texts(),
        )

    return run


@use
def assembly():
    strands, reads = _strands_and_reads()
    parts = [text[start : start + 45] for text in reads[:4] for start in (0, 20)]
    parts = Sequences.from_texts([*parts[:-1], flipped(parts[-1]), strands[0][10:40] + "N"])
    everyone, first = neighbours.Chosen(parts, np.arange(9)), neighbours.Chosen(parts, np.zeros(9, np.int64))

    def run():
        index = neighbours.KmerIndex(parts, neighbours.Search(8, 1.0, 2, 1.0, True))
        best, overlaps = index.overlapping(everyone, 80, threads=1)
        turned = neighbours.Chosen(parts, np.arange(9), best.flipped)
        return (
            best.target,
            neighbours.align_overlaps(turned, first, overlaps.first, threads=1).bits,
            matching.find_boundaries(parts, strands[0][:10], strands[0][-10:], threads=1).places,
        )

    return run


def _stored_and_recovered(spec, strands, size):
    def run():
        code, layout = outer_code(spec), Layout(size, strands, 64, "key")
        bits = code.encode(np.random.default_rng(1).bytes(size), layout)
        values = (2 * bits[:, 0::2] + bits[:, 1::2]).astype(int)
        values[::7, 3] ^= 1
        evidence = Evidence(np.eye(4, dtype=np.float32)[values] * 0.9 + 0.025)
        return bits, evidence.information(), code.decode(evidence, layout, threads=1).data

    return run


@use
def ldpc():
    return _stored_and_recovered("ldpc", 8, 20)


@use
def ldpc_with_circulants():
    return _stored_and_recovered("ldpc", 70, 270)


@use
def ldpc_from_llrs():
    llrs = np.random.default_rng(1).normal(6, 3, 4096)
    return lambda: LdpcCode.irregular(4096, 2048).decode(llrs).message


@use
def coupled():
    return _stored_and_recovered("sc-ldpc", 40, 120)


@use
def fountain():
    code, source = FountainCode.r10(20), np.random.default_rng(1).integers(2, size=(20, 70))
    return lambda: code.decode(np.arange(30), code.encode(source, np.arange(30))).source


@use
def reed_solomon():
    def run():
        code = ReedSolomon(15, 7, bits=4)
        words = code.encode(np.random.default_rng(1).integers(16, size=(7, 100)))
        words[[1, 4]] ^= 9
        within = code.decode(words[:, :2].copy(), erased=np.arange(15) == 3).messages
        words[[6, 8, 9]] ^= np.random.default_rng(2).integers(16, size=(3, 100), dtype=np.uint16)
        return within, code.decode(words[:, :6].copy(), caution=1).messages

    return run


@cache
def calls_of(name):
    """The first and the last call that a use makes to each entry point."""
    with recording() as calls:
        USES[name]()()
    others = tuple(prefix for prefix, keeper in KEPT_ONLY_BY.items() if keeper != name)
    calls = [call for call in calls if not call.kind.startswith(others)]
    first, last = {call.kind: call for call in reversed(calls)}, {call.kind: call for call in calls}
    return [call for call in calls if call in (first[call.kind], last[call.kind])]
