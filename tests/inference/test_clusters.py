"""The prefix engine on clusters: its blocks of reads, its doubts, and the weights that it lists."""

import itertools

import numpy as np
import pytest

from machines import context, free, ids, nanopore
from wfst import DNA, Alphabet, Clusters, Decoder, Sequences
from wfst.core.composition import copying
from wfst.inference import weighing
from wfst.inference.training import pair_weights
from wfst.native import using_lanes, vector_widths

SIX = Alphabet("six", list("abcdef"))


def clusters_of(strands, channel, reads):
    return Clusters.from_texts([channel.sample(strand, reads, seed=i) for i, strand in enumerate(strands)])


@pytest.mark.parametrize("reads", [1, 3, 4, 5, 6, 13])
@pytest.mark.parametrize(
    "channel",
    [ids(0.1, 0.1, 0.1, symbols=SIX), context(3, classes=2, sub=0.1, ins=0.1, delete=0.1)],
    ids=["six symbols", "context"],
)
def test_any_number_of_reads_weighs_what_enumeration_gives(channel, reads):
    symbols = channel.inputs
    texts = channel.sample("".join(symbols.symbols[:2]), reads, seed=reads)
    strands = ["".join(each) for each in itertools.product(symbols.symbols, repeat=2)]
    scores = {text: np.array([channel.score(strand, text) for strand in strands]) for text in set(texts)}
    expected = np.logaddexp.reduce(sum(scores[text] for text in texts))
    for lanes in vector_widths():
        with using_lanes(lanes):
            decoder = Decoder(copying(symbols).unroll(2), channel, engine="prefix", exact=True)
            assert decoder.log_weight(texts) == pytest.approx(expected, abs=1e-3)


def test_a_narrow_search_that_loses_a_base_which_most_reads_lack_says_so():
    rng = np.random.default_rng(0)
    strands = Sequences.from_rows(rng.integers(1, 4, (20, 80)).cumsum(axis=1) % 4).texts()
    lacking = Clusters.from_texts([[each] * 2 + [each[:20] + each[21:]] * 8 for each in strands])
    narrow = Decoder(free(80), ids(), beam=4, threshold=3)
    lost = narrow.best_all(lacking)
    assert all(found[0].message != strand for found, strand in zip(lost, strands, strict=True))
    assert all(found.status == "cut short" and found.doubt > 2 for found in lost)
    assert {
        found.status for found in narrow.best_all(Clusters.from_texts([[each] * 10 for each in strands]))
    } == {"settled"}
    assert [found[0].message for found in Decoder(free(80), ids()).best_all(lacking)] == strands


def test_a_path_that_was_never_merged_is_not_weighed_again_and_has_its_true_weight(monkeypatch):
    strands = Sequences.from_rows(np.random.default_rng(1).integers(4, size=(12, 40))).texts()
    clusters, weighed, pairs = clusters_of(strands, nanopore(), 5), [], weighing.Pairs

    def counted(strands, *rest, **options):
        weighed.append(len(strands))
        return pairs(strands, *rest, **options)

    monkeypatch.setattr(weighing, "Pairs", counted)
    lists = Decoder(free(40), nanopore()).best_all(clusters)
    assert sum(weighed) < len(strands) / 2
    found = [each[0].message for each in lists]
    true = pair_weights(nanopore(), found, clusters.reads, strand_of=np.repeat(np.arange(12), 5))
    assert [each[0].log_weight for each in lists] == pytest.approx(true.reshape(12, 5).sum(axis=1), abs=0.01)


def test_reads_that_share_a_guide_are_decoded_as_they_are_alone():
    strands = Sequences.from_rows(np.random.default_rng(2).integers(len(DNA), size=(8, 70))).texts()
    clusters, decoder = clusters_of(strands, ids(), 3), Decoder(free(70), ids(), beam=4)
    together = decoder.posteriors_all(clusters)
    for number in range(len(strands)):
        alone = decoder.posteriors_all(clusters.take(np.array([number])))
        assert (alone.probabilities[0] == together.probabilities[number]).all()
        assert alone.doubts[0] == together.doubts[number]
