"""Each paper's figures beside ours.

    python benchmarks/papers.py [--quick] [PAPER ...]

A paper is a file papers_NAME.py in this folder, with a function rows(quick). Simulated figures are labelled
so; they are not the papers' experiments. --quick takes smaller pools or fewer trials, and says which.
"""

import argparse
import importlib
import os
import time
from pathlib import Path

PAPERS = sorted(path.stem.removeprefix("papers_") for path in Path(__file__).parent.glob("papers_*.py"))

Row = tuple[str, str, str, str]
HEADER: Row = ("what", "paper", "ours", "difference, and past the tolerance its cause")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"{', '.join(PAPERS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="smaller pools or fewer trials")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.papers if name not in PAPERS]:
        parser.error(f"no paper is called {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in arguments.papers or PAPERS:
        print(f"## {name}\n", flush=True)
        started = time.process_time()
        for row in [HEADER, ("---",) * 4, *importlib.import_module(f"papers_{name}").rows(arguments.quick)]:
            print(f"| {' | '.join(row)} |")
        print(f"\n{time.process_time() - started:.0f} s of CPU\n", flush=True)


if __name__ == "__main__":
    main()
