"""The real candidate lists of Chandak et al.: `python benchmarks/scores_lists.py [SEED]`.

Prints the shares of their Table 3, and the fewest reads, in steps of 250, from which 10 of 10 random subsets
give the file back. Subsets are drawn from all 10,000 reads, those without a list included.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
from data_sets import DATA, require_data
from scores_reads import messages_of, pool_of

from wfst import BITS, storage
from wfst.formats.candidates import Candidates, load_candidates
from wfst.outer import Evidence
from wfst.storage.scheme import scheme_from_spec

READS, STEP, TRIALS = 10_000, 250, 10
PAPER = {1: 4500, 7: 5500}


def first_matches(pool: storage.Pool, lists: Candidates) -> list[tuple[str, int, str]]:
    codec = scheme_from_spec(pool.manifest.scheme).codec(pool.manifest)
    return list(next(codec.attempts(storage.Sample(lists, None, codec.lengths))).messages)


def by_majority(pool: storage.Pool, truth: list[str], together: bool, lists: Candidates) -> bool:
    """The paper's vote, among each read's first match; then Reed-Solomon by columns, or collaboratively."""
    codec = scheme_from_spec(pool.manifest.scheme).codec(pool.manifest)
    layout, votes = codec.layout, defaultdict[int, Counter[str]](Counter)
    for _, index, bits in first_matches(pool, lists):
        votes[index][bits] += 1
    rows, wanted = np.zeros((2, layout.strands, layout.strand_bits), np.uint8)
    for index, counted in votes.items():
        rows[index] = BITS.parse(counted.most_common(1)[0][0][12 : 12 + layout.strand_bits])
        wanted[index] = BITS.parse(truth[index][12 : 12 + layout.strand_bits])
    erased = ~np.isin(np.arange(layout.strands), list(votes))
    if together:
        found = codec.outer.decode(Evidence.from_bits(rows, erased=erased), layout, threads=1)
        return found.data == (DATA / "chandak2020/stored_file.bin").read_bytes()
    errors = (rows != wanted).reshape(layout.strands, -1, 16).any(axis=2).sum(axis=0).max()
    return bool(2 * errors + erased.sum() <= layout.strands - -(-8 * layout.data_bytes // layout.strand_bits))


def in_full(pool: storage.Pool, lists: Candidates) -> bool:
    return storage.decode(lists, pool.manifest, threads=1).data is not None


def fewest(decodes: Callable[[Candidates], bool], lists: Candidates, start: int, seed: int) -> int:
    """Steps up from `start` until all the trials pass, or down for as long as they do."""
    numbers = np.array(list(map(int, lists.names)))

    def all_pass(count: int) -> bool:
        rng = np.random.default_rng([seed, count])
        subsets = (np.flatnonzero(np.isin(numbers, rng.permutation(READS)[:count])) for _ in range(TRIALS))
        return all(decodes(lists.take(subset)) for subset in subsets)

    if not all_pass(start):
        return next(count for count in range(start + STEP, READS + 1, STEP) if all_pass(count))
    return next(count + STEP for count in range(start - STEP, -1, -STEP) if not all_pass(count))


def main() -> None:
    for number in PAPER:
        names = "stored_file.bin", f"messages_{number}.txt.gz", f"lists_{number}.tar.gz"
        require_data(*(f"chandak2020/{name}" for name in names))
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    print("experiment  right %  wrong %  paper  by columns  collaborative  every candidate")
    for experiment, reads in PAPER.items():
        pool, truth = pool_of(experiment), messages_of(experiment)
        lists = load_candidates(DATA / f"chandak2020/lists_{experiment}.tar.gz")
        verdicts = Counter(truth[index] == bits for _, index, bits in first_matches(pool, lists))
        apart, together = (
            fewest(partial(by_majority, pool, truth, way), lists, reads, seed) for way in (False, True)
        )
        print(
            f"{experiment:>10}{100 * verdicts[True] / READS:>9.2f}{100 * verdicts[False] / READS:>9.2f}"
            f"{reads:>7}{apart:>12}{together:>15}{fewest(partial(in_full, pool), lists, reads, seed):>17}",
            flush=True,
        )


if __name__ == "__main__":
    main()
