from dataclasses import replace
from fractions import Fraction

import pytest

from machines import ids
from machines.schemes import chandak2018, chandak2020, ding2024, holmes2016, welter2024
from wfst import InputError, LimitError
from wfst.storage import Request, decode, encode

DATA = bytes(range(200))


@pytest.mark.parametrize(
    ("scheme", "spec"),
    [
        (chandak2018(1, parity=0.5, errors=0), "chandak2018:strategy=1,parity=1/2,errors=0"),
        (chandak2020(6, rate=2 / 3, redundancy=0.5), "chandak2020:memory=6,rate=2/3,redundancy=1/2"),
        (ding2024(2, seed=6), "ding2024:scheme=2,seed=6"),
        (holmes2016(ratio=1 / 3, soft=False), "holmes2016:ratio=1/3,soft=false"),
        (welter2024("fast", exponents=[1, 0.5]), "welter2024:basecaller=fast,exponents=1+0.5"),
    ],
)
def test_a_scheme_from_python_writes_what_its_spec_does(scheme, spec):
    pool = encode(DATA, scheme=scheme)
    assert pool.strands.texts() == encode(DATA, scheme=spec).strands.texts()
    assert decode(pool.strands, pool.manifest).data == DATA


@pytest.mark.parametrize("builder", [chandak2018, chandak2020, ding2024, holmes2016, welter2024])
def test_an_unknown_choice_is_refused_from_python_too(builder):
    with pytest.raises(InputError, match="one of"):
        builder(5)


@pytest.mark.parametrize("name", ["ding2024", "holmes2016", "welter2024"])
def test_the_encoder_writes_no_pool_that_the_decoder_would_refuse(name):
    with pytest.raises(LimitError, match="raise the rate"):
        encode(DATA, Request(rate=Fraction(1, 400)), scheme=name)


@pytest.mark.parametrize("name", ["chandak2018", "ding2024"])
def test_a_scheme_that_uses_no_channel_says_so(name):
    pool = encode(DATA, scheme=name)
    assert decode(pool.strands, pool.manifest).notes == ()
    (note,) = decode(pool.strands, pool.manifest, channel=ids()).notes
    assert note.startswith("--channel changed nothing")


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("chandak2018:strategy=1", "chandak2018:decoding=detect"),
        ("ding2024:scheme=2,seed=6", "ding2024:decoding=detect"),
        ("holmes2016:inner=hamming", "holmes2016:soft=false"),
        ("welter2024:basecaller=fast", "welter2024:joint=true"),
    ],
)
def test_another_decoder_needs_none_of_the_encoders_settings(written, read):
    pool = encode(DATA, scheme=written)
    assert decode(pool.strands, replace(pool.manifest, scheme=read)).data == DATA
