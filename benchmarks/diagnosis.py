"""How often a failed decode names its true cause, and whether its advice to sequence more works.

Each mishap is simulated for two platforms, two sizes and several degrees of damage. A run that decodes in
spite of the damage is counted apart.
"""

import argparse
import random
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import machines
from wfst import InputError, Machine, Sequences
from wfst.storage import Manifest, Pool, Primers, Request, Sequencing, Verdict, decode, encode, simulate

OTHER_PRIMERS = Primers("CATTGCGACTAGGTCACTGA", "AGGCTTAACGTGCATCTCAG")


@dataclass(frozen=True)
class Mishap:
    cause: str
    degree: str
    strands: Sequences
    plan: Sequencing
    manifest: Manifest | None


def mishaps(data: bytes, request: Request, coverage: float) -> Iterator[Mishap]:
    """For a pool that is designed for this `coverage`."""

    def pool_of(content: bytes, scheme: str = "joint:header=false", asked: Request = request) -> Pool:
        return encode(content, asked, scheme=scheme, prove=False)

    pool, other, usual = pool_of(data, "joint"), pool_of(data[::-1]), Sequencing(coverage)
    strands, manifest, bare = pool.strands, pool.manifest, pool_of(data)
    for share, skew in ((0.05, 0.5), (0.15, 0.3), (0.25, 0.9)):
        yield Mishap(
            "too-few-reads",
            f"{share:.0%} of the reads",
            strands,
            Sequencing(share * coverage, skew=skew),
            manifest,
        )
    for dropout, times in ((0.35, 2), (0.5, 1), (0.8, 0.7)):
        plan = Sequencing(times * coverage, dropout=dropout)
        yield Mishap("strands-missing", f"{dropout:.0%} lost", strands, plan, manifest)
    for copies, errors in ((2, 0.05), (4, 0.12)):
        plan = Sequencing(2 * coverage, copies=copies, synthesis_errors=errors)
        yield Mishap("shared-errors", f"{copies} molecules, {errors:.0%}", strands, plan, manifest)
    for name, plan in {
        "one end": replace(usual, read_length=110, reversed=0),
        "both ends": replace(usual, read_length=70),
        "shattered": Sequencing(10 * coverage, copies=5, breakage=0.08),
    }.items():
        yield Mishap("reads-too-short", name, strands, plan, manifest)
    for name, others in {"two": [other], "three": [other, pool_of(data[1:] + b"x")]}.items():
        mixed = Sequences.concatenate(each.strands for each in (bare, *others))
        yield Mishap("mixed-pools", name, mixed, usual, bare.manifest)
    for name, asked in {
        "key": request,
        "length": replace(request, length=140),
        "primers": replace(request, primers=OTHER_PRIMERS),
    }.items():
        yield Mishap("wrong-manifest", name, bare.strands, usual, pool_of(data[::-1], asked=asked).manifest)
    yield Mishap("unknown-pool", "ding2024", pool_of(data, "ding2024", Request()).strands, usual, None)
    yield Mishap("unknown-pool", "no header", bare.strands, usual, None)


def verdict_of(mishap: Mishap, channel: Machine, seed: int, times: float = 1) -> Verdict:
    plan = replace(mishap.plan, coverage=mishap.plan.coverage * times)
    try:
        return decode(simulate(mishap.strands, channel, plan, seed=seed), mishap.manifest).verdict
    except InputError as error:
        return Verdict(reads=0, cause=str(error))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[2000, 8000])
    parser.add_argument("--causes", nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    options, tally = parser.parse_args(), Counter[tuple[str, str]]()
    platforms = {"illumina": (machines.illumina(), "0.003", 6), "nanopore": (machines.nanopore(), "0.06", 10)}
    for size, (platform, (channel, errors, coverage)) in product(options.sizes, platforms.items()):
        data = random.Random(options.seed + size).randbytes(size)
        for mishap in mishaps(data, Request(error_rate=errors, coverage=coverage), coverage):
            if options.causes and mishap.cause not in options.causes:
                continue
            began = time.process_time()
            verdict = verdict_of(mishap, channel, options.seed)
            seconds, advice = time.process_time() - began, ""
            outcome = (
                "decoded" if verdict.sha256 else "right" if verdict.diagnosis == mishap.cause else "wrong"
            )
            tally[mishap.cause, outcome] += 1
            if more := verdict.more_sequencing:
                advice = "works" if verdict_of(mishap, channel, options.seed + 1, more).sha256 else "fails"
                tally["advice to sequence more", advice] += 1
            said = (
                f"{verdict.diagnosis}: {verdict.cause}"
                if outcome == "wrong"
                else f"x {more} {advice}" * bool(more)
            )
            print(
                f"{size:,} B, {platform}, {mishap.cause} ({mishap.degree}): {outcome} in {seconds:.1f} s "
                f"{said}",
                flush=True,
            )
    for (cause, outcome), count in sorted(tally.items()):
        print(f"{cause}: {count} {outcome}")


if __name__ == "__main__":
    main()
