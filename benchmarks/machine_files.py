"""CPU time to write and read large machines in each format."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from wfst import DNA, LossWarning, Machine, Parameters, Ties, load


def random_machine(states: int, arcs_each: int, *, tied: bool) -> Machine:
    """Every weight is different: a number of its own, or with `tied` a parameter of its own."""
    rng, arcs = np.random.default_rng(0), states * arcs_each
    probability = rng.dirichlet(np.ones(arcs_each), states).ravel()
    ties = None
    if tied:
        names = tuple(f"p{arc}" for arc in range(arcs))
        groups = tuple(names[first : first + arcs_each] for first in range(0, arcs, arcs_each))
        slots = np.concatenate([np.arange(arcs), np.full(states, -1)]).astype(np.int32)[:, None]
        ties = Ties(Parameters(dict(zip(names, probability, strict=True)), groups=groups), names, slots)
    return Machine(
        inputs=DNA,
        outputs=DNA,
        source=np.repeat(np.arange(states), arcs_each),
        target=rng.integers(states, size=arcs),
        input=rng.integers(4, size=arcs),
        output=rng.integers(-1, 4, size=arcs),
        weight=0.0 if tied else np.log(probability),
        final=np.zeros(states),
        ties=ties,
    )


def main() -> None:
    warnings.simplefilter("ignore", LossWarning)
    cases = {
        "1,000,000 arcs": random_machine(250_000, 4, tied=False),
        "30,000 parameters": random_machine(5_000, 6, tied=True),
    }
    print(f"{'machine':18} {'format':14} {'MB':>6} {'save s':>7} {'load s':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name, machine in cases.items():
            for format in ("json", "openfst-log64", "att", "machineboss"):
                path, began = Path(folder) / format, time.process_time()
                machine.save(path, format=format)
                saved = time.process_time()
                load(path)
                times = f"{saved - began:7.2f} {time.process_time() - saved:7.2f}"
                print(f"{name:18} {format:14} {path.stat().st_size / 1e6:6.1f} {times}")


if __name__ == "__main__":
    main()
