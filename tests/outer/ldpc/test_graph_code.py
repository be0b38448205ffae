import numpy as np
import pytest

from wfst.outer.ldpc import propagation
from wfst.outer.ldpc.graph_code import GraphCode


def random_values(code, random):
    return code.encode_pairs(random.integers(0, 2, code.dimension, np.uint8))


def noisy_planes(values, error_rate, lost, random):
    read = values ^ (random.random(len(values)) < error_rate) * random.integers(1, 4, len(values))
    planes = np.where(np.arange(4)[:, None] == read, 1 - error_rate, error_rate / 3)
    return np.where(random.random(len(values)) < lost, 0.25, planes).astype(np.float32)


@pytest.mark.parametrize("length", [201, 2000, 10_002, 40_001])
def test_every_bit_but_an_odd_last_one_is_in_one_pair(length):
    pairs = GraphCode.irregular(length, length // 2, "").paired(np.arange(length))
    assert sorted(pairs.ravel()) == list(range(length & ~1))


def test_uses_what_a_pair_says_beyond_its_two_bits(lanes):
    random, code = np.random.default_rng(4), GraphCode.irregular(20_002, 8000, "")
    word = code.encode(random.integers(0, 2, code.dimension, np.uint8))
    pairs = code.paired(np.arange(code.length))
    planes = np.eye(4, dtype=np.float32).take(2 * word[pairs[0]] + word[pairs[1]], axis=1)
    unsure = random.random(pairs.shape[1]) < 0.66  # 00 or 11, 01 or 10: each bit alone is erased
    planes[:, unsure] = (planes[:, unsure] + planes[::-1, unsure]) / 2
    found, extrinsic = code.decode(planes, 500, finish=False)
    assert extrinsic is None and (found == word).all()
    llrs = 20 - 40 * word.astype(np.float32)
    llrs[pairs[:, unsure]] = 0
    assert code.decode(llrs, 500, finish=True)[1] is not None


@pytest.mark.parametrize(
    ("rate", "error_rate", "lost"), [(0.96, 1e-4, 0.02), (0.8, 0, 0.16), (0.8, 0.012, 0.03), (0.3, 0.1, 0.2)]
)
def test_small_integers_are_enough_away_from_capacity(lanes, monkeypatch, rate, error_rate, lost):
    monkeypatch.delattr(propagation.Propagation, "run")
    random, code = np.random.default_rng(5), GraphCode.irregular(100_006, int(100_006 * rate), "")
    values = random_values(code, random)
    found = code.decode_pairs(noisy_planes(values, error_rate, lost, random))
    assert found.extrinsic is None and (found.values == values).all()


def test_a_tie_between_two_codewords_is_a_failure(lanes):
    code = GraphCode.irregular(20_000, 10_000, "")
    other = code.encode_pairs((np.arange(code.dimension) == 7).astype(np.uint8))
    planes = (np.eye(4).take(other, axis=1) + np.eye(4)[:, :1]).astype(np.float32) / 2
    assert code.decode_pairs(planes).extrinsic is not None


def test_gives_up_early_beyond_capacity(monkeypatch):
    sweeps = []
    monkeypatch.setattr(propagation, "check", sweeps.append)
    random, code = np.random.default_rng(2), GraphCode.irregular(40_000, 20_000, "")
    llrs = 2 * (1 + 1.05 * random.standard_normal(40_000, np.float32)) / 1.05**2  # the limit is 0.979
    assert code.decode(llrs, 500, finish=True)[1] is not None and 10 < len(sweeps) < 50
