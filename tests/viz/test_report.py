import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from machines import ids
from wfst import storage
from wfst.reads.error_counts import ErrorProfile, ErrorRates
from wfst.storage import Verdict
from wfst.viz.report import report_page

ERRORS = ErrorProfile(ErrorRates(0.01, 0.02, 0.03), 200, (2, 0, 0, 4), (0, 8, 0, 0), (0, 0, 16, 0))
RECOVERED = Verdict(
    reads=1000,
    reads_matched=900,
    reads_used=600,
    coverage=(0, 10, 0, 30, 125),
    strands=170,
    strands_found=160,
    errors=ERRORS,
    margins=(0.42,),
    size=1234,
    sha256="ab" * 32,
)
FAILED = replace(RECOVERED, sha256=None, margins=(-0.3,), lost_pieces=(0,), cause="too few reads")


def parsed(verdict, title="run", notes=()):
    """The page as a tree. An XML parser refuses what is unbalanced or not escaped."""
    page = report_page(verdict, title=title, notes=notes)
    return ElementTree.fromstring(
        page.replace('utf-8">', 'utf-8"/>').replace('scale=1">', 'scale=1"/>').encode()
    )


def words(element):
    return " ".join(" ".join(element.itertext()).split())


def bars(page, name):
    chart = page.find(f".//svg[@aria-label='{name}']")
    return {bar.findtext("title"): float(bar.get("height")) for bar in chart.iter("rect")}


def test_a_recovered_file_shows_its_size_checksum_and_margin():
    page = parsed(RECOVERED)
    assert page.findtext(".//h1") == "The file was recovered"
    assert "1,234 bytes" in words(page.find(".//header"))
    assert "ab" * 32 in words(page.find(".//header"))
    assert "The margin is 42%" in words(page)


def test_every_read_and_strand_is_accounted_for():
    rows = [words(row) for row in parsed(RECOVERED).iter("tr")]
    assert rows[:2] == ["Used 600 60.0%", "Not needed 300 30.0%"]
    assert rows[2].endswith("100 10.0%")
    assert rows[3:5] == ["Found 160 94.1%", "Not found 10 5.9%"]
    assert rows[5:] == ["Substitutions 1.00%", "Insertions 2.00%", "Deletions 3.00%"]


def test_bars_are_as_high_as_their_counts_and_errors_share_one_scale():
    page = parsed(RECOVERED)
    sizes = bars(page, "Clusters by their number of reads")
    assert sizes["30 clusters of 3"] / sizes["125 clusters of 4"] == pytest.approx(30 / 125, rel=0.01)
    deleted = bars(page, "deletions by position")["8.00% at 3"]
    assert bars(page, "insertions by position")["4.00% at 2"] == deleted / 2
    assert bars(page, "substitutions by position")["2.00% at 4"] == deleted / 4


def test_salvage_is_advised_only_if_some_piece_decoded():
    partly = replace(FAILED, margins=(0.2, -0.1), lost_pieces=(1,))
    assert "--salvage" in words(parsed(partly).find(".//header"))
    header = words(parsed(FAILED).find(".//header"))
    assert header.startswith("The file was not recovered Too few reads.")
    assert "--salvage" not in header


def test_pieces_that_decode_to_the_wrong_checksum_are_no_success():
    assert parsed(replace(RECOVERED, sha256=None)).findtext(".//h1") == "The file was not recovered"


@pytest.mark.parametrize("pieces", [2, 500, 100_000])
def test_one_lost_piece_shows_among_any_number(pieces):
    verdict = replace(FAILED, margins=(0.5,) * (pieces - 1) + (0.0,), lost_pieces=(pieces - 1,))
    page = parsed(verdict)
    lost = [height for hint, height in bars(page, "The margin of each piece").items() if "lost" in hint]
    assert len(lost) == 1 and lost[0] > 3
    assert f"of which {pieces - 1:,} decoded" in words(page)
    assert len(report_page(verdict, title="")) < 100_000


def test_one_giant_cluster_is_mentioned_and_does_not_flatten_the_chart():
    page = parsed(replace(RECOVERED, coverage=(0, 500, 500) + (0,) * 9997 + (1,)))
    assert "500 clusters of 2" in bars(page, "Clusters by their number of reads")
    assert "1 larger cluster, of up to 10,000 reads" in words(page)


@pytest.mark.parametrize("name", ["</title><script>alert(1)</script>", '"><img src=x>', "a&amp;b.fq"])
def test_names_stay_text(name):
    page = parsed(replace(FAILED, cause=name), name, [name])
    assert words(page).count(name) == 4
    assert {each.tag for each in page.iter()}.isdisjoint({"script", "img", "link", "a", "iframe"})


def test_a_name_that_is_not_unicode_is_spelled_out():
    assert "caf\\udce9\\x00.fq" in words(parsed(FAILED, "caf\udce9\0.fq"))


COUNTS = st.integers(0, 3) | st.integers(0, 10**9)


@st.composite
def verdicts(draw):
    used, matched, reads = sorted(draw(st.tuples(COUNTS, COUNTS, COUNTS)))
    margins = tuple(draw(st.lists(st.floats(max_value=1, allow_nan=False), max_size=4)))
    counts = tuple(draw(st.lists(COUNTS, max_size=4)))
    optional = {
        "reads_matched": matched,
        "reads_used": used,
        "coverage": counts,
        "strands": draw(COUNTS),
        "strands_found": draw(COUNTS),
        "errors": ErrorProfile(ErrorRates(0, 0, 0), draw(COUNTS), counts, counts, counts),
        "margins": margins,
        "lost_pieces": tuple(number for number, margin in enumerate(margins) if margin <= 0),
        "size": draw(COUNTS),
        "sha256": "0" * 64,
        "cause": draw(st.text(max_size=5)),
    }
    return Verdict(reads, **{name: value for name, value in optional.items() if draw(st.booleans())})


@given(verdicts())
@settings(max_examples=150, deadline=None)
def test_any_verdict_gives_a_whole_page(verdict):
    page = parsed(verdict)
    assert len(page.findall(".//section")) == 5
    assert "None" not in words(page)
    for bar in page.iter("rect"):
        assert 0 <= float(bar.get("width").rstrip("%")) <= 100
        assert 0 <= float(bar.get("height")) <= 130


def test_a_real_run_is_reported():
    pool = storage.encode(b"remember this", threads=1)
    reads = storage.simulate(pool.strands, ids(), seed=0, threads=1)
    verdict = storage.decode(reads, pool.manifest, threads=1).verdict
    assert f"The input holds {len(reads):,} reads" in words(parsed(verdict))
    assert verdict.sha256 in words(parsed(verdict))


def test_a_report_needs_no_matplotlib():
    script = "import sys, wfst.viz.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
