"""Scores as probabilities, against sums over every path."""

import itertools

import numpy as np
import pytest

from machines import ctc, ctc_crf, flip_flop, free, scrappie
from wfst import Decoder, InputError, ScoreClusters, Scores
from wfst.inference.transitions import CrfTransitions
from wfst.scores.basecalling import Signal


def paths_of(weights):
    """Every path through Scrappie's states, as its columns and its probability."""
    paths = np.array(list(itertools.product(range(5), repeat=len(weights) + 1)))
    columns = 5 * paths[:, 1:] + paths[:, :-1]
    chances = np.exp(weights[np.arange(len(weights)), columns].sum(axis=1))
    return columns, chances / chances.sum()


def test_posteriors_and_conditional_scores_are_those_of_the_paths():
    weights, transitions = np.random.default_rng(1).normal(3, 2, (4, 25)), CrfTransitions(scrappie())
    columns, chances = paths_of(weights)
    posteriors = transitions.posteriors(Scores.from_tables([weights[:0], weights[:2], weights]))
    expected = [np.bincount(frame, chances, 25) for frame in columns.T]
    np.testing.assert_allclose(np.exp(posteriors.table[2:]), expected, rtol=1e-4)
    along = transitions.conditional(posteriors).table[2:][np.arange(4), columns].sum(axis=1)
    np.testing.assert_allclose(np.exp(along), chances, rtol=1e-4)


@pytest.mark.parametrize("emission", [flip_flop(), ctc()])
def test_basecalls_are_the_best_paths(emission):
    rng = np.random.default_rng(2)
    scores = Scores.from_tables(
        [rng.normal(-1500, 3, (frames, len(emission.outputs))) for frames in (50, 0, 1, 30)]
    )
    expected = [path.strand for path in Decoder(free(), emission).viterbi_all(scores)]
    assert CrfTransitions(emission).call(scores).reads.texts() == expected


def test_a_doubtful_base_has_a_lower_quality():
    chances = np.full((7, 5), 1e-4)
    chances[range(7), [0, 1, 0, 2, 0, 3, 0]] = 1
    chances[3, 4] = 0.6
    calls = CrfTransitions(ctc()).call(Scores.from_tables([np.log(chances)]))
    assert (calls.reads.texts(), calls.frames.tolist()) == (["ACG"], [1, 3, 5])
    assert calls.reads.qualities[1] == 4 and min(calls.reads.qualities[::2]) > 25


def test_a_reads_qualities_do_not_depend_on_the_read_before_it():
    chances = np.full((3, 5), 1e-4)
    chances[range(3), [1, 0, 1]] = 1
    both = CrfTransitions(ctc()).call(Scores.from_tables([np.log(chances)] * 2)).reads
    assert both.texts() == ["AA", "AA"] and both.qualities.min() > 25


def test_an_undefined_score_is_named_by_its_place_among_all_the_reads():
    good = np.zeros((4, 5), np.float32)
    bad = np.where(np.arange(20).reshape(4, 5) == 5, np.nan, good)
    clusters = ScoreClusters(Scores.from_tables([good, good, good, bad]), np.array([0, 1, 4]))
    with pytest.raises(InputError, match="read 4, frame 2, hold nan"):
        Decoder(free(2), ctc()).log_weight_all(clusters)


def test_long_contexts_are_summed_down_to_two_bases():
    scores = Scores.from_tables([np.random.default_rng(3).normal(0, 2, (6, 1280))])
    full, short, expected = ctc_crf(4), ctc_crf(2).outputs.labels, np.zeros((6, 80))
    for name, chances in zip(
        full.outputs.symbols, np.exp(CrfTransitions(full).posteriors(scores).table.T), strict=True
    ):
        expected[:, short[f"{name[-3]}>{name[-2:]}" if ">" in name else name[-2:]]] += chances
    np.testing.assert_allclose(np.exp(Signal(scores, 1).posteriors(np.arange(1)).table), expected, rtol=1e-4)
