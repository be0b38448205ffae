"""Binary low-density parity-check codes."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.errors import InputError
from wfst.formats.files import PathLike, decode_text, display_name, read_bytes, write_bytes
from wfst.outer.alist import format_alist, parse_alist
from wfst.outer.degrees import message_degrees
from wfst.outer.erasures import fill_erasures
from wfst.outer.gf2 import System
from wfst.outer.interface import Bits, as_bits
from wfst.outer.pairs import Table
from wfst.outer.propagation import Propagation
from wfst.outer.soft import SoftDecoding, checked_message, checked_pairs
from wfst.outer.systematic import SystematicEncoder
from wfst.outer.tanner import GROUP, TannerGraph

ITERATIONS = 500
_FEWEST_LIFTED_CHECKS = 2048
_ATTEMPTS = 200


class LdpcCode:
    """A binary LDPC code. Get one from `irregular`, `regular`, `from_matrix` or `load`.

    >>> code = LdpcCode.regular(2048, 3, 6)
    >>> word = code.encode(np.ones(code.dimension, np.uint8))
    >>> bool(code.decode(np.where(word, -4.0, 4.0)).message.all())
    True
    """

    def __init__(self, graph: TannerGraph, *, chained: bool = False, cuts: Sequence[int] = ()) -> None:
        """With `chained`, the first bits are an accumulator. `cuts` are where the bits' degree changes."""
        self._graph, self._chained = graph, chained
        ends = sorted({0, *(cut & ~1 for cut in (*cuts, graph.length))})
        self._stretches = [slice(start, stop) for start, stop in pairwise(ends)]

    @classmethod
    def irregular(cls, length: int, dimension: int, key: str = "") -> Self:
        """An irregular repeat-accumulate code, near capacity and encoded in linear time.

        Long ones are quasi-cyclic, and their dimension is up to 15 more than asked.
        """
        lift, rows = _lifted_rows(length, dimension)
        degrees = message_degrees(-(-length // lift) - rows, rows, lift)
        graph, _ = TannerGraph.grow(length, lift, degrees, rows, chained=True, key=f"{key}/ldpc")
        cuts = lift * (rows + np.flatnonzero(np.diff(degrees, prepend=0)))
        return cls(graph, chained=True, cuts=cuts.tolist())

    @classmethod
    def regular(cls, length: int, bit_degree: int, check_degree: int, key: str = "") -> Self:
        """A code with every bit in `bit_degree` checks, `check_degree` bits a check, and no 4-cycle."""
        if not 2 <= bit_degree < check_degree <= length or length * bit_degree % check_degree:
            raise InputError(
                "a regular code needs 2 <= bit degree < check degree <= length, and a check degree that "
                f"divides length x bit degree; got {bit_degree}, {check_degree} and {length}"
            )
        checks = length * bit_degree // check_degree
        lifts = [GROUP, 1] if length % GROUP == checks % GROUP == 0 else [1]
        room = length * bit_degree * (bit_degree - 1) <= checks * (checks - 1)
        for lift in lifts if room else []:
            degrees = np.full(length // lift, bit_degree)
            for attempt in range(min(_ATTEMPTS, 3 + 2_000_000 * lift // (length * check_degree))):
                name = f"{key}/regular/{attempt}"
                graph, cycles = TannerGraph.grow(
                    length, lift, degrees, checks // lift, chained=False, key=name
                )
                if not cycles:
                    return cls(graph)
        raise InputError(
            f"found no ({bit_degree}, {check_degree}) code of {length} bits without 4-cycles; make it longer"
        )

    @classmethod
    def bit_regular(cls, length: int, dimension: int, key: str = "", *, bit_degree: int = 3) -> Self:
        """A code of any size with every bit in `bit_degree` checks, with 4-cycles only if it must."""
        lift, rows = _lifted_rows(length, dimension)
        degrees = np.full(-(-length // lift), min(bit_degree, max(1, rows // 2)))
        return cls(TannerGraph.grow(length, lift, degrees, rows, chained=False, key=f"{key}/regular")[0])

    @classmethod
    def from_matrix(cls, checks: ArrayLike) -> Self:
        """From a dense parity-check matrix, whose rows need not be independent."""
        matrix = as_bits(checks, "a parity-check matrix")
        if matrix.ndim != 2 or not matrix.size:
            raise InputError(
                f"a parity-check matrix must have rows and columns, not the shape {matrix.shape}"
            )
        return cls(TannerGraph.of(System.from_entries((len(matrix), matrix.shape[1]), *matrix.nonzero())))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """From an alist file. That holds no encoder, so `information` may differ after loading."""
        name = display_name(path)
        return cls(TannerGraph.of(parse_alist(decode_text(read_bytes(path), name), name)))

    def save(self, path: PathLike) -> None:
        """Write the parity-check matrix as an alist file."""
        write_bytes(path, format_alist(self._graph.system()).encode())

    def entries(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The check and the bit of every one in the parity-check matrix."""
        system = self._graph.system()
        return system.entry_rows(), system.columns.copy()

    @property
    def length(self) -> int:
        return self._graph.length

    @property
    def dimension(self) -> int:
        return len(self.information)

    @cached_property
    def information(self) -> NDArray[np.intp]:
        """The positions at which a codeword holds its message."""
        return np.arange(self._graph.checks, self.length) if self._chained else self._encoder.information

    @cached_property
    def pairs(self) -> NDArray[np.intp]:
        """The two bits of each 4-ary symbol, 2 x pairs.

        They have the same degree. That lets one design do well whether or not their errors go together.
        """
        return np.concatenate(
            [np.arange(each.start, each.stop).reshape(2, -1) for each in self._stretches], axis=1
        )

    def encode(self, message: ArrayLike) -> Bits:
        bits = checked_message(message, self.dimension)
        if not self._chained:
            return self._encoder.encode(bits)
        word = np.concatenate([np.zeros(self._graph.checks, np.uint8), bits])
        sums = self._graph.syndrome(word).reshape(-1, self._graph.lift)
        word[: self._graph.checks] = np.bitwise_xor.accumulate(sums).ravel()
        return word

    def decode(self, llrs: ArrayLike, *, iterations: int = ITERATIONS, finish: bool = True) -> SoftDecoding:
        """From log(P(0) / P(1)) of each bit, by layered belief propagation.

        If that stalls, and with `finish`, the bits still unknown are solved for by elimination.
        """
        values = np.asarray(llrs, np.float32)
        if values.shape != (self.length,) or np.isnan(values).any():
            raise InputError(
                f"the code needs {self.length} LLRs, none of them NaN; got the shape {values.shape}"
            )
        return self._decode(values.clip(-1000, 1000), iterations, finish=finish)

    def decode_pairs(
        self, probabilities: ArrayLike, *, iterations: int = ITERATIONS, finish: bool = True
    ) -> SoftDecoding:
        """The same from the probabilities of 00, 01, 10 and 11 in each of the `pairs`."""
        return self._decode(checked_pairs(probabilities, self.length), iterations, finish=finish)

    @cached_property
    def _encoder(self) -> SystematicEncoder:
        return SystematicEncoder(self._graph.system())

    def _decode(self, evidence: Table, iterations: int, *, finish: bool) -> SoftDecoding:
        run = Propagation(self._graph, evidence, self._stretches)
        success = run.run(iterations)
        word = run.word()
        if finish and not success:
            success = fill_erasures(self._graph, word, np.abs(run.llrs))
        extrinsic = (
            run.extrinsic() if evidence.ndim == 1 else _pair_probabilities(run.extrinsic()[self.pairs])
        )
        return SoftDecoding(word, word[self.information], success, run.iterations, extrinsic)


def _pair_probabilities(llrs: NDArray[np.float32]) -> Table:
    odds = np.exp(np.clip(llrs, -30, 30))
    one = 1 / (1 + odds)
    zero = odds * one
    return np.stack([first * second for first in (zero[0], one[0]) for second in (zero[1], one[1])], axis=1)


def _lifted_rows(length: int, dimension: int) -> tuple[int, int]:
    if not 1 <= dimension < length <= 1 << 26:
        raise InputError(f"an LDPC code needs 1 <= dimension < length <= 2^26, not {dimension} and {length}")
    lift = GROUP if min(length - dimension, dimension) >= _FEWEST_LIFTED_CHECKS else 1
    return lift, (length - dimension) // lift
