"""The engines beside pynini on the same reads.

Times are wall-clock, the best of a few rounds taken by turns.
"""

import math
import resource
import time
from collections.abc import Callable
from typing import Any

import edlib
import numpy as np
import pynini
from data_sets import DATA, has_data

from machines import free, ids, literal
from wfst import BITS, Decoder, Machine, Sequences, load
from wfst.formats.reads import load_reads
from wfst.native import using_lanes, vector_widths

READS, PYNINI_READS, PYNINI_BASES = 100_000, 10, 200
THRESHOLD = 12


def fastest(rounds: int, *calls: Callable[[], object]) -> list[float]:
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for number, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def acceptor(read: str, arc_type: str) -> Any:
    return plain_fst(literal(read).project("output"), arc_type)


def plain_fst(machine: Machine, arc_type: str) -> Any:
    fst = machine.to_pynini(arc_type=arc_type)  # type: ignore[arg-type]
    return fst.set_input_symbols(None).set_output_symbols(None).arcsort("olabel")


def forward_backward() -> None:
    code, channel = free(110), ids(0.02, 0.02, 0.02)
    reads = channel.sample_all(
        Sequences.from_rows(np.random.default_rng(0).integers(0, 4, (READS, 110))), seed=0
    )
    one, two = (Decoder(code, channel, threads=threads) for threads in (1, 2))
    few, composed = reads.take(np.arange(PYNINI_READS)).texts(), plain_fst(code @ channel, "log")
    observed = [acceptor(read, "log") for read in few]

    def with_pynini() -> list[float]:
        """Both passes, but not the posteriors that wfst also gives."""
        totals = []
        for read in observed:
            lattice = composed @ read
            pynini.shortestdistance(lattice)
            totals.append(-float(pynini.shortestdistance(lattice, reverse=True)[lattice.start()]))
        return totals

    gap = np.abs(one.log_weight_all(few) - with_pynini()).max()
    print(f"Forward-backward, free:length=110 and ids at 6 % errors; log weights differ by at most {gap:.1e}")
    theirs, single, double = fastest(
        5, with_pynini, lambda: one.posteriors_all(reads), lambda: two.posteriors_all(reads)
    )
    print(f"  pynini              {PYNINI_READS / theirs:12,.1f} reads/s")
    print(
        f"  wfst, one thread    {READS / single:12,.0f} reads/s, "
        f"{READS / single * theirs / PYNINI_READS:,.0f} times pynini"
    )
    print(f"  wfst, two threads   {READS / double:12,.0f} reads/s, {single / double:.2f} times one thread")
    for lanes in vector_widths()[:-1]:
        with using_lanes(lanes):
            print(
                f"  wfst, {lanes:2} lanes      "
                f"{READS / fastest(1, lambda: one.posteriors_all(reads))[0]:12,.0f} reads/s"
            )
    print(f"  Viterbi, one thread {READS / fastest(1, lambda: one.viterbi_all(reads))[0]:12,.0f} reads/s")


def long_message() -> None:
    folder = DATA / "dnastore"
    code, channel = load(folder / "h74l4c4.json"), ids(0.05, 0.0001, 0.0001, ts_tv=10)
    (read,) = load_reads([folder / "long.h74.sub5.fa"]).texts()
    truth = BITS.format(
        np.unpackbits(np.frombuffer((folder / "long.bin").read_bytes(), np.uint8), bitorder="little")
    )
    path = Decoder(code, channel).viterbi(read)
    assert path is not None
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    (longer,) = channel.sample(code.apply(truth * 10), seed=0)
    # pynini gets a short message: its time grows with the read, and so does its memory.
    (short,) = channel.sample(code.apply(truth[: PYNINI_BASES * 6 // 10]), seed=0)
    ours_fst, noise = plain_fst(code, "standard"), plain_fst(channel, "standard")
    observed = acceptor(short, "standard")

    def with_pynini() -> float:
        best = pynini.shortestpath(ours_fst @ (noise @ observed))
        return -float(pynini.shortestdistance(best, reverse=True)[best.start()])

    same = Decoder(code, channel).viterbi(short)
    assert same is not None and math.isclose(same.log_weight, with_pynini(), rel_tol=1e-4)
    ours, tenfold, narrow, narrow_tenfold, theirs = fastest(
        3,
        lambda: Decoder(code, channel, threads=1).viterbi(read),
        lambda: Decoder(code, channel, threads=1).viterbi(longer),
        lambda: Decoder(code, channel, threshold=THRESHOLD, threads=1).viterbi(read),
        lambda: Decoder(code, channel, threshold=THRESHOLD, threads=1).viterbi(longer),
        with_pynini,
    )
    edits = edlib.align(path.message, truth)["editDistance"]
    print(f"Viterbi on the fly, {len(read):,} bases through {code.state_count:,} code states")
    print(
        f"  wfst    {ours:.3f} s with its set-up, {1e6 * ours / len(read):.1f} us a base, {edits} "
        f"edits, {memory:.0f} MB"
    )
    print(
        f"  pynini  {1e6 * theirs / len(short):,.0f} us a base: "
        f"{theirs / len(short) / ours * len(read):,.0f} times as long"
    )
    print(f"  {len(longer) / len(read):.1f} times the message takes {tenfold / ours:.1f} times as long")
    print(
        f"  with a threshold of {THRESHOLD}, which never widens, {narrow_tenfold / narrow:.1f} times as long"
    )


if __name__ == "__main__":
    if has_data("dnastore/h74l4c4.json", "dnastore/long.h74.sub5.fa", "dnastore/long.bin"):
        long_message()  # first, while the process's peak memory is still its own
    forward_backward()
