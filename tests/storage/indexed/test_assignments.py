import numpy as np
import pytest

from wfst.storage.indexed.assignments import IndexAssignments


def test_a_sure_assignment_pushes_a_doubtful_cluster_to_its_other_strand():
    cluster, side, strand = np.array([[0, 1, 1], [0, 0, 1], [0, 0, 1]])
    found = IndexAssignments(cluster, side, strand, np.array([1e6, 30.0, 10.0]))
    assert found.settle(2) == pytest.approx([1, 0, 1], abs=0.05)
