import pytest

from wfst import Alphabet, InputError, reverse_complement

CODES = {"A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT"}
CODES |= {"M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT"}


@pytest.mark.parametrize("code", CODES)
def test_a_code_s_complement_stands_for_the_complements_of_its_bases(code):
    assert set(CODES[reverse_complement(code)]) == {"TGCA"["ACGT".index(base)] for base in CODES[code]}


def test_text_is_reversed_in_its_own_case_and_checked():
    assert reverse_complement("AAcgU") == "AcgTT"
    with pytest.raises(InputError, match="base 3, 'X', is not DNA"):
        reverse_complement("ACXT")


def test_a_name_from_a_file_cannot_steer_the_terminal():
    assert str(Alphabet("a\x1b[2J\nb", "0\t")) == r"'a\x1b[2J\nb' {0 '\t'}"
