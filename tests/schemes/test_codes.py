"""In every scheme, a strand is the codec's `code` applied to its message."""

import hashlib
import pickle
from pathlib import Path

import numpy as np
import pytest

import machines.schemes
from machines import free, ids, literal, scramble, two_bits
from machines.schemes.joint_scheme.inner import INNER_CODES
from wfst import BITS, DNA, Decoder, InputError, NoPathError, load, load_reads
from wfst.storage import IndexedCodec, Manifest, Request, encode, pool_codec, pool_messages
from wfst.storage.content import Content
from wfst.viz import draw

GOLDEN = Path(__file__).with_name("golden")
STORED = sorted(path.stem for path in GOLDEN.glob("*.fasta"))
TIGHT = {"length": 64, "max_run": 2, "gc": "48:52", "avoid": "GAATTC,CCWGG", "rate": 0.25}
EXACT = {"length": 70, "outer": "reed-solomon", "avoid": "GATC", "error_rate": 0.001, "rate": 0.5}
FRESH = {
    **{f"joint:inner={inner},header=false": Request(**TIGHT) for inner in INNER_CODES},
    **{
        f"joint:inner={inner},header=false,piece=64": Request(**EXACT)
        for inner in ("plain", "markers-5", "conv-2/3")
    },
    "chandak2018:strategy=1": Request(),
    "chandak2018:index-errors=0": Request(length=61),
    "ding2024:scheme=2": Request(),
    "welter2024:basecaller=fast": Request(),
}


def file_of(size):
    return hashlib.shake_256(b"golden").digest(size)


def pool_of(name):
    if name in STORED:
        return Manifest.load(GOLDEN / f"{name}.manifest.json"), load_reads(GOLDEN / f"{name}.fasta").texts()
    pool = encode(file_of(300), FRESH[name], scheme=name, prove=False)
    return pool.manifest, pool.strands.texts()


def from_payload_bits(codec, strand):
    """Two bits a symbol if need be, then the index word and the scrambler, and then the code."""
    symbols = codec.code.inputs
    word, mask = (symbols.format(rows[strand]) for rows in (codec.index.symbols, codec.scrambler.masks))
    framing = literal(word, symbols=symbols) + scramble(mask, symbols=symbols)
    return (two_bits() @ framing if symbols == DNA else framing) @ codec.code


@pytest.mark.parametrize("name", [*STORED, *FRESH])
def test_the_code_writes_every_strand_of_a_pool_from_its_message(name):
    manifest, strands = pool_of(name)
    content, data = Content(manifest), file_of(manifest.size)
    written = content.pieces.headers().texts()
    for piece, part in enumerate(content.split(data)):
        codec = pool_codec(manifest, piece)
        own = codec.code.apply_all(pool_messages(data, manifest, piece)).texts()
        if isinstance(codec, IndexedCodec) and not manifest.settings.get("seed_length"):
            last = BITS.format(codec.outer.encode(part, codec.layout)[-1])
            assert from_payload_bits(codec, -1).apply(last) == own[-1]
        written += own
    ends = (manifest.primers.forward, manifest.primers.reverse) if manifest.primers else ("", "")
    assert sorted(strand.join(ends) for strand in written) == sorted(strands)


def test_every_scheme_is_among_the_stored_pools():
    assert {name.partition("-")[0] for name in STORED} == set(machines.schemes.__all__)


def test_messages_are_refused_for_another_file_or_a_missing_piece():
    path = GOLDEN / "joint-1.manifest.json"
    with pytest.raises(InputError, match="another file"):
        pool_messages(bytes(Manifest.load(path).size), path)
    with pytest.raises(InputError, match="0 to 0, not 1"):
        pool_codec(path, 1)


def test_a_saved_joint_code_shapes_and_the_decoder_searches_it(tmp_path):
    request = Request(length=30, max_run=2, primers=None)
    pool = encode(file_of(20), request, scheme="joint:inner=markers-5", prove=False)
    code, messages = pool_codec(pool.manifest).code, pool_messages(file_of(20), pool.manifest)
    code.save(tmp_path / "code.json")
    strands = pool.strands.texts()
    assert load(tmp_path / "code.json").apply_all(messages).texts() == strands
    assert code.apply(Decoder(code, ids()).best([strands[3][1:], strands[3]])[0].message) == strands[3]


def test_a_joint_code_too_large_to_list_has_a_stand_in_that_says_so(monkeypatch):
    monkeypatch.setattr("wfst.core.lazy_machine.UNASKED_LIMIT", 5000)
    codec = pool_codec(encode(b"hello", scheme="joint:inner=conv-2/3", prove=False).manifest)
    with pytest.warns(UserWarning, match="leaves out shaping"):
        primed = (literal("AC") + pickle.loads(pickle.dumps(codec.code)) @ free()).trim()
    message = np.arange(codec.code.length) * 7 // 3 % 4
    assert len(primed.apply(DNA.format(message))) == 152


def test_the_code_of_dings_first_scheme_copies_a_codeword_and_no_wrong_low_bit():
    pool = encode(b"hello", Request(length=60, primers=None), scheme="ding2024", prove=False)
    code, strand = pool_codec(pool.manifest).code, pool.strands.texts()[0]
    assert Decoder(code).best(strand, 1, 60)[0].message == strand
    with pytest.raises(NoPathError):
        code.apply(strand[:9] + strand[9].translate(str.maketrans("ATCG", "TAGC")) + strand[10:])


def test_the_arcs_of_a_best_path_index_the_arrays_of_a_code_that_has_a_stand_in(monkeypatch):
    monkeypatch.setattr("wfst.core.lazy_machine.UNASKED_LIMIT", 5000)
    pool = encode(
        b"hello", Request(length=48, primers=None), scheme="joint:inner=markers-5,header=false", prove=False
    )
    code, read = pool_codec(pool.manifest).code, pool.strands.texts()[0]
    with pytest.warns(UserWarning, match="leaves out shaping"):
        path = Decoder(code, ids()).viterbi(read)
    written = code.output[path.code_arcs[path.code_arcs >= 0]]
    assert DNA.format(written[written >= 0]) == path.strand == read
    assert len(Decoder(code, ids()).arc_posteriors(read).code_arcs) == code.arc_count
    assert "digraph" in draw(code, format="dot", highlight=path.code_arcs[path.code_arcs >= 0]).dot
