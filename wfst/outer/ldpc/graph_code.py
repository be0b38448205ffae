"""The binary code of a Tanner graph: its encoder and decoders, and the designs that `ldpc` stores."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from wfst.errors import InputError
from wfst.outer.arrays import Bits
from wfst.outer.ldpc.degrees import message_degrees
from wfst.outer.ldpc.erasures import fill_erasures
from wfst.outer.ldpc.pair_codes import PairDecoding
from wfst.outer.ldpc.planes import Planes, from_llrs
from wfst.outer.ldpc.propagation import Propagation, rough_codeword
from wfst.outer.ldpc.systematic import SystematicEncoder
from wfst.outer.ldpc.tanner import GROUP, TannerGraph

ITERATIONS = 500
MOST_BITS = 1 << 26
_FEWEST_LIFTED_CHECKS = 2048


class GraphCode:
    """The LDPC code of a Tanner graph, with its encoder and its belief-propagation decoder."""

    def __init__(self, graph: TannerGraph, *, chained: bool = False, cuts: Sequence[int] = ()) -> None:
        """With `chained`, the first bits are an accumulator. `cuts` are where the bits' degree changes."""
        self.graph, self._chained, self.length = graph, chained, graph.length
        ends = sorted({0, *(cut & ~1 for cut in (*cuts, graph.length))})
        self._stretches = [slice(start, stop) for start, stop in pairwise(ends)]

    @classmethod
    def irregular(cls, length: int, dimension: int, key: str) -> Self:
        lift, rows = _lifted_rows(length, dimension)
        degrees = message_degrees(-(-length // lift) - rows, rows, lift)
        graph, _ = TannerGraph.grow(length, lift, degrees, rows, chained=True, key=f"{key}/ldpc")
        cuts = lift * (rows + np.flatnonzero(np.diff(degrees, prepend=0)))
        return cls(graph, chained=True, cuts=cuts.tolist())

    @classmethod
    def bit_regular(cls, length: int, dimension: int, key: str, *, bit_degree: int) -> Self:
        lift, rows = _lifted_rows(length, dimension)
        degrees = np.full(-(-length // lift), min(bit_degree, max(1, rows // 2)))
        return cls(TannerGraph.grow(length, lift, degrees, rows, chained=False, key=f"{key}/regular")[0])

    @property
    def dimension(self) -> int:
        return self.length - self.graph.checks if self._chained else len(self._encoder.information)

    @property
    def information(self) -> slice | NDArray[np.intp]:
        """Where a codeword holds its message."""
        return slice(self.graph.checks, None) if self._chained else self._encoder.information

    def paired(self, by_bit: NDArray[Any]) -> NDArray[Any]:
        """The entries for the two bits of each pair, 2 x pairs.

        Both bits have the same degree. That lets one design do well whether or not their errors go together.
        """
        return np.concatenate([by_bit[stretch].reshape(2, -1) for stretch in self._stretches], axis=1)

    def encode(self, message: Bits) -> Bits:
        if not self._chained:
            return self._encoder.encode(message)
        word = np.concatenate([np.zeros(self.graph.checks, np.uint8), message])
        sums = self.graph.syndrome(word).reshape(-1, self.graph.lift)
        word[: self.graph.checks] = np.bitwise_xor.accumulate(sums).ravel()
        return word

    def encode_pairs(self, message: Bits) -> NDArray[np.uint8]:
        return self._values(self.encode(message))

    def decode(
        self, evidence: NDArray[np.float32], iterations: int, *, finish: bool
    ) -> tuple[Bits, NDArray[np.float32] | None]:
        """From LLRs or planes: the word and, only if decoding failed, the LLRs from the checks alone."""
        run = Propagation(self.graph, evidence, self._stretches)
        if run.run(iterations):
            return run.word(), None
        word, confidence, extrinsic = run.word(), np.abs(run.llrs), run.extrinsic()
        del run  # its messages are most of the memory
        return word, None if finish and fill_erasures(self.graph, word, confidence) else extrinsic

    def decode_pairs(self, planes: Planes) -> PairDecoding:
        word, llrs = rough_codeword(self.graph, planes, self._stretches), None
        if word is None:
            word, llrs = self.decode(planes, ITERATIONS, finish=True)
        extrinsic = None if llrs is None else from_llrs(*self.paired(llrs))
        return PairDecoding(self._values(word), word[self.information], extrinsic)

    def _values(self, word: Bits) -> NDArray[np.uint8]:
        first, second = self.paired(word)
        values: NDArray[np.uint8] = 2 * first + second
        return values

    @cached_property
    def _encoder(self) -> SystematicEncoder:
        return SystematicEncoder(self.graph.system())


def _lifted_rows(length: int, dimension: int) -> tuple[int, int]:
    if not 1 <= dimension < length <= MOST_BITS:
        raise InputError(f"an LDPC code needs 1 <= dimension < length <= 2^26, not {dimension} and {length}")
    lift = GROUP if min(length - dimension, dimension) >= _FEWEST_LIFTED_CHECKS else 1
    return lift, (length - dimension) // lift
