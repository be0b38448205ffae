from collections import Counter

import numpy as np
import pytest

from machines import ids, kmer
from wfst import InputError, Sequences
from wfst.storage import Sequencing, simulate

POOL = Sequences.from_rows(np.random.default_rng(0).integers(0, 4, (1000, 40)))
PERFECT = ids(0, 0, 0)


def counts(**settings):
    seen = Counter(simulate(POOL, PERFECT, Sequencing(reversed=0, **settings), seed=0).texts())
    return np.array([seen[strand] for strand in POOL.texts()])


def test_abundance_is_log_normal():
    drawn = counts(coverage=30, skew=0.5)
    assert drawn.mean() == 30
    assert drawn.var() == pytest.approx(30 + 900 * (np.exp(0.25) - 1), rel=0.2)


def test_measured_abundance_and_dropout_are_followed():
    assert not counts(abundance=[0, 1] * 500)[::2].any()
    assert np.mean(counts(coverage=30, skew=0, dropout=0.4) == 0) == pytest.approx(0.4, abs=0.05)


def test_reversed_reads_go_through_their_own_channel():
    reads = simulate(
        POOL, PERFECT, Sequencing(coverage=2, reversed=0.3), backward_channel=ids(0, 0, 0.5), seed=0
    )
    assert np.mean(reads.lengths < 40) == pytest.approx(0.3, abs=0.04)


def test_molecules_get_adapters_partners_and_cuts():
    plan = Sequencing(coverage=2, chimeras=0.2, truncated=0.1, adapters=("GGGG", "CCCC"))
    reads = simulate(POOL, PERFECT, plan, seed=0)
    whole = [read for read in reads.texts() if len(read) in (48, 88) and read.endswith("CCCC")]
    assert len(whole) / len(reads) == pytest.approx(0.9, abs=0.03)
    assert np.mean([len(read) == 88 for read in whole]) == pytest.approx(0.2, abs=0.03)
    known = {*POOL.texts(), *POOL.reverse_complement().texts()}
    assert all(read[:4] == "GGGG" and read[4:44] in known and read[-44:-4] in known for read in whole)


@pytest.mark.parametrize("channel", [ids(0.1, 0, 0), kmer(3, sub=0.1, ins=0, delete=0)], ids=["ids", "kmer"])
def test_wrong_bases_have_lower_qualities(channel):
    reads = simulate(POOL.take([0]), channel, Sequencing(coverage=300, reversed=0), seed=0)
    wrong = reads.labels != np.tile(POOL.labels[:40], 300)
    assert reads.qualities[wrong].mean() < reads.qualities[~wrong].mean() - 4


def test_reads_depend_on_the_seed_and_not_on_the_threads():
    one, many, other = (
        simulate(POOL, ids(), Sequencing(40), seed=s, threads=t).texts() for s, t in ((1, 1), (1, 3), (2, 1))
    )
    assert one == many != other


def test_a_share_above_one_is_refused():
    with pytest.raises(InputError, match="dropout must be between 0 and 1"):
        Sequencing(dropout=1.5)
