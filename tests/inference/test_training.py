import dataclasses
import math

import numpy as np
import pytest

from machines import context, free, ids, kmer, mutations
from wfst import BITS, Arc, Decoder, InputError, Operation, Parameters, Sequences, build, load, train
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


def test_each_round_raises_the_likelihood_of_a_duplication_model():
    data = pairs(mutations(sub=0.02, delete=0.01, tandem=0.02), 60, 50)
    weights = [
        train(mutations(tandem=0.002), *data, rounds=rounds, smoothing=0).log_weight for rounds in (1, 2, 3)
    ]
    assert weights[0] < weights[1] < weights[2]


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
