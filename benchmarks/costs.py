"""Reading cost against writing cost for `joint` and the five published schemes, on two simulated channels.

    python benchmarks/costs.py [JOURNAL]

Writes docs/images/costs-*.svg. With a journal file, an interrupted run goes on where it stopped.
"""

import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from wfst.analysis import Contender, Target, sweep, sweep_table
from wfst.storage import Request
from wfst.viz import plot_costs

SIZE = 20_000
TARGET = Target(success=0.8, trials=5, resolution=0.05, max_coverage=30)
IMAGES = Path(__file__).parents[1] / "docs/images"

PUBLISHED = [
    Contender("welter2024", Request(rate=Fraction("1.452")), "Welter 2024"),
    Contender("welter2024", Request(rate=Fraction("1.306")), "Welter 2024"),
    Contender("welter2024:basecaller=fast", Request(rate=Fraction("1.014")), "Welter 2024"),
    Contender("ding2024:scheme=2", label="Ding 2024"),
    Contender("ding2024:scheme=1", label="Ding 2024"),
    Contender("chandak2020:memory=8,rate=5/6,bytes=20", label="Chandak 2020"),
    Contender("chandak2020:memory=8,rate=1/2,bytes=10", label="Chandak 2020"),
    Contender("chandak2018:parity=1/10", label="Chandak 2018"),
    Contender("chandak2018:parity=1/2", label="Chandak 2018"),
    Contender("holmes2016:inner=hamming", label="Holmes 2016"),
]


@dataclass(frozen=True)
class Setting:
    """`joint` is tried at each rate, told the error rate and the coverage beside it."""

    title: str
    channel: str
    error_rate: str
    length: int
    joint: dict[str, str]


SETTINGS = {
    "nanopore": Setting(
        "Nanopore-like reads, 4.3 % errors",
        "ids:sub=0.02,ins=0.009,del=0.014",
        "0.043",
        110,
        {"1.7": "7", "1.452": "3.5", "1.2": "2.3", "0.9": "1.4", "0.5": "0.7"},
    ),
    "illumina": Setting(
        "Illumina-like reads, 0.09 % errors",
        "ids:sub=0.000625,ins=0.0000431,del=0.000256",
        "0.001",
        248,
        {"1.815": "4.5", "1.7": "3", "1.452": "2", "1.1": "1", "0.5": "0.4"},
    ),
}


def main() -> None:
    for name, setting in SETTINGS.items():
        ours = [
            Contender(
                "joint",
                Request(
                    length=setting.length,
                    rate=Fraction(rate),
                    error_rate=Fraction(setting.error_rate),
                    coverage=Fraction(coverage),
                ),
                "joint (ours)",
            )
            for rate, coverage in setting.joint.items()
        ]
        rows = sweep(
            [*ours, *PUBLISHED],
            channel=setting.channel,
            size=SIZE,
            target=TARGET,
            known_channel=True,
            journal=sys.argv[1] if sys.argv[1:] else None,
        )
        print(setting.title, sweep_table(rows), sep="\n", flush=True)
        plot_costs(rows, IMAGES / f"costs-{name}.svg", title=f"{setting.title} (simulated)")


if __name__ == "__main__":
    main()
