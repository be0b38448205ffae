"""Past the range of its numbers or its memory, a search is right or says why not."""

import numpy as np
import pytest

from machines import context, free, ids
from wfst import Decoder, InputError, LimitError, Sequences, train
from wfst.formats.lines import LONGEST_READ
from wfst.inference import prefix, tokens, trellis

READ = "ACGTAC"


def shifted(machine, nats):
    """Every symbol read gains so much, so every path that reads a strand of READ's length gains the same."""
    return machine.untied().replace(weight=machine.weight + nats * (machine.input >= 0))


@pytest.mark.parametrize("engine", ["trellis", "tokens", "prefix"])
def test_a_search_past_its_memory_is_a_limit_error(engine, monkeypatch):
    monkeypatch.setattr({"trellis": trellis, "tokens": tokens, "prefix": prefix}[engine], "MEMORY", 10_000)
    with pytest.raises(LimitError, match="memory limit"):
        Decoder(free(200), context(1), engine=engine).log_weight("ACGT" * 50)


@pytest.mark.parametrize("engine", ["auto", "tokens", "prefix"])
@pytest.mark.parametrize("nats", [20, 100, -100])
def test_sums_follow_weights_that_are_far_from_probabilities(engine, nats):
    expected = Decoder(free(6), ids(), exact=True).log_weight(READ) + 6 * nats
    decoder = Decoder(shifted(free(6), nats), ids(), engine=engine)
    assert decoder.log_weight(READ) == pytest.approx(expected, abs=0.01)
    assert decoder.best(READ)[0].message == READ


@pytest.mark.parametrize("nats", [10, 20, 35, 100, -100])
def test_exact_paths_follow_weights_that_are_far_from_probabilities(nats):
    expected = Decoder(free(6), ids()).viterbi(READ).log_weight + 6 * nats
    path = Decoder(shifted(free(6), nats), ids(), exact=True).viterbi(READ)
    assert (path.message, path.log_weight) == (READ, pytest.approx(expected, abs=0.01))


@pytest.mark.parametrize(
    ("engine", "code_nats", "channel_nats", "message"),
    [
        ("tokens", 1e308, 0, "limit of 1,000,000"),
        ("tokens", -800, 0, "range of floating point"),
        ("prefix", 0, 100, "limit of 40"),
        ("banded", 100, 0, "limit of 40"),
    ],
)
def test_weights_out_of_range_are_not_taken_for_no_path(engine, code_nats, channel_nats, message):
    with pytest.raises(LimitError, match=message):
        Decoder(shifted(free(6), code_nats), shifted(ids(), channel_nats), engine=engine).log_weight(READ)


def test_the_least_threshold_is_widened_until_there_is_a_path():
    assert Decoder(free(6), ids(), engine="tokens", threshold=5e-324).viterbi(READ).message == READ


def test_priors_too_large_for_a_float_are_refused():
    with pytest.raises(InputError, match="priors"):
        Decoder(free(6), ids()).posteriors_all([READ], priors=np.full((1, 6, 4), 1e300))


def test_a_read_longer_than_any_file_may_hold_is_refused():
    read = Sequences(np.zeros(LONGEST_READ + 1, np.uint8), np.array([0, LONGEST_READ + 1]))
    with pytest.raises(LimitError, match="16,777,216"):
        Decoder(free(), ids()).viterbi(read)


@pytest.mark.parametrize(
    "option", [{"smoothing": np.nan}, {"smoothing": np.inf}, {"rounds": 0}, {"method": "x"}]
)
def test_training_names_an_option_out_of_range(option):
    with pytest.raises(InputError, match=next(iter(option)).removesuffix("s")):
        train(ids(), [READ], [READ], **option)
