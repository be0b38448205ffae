"""Error correction after the run-length code, with its parity in the robust code (Chandak 2018, 3.1).

A wrong base would ruin a whole run-length block, so the checks are on the bases, and are undone first.
"""

import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from machines.codes.run_length import (
    Bases,
    Bits,
    RunLengthBlock,
    bases_of,
    bits_of,
    read_triples,
    triple_length,
    triple_llrs,
    write_triples,
)
from wfst import InputError, stream_bits
from wfst.outer import Bch, Evidence, Layout, LdpcCode, Outcome

_BLOCK = RunLengthBlock(173)
_SEAL_BYTES = 4
_LARGEST_LLR = 30.0


class BchBlock:
    """A run-length block of `length` bases, then the parity of a BCH code for `errors` bits, if any."""

    def __init__(self, length: int, errors: int) -> None:
        self.block = RunLengthBlock(length)
        self._code = Bch(2 * length, errors) if errors else None
        self.parity_bits = self._code.length - 2 * length if self._code else 0
        self.length = length + triple_length(self.parity_bits)

    def protect(self, blocks: Bases) -> Bases:
        if self._code is None:
            return blocks
        return np.hstack([blocks, write_triples(self._code.encode(bits_of(blocks))[:, -self.parity_bits :])])

    def repair(self, words: Bases, *, correct: bool) -> tuple[Bases, NDArray[np.bool_], NDArray[np.int32]]:
        """The blocks, whether each is accepted, and the bits corrected in each."""
        blocks, unchanged = words[:, : self.block.length], np.zeros(len(words), np.int32)
        if self._code is None or not len(words):
            return blocks, np.ones(len(words), bool), unchanged
        bits = np.hstack(
            [bits_of(blocks), read_triples(words[:, self.block.length :])[:, : self.parity_bits]]
        )
        if not correct:
            return blocks, self._code.holds(bits), unchanged
        found = self._code.decode(bits)
        return bases_of(found.messages), found.decoded, found.corrected


def coded_bases(data_bytes: int) -> int:
    """The bases that `ConstrainedLdpc` makes of so much data, before parity."""
    return -(-8 * (data_bytes + _SEAL_BYTES) // _BLOCK.bits) * _BLOCK.length


def parity_bits(strand_bases: int) -> int:
    """What one strand of triples holds."""
    return strand_bases // 3 * 5


@dataclass(frozen=True)
class ConstrainedLdpc:
    """An outer code whose payload bits are bases, two bits each, with no run of three.

    The first strands hold the data, sealed, scrambled and in run-length blocks. The rest hold, in triples,
    the parity of one LDPC code over those bases: regular with `degree` checks a bit, or irregular for None.
    """

    degree: int | None

    def encode(self, data: bytes, layout: Layout) -> Bits:
        layout.check_data(data)
        plan = self._plan(layout)
        mask = _mask(layout)
        sealed = np.unpackbits(np.frombuffer(data + _seal(data, layout), np.uint8), count=mask.size)
        blocks = _BLOCK.encode(sealed.reshape(mask.shape) ^ mask)
        steps = np.diff(blocks, prepend=np.uint8(0)).ravel()  # each block goes on from the one before
        filled = np.pad(steps, (0, plan.data_strands * plan.width - len(steps)), constant_values=1)
        bases = filled.cumsum(dtype=np.uint8) & 3
        message = np.zeros(plan.code.dimension, np.uint8)
        message[: 2 * len(steps)] = bits_of(bases[: len(steps)])
        parity = np.resize(
            plan.code.encode(message)[plan.parity], (plan.parity_strands, parity_bits(plan.width))
        )
        triples = write_triples(parity)
        filler = (triples[:, -1:] + np.arange(1, 1 + plan.width % 3)) % 4
        return bits_of(
            np.vstack([bases.reshape(-1, plan.width), np.hstack([triples, filler])]).astype(np.uint8)
        )

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        layout.check_evidence(evidence)
        plan, table = self._plan(layout), evidence.probabilities
        if table.shape[2] != 4:
            raise InputError("this code needs evidence on bases, with four values a symbol")
        a, c, g, t = table[: plan.data_strands].reshape(-1, 4)[: len(plan.data) // 2].T + np.float32(1e-30)
        # Message bits that the data leaves unused are zeros.
        llrs = np.full(plan.code.length, _LARGEST_LLR, np.float32)
        llrs[plan.data] = np.log(np.stack([(a + c) / (g + t), (a + g) / (c + t)], axis=1)).ravel()
        triples = table[plan.data_strands :, : plan.width // 3 * 3]
        llrs[plan.parity] = triple_llrs(triples).ravel()[: len(plan.parity)]
        found = plan.code.decode(llrs.clip(-_LARGEST_LLR, _LARGEST_LLR, out=llrs))
        steps = np.diff(bases_of(found.word[plan.data]), prepend=np.uint8(0)).reshape(-1, _BLOCK.length)
        bits, _ = _BLOCK.decode(steps.cumsum(axis=1, dtype=np.uint8) & 3)
        content = np.packbits(bits ^ _mask(layout)).tobytes()
        data = content[: layout.data_bytes]
        complete = content[len(data) :].startswith(_seal(data, layout))
        support = np.where(found.word, -llrs, llrs) if complete else abs(llrs)
        margin = 1 - float(np.log2(1 + np.exp(-support)).sum(dtype=np.float64)) / len(plan.parity)
        return Outcome(
            data,
            complete,
            verified=((0, len(data)),) if complete else (),
            corrected=int(np.count_nonzero(support < -1e-3)),
            erased=int((~evidence.present()).sum()) * layout.strand_bits,
            margin=max(margin, 0) if complete else min(margin, 0),
        )

    def _plan(self, layout: Layout) -> "_Plan":
        return _shared_plan(
            self.degree, coded_bases(layout.data_bytes), layout.strands, layout.strand_bits // 2
        )


@dataclass(frozen=True, eq=False)
class _Plan:
    width: int
    data_strands: int
    parity_strands: int
    code: LdpcCode
    data: NDArray[np.intp]
    parity: NDArray[np.intp]
    """Where the codeword holds the bits of each kind of strand."""


@lru_cache(maxsize=4)
def _shared_plan(degree: int | None, bases: int, strands: int, width: int) -> _Plan:
    data_strands = -(-bases // width)
    if strands <= data_strands:
        raise InputError(f"{strands:,} strands leave no room for parity; the data needs {data_strands:,}")
    length = 2 * bases + (strands - data_strands) * parity_bits(width)
    if degree is None:
        code = LdpcCode.irregular(length, 2 * bases, "constrained")
    else:
        code = LdpcCode.bit_regular(length, 2 * bases, "constrained", bit_degree=degree)
    parity = np.setdiff1d(np.arange(length), code.information, assume_unique=True)
    return _Plan(width, data_strands, strands - data_strands, code, code.information[: 2 * bases], parity)


def _seal(data: bytes, layout: Layout) -> bytes:
    return hashlib.shake_256(f"{layout.key}/seal/".encode() + data).digest(_SEAL_BYTES)


def _mask(layout: Layout) -> Bits:
    blocks = coded_bases(layout.data_bytes) // _BLOCK.length
    return stream_bits(f"{layout.key}/mask", blocks * _BLOCK.bits).reshape(blocks, -1)
