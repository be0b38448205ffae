import csv

import pytest

from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.formats.read_export import write_reads
from wfst.formats.reads import load_reads

ONE, TWO = "ACGTACGTAC", "TTGGCCAATT"


def read(tmp_path, text):
    (tmp_path / "sheet").write_text(text)
    reads = load_reads([tmp_path / "sheet"], names=True)
    return reads.names, reads.texts()


@pytest.mark.parametrize(
    "text",
    [
        f"a,{ONE}\nb,{TWO}",
        f"{ONE};a\n{TWO};b",
        f"Order, May\n\nWell,Sequence Name,Sequence (5'-3'),Scale\nA1,a,{ONE},25nm\n,,,\nA2,b,{TWO},25nm",
        f'sep=;\n"Name";"Insert Sequence";"Sequence length"\n"a";"{ONE}";10\n"b";"{TWO}";10',
        f"name\tprimer\tsequence\na\tGGGGGG\t{ONE}\nb\tGGGGGG\t{TWO}",
        f"Bezeichnung,Sequenz\na,ACG TAC GTA C\nb, {TWO}",
        f"name,sequence\na,{ONE}\nname,sequence\n# second plate\nb,{TWO}",
        f'name,sequence,note\na,{ONE},"two\nlines"\nb,{TWO},',
        f"Sequence,Name\n{ONE},a\n{TWO},b",
    ],
)
def test_sheets_are_understood_as_people_lay_them_out(tmp_path, text):
    assert read(tmp_path, text) == (["a", "b"], [ONE, TWO])


@pytest.mark.parametrize("text", [f"Sequence\n{ONE}\n{TWO}", f'"{ONE}"\n"{TWO}"', f"{ONE},\n{TWO},"])
def test_a_single_column_is_numbered(tmp_path, text):
    assert read(tmp_path, text) == (["0", "1"], [ONE, TWO])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"a,{ONE},{TWO}", "several columns hold DNA"),
        (f"name,top sequence,bottom sequence\na,{ONE},{TWO}", "several columns are titled"),
        (f"a,ACGTAC?TAC\nb,{TWO}", "line 1: base 7"),
        (f"a,{ONE}\nb,", "line 2: column 2"),
        (f"name,sequence\na,/5Phos/{ONE}\nb,{TWO}", "line 2: base 1"),
        (f'name,sequence\n"a,{ONE}\nb,{TWO}', "line 2: not a row"),
        (f'name\tsequence\n"a\t{ONE}\nb"\t{TWO}', "line 2: a quote opens here"),
    ],
)
def test_nothing_is_guessed_or_dropped_silently(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_names_stay_text_in_a_spreadsheet_and_come_back(tmp_path):
    names = ["=1+1", "-2", "@x", "'=y", 'a,"b"', "GATTACA"]
    plain = Sequences.from_texts([ONE] * 6)
    write_reads(tmp_path / "pool.csv", Sequences(plain.labels, plain.offsets, names=names))
    rows = list(csv.reader((tmp_path / "pool.csv").read_text().splitlines()))
    assert [name for name, _ in rows] == ["name", "'=1+1", "'-2", "'@x", "''=y", 'a,"b"', "GATTACA"]
    assert load_reads([tmp_path / "pool.csv"], names=True).names == names


def test_a_name_is_one_cell_whichever_delimiter_a_spreadsheet_expects(tmp_path):
    plain, names = Sequences.from_texts([ONE] * 3), ["a;=1+1", " =2", "b\t=3\n=4\x1b"]
    write_reads(tmp_path / "pool.csv", Sequences(plain.labels, plain.offsets, names=names))
    for delimiter in ",;\t":
        rows = list(csv.reader((tmp_path / "pool.csv").read_text().splitlines(), delimiter=delimiter))
        assert len(rows) == 4
        assert not [cell for row in rows for cell in row if cell.lstrip().startswith("=")]


def test_names_in_a_legacy_code_page_stay_distinct(tmp_path):
    (tmp_path / "sheet").write_bytes(f"é,{ONE}\nè,{TWO}".encode("cp1252"))
    assert load_reads([tmp_path / "sheet"], names=True).names == ["\\xe9", "\\xe8"]


@pytest.mark.parametrize("name", ["order.xlsx", "order.XLS", "a.ods", "a.pdf", "a.zip", "a.sam.gz", "a.json"])
def test_fasta_is_not_written_under_the_name_of_another_format(tmp_path, name):
    with pytest.raises(InputError, match=f"{name}: .* stands for .*; use .fasta or"):
        write_reads(tmp_path / name, Sequences.from_texts([ONE]))
    assert not list(tmp_path.iterdir())
