from fractions import Fraction

import pytest

from machines import de_bruijn, marker, mixed_radix, watermark
from wfst import InputError


def test_markers_follow_every_full_period():
    assert [marker(3).apply("1" * n) for n in (0, 2, 3, 7)] == ["", "11", "111A", "111A111A1"]


@pytest.mark.parametrize(("ratio", "extra"), [(0, 0), (Fraction(1, 16), 6), (1 / 3, 32), (1, 96), (2, 192)])
def test_the_ratio_counts_watermark_digits(ratio, extra):
    assert len(watermark(48, ratio).apply("01" * 48)) == 96 + extra


def test_watermark_digits_ignore_the_message_and_repeat_with_the_period():
    code = watermark(32)
    zeros, ones = code.apply("0" * 64), code.apply("1" * 64)
    assert zeros[1::2] == ones[1::2]
    assert all(zero != one for zero, one in zip(zeros[::2], ones[::2], strict=True))
    assert zeros[:64] == zeros[64:]
    assert zeros[:32] != zeros[32:64]
    assert zeros != watermark(32, seed=1).apply("0" * 64)


def test_a_control_word_closes_each_period():
    code = watermark(8, marker=True) @ de_bruijn(4, controls=["ACTA"])
    assert code.apply("0110" * 7).count("ACTA") == 3


@pytest.mark.parametrize(("period", "ratio"), [(0, 1), (8, -1), (8, 9), (8, 1 / 16), (8, float("nan"))])
def test_bad_options_are_refused(period, ratio):
    with pytest.raises(InputError):
        watermark(period, ratio)


def test_a_marker_that_cannot_pass_is_named_when_composing():
    with pytest.warns(UserWarning, match="must write 'A'.*controls"):
        marker(2) @ mixed_radix()
    with pytest.warns(UserWarning, match="must write 'A'.*controls"):
        marker(2) @ mixed_radix(controls=1) @ de_bruijn()
