import numpy as np
import pytest

from wfst.reads.sampling import fit_sampling


def coverage(present, mean, skew, seed=0):
    rng = np.random.default_rng(seed)
    counts = np.bincount(rng.poisson(mean * rng.lognormal(-(skew**2) / 2, skew, present)))
    return [0, *counts[1:].tolist()]


@pytest.mark.parametrize("skew", [0, 0.5, 1])
@pytest.mark.parametrize("mean", [0.5, 2, 5, 20])
def test_strands_that_were_only_missed_are_not_called_lost(mean, skew):
    found = fit_sampling(coverage(2000, mean, skew), 2000)
    assert found.present > 1900 and found.mean == pytest.approx(mean, rel=0.12)


@pytest.mark.parametrize(("mean", "slack"), [(4, 0.2), (10, 0.05), (40, 0.03)])
def test_lost_strands_are_counted(mean, slack):
    assert 1180 < fit_sampling(coverage(1200, mean, 0.5), 2000).present < 1200 * (1 + slack)
