import numpy as np
import pytest

from machines import ids, nanopore
from wfst import Clusters, Decoder, Sequences
from wfst.reads.consensus import consensus
from wfst.reads.rebuilding import StrandSearch

NO_RUNS = Sequences.from_rows(np.random.default_rng(0).integers(1, 4, (6, 73)).cumsum(axis=1) % 4).texts()


@pytest.mark.filterwarnings("ignore:the reads have 79 bases")
@pytest.mark.parametrize("qualities", [False, True])
def test_a_run_that_most_reads_shorten_is_restored_from_the_length(qualities):
    strands = [f"{text[:15]}A{'G' * 7}T{text[17:]}" for text in NO_RUNS]
    noise, groups = ids(0.015, 0.015, 0.015), []
    for seed, strand in enumerate(strands):
        misread = [strand.replace("G" * 7, "G" * size) for size in [5, 6, 5, 6, 5, 6, 7, 6] * 4]
        groups.append(noise.sample_all(Sequences.from_texts(misread), seed=seed).texts())
    found = consensus(Clusters.from_texts(groups), 80, channel=nanopore(runs=True), qualities=qualities)
    assert found.strands == strands


def test_only_clusters_whose_reads_strain_the_length_get_a_wide_search(monkeypatch):
    strand, searched, best_all = NO_RUNS[0], [], Decoder.best_all
    lacking = strand[:30] + strand[31:]
    clusters = Clusters.from_texts(
        [[strand] * 6, [strand] * 5 + [lacking] * 15, [strand] * 20, [strand] * 2 + [lacking] * 8]
    )

    def watched(decoder, clusters, **options):
        searched.append(clusters.sizes.tolist())
        return best_all(decoder, clusters, **options)

    monkeypatch.setattr(Decoder, "best_all", watched)
    assert StrandSearch(ids(), 73).rebuild(clusters) == [strand] * 4
    assert searched == [[6, 10], [20, 20, 10], [20]]


def test_with_no_length_a_strand_is_as_long_as_its_reads():
    clusters = Clusters.from_texts([[NO_RUNS[0]] * 20, [NO_RUNS[1][:50]] * 3])
    assert StrandSearch(ids(), 0).rebuild(clusters) == [NO_RUNS[0], NO_RUNS[1][:50]]
