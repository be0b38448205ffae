"""A real Dask cluster of two worker processes, on loopback."""

import io
import os
import random
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from machines import ids
from wfst import write_reads
from wfst.storage import Request, Sequencing, encode, simulate, simulate_pairs

DATA = random.Random(0).randbytes(6000)
LOOPBACK = "127.0.0.1"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def sequenced():
    pool = encode(DATA, Request(error_rate=0.03), scheme="joint:piece=64", prove=False)
    return simulate(pool.strands, ids(0.01, 0.005, 0.01), seed=0)


@pytest.fixture
def reads(wfst, sequenced):
    write_reads("reads.fastq.gz", sequenced)
    return "reads.fastq.gz"


def kill_a_decoding_worker(client, finished):
    pids = client.run(os.getpid)
    while not finished():
        for worker, tasks in client.processing().items():
            if any(str(task).startswith("piece-") for task in tasks):
                os.kill(pids[worker], signal.SIGKILL)
                return worker
        time.sleep(0.01)
    return None


def test_a_worker_is_killed_and_the_bytes_and_the_verdict_are_those_of_threads(
    wfst, cluster, reads, monkeypatch
):
    assert wfst(f"decode {reads} -o here --channel ids --report here.json").status == 0
    for name in ("load_reads", "save_reads"):  # the workers are other processes, and keep theirs
        monkeypatch.setattr(
            f"wfst.storage.jobs.work_folder.WorkFolder.{name}", lambda *_: pytest.fail("in the client")
        )
    results = []
    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill_a_decoding_worker, cluster, lambda: bool(results))
        try:
            results.append(
                wfst(
                    f"decode {reads} -o there --channel ids --report there.json --scheduler "
                    f"{cluster.scheduler.address}"
                )
            )
        finally:
            results.append(None)
    assert results[0].status == 0, results[0].err
    assert killed.result() not in (None, *cluster.nthreads())
    assert Path("there").read_bytes() == Path("here").read_bytes() == DATA
    assert Path("there.json").read_text() == Path("here.json").read_text()


def test_standard_input_is_read_here_and_decoded_there(wfst, cluster, reads, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(reads).read_bytes())))
    assert wfst(f"decode - -o out --channel ids --scheduler {cluster.scheduler.address}").status == 0
    assert Path("out").read_bytes() == DATA


def test_a_workers_complaint_is_the_one_line(wfst, cluster, reads):
    Path(reads).write_bytes(Path(reads).read_bytes()[:-500])
    result = wfst(f"decode {reads} -o out --scheduler {cluster.scheduler.address}")
    assert result.status == 2 and f"{reads}, " in result.err.splitlines()[-1]


def test_a_sweep_gives_the_table_that_threads_give(wfst, cluster, monkeypatch):
    line = (
        "sweep joint:header=false --size 200 --channel ids --known-channel --coverage 0.5,8 --trials 3 -o -"
    )
    here = wfst(line)
    monkeypatch.setattr("wfst.analysis.sweeps.simulate", lambda *_, **__: pytest.fail("in the client"))
    assert wfst(f"{line} --scheduler {cluster.scheduler.address}").out == here.out
    assert [row.split("\t")[7] for row in here.out.splitlines()] == ["failures", "3", "0"]


def test_a_scheduler_that_is_not_there_is_named(wfst, reads, monkeypatch):
    monkeypatch.setattr("wfst.storage.jobs.execution._PATIENCE", 0.2)
    with socket.socket() as ours:
        ours.bind((LOOPBACK, 0))  # held, and not listening
        address = f"tcp://{LOOPBACK}:{ours.getsockname()[1]}"
        assert (
            f"no Dask scheduler answers at {address}"
            in wfst(f"decode {reads} -o out --scheduler {address}").refusal()
        )


def test_without_dask_the_extra_is_named(wfst, reads, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "wfst-dna[cluster]" in wfst(f"decode {reads} -o out --scheduler {LOOPBACK}:0").refusal()


def test_lanes_of_paired_reads_are_read_by_the_workers(wfst, cluster):
    Path("run").mkdir()
    strands, plan = encode(DATA[:500]).strands, Sequencing(3, read_length=150)
    for lane in (1, 2):
        for mate, reads in enumerate(simulate_pairs(strands, ids(0.002, 0, 0), plan, seed=lane), 1):
            write_reads(f"run/L{lane}_R{mate}.fq.gz", reads)
    result = wfst(f"decode run -o out.bin --work-dir work --scheduler {cluster.scheduler.address}")
    assert f"{6 * len(strands)} pairs of mates merged" in result.err
    assert Path("out.bin").read_bytes() == DATA[:500]
