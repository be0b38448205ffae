import pytest

from wfst.errors import InputError, LimitError
from wfst.outer import Layout


@pytest.mark.parametrize(
    ("sizes", "key", "error", "message"),
    [
        ((0, 5, 20), "", InputError, "data_bytes must be"),
        ((1, 2.5, 20), "", InputError, "strands must be"),
        ((1, 5, "20" * 1000), "", InputError, "strand_bits must be"),
        ((100, 5, 20), "", InputError, "need more than 40"),
        ((1, 5, 20), None, InputError, "key must be text"),
        ((1, 5, 20), "\ud800", InputError, "key must be text"),
        ((1, 10**9, 200), "", LimitError, "1,073,741,824 in all"),
        ((1, 1, 10**7), "", LimitError, "1,048,576 bits a strand"),
        ((2**60, 5, 20), "", InputError, "do not fit"),
        ((1 << 20_000, 5, 20), "", LimitError, "data_bytes is far beyond"),
        ((1, -1 << 20_000, 20), "", LimitError, "strands is far beyond"),
    ],
)
def test_an_absurd_layout_is_refused_in_one_short_line(sizes, key, error, message):
    with pytest.raises(error, match=message) as caught:
        Layout(*sizes, key)
    assert len(str(caught.value)) < 200
