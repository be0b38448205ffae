"""An LDPC code outside a watermark code, on one long strand: hard and soft decoding."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wfst import BITS, EPSILON, Decoder, Machine, Path, stream_permutation
from wfst.outer import LdpcCode

CODE = LdpcCode.irregular(2048, 1024)
ORDER = stream_permutation("holmes-ldpc", CODE.length)  # parts the wrong bits of a burst
HARD_LLR = math.log(0.95 / 0.05)  # the trust in a hard decision
DOUBT = 1e-4  # added to posteriors, which pruning makes too sure
SLIP = 32  # bits: half of the shortest period


def encode(messages: NDArray[np.uint8]) -> NDArray[np.uint8]:
    blocks = [CODE.encode(block)[ORDER] for block in messages.reshape(-1, CODE.dimension)]
    return np.reshape(blocks, (len(messages), -1))


def decode(
    code: Machine, channel: Machine, read: str, *, bits: int, thresholds: Sequence[float], soft: bool
) -> str:
    """A message of `bits`. A path that has slipped by a period is sought again with the next threshold."""
    llrs = np.zeros((bits // CODE.dimension, CODE.length))
    for threshold in thresholds:
        found = _decoder(code, channel, threshold).viterbi(read)
        if found is None:
            return ""
        path = found
        if in_step := abs(len(path.message) - llrs.size) < SLIP:
            break
    if soft and in_step:
        for block, (piece, stretch) in enumerate(_blocks(code, channel, path, read, len(llrs))):
            zero, one = _decoder(piece, channel, threshold).posteriors(stretch, CODE.length).T + DOUBT
            llrs[block] = np.log(zero / one)
    else:
        decided = BITS.parse(path.message)[: llrs.size]
        llrs.flat[: len(decided)] = HARD_LLR * (1 - 2 * decided)
    return "".join(BITS.format(CODE.decode(block).message) for block in llrs[:, np.argsort(ORDER)])


@cache
def _decoder(code: Machine, channel: Machine, threshold: float) -> Decoder:
    return Decoder(code, channel, engine="tokens", threshold=threshold, threads=1)


def _blocks(code: Machine, channel: Machine, path: Path, read: str, count: int) -> list[tuple[Machine, str]]:
    """The code and the read, cut where the best path starts an LDPC block, to keep the lattices small."""
    reading = np.flatnonzero(np.append(code.input, EPSILON)[path.code_arcs] != EPSILON)
    steps = reading[CODE.length :: CODE.length][: count - 1]
    seen = np.cumsum(np.append(channel.output, EPSILON)[path.channel_arcs] != EPSILON)
    places = [0, *seen[steps - 1].tolist(), len(read)]
    states = [code.start, *code.source[path.code_arcs[steps]].tolist(), None]
    return [(_between(code, *states[n : n + 2]), read[places[n] : places[n + 1]]) for n in range(count)]


@cache
def _between(code: Machine, start: int, end: int | None) -> Machine:
    final = code.final if end is None else np.where(np.arange(code.state_count) == end, 0.0, -np.inf)
    return code.replace(start=start, final=final)
