"""Small random machines, and a brute-force account of what they compute."""

import itertools
import math
from collections import defaultdict

import numpy as np
from hypothesis import strategies as st

from wfst import BITS, EPSILON, Machine


@st.composite
def machines(draw, inputs=BITS, outputs=BITS, most_states=4, acyclic=False, epsilons=True):
    """Machines with epsilons, silent cycles and dead states. Each state's arcs sum to less than 1."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    states = draw(st.integers(2 if acyclic else 1, most_states))
    arcs = draw(st.integers(states, 5 * states))
    source, target = rng.integers(states, size=(2, arcs))
    if acyclic:
        source = rng.integers(states - 1, size=arcs)
        target = np.minimum(source + rng.integers(1, 3, size=arcs), states - 1)
    probability = rng.uniform(0.1, 1, arcs)
    probability *= 0.85 / np.maximum(np.bincount(source, probability)[source], 1)
    lowest = EPSILON if epsilons else 0
    final = np.where(rng.random(states) < 0.4, np.log(rng.uniform(0.1, 1, states)), -np.inf)
    final[-1] = math.log(rng.uniform(0.1, 1))
    return Machine(
        inputs=inputs,
        outputs=outputs,
        source=source,
        target=target,
        input=rng.integers(lowest, len(inputs), size=arcs),
        output=rng.integers(lowest, len(outputs), size=arcs),
        weight=np.log(probability),
        final=final,
    )


def texts(alphabet=BITS, longest=3):
    return st.text("".join(alphabet.symbols), max_size=longest)


def all_texts(alphabet, longest):
    return ["".join(s) for n in range(longest + 1) for s in itertools.product(alphabet.symbols, repeat=n)]


def brute_force(machine, x, y, semiring="log"):
    """The probability of a pair, by pushing mass along arcs until nothing is left to push."""
    add = max if semiring == "tropical" else lambda a, b: a + b
    columns = (machine.source, machine.target, machine.input, machine.output, np.exp(machine.weight))
    arcs = defaultdict(list)
    inputs, outputs = (
        {EPSILON: "", **dict(enumerate(side.symbols))} for side in (machine.inputs, machine.outputs)
    )
    for source, target, input, output, p in zip(*(column.tolist() for column in columns), strict=True):
        arcs[source].append((target, inputs[input], outputs[output], p))
    total, mass = 0.0, {(machine.start, 0, 0): 1.0}
    while mass:
        moved = defaultdict(float)
        for (state, i, j), amount in mass.items():
            if (i, j) == (len(x), len(y)):
                total = add(total, amount * math.exp(machine.final[state]))
            for target, read, written, p in arcs[state]:
                if x.startswith(read, i) and y.startswith(written, j):
                    key = (target, i + len(read), j + len(written))
                    moved[key] = add(moved[key], amount * p)
        mass = {key: amount for key, amount in moved.items() if amount > max(total * 1e-13, 1e-40)}
    return total
