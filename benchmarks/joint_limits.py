"""The highest rate at which `joint` recovers a file in each scenario of the acceptance tools.

The tools sequence the pool with no code of ours. From a first guess the rate moves in steps until three
seeds in a row decode and the next step fails. Name scenarios to run only those.
"""

import dataclasses
import importlib
import sys
import tempfile
from pathlib import Path
from typing import Any

from data_sets import DATA, require_data

SEEDS = (101, 102, 103)
FIRST_GUESSES = {
    "first-light": 1.64,
    "real-nanopore": 1.52,
    "accurate-5x": 1.62,
    "accurate-8x": 1.74,
    "fast-8x": 1.60,
    "illumina-4x": 1.80,
    "illumina-dense": 1.86,
    "errors-15": 1.80,
    "errors-20": 1.80,
    "dropout-66": 0.56,
    "single-read": 1.20,
}
STEP = 0.02


def decodes(tools: Any, name: str, rate: float, seed: int) -> bool:
    scenario = dataclasses.replace(tools.SCENARIOS[name], rate=round(rate, 2))
    with tempfile.TemporaryDirectory() as folder:
        try:
            tools.trial(scenario, seed, DATA / "nanopore-clusters", True, Path(folder))
        except tools.Failure as failure:
            if "exited" not in str(failure):  # anything but a refusal is a fault
                raise
            return False
    return True


def highest_rate(tools: Any, name: str) -> float:
    rate, rose = FIRST_GUESSES[name], False
    while decodes(tools, name, rate, SEEDS[0]):
        rate, rose = rate + STEP, True
    rate -= STEP
    while not all(decodes(tools, name, rate, seed) for seed in SEEDS[rose:]):
        rate, rose = rate - STEP, False
    return rate


def main() -> None:
    require_data()
    sys.path.append(str(DATA.parent / "tools"))
    tools = importlib.import_module("scenarios")
    for name in sys.argv[1:] or FIRST_GUESSES:
        print(
            f"{name:<16}{tools.SCENARIOS[name].rate:6.3f} asked, {highest_rate(tools, name):.2f} reached",
            flush=True,
        )


if __name__ == "__main__":
    main()
