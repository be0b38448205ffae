import math
import struct
import warnings

import pytest
from hypothesis import given, settings
from machine_checks import assert_identical, ornate
from random_machines import machines

from machines import free, ids, two_bits
from wfst import BITS, DNA, Alphabet, InputError, LossWarning, Machine, load

half = settings(max_examples=settings().max_examples // 2)
BASES = "<eps> 0\nA 1\nC 2\nG 3\nT 4\n"


@pytest.fixture
def openfst():
    return pytest.importorskip("pywrapfst")


@pytest.fixture
def text(tmp_path):
    def loaded(lines, **tables):
        for suffix, content in {"att": lines, **tables}.items():
            (tmp_path / f"m.{suffix}").write_text(content)
        return load(tmp_path / "m.att")

    return loaded


@pytest.mark.parametrize("format", ["openfst-log64", "att"])
@half
@given(machine=machines(outputs=DNA))
def test_plain_machines_round_trip_exactly_and_silently(machine, format, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "round.trip.gz"
    machine = machine.replace(start=machine.state_count // 2)
    with warnings.catch_warnings(action="error"):
        machine.save(path, format=format)
    assert_identical(machine, load(path))


def test_an_export_says_what_it_loses(tmp_path):
    with pytest.warns(LossWarning, match=r"m.fst: openfst loses state names; parameters .*; weights past 7"):
        ornate().save(tmp_path / "m.fst")
    assert load(tmp_path / "m.fst").score("1", "gap") == pytest.approx(ornate().score("1", "gap"), abs=1e-6)


def test_an_export_that_would_change_the_machine_is_refused_and_writes_nothing(tmp_path, capsys):
    with pytest.raises(InputError, match="cannot hold the input symbol ' '"):
        free(symbols="a b").save(tmp_path / "m.att")
    with pytest.raises(InputError, match="does not fit"):
        free(1).replace(weight=-1e60).save(tmp_path / "m.fst")
    with pytest.raises(InputError, match="misread without their table"):
        two_bits().save("-", format="att")
    assert not list(tmp_path.iterdir())
    assert not capsys.readouterr().out


def test_a_symbol_may_be_spelled_like_epsilon(tmp_path):
    machine = free(1, symbols="01").replace(inputs=Alphabet("inputs", ["<eps>", "0"]))
    machine.save(tmp_path / "m.att")
    assert_identical(machine, load(tmp_path / "m.att"))


def test_openfst_compiles_our_text_and_we_read_what_it_prints(openfst, tmp_path, text):
    machine = (two_bits() @ ids()).untied().replace(names=None)
    machine.save(tmp_path / "m.att")
    tables = {f"{side}symbols": openfst.SymbolTable.read_text(tmp_path / f"m.{side}syms") for side in "io"}
    compiler = openfst.Compiler(arc_type="log64", keep_state_numbering=True, **tables)
    compiler.write((tmp_path / "m.att").read_text())
    fst = compiler.compile()
    assert_identical(machine, Machine.from_pynini(fst))
    for printed in (fst.print(), fst.print(**tables)):  # numbers, then symbols
        assert text(printed).score("0110", "CT") == pytest.approx(machine.score("0110", "CT"), abs=1e-4)


@pytest.mark.parametrize("kind", ["vector", "const"])
@pytest.mark.parametrize("arc_type", ["standard", "log", "log64"])
def test_we_read_what_openfst_writes(openfst, tmp_path, kind, arc_type):
    compiler = openfst.Compiler(arc_type=arc_type)
    compiler.write("0 1 48 65 0.5\n0 0 49 0 0.25\n1 2\n")
    openfst.convert(compiler.compile(), kind).write(tmp_path / "m")
    assert load(tmp_path / "m").score("110", "A") == -3


@pytest.mark.parametrize(("format", "arc_type"), [("openfst", "standard"), ("openfst-log", "log")])
def test_openfst_reads_what_we_write(openfst, tmp_path, format, arc_type):
    free(1, symbols="01").replace(weight=[-0.5, 0]).save(tmp_path / "m", format=format)
    fst = openfst.Fst.read(tmp_path / "m")
    assert (fst.arc_type(), fst.print()) == (arc_type, "0\t1\t0\t0\t0.5\n0\t1\t1\t1\n1\n")


def test_damaged_binary_files(tmp_path):
    free(1).save(tmp_path / "m.fst")
    whole = (tmp_path / "m.fst").read_bytes()
    for content, message in [
        (whole[:-12], "cut short: it holds 1 of 2 states"),
        (whole[:-16] + struct.pack("<i", 9) + whole[-12:], "arc 3 has the unknown target state 9"),
        (whole[:-8] + struct.pack("<q", 1 << 60), "cut short or damaged"),
        (whole.replace(b"vector", b"ngram_"), "fstconvert"),
        (whole.replace(b"standard\2", b"standard\3"), "version 3 is newer"),
    ]:
        (tmp_path / "m.fst").write_bytes(content)
        with pytest.raises(InputError, match=f"m.fst: .*{message}"):
            load(tmp_path / "m.fst")


def test_text_without_tables(text):
    machine = text("5 9 <eps> A 1.5\n9 5 1 C\n\n9 Infinity\n5")
    assert (machine.inputs, list(machine.names), machine.score("1", "AC")) == (BITS, ["5", "9"], -1.5)
    assert text("0 1 A\n1 1 C 2\n1").score("AC", "AC") == -2
    assert text("0 1 A 0.5\n1 1 C 2\n1").score("AC", "AC") == -2.5
    assert text("0 1 65 0\n1 0.5").score("A", "") == -0.5
    assert text("0 Infinity").score("", "") == -math.inf


@pytest.mark.parametrize(
    ("lines", "tables", "message"),
    [
        ("0 0 0 A\n0 0 1 C\n0", {}, 'line 1: "0" may be a symbol or epsilon'),
        ("0 1 a b\n\n1 x a b", {}, 'line 3: "x" is not a state'),
        ("0 1 A 2\n1 2 C 3\n2", {}, "line 1: the fourth field may be .* NAME.fsa, .* NAME.osyms"),
        ("0 1 A 2\n1 2 C 3\n2", {"syms": BASES}, "line 1: the fourth field may be"),
        ("0 1 A 2\n1 2 C 3\n2", {"isyms": BASES}, "line 1: the fourth field may be"),
        ("0\t1\ta\t\t1.5\n1\t2\tb\tb\t0.5\n2", {}, "line 1: field 4 is empty; write <eps>"),
        ("0\t1\ta\tb\n1\t2\t\tb\n2", {}, "line 2: field 3 is empty"),
        ("0\t1\ta\t\n1", {}, "line 1: field 4 is empty"),
        ("0\t1\t \t \t0.5\n1", {}, "line 1: field 3 is empty"),
        ("0 1 a b nan", {}, 'line 1: "nan" is not a cost'),
        ("0 1 a b 1\n0 1 a", {}, "line 2: an arc here has 4 fields"),
        ("0 1 a b\n1\n1 2", {}, "line 3: state 1 is made final twice"),
        ("0 1 a a\n0 1 a b", {"syms": "<eps> 0\na 1"}, 'line 2: "b" is not in the output symbol table'),
        ("0 1 a a", {"isyms": "a 1\nb 1"}, "m.isyms: line 2: .* twice"),
        ("0 0 <eps> <eps>\n0", {}, "silent cycle through state 0"),
    ],
)
def test_a_refusal_names_the_line(text, lines, tables, message):
    with pytest.raises(InputError, match=message):
        text(lines, **tables)


def test_tabs_that_align_or_pad_are_no_empty_labels(text):
    assert text("0\t1\ta\t\tb\n1\t\t2\tb\tb\t0.5\n2\t3\ta\ta\t\n3\t\t\t\t").score("aba", "bba") == -0.5


@pytest.mark.parametrize("lines", ["0 1 A 2\n1 2 C 3\n2", "0 1 1 2\n1 2 2 3\n2"], ids=["symbols", "labels"])
def test_the_advice_settles_whether_a_fourth_field_is_a_cost(tmp_path, text, lines):
    for name, content in {"a.fsa": lines, "a.syms": BASES}.items():
        (tmp_path / name).write_text(content)
    assert load(tmp_path / "a.fsa").score("AC", "AC") == -5
    assert text(lines, syms=BASES, osyms=BASES).score("AC", "CG") == 0


def test_whole_costs_that_cannot_be_labels_need_no_declaration(text):
    assert text("0 1 A 2\n1 2 C 7\n2", syms=BASES).score("AC", "AC") == -9


def test_an_export_is_never_taken_for_an_acceptor(tmp_path):
    free(1, symbols="01").save(tmp_path / "m.fsa", format="att")
    assert load(tmp_path / "m.fsa").score("1", "1") == 0


def test_an_acceptor_s_one_table_serves_both_sides(openfst, tmp_path, text):
    assert text("0 1 1 1 2\n1 2 2 2 3\n2", isyms=BASES).score("AC", "AC") == -5
    table = openfst.SymbolTable.read_text(tmp_path / "m.isyms")
    compiler = openfst.Compiler(isymbols=table, acceptor=True, keep_isymbols=True)
    compiler.write("0 1 A 2\n1 2 C 3\n2\n")
    compiler.compile().write(tmp_path / "m.fst")
    machine = load(tmp_path / "m.fst")
    assert (machine.outputs.symbols, machine.score("AC", "AC")) == (DNA.symbols, -5)
