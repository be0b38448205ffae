import pytest

from wfst import InputError
from wfst.formats.stockholm import load_alignments


def test_dnastore_s_example(shared):
    path = shared / "data/dnastore/test.stk"
    assert load_alignments(path) == [tuple(line.split()[1] for line in path.read_text().splitlines()[1:3])]


def test_blocks_annotations_several_reads_and_several_alignments(tmp_path):
    (tmp_path / "a.stk").write_text(
        "# STOCKHOLM 1.0\n#=GF ID one\ns AC.\nr1 ac.\nr2 A-G\n#=GC RF xx.\n\ns GU\nr1 -T\nr2 GT\n//\n"
        "# STOCKHOLM 1.0\nin A\nout C\n//",
        "utf-16",
        newline="\r\n",
    )
    assert load_alignments(tmp_path / "a.stk") == [("ACGT", "AC-T"), ("AC-GT", "A-GGT"), ("A", "C")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no alignments"),
        (">read\nACGT\n", "line 1: not Stockholm"),
        ("s AC\nr A\n//", 'line 3: row "r" has 1 columns'),
        ("s AC\nr A*\n//", r"line 2: '\*' is not a base"),
        ("s AC\n//", "line 2: .* at least one read"),
        ("s AC\ns AC\n//", "line 2: two rows are named"),
        ("s AC\nr AC\n", "cut short"),
        ("s AC\nr AC\n# STOCKHOLM 1.0\ns A\nr A\n//", "line 3: an alignment begins before"),
    ],
)
def test_a_refusal_names_the_line(tmp_path, text, message):
    (tmp_path / "a.stk").write_text(text)
    with pytest.raises(InputError, match=f"a.stk: .*{message}"):
        load_alignments(tmp_path / "a.stk")
