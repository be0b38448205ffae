import pytest

from wfst import InputError
from wfst.formats.abundance import load_abundance


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "counts").write_text(text, encoding)
    return load_abundance(tmp_path / "counts")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "12\n0\n1500.5",
        "reads\r\n12\r\n\r\n0\r\n1.5005e3\r\n",
        "strand,reads\na,12\nb,0\nc,1500.5\n,\n",
        'Run of May\n\n"strand";"reads";\n"a, b";"12";\nb;0;\n"c;d";1500.5;\n',
        "# counted\nstrand 1\t12\nstrand 2\t0\nstrand 3\t1500.5\n",
        "Count,strand,length\n12,a,110\n0,b,110\n1500.5,c,110\n",
        "a,12\nb,0\nc,1500.5\nTotal,1512.5\n",
        "a    12\nb     0\nc 1500.5\n",
    ],
)
def test_counts_as_people_save_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [12, 0, 1500.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;12\nb;1,5\n", 'line 2: "1,5" is not a count'),
        ("1,200\n987\n", 'line 1: "1,200" is not a count'),
        ("987\n1,200\n", "line 1: 1 fields"),
        ("a\t1 200\n", 'line 1: "1 200" is not a count'),
        ("a,1O\nb,2\n", 'line 1: "1O" is not a count'),
        ("strand,reads\na,NA\nb,2\n", 'line 2: "NA" is not a count'),
        ("strand,reads\na,\nb,2\n", "line 2: 1 fields"),
        ("reads\nNA\n2\n", 'line 2: "NA" is not a count'),
        ("reads,count\n1,2\n", "line 1: several columns"),
        ("3\n-1\n", "line 2"),
        ("0\n0\n", "no count above 0"),
        ("", "no count above 0"),
    ],
)
def test_nothing_is_guessed_or_dropped_silently(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"counts: .*{cause}"):
        read(tmp_path, text)
