import math
import random

import pytest

from machines import ids, mutations
from wfst import BITS, DNA, Decoder, InputError
from wfst.formats.machine_files import load, machine_from_specs

SLOPPY = """{"state": [
 {"n":0,"id":"}{,]","trans":[{"in":"^","out":"T","to":1}]}
 {"n":1,"id":"on","trans":[{"in":"0","out":"A","to":1}{"in":"1","out":"C","to":1},{"in":".","to":1},
   {"in":"x","out":"A","to":1},{"in":"A","out":"T","to":1},{"in":"$","out":"G","to":2},]},
 {"n":2,"id":"end","trans":[]},
]}"""


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data/dnastore"


def strand_in(path):
    return "".join(path.read_text().splitlines()[1:]).upper()


def test_commas_are_forgiven_and_the_frame_is_supplied(tmp_path):
    (tmp_path / "m.json").write_text(SLOPPY)
    code = load(tmp_path / "m.json")
    assert (code.inputs, code.outputs, code.state_name(code.start)) == (BITS, DNA, "}{,]")
    assert (code.apply("01"), code.score("01", "TACG")) == ("TACG", 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"to":2', '"to":3', r'state\[1\] \("on"\), trans\[5\]: unknown state 3'),
        ('"end",', '"end"', "line 5, column"),
    ],
)
def test_other_faults_are_placed(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text(SLOPPY.replace(old, new))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "m.json")


@pytest.mark.parametrize(
    ("strand", "machine", "bits"),
    [("hello", "l4c4", "padded"), ("hello.mr2", "mr2l4c4", "exact"), ("hello.h74", "h74l4c4", "exact")],
)
def test_dnastore_s_strands_decode_to_their_bits(folder, strand, machine, bits):
    code, strand = load(folder / f"{machine}.json"), strand_in(folder / f"{strand}.fa")
    message = (folder / f"hello.{bits}.bits").read_text().strip("^$\n")
    assert code.invert().apply(strand) == message
    assert code.score(message, strand) == 0
    assert Decoder(code, ids()).viterbi(strand).message == message


@pytest.mark.parametrize(
    ("read", "machine", "bits", "channel"),
    [
        ("hello.h74.sub", "h74l4c4", "exact", ids()),
        ("hello.dup", "l4c4", "padded", mutations(sub=0.001, delete=0.001, tandem=0.01)),
    ],
)
def test_dnastore_s_damaged_strands_are_corrected(folder, read, machine, bits, channel):
    decoder = Decoder(load(folder / f"{machine}.json"), channel)
    message = decoder.viterbi(strand_in(folder / f"{read}.fa")).message
    assert message == (folder / f"hello.{bits}.bits").read_text().strip("^$\n")


def test_a_message_is_flushed_when_it_has_to_be(folder):
    message = (folder / "hello.exact.bits").read_text().strip("^$\n")
    assert load(folder / "l4c4.json").apply(message) == strand_in(folder / "hello.fa")
    code = load(folder / "mr2l4c4.json")
    assert code.invert().apply(code.apply("011")) == "011"


def test_each_encoding_is_counted_once(folder):
    code, rng = load(folder / "h74l4c4.json"), random.Random(0)
    for _ in range(8):
        message = "".join(rng.choices("01", k=12))
        assert code.score(message, code.apply(message)) == 0


@pytest.mark.parametrize(("outer", "whole"), [("mixradar2", "mr2l4c4"), ("hamming74", "h74l4c4")])
def test_parts_compose_to_what_dnastore_made_of_them(folder, outer, whole):
    ours = machine_from_specs([str(folder / f"{outer}.json"), str(folder / "l4c4.json")])
    theirs, rng = load(folder / f"{whole}.json"), random.Random(1)
    for length in (0, 4, 16, 40):
        message = "".join(rng.choices("01", k=length))
        assert ours.apply(message) == theirs.apply(message)


def test_control_words_pass_between_parts(folder):
    code = machine_from_specs(
        [str(folder / f"{name}.json") for name in ("sync16", "flusher", "mixradar2", "l4c4")]
    )
    message = "0110" * 9
    assert code.invert().apply(code.apply(message)) == message


def test_an_outer_part_alone_writes_no_frame(folder):
    code = load(folder / "hamming74.json")
    assert len(code.apply("1011")) == 7
    assert code.score("101", "1010101") == -math.inf
