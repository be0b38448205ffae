import numpy as np
import pytest

from machines import de_bruijn, free, ids, marker_repeat, naive_radix, offset
from wfst import Clusters, InputError, Sequences
from wfst.analysis.information import achievable_rates
from wfst.analysis.offsets import fit_offsets, rates_on_reads
from wfst.formats.reads import load_input

STRANDS = Sequences.from_rows(np.random.default_rng(1).integers(4, size=(120, 30)))


@pytest.mark.parametrize(
    ("code", "symbols"), [(marker_repeat(5), 25), (marker_repeat(5), 20), (naive_radix() @ de_bruijn(2), 16)]
)
def test_each_fitted_code_writes_its_strand(code, symbols):
    strands = STRANDS.take(np.arange(8))
    fitted = fit_offsets(code, symbols, strands, seed=1)
    for number, strand in enumerate(strands.texts()):
        assert fitted.code(number).apply(code.inputs.format(fitted.messages[number])) == strand
    assert len(np.unique(fitted.messages, axis=0)) == 8


def test_reads_of_random_strands_give_the_rate_of_reads_of_the_code_itself():
    channel = ids(0.03, 0.03, 0.03)
    clusters = Clusters(
        channel.sample_all(STRANDS.take(np.arange(120).repeat(2)), seed=2), 2 * np.arange(121)
    )
    fitted = rates_on_reads(marker_repeat(5), channel, 25, STRANDS, clusters, [1, 2], seed=3)
    direct = achievable_rates(marker_repeat(5) @ offset(30), channel, 25, [1, 2], seed=4, threads=1)
    for one, other in zip(fitted, direct, strict=True):
        assert one.error < 0.04
        assert one.rate == pytest.approx(other.rate, abs=3 * one.error)


def test_markers_and_joint_decoding_pay_on_real_reads(shared):
    folder = shared / "data" / "nanopore-clusters"
    strands = Sequences.from_texts((folder / "Centers.txt").read_text().split()[:30])
    clusters = load_input([folder / "Clusters.txt"]).take(np.arange(30))
    plain, marked, joint = (
        rates_on_reads(code, ids(0.017, 0.019, 0.022), symbols, strands, clusters, [4], joint=joint, seed=1)[
            0
        ]
        for code, symbols, joint in [
            (free(), 110, False),
            (marker_repeat(10), 100, False),
            (free(), 110, True),
        ]
    )
    assert plain.rate + 0.3 < marked.rate <= 200 / 110
    assert plain.rate + 0.3 < joint.rate <= 2


def test_what_cannot_be_fitted_is_refused():
    with pytest.raises(InputError, match="up to 36 bases"):
        fit_offsets(marker_repeat(5), 30, STRANDS)
    with pytest.raises(InputError, match="strand 2 has 3 bases"):
        fit_offsets(free(), 2, Sequences.from_texts(["ACGT", "ACG"]))
    with pytest.raises(InputError, match="must write DNA"):
        fit_offsets(free(symbols="01"), 2, STRANDS)
    with pytest.raises(InputError, match="120 strands but 1 clusters"):
        rates_on_reads(free(), ids(), 30, STRANDS, Clusters.from_texts([["ACGT"]]))
    with pytest.raises(InputError, match="no cluster has 2 reads"):
        rates_on_reads(free(), ids(), 30, STRANDS.take([0]), Clusters.from_texts([["ACGT" * 7]]), [1, 2])
