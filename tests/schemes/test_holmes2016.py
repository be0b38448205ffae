import hashlib
import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from machines import de_bruijn, ids, mutations, naive_radix
from machines.codes.lengths import length_bounds
from machines.schemes import holmes2016
from wfst import BITS, Decoder, InputError, stream_bytes
from wfst.storage import Request, Run, Sequencing, decode, encode, simulate

DATA = np.random.default_rng(1).bytes(600)


def recovered(pool, channel, coverage, scheme=None):
    reads = simulate(pool.strands, channel, Sequencing(coverage), seed=1, threads=1)
    manifest = replace(pool.manifest, scheme=scheme or pool.manifest.scheme)
    return decode(reads, manifest, channel=channel, threads=1).data


@pytest.mark.parametrize("spec", ["holmes2016", "holmes2016:inner=hamming", "holmes2016:soft=false"])
def test_a_file_survives_noisy_reads(spec):
    assert recovered(encode(DATA, scheme=spec, prove=False), ids(0.02, 0.01, 0.02), 3) == DATA


@pytest.mark.parametrize("data", [b"", b"x", bytes(120)])
def test_small_and_dull_files_survive_without_primers_or_a_known_channel(data):
    pool = encode(data, Request(primers=None), scheme="holmes2016")
    reads = simulate(pool.strands, ids(), Sequencing(6), seed=2, threads=1)
    assert decode(reads, pool.manifest, threads=1).data == data


def test_soft_decisions_give_the_outer_code_more_than_hard_ones():
    pool, channel = encode(DATA, scheme="holmes2016", prove=False), mutations(sub=0.02, delete=0.03)
    bare = pool.strands.take(np.arange(len(pool)), starts=20, stops=pool.strands.lengths - 20)
    reads, informations = channel.sample_all(bare, seed=3), []
    for codec in (holmes2016(soft=soft).codec(pool.manifest) for soft in (True, False)):
        truth = codec.outer.encode(DATA, codec.layout)
        *_, last = codec.evidence(Run(reads, None, codec.lengths, channel=channel, oriented=True, threads=1))
        informations.append(np.log2(2 * np.take_along_axis(last.probabilities, truth[..., None], 2)).mean())
    assert informations[0] > informations[1] + 0.03 > 0.3


def test_no_reads_give_no_file():
    pool = encode(DATA, scheme="holmes2016", prove=False)
    assert decode(pool.strands.take([]), pool.manifest).data is None


def test_strands_hold_no_short_tandem_repeat_and_keep_to_the_length_and_rate():
    pool = encode(DATA * 5, Request(length=150, rate="0.15", primers=None), scheme="holmes2016", prove=False)
    assert not any(re.search(r"(.{1,2})\1", strand) for strand in pool.strands.texts())
    assert 120 < pool.strands.lengths.max() <= 150
    assert pool.rate == pytest.approx(0.15, rel=0.01)


def test_the_exported_machine_reads_the_index_back():
    pool = encode(DATA, Request(primers=None), scheme="holmes2016", prove=False)
    code, width = holmes2016().codec(pool.manifest).code, pool.manifest.settings["index_bits"]
    assert int(Decoder(code).viterbi(pool.strands.texts()[37]).message[:width], 2) == 37


def test_length_bounds_agree_with_trying_every_message():
    code = naive_radix() @ de_bruijn(4, start=True, end=True)
    for size, bounds in enumerate(length_bounds(code, 7).tolist()):
        lengths = [len(code.apply(BITS.format(bits))) for bits in itertools.product((0, 1), repeat=size)]
        assert bounds == [min(lengths), max(lengths)]


@pytest.mark.parametrize(
    ("asked", "complaint"), [(Request(gc=(0.4, 0.6)), "no use for --gc"), (Request(length=5000), "at most")]
)
def test_options_that_cannot_be_honoured_are_refused(asked, complaint):
    with pytest.raises(InputError, match=complaint):
        encode(DATA, asked, scheme="holmes2016")


@pytest.mark.parametrize(("name", "value", "kind"), [("length", 20, int), ("rate", "1", str)])
def test_a_refusal_names_a_value_that_works(name, value, kind):
    with pytest.raises(InputError) as refusal:
        encode(DATA[:150], Request(**{name: value}), scheme="holmes2016")
    nearest = kind(re.findall(r"\d[\d.]*", str(refusal.value))[-1])
    pool = encode(DATA[:150], Request(**{name: nearest}), scheme="holmes2016")
    assert len(pool.strands) > 0


@pytest.mark.parametrize(
    ("spec", "digest"),
    [
        ("holmes2016", "a5011e888399a733"),
        ("holmes2016:inner=hamming", "c5dfca04d205d0ce"),
        ("holmes2016:k=8", "30fa3cb61f84713f"),
    ],
)
def test_the_strands_never_change(spec, digest):
    strands = encode(stream_bytes("golden", 600).tobytes(), scheme=spec).strands.texts()
    assert hashlib.sha256("\n".join(strands).encode()).hexdigest()[:16] == digest
