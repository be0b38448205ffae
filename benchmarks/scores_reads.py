"""Convolutional codes from real networks' scores: `python benchmarks/scores_reads.py [--reads N] MODE...`.

fast and exact decode the scores; basecalls decodes the same reads from the basecalls in the files.
Each line is measured in a process of its own, on one thread, from the loaded file to the accepted messages.
"""

import argparse
import gzip
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from data_sets import DATA, require_data

from machines import ids
from wfst import Scores, Sequences, storage
from wfst.formats.scores import load_scores

EXPERIMENTS = {
    0: "memory=8,rate=1/2,bytes=10",
    1: "memory=11,rate=1/2,bytes=10",
    3: "memory=8,rate=3/4,bytes=18",
    4: "memory=11,rate=3/4,bytes=18",
    7: "memory=11,rate=5/6,bytes=20",
    8: "memory=14,rate=5/6,bytes=20",
}
FILES = [
    "flipflop_exp0",
    "flipflop_exp3",
    "flipflop_exp4",
    "flipflop_exp7",
    "scrappie_exp3",
    "simulated_exp8",
]
BASECALL_ERRORS = {"flipflop": 0.1, "scrappie": 0.057}
"""As the data set states them."""


def pool_of(experiment: int) -> storage.Pool:
    data = (DATA / "chandak2020/stored_file.bin").read_bytes()
    return storage.encode(data, scheme=f"chandak2020:{EXPERIMENTS[experiment]}", prove=False)


def messages_of(experiment: int) -> list[str]:
    return gzip.decompress((DATA / f"chandak2020/messages_{experiment}.txt.gz").read_bytes()).decode().split()


def simulated(pool: storage.Pool, count: int) -> Scores:
    """There are no real scores for memory 14."""
    from wfst.simulation.scores import simulate_scores

    sequencing = storage.Sequencing(count / len(pool.strands), flank=15)
    return simulate_scores(
        storage.simulate(pool.strands, ids(0.004, 0.0005, 0.0085), sequencing, seed=1), seed=1
    )


def measure(file: str, mode: str, count: int) -> str:
    network, _, number = file.partition("_exp")
    pool, truth = pool_of(int(number)), messages_of(int(number))
    observed: Scores | Sequences
    channel, oligos = None, None
    if network == "simulated":
        observed = simulated(pool, count // 4)
    else:
        path = DATA / f"basecaller-scores/{file}.npz"
        oligos = np.load(path)["oligo"][:count]
        observed = load_scores(path).take(np.arange(len(oligos)))
        if mode == "basecalls":
            observed = Sequences.from_texts(np.load(path)["basecall"][:count].tolist())
            channel = ids(*[BASECALL_ERRORS[network] / 3] * 3)
    started = time.process_time()
    found = storage.decode(
        observed, pool.manifest, channel=channel, exact=mode == "exact", threads=1
    ).messages
    spent, reads = time.process_time() - started, len(observed)
    right = sum(bits == truth[index if oligos is None else oligos[int(read)]] for read, index, bits in found)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{file:<16}{mode:<10}{reads:>6}{100 * right / reads:>9.1f}{100 * (len(found) - right) / reads:>9.1f}"
        f"{1000 * spent / reads:>10.1f}{megabytes:>6.0f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modes", nargs="+", choices=["fast", "exact", "basecalls"])
    parser.add_argument("--reads", type=int, default=200)
    parser.add_argument("--files", nargs="+", choices=FILES, default=FILES)
    arguments = parser.parse_args()
    for file in arguments.files:
        network, _, number = file.partition("_exp")
        scores = [f"basecaller-scores/{file}.npz"] * (network != "simulated")
        require_data("chandak2020/stored_file.bin", f"chandak2020/messages_{number}.txt.gz", *scores)
    print(f"{'file':<16}{'mode':<10}{'reads':>6}{'right %':>9}{'wrong %':>9}{'ms a read':>10}{'MB':>6}")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as worker:
        for file in arguments.files:
            for mode in arguments.modes:
                if mode == "fast" or not file.startswith("simulated"):
                    print(worker.submit(measure, file, mode, arguments.reads).result(), flush=True)


if __name__ == "__main__":
    main()
