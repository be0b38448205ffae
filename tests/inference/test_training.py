import dataclasses
import itertools
import math

import numpy as np
import pytest

from machines import context, ctc, free, ids, kmer, mutations
from wfst import BITS, Arc, Decoder, InputError, Operation, Parameters, Scores, Sequences, build, load, train
from wfst.inference.estimation import Estimator
from wfst.inference.qualities import calibration_of
from wfst.inference.training import pair_weights
from wfst.storage import Sequencing, simulate


def pairs(channel, count=600, length=100):
    strands = Sequences.from_rows(
        np.random.default_rng(0).integers(0, len(channel.inputs), (count, length)), channel.inputs
    )
    return strands.texts(), channel.sample_all(strands, seed=1)


def test_pair_weights_equal_the_exact_score():
    strands, reads = pairs(kmer(3), 3, 12)
    expected = [kmer(3).score(strand, read) for strand, read in zip(strands, reads.texts(), strict=True)]
    assert pair_weights(kmer(3), strands, reads) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("method", "tolerance"), [("baum-welch", 0.08), ("counting", 0.2)])
def test_training_returns_the_parameters_that_made_the_reads(method, tolerance):
    truth = ids(0.03, 0.015, 0.025, ts_tv=4)
    fitted = train(ids(), *pairs(truth), method=method).machine
    assert dict(fitted.parameters.values) == pytest.approx(dict(truth.parameters.values), rel=tolerance)


@pytest.mark.parametrize(
    ("strands", "reads", "expected"),
    [
        (
            ["ACGT", "ACGT"],
            ["ACGTTT", "AGT"],
            {"copy": 7 / 8 * 10 / 12, "del": 1 / 8 * 10 / 12, "ins": 2 / 12},
        ),
        ([""], ["AAA"], {"copy": 97 / 99 / 4, "del": 1 / 99 / 4, "ins": 3 / 4}),
    ],
)
def test_the_end_of_a_strand_counts_against_insertions_in_closed_form(strands, reads, expected, monkeypatch):
    monkeypatch.delattr(Estimator, "_ascend")
    values = train(ids(), strands, reads, method="counting", rounds=1, smoothing=0).machine.parameters.values
    assert {name: values[name] for name in expected} == pytest.approx(expected)


def test_contexts_are_told_apart():
    model = kmer(3, sub=0.01, ins=0.01, delete=0.01)
    truth = model.with_parameters({"del|copy|A|AA": 0.3, "copy|copy|A|AA": 0.68})
    values = train(model, *pairs(truth, 1000), rounds=6).machine.parameters.values
    assert values["del|copy|A|AA"] == pytest.approx(0.3, abs=0.08)
    assert values["del|copy|C|AG"] < 0.03


def test_an_unseen_context_leans_on_a_shorter_one():
    reads = ids(0.2, 0, 0).sample("ACACACACAC", 300, seed=0)
    values = train(context(3), ["ACACACACAC"] * 300, reads).machine.parameters.values
    assert values["sub|copy|A|0|G|T"] == pytest.approx(0.2, abs=0.04)


def test_parameters_inside_expressions_are_trained():
    def flips(rate):
        stay = Operation("exp", Operation("*", -1, "rate"))
        arcs = [Arc(0, 0, a, b, tie=stay if a == b else Operation("-", 1, stay)) for a in "01" for b in "01"]
        return build(
            arcs,
            start=0,
            finals=[0],
            inputs=BITS,
            outputs=BITS,
            parameters=Parameters({"rate": rate}, rates=("rate",)),
        )

    fitted = train(flips(1.0), ["0000000000"], ["0010000100"]).machine
    assert fitted.parameters.values["rate"] == pytest.approx(-math.log(0.8), rel=1e-4)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: mutations(tandem=0.002, length=2), {"smoothing": 0}),
        (lambda: context(2, classes=2), {"smoothing": 3}),
        (lambda: context(2), {"method": "counting"}),
    ],
    ids=["formulas", "smoothed", "counting"],
)
def test_each_round_raises_the_objective(make, options):
    data = pairs(mutations(sub=0.04, delete=0.03, tandem=0.02, length=2), 25, 40)
    fit = train(make(), *data, tolerance=1e-4, **options)
    assert fit.converged and len(fit.objectives) == fit.rounds > 2
    assert (np.diff(fit.objectives) > 0).all()


def test_without_smoothing_the_objective_is_the_log_likelihood():
    data = pairs(ids(0.1, 0.05, 0.05), 20, 30)
    fit, shorter = (train(ids(), *data, smoothing=0, rounds=rounds) for rounds in (3, 1))
    expected = [pair_weights(channel, *data).sum() for channel in (ids(), shorter.machine)]
    assert fit.objectives == pytest.approx([*expected, fit.log_weight])
    assert pair_weights(fit.machine, *data).sum() > fit.log_weight
    assert not shorter.converged


def test_with_smoothing_the_objective_is_less_by_a_divergence():
    data, start = pairs(bursty(0.05, 0.2, 0.02, 0.4), 20, 30), bursty(0.1, 0.3, 0.1, 0.3)
    moved = train(start, *data, smoothing=7, rounds=1).machine
    old, new = (np.array(list(each.parameters.values.values())) for each in (start, moved))
    divergence = (old * np.log(old / new) + (1 - old) * np.log((1 - old) / (1 - new))).sum()
    expected = pair_weights(moved, *data).sum() - 7 * divergence
    assert train(start, *data, smoothing=7, rounds=2).objectives[1] == pytest.approx(expected)


def bursty(enter, leave, calm, noisy):
    """Bits are flipped at one of two rates, and which one is hidden."""
    values, arcs = {"enter": enter, "leave": leave, "calm": calm, "noisy": noisy}, []
    for (state, change), after, a, b in itertools.product(
        [("calm", "enter"), ("noisy", "leave")], ["calm", "noisy"], "01", "01"
    ):
        ties = [
            name if happens else Operation("-", 1, name)
            for name, happens in [(change, after != state), (state, a != b)]
        ]
        arcs.append(Arc(state, after, a, b, tie=tuple(ties)))
    parameters = Parameters(values, probabilities=tuple(values))
    return build(
        arcs, start="calm", finals=["calm", "noisy"], inputs=BITS, outputs=BITS, parameters=parameters
    )


def test_training_ends_within_the_tolerance_of_the_optimum_though_em_crawls():
    from scipy.optimize import minimize

    strands, reads = pairs(bursty(0.02, 0.2, 0.01, 0.3), 60, 100)
    fit = train(bursty(0.1, 0.5, 0.03, 0.2), strands, reads, smoothing=0, tolerance=0.05)
    flips = (Sequences.from_texts(strands, BITS).labels != reads.labels).reshape(60, 100)

    def loss(values):
        enter, leave, *rates = values
        forward = np.tile([1.0, 0.0], (60, 1))
        for flipped in flips.T:
            forward = forward * np.where(flipped[:, None], rates, 1 - np.array(rates))
            forward = forward @ [[1 - enter, enter], [leave, 1 - leave]]
        return -np.log(forward.sum(axis=1)).sum()

    best = minimize(loss, [0.02, 0.2, 0.01, 0.3], method="SLSQP", bounds=[(1e-4, 0.9)] * 4)
    assert fit.converged and fit.rounds < 40
    assert loss(list(fit.machine.parameters.values.values())) == pytest.approx(best.fun, abs=0.05)


@pytest.mark.parametrize("method", ["baum-welch", "counting"])
def test_a_burst_of_deletions_is_not_taken_for_other_errors(method):
    strands, _ = pairs(ids(), 40, 80)
    reads = [text[:20] + text[26:] if number < 4 else text for number, text in enumerate(strands)]
    values = train(ids(), strands, reads, smoothing=0, method=method).machine.parameters.values
    assert [values["sub"], values["ins"], values["del"]] == pytest.approx([0, 0, 24 / 3200], abs=1e-5)


def test_pairs_that_gain_a_path_do_not_make_the_objective_fall():
    values = {"copy|start|A|0": 1, "sub|start|A|0": 0, "ins|start|A|0": 0, "del|start|A|0": 0}
    model = context(1, ins=0).with_parameters(values)
    fit = train(model, ["A", "A", "C"], ["A", "G", "C"])
    assert fit.pairs == 3 and fit.objectives[0] == -np.inf < fit.objectives[1] and fit.converged


def test_tables_of_scores_train_as_the_reads_that_they_spell():
    strands, reads = pairs(ids(0.05, 0.02, 0.03), 20, 30)
    blanks = ["_".join(text) for text in reads.texts()]
    tables = [np.where(np.eye(5, dtype=bool)[ctc().outputs.parse(text)], 0.5, -np.inf) for text in blanks]
    expected = train(ids(), strands, reads)
    for scores in (tables, Scores.from_tables(tables)):
        fit = train(ids() @ ctc(), strands, scores)
        assert dict(fit.machine.parameters.values) == pytest.approx(
            dict(expected.machine.parameters.values), 1e-3
        )
        assert fit.log_weight == pytest.approx(expected.log_weight + 0.5 * sum(map(len, blanks)), abs=0.01)


@pytest.mark.parametrize(
    ("reads", "options", "message"),
    [
        (["A", "A"], {"tolerance": -1}, "tolerance"),
        (["A", "A"], {"tolerance": np.nan}, "tolerance"),
        (["A", np.zeros((1, 4))], {}, "frames x columns"),
        ([np.zeros((1, 5))] * 2, {}, "5 columns"),
        ([np.zeros((1, 4)), np.full((2, 4), np.nan)], {}, "read 2, frame 1"),
    ],
)
def test_bad_input_is_named(reads, options, message):
    with pytest.raises(InputError, match=message):
        train(ids(), ["A", "A"], reads, **options)


def test_runs_of_low_qualities_are_not_taken_for_errors():
    strands, reads = pairs(ids(0.02, 0.01, 0.01), 30, 60)
    runs = np.where(np.arange(len(reads.labels)) % 40 < 10, 5, 35).astype(np.uint8)
    plain = train(kmer(1), strands, reads).machine.parameters.values
    values = train(kmer(1), strands, dataclasses.replace(reads, qualities=runs)).machine.parameters.values
    assert {name: values[name] for name in plain} == pytest.approx(dict(plain), 1e-4)


def test_an_iupac_code_stands_for_any_of_its_bases():
    channel = ids(0.03, 0, 0)
    assert np.exp(pair_weights(channel, ["K"] * 2, ["G", "A"])) == pytest.approx([(0.97 + 0.01) / 2, 0.01])


def test_a_model_without_parameters_is_refused():
    with pytest.raises(InputError, match="no parameters"):
        train(ids().untied(), ["A"], ["A"])


class TestQualities:
    @pytest.fixture(scope="class")
    @classmethod
    def run(cls):
        rows = np.random.default_rng(0).integers(0, 4, (500, 60))
        plan = Sequencing(coverage=1, abundance=[1], reversed=0)
        parts = [
            simulate(Sequences.from_rows(row[None]), ids(0.03, 0.02, 0.02), plan, seed=n)
            for n, row in enumerate(rows)
        ]
        reads, strands = Sequences.concatenate(parts), Sequences.from_rows(rows).texts()
        return (
            rows[250:],
            reads.take(range(250, 500)),
            train(ids(), strands[:250], reads.take(range(250))).machine,
        )

    @staticmethod
    def information(rows, reads, channel):
        found = Decoder(free(60), channel).posteriors_all(reads).probabilities
        return np.log2(4 * np.take_along_axis(found, rows[:, :, None], axis=2)).mean()

    def test_calibrated_qualities_add_information_on_unseen_reads(self, run):
        rows, reads, channel = run
        assert self.information(rows, reads, channel) > 0.05 + self.information(
            rows, dataclasses.replace(reads, qualities=None), channel
        )

    @pytest.mark.parametrize("flat", [0, 40, 255])
    def test_flat_or_missing_qualities_change_nothing(self, run, flat):
        rows, reads, channel = run
        flattened = dataclasses.replace(reads, qualities=np.full_like(reads.qualities, flat))
        expected = self.information(rows, dataclasses.replace(reads, qualities=None), channel)
        assert self.information(rows, flattened, channel) == pytest.approx(expected, abs=1e-5)

    def test_the_calibration_is_saved_with_the_channel(self, run, tmp_path):
        run[2].save(tmp_path / "channel.json")
        assert (calibration_of(load(tmp_path / "channel.json")) == calibration_of(run[2])).all()
