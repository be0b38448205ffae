import pytest

from wfst.storage.verdict import explain_shortfall


@pytest.mark.parametrize(
    ("found", "held", "expected"),
    [
        (400, 80_000, "found 400 of 1,000 strands, and about 530 are needed; sequence about 1.5 times"),
        (990, 60_000, "about 530 are needed, each read more often"),
        (0, 0, "found 0 of 1,000 strands; about 530 are needed"),
    ],
)
def test_a_shortfall_is_told_in_strands_and_in_sequencing(found, held, expected):
    assert expected in explain_shortfall(found, 1000, held, needed=100_000, capacity=200_000)


def test_more_strands_are_always_asked_for_than_were_found():
    assert "found 1 of 4 strands, and about 2 are needed" in explain_shortfall(
        1, 4, 200, needed=190, capacity=800
    )
