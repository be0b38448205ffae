"""Emission machines against plain Viterbi decoders, and against real basecalls."""

import numpy as np
import pytest

from machines import ctc, ctc_crf, flip_flop, free, literal, scrappie
from wfst import Decoder
from wfst.formats.scores import load_scores


def test_ctc_merges_neighbours_and_drops_blanks():
    scores = np.random.default_rng(1).normal(size=(60, 5))
    best = scores.argmax(axis=1)
    expected = "".join("_ACGT"[column] for column in best[np.diff(best, prepend=-1) != 0]).replace("_", "")
    assert Decoder(free(), ctc()).viterbi(scores).strand == expected


@pytest.mark.parametrize("k", [1, 2, 3])
def test_ctc_crf_follows_a_shift_register_of_bases(k):
    scores, states = np.random.default_rng(k).normal(size=(25, 4**k, 5)), range(4**k)
    best = [(0.0, "")] * 4**k
    for frame in scores:
        moves = [[best[old * 4 ** (k - 1) + state // 4] for old in range(4)] for state in states]
        best = [
            max(
                (best[state][0] + frame[state, 0], best[state][1]),
                *(
                    (w + frame[state, 1 + d], text + "ACGT"[state % 4])
                    for d, (w, text) in enumerate(moves[state])
                ),
            )
            for state in states
        ]
    path = Decoder(free(), ctc_crf(k), exact=True).viterbi(scores.reshape(25, -1))
    assert (path.log_weight, path.strand) == (pytest.approx(max(best)[0], abs=1e-3), max(best)[1])


@pytest.mark.parametrize(("name", "emission"), [("flipflop_exp3", flip_flop), ("scrappie_exp3", scrappie)])
def test_the_best_path_is_the_basecall_up_to_ties(shared, name, emission):
    path = shared / f"data/basecaller-scores/{name}.npz"
    scores, calls = load_scores(path).take(range(20)), np.load(path)["basecall"][:20].tolist()
    paths = Decoder(free(), emission()).viterbi_all(scores)
    assert sum(found.strand == call for found, call in zip(paths, calls, strict=True)) >= 5
    for number, (found, call) in enumerate(zip(paths, calls, strict=True)):
        if found.strand != call:
            forced = Decoder(literal(call), emission(), engine="tokens").viterbi(scores.take([number]))
            assert forced.log_weight == pytest.approx(found.log_weight, abs=1e-3)
