import hashlib
from collections import Counter

import numpy as np
import pytest

from machines import ids, kmer
from wfst import BITS, Alphabet, InputError, Sequences
from wfst.simulation.scores import simulate_scores
from wfst.storage import Sequencing, simulate, simulate_pairs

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


ACCIDENTS = {"chimeras": 0.1, "truncated": 0.1, "adapters": ("GGA", "TC"), "flank": 5}


@pytest.mark.parametrize(
    ("plan", "digest"),
    [
        (Sequencing(2), "dd4a26393750976c"),
        (Sequencing(40, skew=1, dropout=0.1, reversed=0.3, **ACCIDENTS), "ce6960dee6cddbff"),
        (Sequencing(2, abundance=[1, 2, 9]), "cbe7e7f100c06820"),
    ],
)
def test_a_seed_gives_the_reads_that_it_gave_in_the_first_release(plan, digest):
    reads = simulate(POOL, ids(), plan, backward_channel=ids(0.05, 0, 0), seed=7)
    content = repr((reads.names, reads.texts())).encode() + reads.qualities.tobytes()
    assert hashlib.sha256(content).hexdigest()[:16] == digest


def test_a_strand_without_a_molecule_is_lost():
    assert np.mean(counts(coverage=40, skew=0, copies=1.5) == 0) == pytest.approx(np.exp(-1.5), abs=0.04)


@pytest.mark.parametrize("errors", [0.3, ids(0.3, 0, 0)], ids=["rate", "channel"])
def test_the_reads_of_a_molecule_share_its_errors_on_both_sides(errors):
    def variants(copies):
        plan = Sequencing(20, skew=0, copies=copies, synthesis_errors=errors)
        reads = simulate(POOL, PERFECT, plan, seed=1)
        return len(set(map(min, reads.texts(), reads.reverse_complement().texts())))

    assert variants(2) == pytest.approx(2000, rel=0.08)
    assert variants(None) > 19_900


def test_a_rate_of_synthesis_errors_is_the_chance_for_each_base():
    assert counts(coverage=20, synthesis_errors=0.02).sum() / 20_000 == pytest.approx(0.98**40, abs=0.02)


def test_both_sides_break_at_the_stated_share_of_bases():
    plan = Sequencing(20, copies=20, breakage=0.02, shortest=1)
    reads = simulate(POOL, PERFECT, plan, seed=2)
    fragments = 0.98 + 39 * 0.02 * 0.98  # starts of runs of unbroken bases
    assert reads.lengths.mean() == pytest.approx(40 * 0.98 / fragments, rel=0.02)
    assert np.mean(reads.lengths == 40) == pytest.approx(0.98**40 / fragments, abs=0.02)


def test_breaks_favour_purines_and_short_fragments_are_lost():
    strand = Sequences.from_rows(np.random.default_rng(3).integers(0, 4, (1, 4000)))
    plan = Sequencing(2000, copies=100, breakage=0.03, purine_bias=9, shortest=25)
    reads = simulate(strand, PERFECT, plan, seed=3).texts()
    sides = f"{strand.texts()[0]}$" + f"{strand.reverse_complement().texts()[0]}$"
    lost = Counter(sides[sides.index(read) + len(read)] for read in reads)
    assert min(map(len, reads)) == 25
    assert (lost["A"] + lost["G"]) / (len(reads) - lost["$"]) == pytest.approx(0.9, abs=0.03)
    assert np.mean([sides.index(read) > 4000 for read in reads]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("copies", [None, 3])
def test_a_tail_of_c_and_t_follows_either_side(copies):
    reads = simulate(POOL, PERFECT, Sequencing(1, copies=copies, tail=8), seed=4).texts()
    assert {len(read) - 40 for read in reads} == {6, 7, 8, 9, 10}
    assert set("".join(read[40:] for read in reads)) == {"C", "T"}


@pytest.mark.parametrize("cycles", [30, 100])
def test_mates_read_one_molecule_from_both_ends_and_on_into_the_adapter(cycles):
    first, second = simulate_pairs(POOL, PERFECT, Sequencing(1, reversed=0, read_length=cycles), seed=5)
    expected = {
        ((one + "AGATCGGAAGAGC")[:cycles], (other + "AGATCGGAAGAGC")[:cycles])
        for one, other in zip(POOL.texts(), POOL.reverse_complement().texts(), strict=True)
    }
    assert {(a[:53], b[:53]) for a, b in zip(first.texts(), second.texts(), strict=True)} <= expected
    assert {*first.lengths, *second.lengths} == {cycles}
    assert [name.replace(" 1:", " 2:") for name in first.names] == second.names != first.names
    assert len(set(first.names)) == 1000


def test_clipping_takes_bases_from_both_ends():
    exact = simulate(POOL, PERFECT, Sequencing(1, reversed=0, clip=(5, 5)), seed=6)
    assert set(exact.texts()) <= {strand[5:-5] for strand in POOL.texts()}
    assert set(simulate(POOL, PERFECT, Sequencing(1, clip=(18, 22)), seed=6).lengths) == {0, 1, 2, 3, 4}


def test_a_pool_of_which_nothing_is_left_gives_no_reads():
    assert not len(simulate(POOL, PERFECT, Sequencing(copies=1, breakage=0.9, tail=5), seed=0))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"breakage": 0.01}, "give --copies"),
        ({"copies": 0}, "above 0"),
        ({"purine_bias": 3}, "give --breakage"),
        ({"synthesis_errors": 2}, "a rate from 0 to 1"),
        ({"adapters": "AC"}, "must be a pair"),
        ({"read_length": 0}, "from 1 to"),
        ({"clip": (9, 3)}, "from 9 to"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Sequencing(**settings)


@pytest.mark.parametrize("copies", [None, 30])
def test_the_order_of_an_alphabets_bases_changes_no_read(copies):
    strands = Sequences.from_texts(["AAAACG"], Alphabet("other", "GATC"))
    plan = Sequencing(2, reversed=0, copies=copies, synthesis_errors=ids(0, 0, 0, symbols="TGCA"))
    assert simulate(strands, PERFECT, plan, seed=0).texts() == ["AAAACG"] * 2


def test_the_order_of_an_alphabets_bases_changes_no_score():
    usual, other = (
        Sequences.from_texts(["AAAACG"]),
        Sequences.from_texts(["AAAACG"], Alphabet("other", "GATC")),
    )
    assert np.array_equal(simulate_scores(usual, seed=0).table, simulate_scores(other, seed=0).table)


def test_only_dna_is_sequenced():
    with pytest.raises(InputError, match="only DNA"):
        simulate(Sequences.from_texts(["0110"], BITS), PERFECT)
