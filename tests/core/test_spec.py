import random
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

import pytest
from hypothesis import settings

from wfst import InputError
from wfst.core.spec import build_spec, describe_builder


def every_kind(
    count: int = 1,
    delete: float = 0.5,
    rate: Fraction | None = None,
    strict: bool = False,
    side: Literal["left", "right"] = "left",
    sizes: Sequence[int] = (),
    text: str = "",
    **others: int,
):
    return count, delete, rate, strict, side, sizes, text


def built(spec):
    return build_spec(spec, {"every-kind": every_kind}, "machine")


WHOLE = "every-kind:count=0x10,del=1e-3,rate=5/6,strict=yes,side=right,sizes=1+2,text=a=b"


def test_settings_are_converted_by_their_annotations():
    assert built(WHOLE) == (16, 0.001, Fraction(5, 6), True, "right", (1, 2), "a=b")


def test_a_builder_s_description_is_a_spec_of_its_defaults():
    assert built(describe_builder("every-kind", every_kind)) == every_kind()


@pytest.mark.parametrize(
    "number", ["1e-999999999", "0e999999999", "1e999", "nan", "inf", "1/0", "", "9" * 5000]
)
@pytest.mark.parametrize("key", ["del", "rate"])
def test_a_number_that_cannot_be_used_is_refused_at_once(key, number):
    with pytest.raises(InputError, match=f"{key} must be a number"):
        built(f"every-kind:{key}={number}")


def test_a_damaged_spec_is_built_or_refused_in_one_line():
    rng, trials, accepted = random.Random(0), 10 * settings().max_examples, 0
    pieces = ["", *":,=+-/_. \n\0e09é²", "none", "e999999999", "9" * 400]
    for _ in range(trials):
        spec = WHOLE
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(spec))
            spec = spec[:place] + rng.choice(pieces) + spec[place + rng.randrange(3) :]
        try:
            built(spec)
            accepted += 1
        except InputError as error:
            assert len(str(error).splitlines()) == 1
    assert 0 < accepted < trials
