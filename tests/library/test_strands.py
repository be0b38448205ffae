"""What every composed code promises: fixed strands, one path a message, one message a strand."""

import hashlib
from functools import cache
from itertools import product

import numpy as np
import pytest

from wfst import BITS, Sequences, stream_bits
from wfst.core import walking
from wfst.formats.machine_files import machine_from_specs

DIGESTS = {
    "hamming:n=7,k=4 mixed-radix:block=2 de-bruijn:k=4": "f76e07d81cefe650",
    "hamming:n=15 mixed-radix:block=3,nu=1/50 de-bruijn:k=2,start=TG,end=TG": "92480255522f8673",
    "hamming:n=3 naive-radix de-bruijn:k=3,repeats=true,avoid=AAA+GGC,end=true": "7601c270f4b4cc1e",
    "mixed-radix:block=6 de-bruijn:k=2": "bd4dcb55fd55d4ca",
    "naive-radix de-bruijn:k=10,start=true,end=true,delay=true": "a5f5e724b9be332d",
    "marker:period=5 mixed-radix:controls=1 de-bruijn:k=6,controls=1,inverted=2": "5f346e42d92b91b8",
    "marker:period=3 naive-radix:controls=1 de-bruijn:controls=ACTA+ACGC,start=TGTC": "022363538cda174a",
    "watermark:period=64,marker=true de-bruijn:controls=1,start=true,end=true": "c6baa696c3a344d6",
    "watermark:period=4,ratio=1/2,marker=true,seed=3 de-bruijn:k=5,controls=1,delay=true": "d46ce8dbee950608",
    "watermark:period=16,ratio=0 de-bruijn": "2182abc3c328a485",
}


@cache
def composed(specs):
    return machine_from_specs(specs.split())


@pytest.mark.parametrize("specs", DIGESTS)
def test_strands_never_change(specs):
    messages = [BITS.format(stream_bits(f"golden:{length}", length)) for length in (*range(12), 3001)]
    strands = " ".join(map(composed(specs).apply, messages))
    assert hashlib.sha256(strands.encode()).hexdigest()[:16] == DIGESTS[specs]


@pytest.mark.parametrize("specs", DIGESTS)
def test_the_next_bit_decides_the_next_arc(specs):
    """So a message has one path, and `apply_all` is vectorised."""
    assert np.diff(walking._choices(composed(specs)).first).max() == 1


@pytest.mark.parametrize("specs", DIGESTS)
def test_no_two_messages_share_a_strand(specs):
    messages = ["".join(bits) for length in range(13) for bits in product("01", repeat=length)]
    strands = composed(specs).apply_all(Sequences.from_texts(messages, BITS)).texts()
    assert len(set(strands)) == len(messages)
    assert strands[::500] == [composed(specs).apply(message) for message in messages[::500]]
