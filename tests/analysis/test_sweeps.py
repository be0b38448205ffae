import re
from functools import partial

import pytest

from wfst import InputError
from wfst.analysis import Contender, Target, reading_cost_bound, sweep, sweep_table, sweeps
from wfst.cli.main import run
from wfst.storage import Request, Sequencing

QUICK = Target(success=0.75, trials=4, resolution=0.2, max_coverage=12)
small = partial(sweep, channel="ids:sub=0.003,ins=0,del=0", size=3000, target=QUICK, threads=1)


@pytest.fixture(scope="module")
def rows():
    return small(["chandak2018"], [0.8, 1.3, 1.9])


def test_redundancy_buys_coverage_but_never_beats_the_bound(rows):
    assert rows[0].coverage < rows[1].coverage
    for row in rows[:2]:
        assert row.writing_cost == pytest.approx(row.strands * 150 / 24_000)
        assert row.reading_cost == pytest.approx(row.coverage * row.strands * 150 / 24_000)
        assert 1 < row.reading_cost / reading_cost_bound(row.writing_cost, 0.5) < 3


def test_the_coverage_found_meets_the_target_and_the_one_below_does_not(rows):
    grid = QUICK.coverages()
    at = grid.index(rows[1].coverage)
    below, found = small(["chandak2018"], [1.3], coverages=grid[at - 1 : at + 1])
    assert below.errors.failures > 1 >= found.errors.failures
    assert found == rows[1]


def test_threads_change_nothing(rows):
    assert small(["chandak2018"], [1.3], threads=3) == rows[1:2]


def test_a_rate_out_of_reach_and_a_pool_that_never_decodes_are_rows_that_say_so(rows):
    (lost,) = small([Contender("ding2024", Request(primers=None), "Ding")], channel="ids:sub=0.1")
    assert (rows[2].rate, lost.coverage) == (None, None)
    table = sweep_table([rows[2], lost]).splitlines()
    assert "cannot encode" in table[1] and re.match(r"Ding .* does not decode", table[2])


def test_a_journal_resumes_an_interrupted_sweep_and_serves_no_other(rows, tmp_path, monkeypatch):
    journal, real, calls = tmp_path / "journal", sweeps.decode, []

    def counted(*arguments, **options):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(*arguments, **options)

    monkeypatch.setattr(sweeps, "decode", counted)
    resumed = partial(small, ["chandak2018"], [1.3], journal=journal)
    with pytest.raises(KeyboardInterrupt):
        resumed()
    with journal.open("a") as stream:
        stream.write("0123\t4.")
    assert resumed() == resumed() == rows[1:2]
    assert len(calls) - 1 == len(journal.read_text().splitlines()) - 1
    for change in ({"seed": 1}, {"channel": "ids:sub=0.004,ins=0,del=0"}, {"sequencing": Sequencing(skew=0)}):
        before = len(calls)
        resumed(coverages=[rows[1].coverage], **change)
        assert len(calls) == before + QUICK.trials


def test_a_file_that_is_no_journal_is_left_alone(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a sweep's journal"):
        small(["chandak2018"], journal=notes)
    assert notes.read_text() == "mine"


def test_the_command_writes_the_same_table_and_a_plot(rows, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    table, plot = tmp_path / "costs.tsv", tmp_path / "costs.svg"
    arguments = "sweep chandak2018 --rate 0.8,1.3 --rate 1.9 --channel ids:sub=0.003,ins=0,del=0 --size 3000"
    arguments += " --success 0.75 --trials 4 --resolution 0.2 --max-coverage 12 --threads 1"
    assert run([*arguments.split(), "-o", str(table), "--plot", str(plot)]) == 0
    assert capsys.readouterr().out == sweep_table(rows)
    assert [line.split("\t")[4] for line in table.read_text().splitlines()[1:]] == [
        f"{rows[0].coverage:g}",
        f"{rows[1].coverage:g}",
        "",
    ]
    assert "Simulated" in plot.read_text()


def test_the_plot_shows_the_rows(rows):
    pytest.importorskip("matplotlib")
    from wfst.viz import plot_costs

    line = plot_costs(rows).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[row.writing_cost, row.reading_cost] for row in (rows[1], rows[0])]


@pytest.mark.parametrize(
    "bad",
    [
        "chandak2019",
        "--rate 3",
        "--rate x",
        "--size 0",
        "--plot a.gif",
        "--channel two-bits",
        "--coverage 0",
        "--success 90",
    ],
)
def test_bad_usage_is_refused_in_one_line_before_any_work(bad, capsys):
    assert run(["sweep", "chandak2018", "--channel", "ids", *bad.split()]) == 2
    captured = capsys.readouterr()
    assert (captured.out, captured.err.count("\n")) == ("", 1)
