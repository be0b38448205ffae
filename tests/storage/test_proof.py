"""`encode` refuses a pool that its own strands would not give back."""

import pytest

from machines.schemes import indexed
from machines.schemes.indexed_scheme.scheme import _IndexedCodec
from wfst import BITS, DNA, Arc, Final, InputError, explore
from wfst.storage import Codec, Request, decode, encode

DATA = bytes(range(256)) * 2


def lossy():
    """Each base keeps only the first bit of two."""

    def rule(state):
        yield Final(state)
        for bits in ("00", "01", "10", "11"):
            yield Arc(state, state, bits, "AC"[int(bits[0])])

    return explore(0, rule, inputs=BITS, outputs=DNA)


@pytest.mark.parametrize("piece", [64, 1000])
def test_a_pool_that_cannot_be_read_is_refused(piece):
    scheme = indexed(lossy(), bits=64, piece=piece)
    with pytest.raises(InputError, match="even perfect reads"):
        encode(DATA, scheme=scheme)
    pool = encode(DATA, scheme=scheme, prove=False)
    assert decode(pool.strands, pool.manifest).data is None


def test_header_strands_that_do_not_describe_the_pool_are_noticed(monkeypatch):
    other = encode(b"another", Request(primers=None)).strands
    monkeypatch.setattr("machines.schemes.joint_scheme.scheme._JointPieces.headers", lambda _: other)
    with pytest.raises(InputError, match="even perfect reads"):
        encode(DATA)


def test_a_codec_that_defines_evidence_gets_a_warning_and_its_pool(monkeypatch):
    monkeypatch.setattr(_IndexedCodec, "attempts", Codec.attempts)
    monkeypatch.setattr(_IndexedCodec, "evidence", lambda self, run: iter(()))
    assert "does not give the file back" in encode(DATA, scheme="indexed:code=two-bits").notes[-1]
