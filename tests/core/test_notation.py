import re
from fractions import Fraction
from itertools import product

import pytest

from machines import avoid, de_bruijn, gc_content, ids
from wfst import InputError, LimitError, machine_to_json, plain_motifs
from wfst.core.notation import bare_bases, parse_gc_range, parse_number, parse_share
from wfst.formats.machine_files import machine_from_specs


@pytest.mark.parametrize(
    "typed", ["5%", " 5 % ", "5.0%", "0.05", ".05", "5e-2", "1/20", 0.05, Fraction(1, 20)]
)
def test_a_share_is_exact_however_it_is_typed(typed):
    assert parse_share("it", typed) == Fraction(1, 20)


@pytest.mark.parametrize("typed", ["", "%", "5%%", "%5", "five", "0,05", "nan", "1/0", "1e99999", "1e-999"])
def test_what_is_no_share_is_refused(typed):
    with pytest.raises(InputError, match="--dropout must be a number"):
        parse_share("--dropout", typed)


def test_a_bare_number_is_never_taken_for_a_percentage():
    assert parse_share("it", "0.5%") == Fraction(1, 200) and parse_share("it", "1") == 1
    with pytest.raises(InputError, match="write 5%"):
        parse_share("it", "5")


def test_what_is_no_share_takes_no_percentage():
    with pytest.raises(InputError, match="--rate must be a number, not '80%'"):
        parse_number("--rate", "80%")


@pytest.mark.parametrize(
    ("typed", "low", "high"),
    [
        *((typed, 40, 60) for typed in ("40:60", "40%:60%", "40 : 60 %", "40-60%", "0.4:0.6", "2/5:3/5")),
        (("40%", 0.6), 40, 60),
        ("4e-1:6e-1", 40, 60),
        ("0:1", 0, 100),
        ("1:1", 100, 100),
        ("0:100", 0, 100),
        ("1:99", 1, 99),
        ("1:100", 1, 100),
    ],
)
def test_a_gc_range_is_in_shares_or_percentages(typed, low, high):
    assert parse_gc_range("it", typed) == (Fraction(low, 100), Fraction(high, 100))


@pytest.mark.parametrize("typed", ["50", "40:", "40:50:60", "low:high", 0.5, (0.4,)])
def test_a_gc_range_needs_two_numbers(typed):
    with pytest.raises(InputError, match="--gc must be LO:HI"):
        parse_gc_range("--gc", typed)


@pytest.mark.parametrize(
    "typed",
    [
        "5'-ACG TAC-3'",
        " 5 ' - a c g u a c - 3 ' ",
        "5'ACGTAC3'",
        "5-ACGTAC-3",
        "5'-ACGTAC",
        "5\N{PRIME}\N{EN DASH}ACG\N{NO-BREAK SPACE}TAC\N{EN DASH}3\N{RIGHT SINGLE QUOTATION MARK}",
    ],
)
def test_bases_lose_their_spaces_and_the_marks_of_their_ends(typed):
    assert bare_bases(typed) == "ACGTAC"


def test_bases_written_backwards_are_refused():
    with pytest.raises(InputError, match="from its 3' end"):
        bare_bases("3'-ACGTAC-5'")


@pytest.mark.parametrize("between", [",", ", ", " ", ";", "+", "\n"])
def test_one_text_holds_several_motifs(between):
    assert plain_motifs(f"gaattc{between}5'-GGA TCC-3'") == ("GAATTC", "GGATCC")


def test_a_motif_with_a_strange_letter_or_too_many_codes_is_named():
    with pytest.raises(InputError, match="'ECORI' has 'E'"):
        plain_motifs("GAATTC,EcoRI")
    with pytest.raises(LimitError, match="CCANNNNNNNNNTGG"):
        plain_motifs("CCANNNNNNNNNTGG")


def test_avoid_rules_out_just_what_a_pattern_matches():
    machine, pattern = avoid(motifs="RNY,SWG", after="G"), re.compile("[AG].[CT]|[CG][AT]G")
    for strand in map("".join, product("ACGT", repeat=4)):
        assert (machine.score(strand, strand) == 0) == (not pattern.search(strand + "G")), strand


@pytest.mark.parametrize(
    ("spec", "machine"),
    [
        ("ids:sub=2%,ins=0.5%,del=1%", lambda: ids(0.02, 0.005, 0.01)),
        ("gc-content:length=8,low=25%,high=50", lambda: gc_content(8, low=0.25, high=0.5)),
        ("de-bruijn:k=5,avoid=GAWTC", lambda: de_bruijn(5, avoid=["GAATC", "GATTC"])),
    ],
)
def test_a_spec_takes_percentages_and_iupac_codes(spec, machine):
    assert machine_to_json(machine_from_specs([spec])) == machine_to_json(machine())
