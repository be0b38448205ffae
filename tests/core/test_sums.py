"""Sums over paths agree with dense linear algebra, whatever the sizes of the cycles."""

import numpy as np
import pytest

from wfst import BITS, EPSILON, InputError, Machine
from wfst.core.sums import backward_weights

SIZES = [1, 3, 65, 1, 64, 2, 90, 70, 1]
"""Of strong components, on both sides of the largest that C solves."""


def linked_cycles(seed):
    """A ring with chords for each size, with arcs to later rings, and with the states shuffled."""
    rng, sizes = np.random.default_rng(seed), np.array(SIZES)
    size, low, state = sizes.repeat(sizes), (sizes.cumsum() - sizes).repeat(sizes), np.arange(sizes.sum())
    targets = [low + (state - low + 1) % size, low + rng.integers(size), rng.integers(low, len(state))]
    number, silent = rng.permutation(len(state)), np.full(3 * len(state), EPSILON)
    machine = Machine(
        inputs=BITS,
        outputs=BITS,
        source=number[np.tile(state, 3)],
        target=number[np.concatenate(targets)],
        input=silent,
        output=silent,
        weight=np.log(rng.uniform(0.1, 0.33, len(silent))),
        final=np.where(rng.random(len(state)) < 0.2, 0, -np.inf),
    )
    return machine, np.split(number, sizes.cumsum())


@pytest.mark.parametrize("seed", range(3))
def test_sums_and_best_paths_through_cycles(seed):
    machine, _ = linked_cycles(seed)
    matrix, best = np.zeros((machine.state_count,) * 2), machine.final.copy()
    np.add.at(matrix, (machine.source, machine.target), np.exp(machine.weight))
    expected = np.linalg.solve(np.eye(len(matrix)) - matrix, np.exp(machine.final))
    np.testing.assert_allclose(np.exp(backward_weights(machine)), expected, atol=1e-14)
    for _ in matrix:
        np.maximum.at(best, machine.source, machine.weight + best[machine.target])
    np.testing.assert_allclose(backward_weights(machine, "tropical"), best)


@pytest.mark.parametrize("semiring", ["log", "tropical"])
@pytest.mark.parametrize("ring", [0, 2, 4, 7])
def test_a_divergent_cycle_is_named_by_one_of_its_states(ring, semiring):
    machine, rings = linked_cycles(0)
    heavy = machine.replace(weight=np.where(np.isin(machine.source, rings[ring]), 0.1, machine.weight))
    with pytest.raises(InputError, match=f"state ({'|'.join(map(str, rings[ring]))}) diverges"):
        backward_weights(heavy.replace(final=np.zeros(heavy.state_count)), semiring)


def ring(weights):
    """State i leads to the next with `weights[i]`, and the last state is final."""
    states, silent = np.arange(len(weights)), np.full(len(weights), EPSILON)
    return Machine(
        inputs=BITS,
        outputs=BITS,
        source=states,
        target=np.roll(states, -1),
        input=silent,
        output=silent,
        weight=weights,
        final=np.where(states == states[-1], 0, -np.inf),
    )


@pytest.mark.parametrize(
    ("size", "onward", "back"),
    [(2, 30, -31), (100, 0.5, -60), (60, -20, -1), (100, -7.4, -1), (100, -10, -1)],
)
def test_a_cycle_sums_however_heavy_or_light_its_arcs_are(size, onward, back):
    once = (size - 1) * onward
    expected = once - np.log1p(-np.exp(once + back))
    assert ring([onward] * (size - 1) + [back]).score("", "") == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.parametrize("rounding", [0, -1e-14, 1e-14])
@pytest.mark.parametrize("onward", [0.25, -8])
def test_a_cycle_of_weight_one_diverges_however_it_is_rounded(size, rounding, onward):
    with pytest.raises(InputError, match="diverges"):
        backward_weights(ring([onward, -onward] + [0] * (size - 3) + [rounding]))


@pytest.mark.parametrize("seed", range(3))
def test_small_sums_keep_their_digits_beside_large_ones(seed):
    """Most paths fall back, so the end is hard to reach. Repeated substitution never subtracts."""
    rng, states = np.random.default_rng(seed), np.arange(90)
    source, silent = np.tile(states, 3), np.full(270, EPSILON)
    target = np.concatenate([np.roll(states, -1), np.maximum(states - 1, 0), rng.integers(states + 1)])
    chance, expected = 0.9 * rng.dirichlet([1, 1, 1], 90).T.ravel(), np.zeros(90)
    for _ in range(1500):
        expected = np.bincount(source, chance * expected[target]) + (states == 89)
    machine = ring(np.zeros(90)).replace(
        source=source, target=target, input=silent, output=silent, weight=np.log(chance)
    )
    np.testing.assert_allclose(backward_weights(machine), np.log(expected), rtol=0, atol=1e-9)
