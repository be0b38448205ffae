"""Figures 6 to 9 of Holmes (2016) redrawn, and compared with the author's data in $WFST_SHARED.

Exits with 1 if a point is worse than the paper's beyond noise, or if soft decoding makes an error
where bursts of deletions start at 3.2 % of the bases.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Literal

import edlib
import holmes_ldpc
import numpy as np
from data_sets import DATA, has_data
from holmes_damage import DELETIONS, DUPLICATIONS, DUPLICATIONS_SHORT_CONTEXT, SUBSTITUTIONS, Damage
from numpy.typing import NDArray

from machines import de_bruijn, hamming, mixed_radix, naive_radix, watermark
from wfst import BITS, Decoder, Machine, Sequences
from wfst.core.parallel import run_jobs

RATES = [per_10_000 / 10_000 for per_10_000 in (10, 14, 20, 28, 40, 57, 80, 110, 160, 230, 320, 450, 640)]
RATES += [0.09, 0.128, 0.18, 0.26, 0.36, 0.5]
MESSAGE_BITS = 8192
PAPER_MESSAGES = 20
NOISE = 3.0  # standard errors of the difference
HEADLINE_RATE = 0.032

K4 = de_bruijn(4, start="TGTC", end="CTGT", controls=("ACTA", "ACGC"))
CODES: dict[str, Callable[[], Machine]] = {
    "naive, k=4": lambda: naive_radix() @ K4,
    "mixed radix, k=4": lambda: mixed_radix(2) @ K4,
    "mixed radix, k=8": lambda: (
        mixed_radix(2) @ de_bruijn(8, start="TGTCTGTA", end="GTATCTGT", controls=("CGCTACTC", "ACGAGCGT"))
    ),
    "Hamming(7,4)": lambda: hamming(7, 4) @ naive_radix() @ K4,
    "watermark(64, 0)": lambda: watermark(64, 0, marker=True) @ K4,
    "watermark(64, 1/16)": lambda: watermark(64, 1 / 16, marker=True) @ K4,
    "watermark(64, 1)": lambda: watermark(64, 1, marker=True) @ K4,
    "watermark(128, 1)": lambda: watermark(128, 1, marker=True) @ K4,
}


@dataclass(frozen=True)
class Curve:
    figures: tuple[int, ...]
    code: str
    damage: Damage
    messages: int
    rates: Sequence[float] = tuple(RATES)
    ldpc: Literal["hard", "soft"] | None = None
    table: str | None = None
    """The author's data for this curve."""
    note: str = ""

    @property
    def label(self) -> str:
        return self.code + (f" + LDPC, {self.ldpc}" if self.ldpc else "") + self.note


SOME, FEW = RATES[:15:2], RATES[4:13:2]
CURVES = [
    Curve((6,), "mixed radix, k=4", DUPLICATIONS, 10, table="len4.mix2.dups"),
    Curve((6,), "mixed radix, k=8", DUPLICATIONS, 10, table="len8.mix2.dups"),
    Curve((6,), "mixed radix, k=4", DUPLICATIONS_SHORT_CONTEXT, 2, RATES[::2], note=", 2 bases of context"),
    Curve((7,), "naive, k=4", SUBSTITUTIONS, 8, table="len4.subs"),
    Curve((7,), "mixed radix, k=4", SUBSTITUTIONS, 8, table="len4.mix2.subs"),
    Curve((7,), "Hamming(7,4)", SUBSTITUTIONS, 8, table="len4.ham.subs"),
    Curve((7,), "watermark(64, 1)", SUBSTITUTIONS, 4, ldpc="hard", table="len4.wat64.1.ldpc.subs"),
    Curve((8,), "naive, k=4", DELETIONS, 2, SOME),
    Curve((8,), "mixed radix, k=4", DELETIONS, 2, SOME),
    Curve((8,), "Hamming(7,4)", DELETIONS, 2, table="len4.ham.dels"),
    Curve((8, 9), "watermark(64, 1)", DELETIONS, 2, ldpc="hard", table="len4.wat64.1.ldpc.dels"),
    Curve((8, 9), "watermark(64, 1)", DELETIONS, 2, RATES[10:13], ldpc="soft"),
    Curve((9,), "watermark(64, 0)", DELETIONS, 1, FEW, ldpc="hard"),
    Curve((9,), "watermark(64, 1/16)", DELETIONS, 1, FEW, ldpc="hard"),
    Curve((9,), "watermark(128, 1)", DELETIONS, 1, RATES[8:15:2], ldpc="hard"),
]

Edits = NDArray[np.float64]
"""Edits per bit: rates x messages."""


@cache
def with_prior(name: str) -> Machine:
    """Each bit costs a factor of 1/2, so that messages of different lengths compete fairly."""
    code = CODES[name]()
    return code.replace(weight=np.where(code.input >= 0, math.log(1 / 2), 0.0))


def thresholds(damage: Damage, rate: float) -> list[float]:
    """Room, in nats, for a few errors in a row. With deletions a wide search is dear, so it comes last."""
    if damage is not DELETIONS:
        return [14 - 1.5 * math.log(rate)]
    return [6.5 - 2.2 * math.log(rate) + more for more in ((0, 4, 8) if rate < 0.05 else (0,))]


def measure(curve: Curve, seed: int, threads: int) -> Edits:
    messages = np.random.default_rng(seed).integers(0, 2, (curve.messages, MESSAGE_BITS), dtype=np.uint8)
    code, inner = with_prior(curve.code), holmes_ldpc.encode(messages) if curve.ldpc else messages
    strands = code.apply_all(Sequences.from_rows(inner, BITS)).texts()

    def point(rate: float) -> list[float]:
        rng = np.random.default_rng([seed, round(rate * 10_000)])
        channel, widths = curve.damage.fit(rate, rng), thresholds(curve.damage, rate)
        reads = [curve.damage.apply(strand, rate, rng) for strand in strands]
        if curve.ldpc:
            decode = partial(
                holmes_ldpc.decode, bits=MESSAGE_BITS, thresholds=widths, soft=curve.ldpc == "soft"
            )
            found = [decode(code, channel, read) for read in reads]
        else:
            paths = Decoder(code, channel, threshold=widths[0], threads=1).viterbi_all(reads)
            found = [path.message if path else "" for path in paths]
        pairs = zip(found, map(BITS.format, messages), strict=True)
        return [edlib.align(*pair)["editDistance"] / MESSAGE_BITS for pair in pairs]

    return np.array(run_jobs(point, curve.rates, threads=threads))


def published(curve: Curve) -> tuple[Edits, Edits] | None:
    """The paper's means and standard deviations at the curve's rates."""
    if not curve.table or not (path := DATA / f"dnastore/{curve.table}.tab").exists():
        return None
    columns = ["row", *path.read_text().splitlines()[0].split()]
    table = dict(zip(columns, np.loadtxt(path, skiprows=1).T, strict=True))
    rows = [table[curve.damage.column].tolist().index(rate) for rate in curve.rates]
    return table["MeanEditsPerBit"][rows], table["StDevEditsPerBit"][rows]


def report(curve: Curve, edits: Edits, seconds: float) -> int:
    """Print a curve, and count its points that are worse than the paper's."""
    print(f"\nFigure {curve.figures[0]}: {curve.label}; {curve.messages} a point, {seconds:.0f} s of CPU")
    print("  rate     edits per bit  paper      excess in standard errors")
    paper, worse = published(curve), 0
    for row, rate in enumerate(curve.rates):
        line = f"  {rate:<8g} {edits[row].mean():<14.6f}"
        if paper:
            mean, deviation = paper[0][row], paper[1][row]
            ours = max(deviation, edits[row].std(), 1 / MESSAGE_BITS)
            excess = (edits[row].mean() - mean) / math.sqrt(
                deviation**2 / PAPER_MESSAGES + ours**2 / curve.messages
            )
            worse += excess > NOISE
            line += f" {mean:<10.6f} {excess:+.1f}{'  WORSE' * int(excess > NOISE)}"
        print(line.rstrip(), flush=True)
    return worse


def headline(seed: int, threads: int) -> int:
    """Hard and soft decoding of the same reads. Returns the messages that soft decoding got wrong."""
    rates = (HEADLINE_RATE,)
    print(f"\nwatermark(64, 1) + LDPC(2048, 1024), bursts starting at {HEADLINE_RATE:.1%} of the bases")
    for form in ("hard", "soft"):
        edits = measure(
            Curve((), "watermark(64, 1)", DELETIONS, PAPER_MESSAGES, rates, form), seed + 1, threads
        )
        wrong = int(np.count_nonzero(edits))
        print(
            f"  {form}: {wrong} of {edits.size} messages wrong, {edits.mean():.6f} edits per bit", flush=True
        )
    return wrong


def draw(results: Sequence[tuple[Curve, Edits]], path: Path) -> None:
    from matplotlib.figure import Figure

    titles = {6: "duplications", 7: "substitutions", 8: "deletions", 9: "deletions, by watermark"}
    colours = {label: f"C{n}" for n, label in enumerate(dict.fromkeys(curve.label for curve in CURVES))}
    figure = Figure((10, 7.5), layout="constrained")
    for (number, title), axes in zip(titles.items(), figure.subplots(2, 2).flat, strict=True):
        for curve, edits in (result for result in results if number in result[0].figures):
            colour = colours[curve.label]
            axes.plot(curve.rates, edits.mean(axis=1), ".-", color=colour, label=curve.label)
            if paper := published(curve):
                axes.plot(curve.rates, paper[0], ":", color=colour)
        axes.set_yscale("symlog", linthresh=1e-4, linscale=0.5)
        axes.set(xscale="log", xlim=(8e-4, 0.6), ylim=(-1e-5, 100), yticks=[0, 1e-4, 1e-3, 0.01, 0.1, 1])
        axes.set(title=f"Figure {number}: {title}", xlabel="events per base", ylabel="edits per bit")
        axes.legend(fontsize=8, loc="upper left", frameon=False)
    figure.suptitle("Solid: wfst. Dotted: the data of Holmes (2016).", fontsize=10)
    figure.savefig(path, dpi=80)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=int, nargs="*", choices=(6, 7, 8, 9), default=(6, 7, 8, 9))
    parser.add_argument("--messages", type=int, help="a point; the paper has 20, the default 1 to 20 by cost")
    parser.add_argument("--image", type=Path, help="where to draw the figures")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    if not has_data("dnastore"):
        print("nothing is compared with the paper", file=sys.stderr)
    results, worse = [], 0
    for curve in (curve for curve in CURVES if set(curve.figures) & set(options.figures)):
        sized = replace(curve, messages=options.messages or curve.messages)
        start = time.process_time()
        results.append((sized, measure(sized, options.seed, options.threads)))
        worse += report(*results[-1], time.process_time() - start)
    if options.image:
        draw(results, options.image)
    compared = sum(len(curve.rates) for curve, _ in results if published(curve))
    print(f"\n{worse} of {compared} points are worse than the paper's by more than {NOISE:g} standard errors")
    return int(headline(options.seed, options.threads) + worse > 0)


if __name__ == "__main__":
    sys.exit(main())
