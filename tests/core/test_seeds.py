import numpy as np
import pytest

from machines import ids
from wfst import InputError, Sequences
from wfst.simulation.scores import simulate_scores
from wfst.storage import simulate

STRANDS = Sequences.from_texts(["ACGTACGTAC"])
DRAWS = {
    "sample": lambda seed: ids().sample_all(STRANDS, seed=seed).labels,
    "reads": lambda seed: simulate(STRANDS, ids(), seed=seed).labels,
    "scores": lambda seed: simulate_scores(STRANDS, seed=seed).table,
}


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_a_seed_is_a_whole_number_from_zero(draw):
    assert np.array_equal(draw(0), draw(np.int64(0)))
    for seed in (-1, 1.5, "7"):
        with pytest.raises(InputError, match="the seed must be a whole number of at least 0"):
            draw(seed)
