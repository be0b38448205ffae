"""The outer code made from any block code that decodes probabilities of bit pairs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import run_jobs
from wfst.errors import LimitError
from wfst.outer.arrays import Bits
from wfst.outer.blocks import SEAL_BITS, BlockResult, Blocks, seal_size, too_tight
from wfst.outer.evidence import Evidence
from wfst.outer.interface import Layout, Outcome
from wfst.outer.ldpc.interleaver import Interleaver
from wfst.outer.ldpc.outliers import OutlierModel
from wfst.outer.ldpc.pair_codes import PairCode
from wfst.outer.ldpc.pairs import Table, pair_count, pair_table, strands_of, symbol_table
from wfst.outer.ldpc.planes import FLOOR, Planes, damage_to, entropy, gathered, merged, normalised

_LOWEST_RATE_INVERSE = 5  # below a rate of 1/5 the codeword is repeated
_FEWEST_PARITY_BITS = 6
MOST_BLOCK_BITS = 1 << 24
_MOST_REPEATED_BITS = 1 << 26


@dataclass(frozen=True)
class SoftOuterCode:
    name: str
    design: Callable[[int, int, str], PairCode]
    """From a length, a least dimension and a key."""
    block_bits: int
    rounds: int
    """Attempts at a block. Between them, evidence that the code contradicts is trusted less."""
    block_checks: int = MOST_BLOCK_BITS

    def encode(self, data: bytes, layout: Layout) -> Bits:
        layout.check_data(data)
        plan = _plan(self, layout)
        values = np.zeros(pair_count(layout), np.uint8)
        for block in range(plan.blocks.count):
            word = plan.code.encode_pairs(plan.blocks.message(data, block, plan.code.dimension))
            places = plan.interleaver.places(block)
            values[places] = np.resize(word, len(places))
        return strands_of(values, layout)

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        layout.check_evidence(evidence)
        plan = _plan(self, layout)
        plan.build(threads)
        run = _Run(plan, pair_table(evidence, layout))
        waiting = run.attempt(list(range(plan.blocks.count)), threads)
        hopeless = all(run.results[block].margin < 0 for block in waiting)
        for _ in range(self.rounds - 1):
            if not waiting or not run.outliers.revise(run.beliefs(), hopeless=hopeless):
                break
            waiting = run.attempt(waiting, threads)
        erased = int((~evidence.present()).sum()) * layout.strand_bits
        beliefs = symbol_table(run.beliefs(), layout, evidence.probabilities.shape[2]) if waiting else None
        return plan.blocks.outcome([run.results[block] for block in sorted(run.results)], erased, beliefs)


@dataclass(frozen=True)
class _Plan:
    blocks: Blocks
    length: int
    design: Callable[[int, int, str], PairCode]

    @cached_property
    def code(self) -> PairCode:
        return self.design(self.length, self.blocks.message_bits, self.blocks.layout.key)

    @cached_property
    def interleaver(self) -> Interleaver:
        return Interleaver(pair_count(self.blocks.layout), self.blocks.count, self.blocks.layout.key)

    def build(self, threads: int | None) -> None:
        """Make the code and the interleaver side by side."""
        run_jobs(lambda part: attrgetter(part)(self), ["code.dimension", "interleaver"], threads=threads)


@lru_cache(maxsize=2)
def _plan(outer: SoftOuterCode, layout: Layout) -> _Plan:
    coded_bits = min(2 * pair_count(layout), _LOWEST_RATE_INVERSE * 8 * layout.data_bytes)
    check_bits = coded_bits - 8 * layout.data_bytes
    count = max(1, -(-coded_bits // outer.block_bits), -(-check_bits // outer.block_checks))
    data_bits = 8 * -(-layout.data_bytes // count)
    length = 2 * min(pair_count(layout) // count, _LOWEST_RATE_INVERSE * (data_bits + SEAL_BITS) // 2)
    blocks = Blocks(layout, count, seal_size(length - data_bits))
    if length - blocks.message_bits < _FEWEST_PARITY_BITS:
        raise too_tight(layout, outer.name)
    if 2 * (pair_count(layout) // count) > _MOST_REPEATED_BITS:
        raise LimitError(
            f"at a rate of {layout.rate:.2g}, a block and its copies would pass the limit of "
            f"{_MOST_REPEATED_BITS:,} bits; use fewer strands or a shorter block"
        )
    return _Plan(blocks, length, outer.design)


class _Run:
    """The decoding of one table of evidence on pairs."""

    def __init__(self, plan: _Plan, table: Table) -> None:
        self._plan, self._table = plan, table
        self.outliers = OutlierModel(table, plan.blocks.layout)
        self.results: dict[int, BlockResult] = {}
        # Beliefs take no memory until a block fails: a verified block keeps only the values of its pairs.
        self._beliefs = np.empty_like(table)
        self._unwritten: dict[int, NDArray[np.uint8]] = {}

    def attempt(self, blocks: list[int], threads: int | None) -> list[int]:
        """Decode these blocks, and return those that failed."""
        results = run_jobs(self._decode, blocks, threads=threads, stage="outer code")
        self.results.update(zip(blocks, results, strict=True))
        return [block for block in blocks if not self.results[block].verified]

    def beliefs(self) -> Table:
        """What the code alone says of each pair in the list."""
        pairs, count = len(self._table), self._plan.blocks.count
        self._beliefs[pairs - pairs % count :] = 0.25
        while self._unwritten:
            block, values = self._unwritten.popitem()
            self._believe(
                self._plan.interleaver.places(block), np.eye(4, dtype=np.float32).take(values, axis=0)
            )
        return self._beliefs

    def _believe(self, places: NDArray[np.int32], table: Table) -> None:
        rows = np.dtype((np.void, table.itemsize * 4))  # moves a pair's four values as one
        self._beliefs.view(rows)[:, 0][places] = np.ascontiguousarray(table).view(rows)[:, 0]

    def _decode(self, block: int) -> BlockResult:
        code, blocks, places = self._plan.code, self._plan.blocks, self._plan.interleaver.places(block)
        given = gathered(self._table, places)
        copies = self.outliers.doubted(given, places)
        planes = merged(copies, code.length // 2)
        found = code.decode_pairs(planes)
        verified = found.extrinsic is None and blocks.holds(found.message, block)
        if verified:
            self._unwritten[block] = values = np.resize(found.values, len(places))
            damage, corrected = damage_to(copies, values)
            corrected = corrected if copies is given else damage_to(given, values)[1]
        else:
            # The checks of a codeword with the wrong seal hold, but they say nothing of the truth.
            extrinsic = np.full_like(planes, 0.25) if found.extrinsic is None else found.extrinsic
            if planes is not copies:  # a copy also learns from the other copies
                joint: Planes = (extrinsic + FLOOR) * planes
                extrinsic = normalised(joint[:, np.arange(len(places)) % joint.shape[1]] / copies)
            self._believe(places, extrinsic.T)
            damage, corrected = entropy(copies), 0
        redundancy = 2 * len(places) - blocks.message_bits
        return BlockResult(found.message, verified, corrected, min(1.0, 1 - damage / redundancy))
