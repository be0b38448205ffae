"""The decoder of indexed strands, on codes other than the default scheme's."""

import random

import numpy as np
import pytest

from machines import convolutional, ids, marker_repeat, two_bits
from machines.schemes import indexed
from wfst import write_scores
from wfst.scores.basecalling import Signal
from wfst.simulation.scores import simulate_scores
from wfst.storage import Request, Run, Sequencing, decode, encode, simulate

DATA = random.Random(0).randbytes(1500)


def test_the_outer_codes_beliefs_help_under_a_code_of_bits():
    pool = encode(
        DATA * 2, Request(primers=None, rate=1.17), scheme=indexed(two_bits() @ marker_repeat(8), bits=224)
    )
    channel = ids(0.025, 0.005, 0.025)
    codec, reads = indexed().codec(pool.manifest), channel.sample_all(pool.strands, seed=0)
    without = list(codec.evidence(Run(reads, None, codec.lengths, channel=channel)))
    assert not codec.outer.decode(without[-1], codec.layout).complete
    assert decode(reads, pool.manifest, channel=channel).data == DATA * 2


def test_a_code_with_memory_and_a_tail_stores_a_file():
    pool = encode(DATA[:400], scheme=indexed(convolutional(6, length=100), bits=100))
    reads = simulate(pool.strands, ids(0.03, 0.02, 0.03), Sequencing(3), seed=0)
    assert decode(reads, pool.manifest).data == DATA[:400]


@pytest.mark.parametrize("inner", ["plain", "markers-20"])
def test_trimmed_reads_are_turned_round_by_the_code_though_the_index_has_few_spare_words(inner):
    pool = encode(DATA * 4, Request(error_rate=0.03), scheme=f"joint:inner={inner},header=false")
    assert len(pool) > 4 ** pool.manifest.settings["index_length"] / 10
    bare = pool.strands.take(np.arange(len(pool)), starts=20, stops=170)
    reads = simulate(bare, ids(0.01, 0.01, 0.01), seed=0)
    assert decode(reads, pool.manifest, primers=None).data == DATA * 4


def scores_of(pool, coverage, layout="flip-flop", noise=0.38):
    molecules = simulate(pool.strands, ids(0.004, 0.0005, 0.0085), Sequencing(coverage), seed=1)
    return simulate_scores(molecules, layout, noise=noise, seed=1)


def test_scores_give_a_file_that_their_basecalls_do_not(tmp_path):
    pool = encode(DATA[:800], Request(length=100, rate=1.3), scheme="joint:header=false")
    scores = scores_of(pool, 4)
    assert decode(Signal(scores, None).basecalls.reads, pool.manifest).data is None
    write_scores(tmp_path / "scores.npz", scores)
    assert decode(tmp_path / "scores.npz", pool.manifest).data == DATA[:800]
