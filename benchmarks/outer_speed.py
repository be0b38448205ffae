"""The outer codes' speed in CPU time on one thread, beside the `ldpc` and `reedsolo` packages.

OPENBLAS_NUM_THREADS=1 python benchmarks/outer_speed.py [ldpc] [reed-solomon] [fountain] [large]
"""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from wfst.outer import OUTER_CODES, Evidence, FountainCode, Layout, LdpcCode, ReedSolomon, outer_code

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


def large() -> None:
    layout, data = Layout(10_000_000, 700_000, 150, "large"), random.bytes(10_000_000)
    for name in OUTER_CODES:
        code = outer_code(name)
        strands, encoding = timed(code.encode, data, layout)
        evidence = Evidence.from_bits(strands, erased=random.random(layout.strands) < 0.15)
        outcome, seconds = timed(code.decode, evidence, layout, threads=1)
        assert outcome.complete and outcome.data == data
        del evidence
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{name}, 10 MB, 15 % lost: encode {encoding:.1f} s, decode {seconds:.1f} s, peak {peak:.1f} GB"
        )


if __name__ == "__main__":
    parts = {"ldpc": ldpc, "reed-solomon": reed_solomon, "fountain": fountain, "large": large}
    for part in sys.argv[1:] or parts:
        parts[part]()
