import numpy as np

from machines.schemes.joint_scheme.clean_reads import _vote


def test_a_vote_gives_the_commonest_base_and_its_lead():
    rng = np.random.default_rng(0)
    bases = np.tile(rng.integers(4, size=(60, 12), dtype=np.uint8), (5, 1, 1))
    bases = np.where(rng.random(bases.shape) < 0.1, rng.integers(5, size=bases.shape, dtype=np.uint8), bases)
    bases[rng.random((5, 60)) < 0.5] = 4
    counts = (bases[..., None] == np.arange(4)).sum(axis=0)
    ranked = np.sort(counts, axis=2)
    winners, leads = _vote(bases)
    assert (leads == np.minimum(ranked[..., 3] - ranked[..., 2], 3)).all()
    assert (winners == counts.argmax(axis=2)).all()
