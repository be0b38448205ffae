import numpy as np

from machines import ids
from wfst import Sequences
from wfst.reads.references import assign_reads

STRANDS = Sequences.from_rows(np.random.default_rng(0).integers(0, 4, (300, 100)))


def test_reads_find_their_references_and_others_are_left_out():
    reads = ids(0.03, 0.02, 0.02).sample_all(
        STRANDS.take(range(300), flipped=np.arange(300) % 2 == 1), seed=0
    )
    paired = assign_reads(reads, ["K" + text[1:] for text in STRANDS.texts()[:200]])
    assert paired.reference_of.tolist() == list(range(200))
    assert paired.flipped.tolist() == [False, True] * 100
    backward = paired.facing("backward")
    assert backward.reads.texts()[0] == reads.texts()[1] and backward.references[1].endswith("M")
