"""The outer codes' speed in CPU time on one thread, beside the `ldpc` and `reedsolo` packages.

OPENBLAS_NUM_THREADS=1 python benchmarks/outer_speed.py [ldpc] [reed-solomon] [fountain] [megabyte]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wfst.outer import Evidence, FountainCode, Layout, LdpcCode, ReedSolomon, outer_code
from wfst.outer.codes import OUTER_CODES

Result = TypeVar("Result")
random = np.random.default_rng(0)


def timed(work: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[Result, float]:
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def _each(work: Callable[[Any], Any], inputs: list[Any]) -> list[Any]:
    return [work(one) for one in inputs]


def ldpc() -> None:
    """The same code and words over a binary symmetric channel, at most 50 iterations."""
    from ldpc import BpDecoder
    from scipy import sparse

    for length, flips, frames in ((2048, 0.07, 300), (32_768, 0.075, 10)):
        code = LdpcCode.regular(length, 3, 6)
        checks, bits = code.entries()
        matrix = sparse.csr_matrix((np.ones(len(bits), np.uint8), (checks, bits)))
        words = np.array([code.encode(random.integers(0, 2, code.dimension)) for _ in range(frames)])
        received = words ^ (random.random(words.shape) < flips)
        llrs = (1 - 2.0 * received) * np.log((1 - flips) / flips)
        runs = [timed(code.decode, row, iterations=50) for row in llrs]
        ours = sum(seconds for _, seconds in runs) / frames
        lost = sum((found.word != word).any() for (found, _), word in zip(runs, words, strict=True))
        print(f"LDPC (3, 6), {length} bits, {flips:.1%} flips: {1e3 * ours:.2f} ms, {lost} of {frames} lost")
        for method, schedule in (
            ("product_sum", "parallel"),
            ("product_sum", "serial"),
            ("minimum_sum", "serial"),
        ):
            decoder = BpDecoder(
                matrix,
                error_rate=flips,
                max_iter=50,
                bp_method=method,
                schedule=schedule,
                ms_scaling_factor=0.8,
                input_vector_type="received_vector",
            )
            others = [timed(decoder.decode, row) for row in received]
            theirs = sum(seconds for _, seconds in others) / frames
            lost = sum((found != word).any() for (found, _), word in zip(others, words, strict=True))
            print(
                f"  ldpc, {method}, {schedule}: {1e3 * theirs:.2f} ms, {lost} lost; "
                f"{theirs / ours:.0f} times ours"
            )


def reed_solomon() -> None:
    from reedsolo import RSCodec

    code, theirs = ReedSolomon(255, 223), RSCodec(32)
    for columns, shared in ((1, False), (32, False), (32, True), (200, False)):
        sent = [code.encode(random.integers(0, 256, (223, columns))) for _ in range(200 // columns)]
        received = [
            words
            ^ (random.random((255, 1 if shared else columns)).argsort(axis=0) < 16)
            * random.integers(1, 256, words.shape, np.uint16)
            for words in sent
        ]
        contents = [words.T.astype(np.uint8).tobytes() for words in received]
        results, ours = timed(_each, code.decode, received)
        answers, other = timed(_each, theirs.decode, contents)
        for words, result, answer in zip(sent, results, answers, strict=True):
            assert (result.words == words).all() and answer[1] == words.T.astype(np.uint8).tobytes()
        count = 200 // columns * columns
        print(
            f"RS(255, 223), 16 errors, {columns} a call{', in the same rows' * shared}: "
            f"{1e6 * ours / count:.0f} us a word, reedsolo {1e6 * other / count:.0f} us; "
            f"{other / ours:.0f} times ours"
        )
    code = ReedSolomon(65_535, 45_875, bits=16)
    words, encoding = timed(code.encode, random.integers(0, 1 << 16, (45_875, 10)))
    for shared in (True, False):
        erased = random.permutation(65_535) < 16_384
        damaged = words * ~erased[:, None]
        rows = random.choice(np.flatnonzero(~erased), 655, replace=False)
        for column in damaged.T:
            rows = rows if shared else random.choice(np.flatnonzero(~erased), 655, replace=False)
            column[rows] ^= random.integers(1, 1 << 16, 655, np.uint16)
        found, seconds = timed(code.decode, damaged, erased=erased)
        assert (found.words == words).all()
        print(
            f"RS(65535, 45875) x 10, 25 % erased, 1 % errors{' in the same rows' * shared}: "
            f"encode {encoding:.2f} s, decode {seconds:.2f} s"
        )


def fountain() -> None:
    times = []
    for trial in range(10):
        code, source = FountainCode.r10(28_500, str(trial)), random.integers(0, 2, (28_500, 452), np.uint8)
        seeds = random.permutation(30_000)[:29_200]
        symbols = code.encode(source, seeds)
        symbols[random.permutation(29_200)[:50]] = random.integers(0, 2, (50, 452))
        found, seconds = timed(code.decode, seeds, symbols)
        times += [seconds] * (found.success and bool((found.source == source).all()))
    print(f"R10, 28,500 x 452 from 29,200, 50 wrong: {len(times)} of 10, in at most {max(times):.2f} s")


# A code, its layout, the share of strands lost, and the share of symbols read wrongly.
MEGABYTES = [
    ("ldpc", (1_000_032, 35_600, 280), 0.03, 2e-5),
    ("ldpc", (1_000_032, 29_500, 282), 0.015, 2e-5),
    ("ldpc", (1_700_000, 60_000, 280), 0.03, 2e-5),
    ("ldpc", (1_000_032, 40_000, 280), 0.06, 0.04),
    ("ldpc", (1_000_032, 40_000, 280), 0.06, 0.056),
    ("ldpc", (1_000_032, 40_000, 280), 0.06, 0.08),
    *((name, (1_000_032, 35_600, 280), 0.03, 0) for name in OUTER_CODES if name != "ldpc"),
]


def megabyte() -> None:
    """Encoding and decoding each get a fresh process, so both build the code."""
    print("code | bytes | rate | lost | wrong | information | encode | decode | peak / evidence | complete")
    with tempfile.TemporaryDirectory() as folder:
        for spec, sizes, lost, wrong in MEGABYTES:
            layout, path = Layout(*sizes, "megabyte"), Path(folder, "evidence.npy")
            encoding = _afresh(_store, spec, layout, path, lost, wrong)
            information, seconds, peak, complete = _afresh(_recover, spec, layout, path)
            print(
                f"{spec} | {layout.data_bytes:,} | {layout.rate:.2f} | {lost:.1%} | {wrong:.3%} | "
                f"{information / (8 * layout.data_bytes):.2f} | {encoding:.2f} s | {seconds:.2f} s | "
                f"{peak:.1f} | {complete}"
            )


def _afresh(work: Callable[..., Result], *arguments: Any) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _data(layout: Layout) -> bytes:
    return np.random.default_rng(1).bytes(layout.data_bytes)


def _store(spec: str, layout: Layout, path: Path, lost: float, wrong: float) -> float:
    bits, seconds = timed(outer_code(spec).encode, _data(layout), layout)
    values = 2 * bits[:, ::2] + bits[:, 1::2]
    values ^= (random.random(values.shape) < wrong) * random.integers(1, 4, values.shape, np.uint8)
    doubt = max(wrong, 1e-3)
    table = np.where(np.eye(4, dtype=bool), 1 - doubt, doubt / 3).astype(np.float32)[values]
    table[random.random(layout.strands) < lost] = 0.25
    np.save(path, table)
    return seconds


def _recover(spec: str, layout: Layout, path: Path) -> tuple[float, float, float, bool]:
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    table, start = np.load(path), time.process_time()
    evidence = Evidence(table)
    evidence.present()
    information, outcome = evidence.information(), outer_code(spec).decode(evidence, layout, threads=1)
    seconds = time.process_time() - start
    peak = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / table.nbytes
    assert outcome.complete == (outcome.data == _data(layout))
    return information, seconds, peak, outcome.complete


if __name__ == "__main__":
    # The first measures the peak memory of child processes, which starts from that of this one.
    parts = {"megabyte": megabyte, "ldpc": ldpc, "reed-solomon": reed_solomon, "fountain": fountain}
    for part in sys.argv[1:] or parts:
        parts[part]()
