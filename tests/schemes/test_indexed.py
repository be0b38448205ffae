import hashlib
import random

import pytest

from machines import de_bruijn, free, hamming, ids, marker_repeat, mixed_radix, two_bits
from machines.schemes import indexed
from wfst import InputError
from wfst.storage import Manifest, Request, Sequencing, decode, encode, simulate

DATA = random.Random(0).randbytes(400)
NOISE = ids(0.02, 0.01, 0.02)


@pytest.mark.parametrize(
    ("code", "primers"),
    [(two_bits(), "default"), (marker_repeat(8), None), (mixed_radix(block=2) @ de_bruijn(k=2), "default")],
    ids=["bits", "bases, unoriented", "variable length"],
)
def test_a_file_comes_back_under_any_code_from_its_manifest_alone(code, primers, tmp_path):
    pool = encode(DATA, Request(primers=primers), scheme=indexed(code, bits=128))
    (tmp_path / "m.json").write_text(pool.manifest.to_json())
    reads = simulate(pool.strands, NOISE, Sequencing(8), seed=0)
    assert decode(reads, Manifest.load(tmp_path / "m.json")).data == DATA


def test_a_set_rate_is_met():
    assert encode(DATA, Request(rate=1), scheme=indexed(two_bits())).rate == 1


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (indexed(), "indexed:code=FILE"),
        (indexed(hamming(7, 4)), "write DNA"),
        (indexed(free(50)), "does not take every message of 200 bits"),
        (indexed(two_bits(), bits=33), "must be even"),
    ],
)
def test_a_code_that_cannot_serve_is_refused(scheme, cause):
    with pytest.raises(InputError, match=cause):
        encode(DATA, scheme=scheme)


def test_golden_pool():
    strands = encode(DATA, scheme=indexed(marker_repeat(8))).strands.texts()
    assert hashlib.sha256("\n".join(strands).encode()).hexdigest()[:16] == "a9b144cc297fab5d"
