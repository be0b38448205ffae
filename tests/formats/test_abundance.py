import pytest

from wfst import InputError, Sequences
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
        ("a;12\nb;1.200\n", 'line 2: .* "1.200" may mark thousands'),
        ("a\t9\tNA\t1\n*\t0\t0\t5\n", 'line 1: "NA" is not a count'),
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


def for_pool(tmp_path, text, names=("s0 first", "s1", "s2")):
    (tmp_path / "counts").write_text(text)
    plain = Sequences.from_texts(["AAAAC", "CCCCG", "GGGGT"])
    return load_abundance(tmp_path / "counts", Sequences(plain.labels, plain.offsets, names=list(names)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "name,reads\ns2,30\ns0,10\ns1,0",
        "s2\t30\ns0 first\t10\ns1\t0\nTotal\t40",
        ",Count,strand,length\n0,30,s2,5\n1,10,s0,5\n2,0,s1,5",
        "sequence;count\nGGGGT;30\naaaac;10\nCCCCG;0",
        "     30 s2\n     10 s0\n      0 s1",
        "s2\t5\t30\t1\ns0\t5\t10\t0\ns1\t5\t0\t0\n*\t0\t0\t77",
        "s2\t5\t30\t1\ns0\t5\t10\t0\ns1\t5\t0\t0",
        "#rname\tnumreads\tmeanmapq\ns2\t30\t60\ns0\t10\t60\ns1\t0\t0",
        "10\n0\n30",
        "1,10\n2,0\n3,30",
    ],
)
def test_each_strand_gets_its_own_count(tmp_path, text):
    assert for_pool(tmp_path, text) == [10, 0, 30]


@pytest.mark.parametrize(
    "text", ["2,30\n0,10\n1,0", "1,10\n2,0\n3,30", "plate,id,reads\n0,2,30\n1,0,10\n2,1,0"]
)
def test_strands_may_be_named_by_numbers(tmp_path, text):
    assert for_pool(tmp_path, text, names="012") == [10, 0, 30]


@pytest.mark.parametrize(
    ("text", "counts", "warning"),
    [
        ("s2,30\ns0,10", [10, 0, 30], "1 of 3 strands have no row"),
        ("c,30\na,10\nb,0", [30, 10, 0], "no row names a strand .* in order"),
        ("c\t99\t30\t0\na\t99\t10\t0\n*\t0\t0\t5", [30, 10], "no row names a strand .* a sample"),
    ],
)
def test_a_table_that_may_be_of_another_pool_is_used_with_a_warning(tmp_path, text, counts, warning):
    with pytest.warns(UserWarning, match=warning):
        assert for_pool(tmp_path, text) == counts


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        ("a,1\nx,2\nc,3", "abc", 'line 2: no strands of the pool go by "x"'),
        ("a,1\nb,2\na,3", "abc", 'line 3: "a" has a count on line 1'),
        ("a,1\nb,2", "abb", 'line 2: 2 strands of the pool go by "b"'),
    ],
)
def test_a_row_must_name_one_strand_once(tmp_path, text, names, cause):
    with pytest.raises(InputError, match=cause):
        for_pool(tmp_path, text, names)
