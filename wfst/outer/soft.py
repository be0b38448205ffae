"""The outer code made from any block code that decodes probabilities of bit pairs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.parallel import run_jobs
from wfst.errors import InputError
from wfst.outer.blocks import SEAL_BITS, BlockResult, Blocks, seal_size, too_tight
from wfst.outer.interface import Bits, Evidence, Layout, Outcome, as_bits
from wfst.outer.pairs import Interleaver, Table, pair_count, pair_table, strands_of, symbol_table
from wfst.outer.sceptic import Sceptic

LOWEST_RATE_INVERSE = 5  # below a rate of 1/5 the codeword is repeated
FEWEST_PARITY_BITS = 6
FLOOR = 1e-6  # no evidence is believed beyond this


@dataclass(frozen=True, eq=False)
class SoftDecoding:
    """What a soft decoder made of one word."""

    word: Bits
    message: Bits
    success: bool
    """Every check holds and no bit is undecided. Otherwise `word` and `message` are guesses."""
    iterations: int
    extrinsic: Table
    """What the checks alone say: LLRs for LLRs, pairs x 4 probabilities for pairs."""


def checked_message(message: ArrayLike, dimension: int) -> Bits:
    bits = as_bits(message, "a message")
    if bits.shape != (dimension,):
        raise InputError(f"the code takes messages of {dimension} bits, not of the shape {bits.shape}")
    return bits


def checked_pairs(probabilities: ArrayLike, length: int) -> Table:
    table = np.asarray(probabilities, np.float32)
    if length % 2 or table.shape != (length // 2, 4):
        raise InputError(f"a code of {length} bits takes {length / 2:g} x 4 probabilities, not {table.shape}")
    if not 0 <= table.min() <= table.max() < 1.01:
        raise InputError("probabilities must lie between 0 and 1")
    return table


class PairCode(Protocol):
    """A block code whose bits go in pairs."""

    @property
    def length(self) -> int: ...
    @property
    def dimension(self) -> int: ...
    @property
    def pairs(self) -> NDArray[np.intp]: ...
    def encode(self, message: Bits) -> Bits: ...
    def decode_pairs(self, probabilities: Table) -> SoftDecoding: ...


@dataclass(frozen=True)
class SoftOuterCode:
    name: str
    design: Callable[[int, int, str], PairCode]
    """From a length, a least dimension and a key."""
    block_bits: int
    rounds: int
    """Attempts at a block. Between them, evidence that the code contradicts is trusted less."""
    block_checks: int = 1 << 24

    def encode(self, data: bytes, layout: Layout) -> Bits:
        layout.check_data(data)
        plan = _plan(self, layout)
        pairs = np.zeros((pair_count(layout), 2), np.uint8)
        for block in range(plan.blocks.count):
            word = plan.code.encode(plan.blocks.message(data, block, plan.code.dimension))
            places = plan.interleaver.places(block)
            for half, bits in enumerate(word[plan.code.pairs]):
                pairs[places, half] = np.resize(bits, len(places))
        return strands_of(pairs, layout)

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        layout.check_evidence(evidence)
        plan = _plan(self, layout)
        table = pair_table(evidence, layout)
        beliefs = np.full_like(table, 0.25)
        results: dict[int, BlockResult] = {}
        believed, waiting = table, list(range(plan.blocks.count))
        sceptic = Sceptic(table, layout)
        for remaining in reversed(range(self.rounds)):
            work = partial(plan.decode, given=table, believed=believed, beliefs=beliefs)
            results.update(
                zip(waiting, run_jobs(work, waiting, threads=threads, stage="outer code"), strict=True)
            )
            waiting = [block for block in waiting if not results[block].verified]
            if believed is table:
                hopeless = all(results[block].margin < 0 for block in waiting)
            if not (waiting and remaining) or (revised := sceptic.revise(beliefs, hopeless=hopeless)) is None:
                break
            believed = revised
        erased = int((~evidence.present()).sum()) * layout.strand_bits
        values = evidence.probabilities.shape[2]
        return plan.blocks.outcome(
            list(results.values()), erased, symbol_table(beliefs, layout, values) if waiting else None
        )


@dataclass(frozen=True)
class _Plan:
    blocks: Blocks
    interleaver: Interleaver
    code: PairCode

    def decode(self, block: int, *, given: Table, believed: Table, beliefs: Table) -> BlockResult:
        """Decode a block from `believed`, fill in its `beliefs`, and measure the damage in `given`."""
        places = self.interleaver.places(block)
        copies = np.take(believed, places, axis=0) + np.float32(FLOOR)
        pairs = self.code.length // 2
        merged = _merged(copies, pairs)
        decoding = self.code.decode_pairs(merged)
        verified = decoding.success and self.blocks.holds(decoding.message, block)
        seen = copies if given is believed else np.take(given, places, axis=0) + np.float32(FLOOR)
        if verified:
            first, second = decoding.word[self.code.pairs]
            values = np.resize(2 * first + second, len(places))
            extrinsic = np.take(np.eye(4, dtype=np.float32), values, axis=0)
            damage = -np.log2(_chance_of(copies, values)).sum(dtype=np.float64)
            corrected = _wrong_bits(seen, values)
        else:
            extrinsic = decoding.extrinsic
            if len(places) > pairs:  # a copy also learns from the other copies
                extrinsic = _normalised(np.resize((extrinsic + FLOOR) * merged, copies.shape) / copies)
            damage, corrected = -(copies * np.log2(copies)).sum(dtype=np.float64), 0
        beliefs[places] = extrinsic
        redundancy = 2 * len(places) - self.blocks.message_bits
        return BlockResult(decoding.message, verified, corrected, min(1.0, float(1 - damage / redundancy)))


@lru_cache(maxsize=2)
def _plan(outer: SoftOuterCode, layout: Layout) -> _Plan:
    coded_bits = min(2 * pair_count(layout), LOWEST_RATE_INVERSE * 8 * layout.data_bytes)
    check_bits = coded_bits - 8 * layout.data_bytes
    count = max(1, -(-coded_bits // outer.block_bits), -(-check_bits // outer.block_checks))
    interleaver = Interleaver(layout, count)
    data_bits = 8 * -(-layout.data_bytes // count)
    length = 2 * min(interleaver.slots, LOWEST_RATE_INVERSE * (data_bits + SEAL_BITS) // 2)
    blocks = Blocks(layout, count, seal_size(length - data_bits))
    if length - blocks.message_bits < FEWEST_PARITY_BITS:
        raise too_tight(layout, outer.name)
    return _Plan(blocks, interleaver, outer.design(length, blocks.message_bits, layout.key))


def _merged(copies: Table, pairs: int) -> Table:
    """The product of the evidence on all copies of each pair."""
    if len(copies) == pairs:
        return copies
    logs = np.zeros((-(-len(copies) // pairs), pairs, 4), np.float32)
    logs.reshape(-1, 4)[: len(copies)] = np.log(copies)
    total = logs.sum(axis=0, dtype=np.float64)
    return _normalised(np.exp(np.maximum(total - total.max(axis=1, keepdims=True), -20)).astype(np.float32))


def _normalised(table: Table) -> Table:
    scaled: Table = table / (table[:, 0] + table[:, 1] + table[:, 2] + table[:, 3])[:, None]
    return scaled


def _chance_of(table: Table, values: NDArray[np.integer]) -> Table:
    chances: Table = table.ravel()[np.arange(0, table.size, 4) + values]
    return chances


def _wrong_bits(table: Table, values: Bits) -> int:
    """The bits whose evidence leans the wrong way."""
    unsure = np.flatnonzero(_chance_of(table, values) < 0.5)
    table, values = np.take(table, unsure, axis=0), values[unsure]
    truth = _chance_of(table, values)
    return int(np.count_nonzero([truth + _chance_of(table, values ^ other) < 0.499 for other in (1, 2)]))
