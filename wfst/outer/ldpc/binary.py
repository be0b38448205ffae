"""Binary low-density parity-check codes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.errors import InputError
from wfst.formats.files import PathLike, decode_text, display_name, read_bytes, write_bytes
from wfst.outer.arrays import Bits, as_bits
from wfst.outer.gf2 import System
from wfst.outer.ldpc.alist import format_alist, parse_alist
from wfst.outer.ldpc.graph_code import ITERATIONS, MOST_BITS, GraphCode
from wfst.outer.ldpc.tanner import GROUP, TannerGraph

_ATTEMPTS = 200


@dataclass(frozen=True, eq=False)
class LdpcDecoding:
    """What the decoder made of one word."""

    word: Bits
    message: Bits
    success: bool
    """Every check holds and no bit is undecided. Otherwise `word` and `message` are guesses."""
    extrinsic: NDArray[np.float32] | None
    """Without `success`: each bit's LLR by the checks alone."""


class LdpcCode:
    """A binary LDPC code. Get one from `irregular`, `regular`, `bit_regular`, `from_matrix` or `load`.

    >>> code = LdpcCode.regular(2048, 3, 6)
    >>> word = code.encode(np.ones(code.dimension, np.uint8))
    >>> bool(code.decode(np.where(word, -4.0, 4.0)).message.all())
    True
    """

    def __init__(self, code: GraphCode) -> None:
        self._code = code

    @classmethod
    def irregular(cls, length: int, dimension: int, key: str = "") -> Self:
        """An irregular repeat-accumulate code, near capacity and encoded in linear time.

        Long ones are quasi-cyclic, and their dimension is up to 15 more than asked.
        """
        return cls(GraphCode.irregular(length, dimension, key))

    @classmethod
    def regular(cls, length: int, bit_degree: int, check_degree: int, key: str = "") -> Self:
        """A code with every bit in `bit_degree` checks, `check_degree` bits a check, and no 4-cycle."""
        if not 2 <= bit_degree < check_degree <= length <= MOST_BITS or length * bit_degree % check_degree:
            raise InputError(
                "a regular code needs 2 <= bit degree < check degree <= length <= 2^26, and a check degree "
                f"that divides length x bit degree; got {bit_degree}, {check_degree} and {length}"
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
                    return cls(GraphCode(graph))
        raise InputError(
            f"found no ({bit_degree}, {check_degree}) code of {length} bits without 4-cycles; make it longer"
        )

    @classmethod
    def bit_regular(cls, length: int, dimension: int, key: str = "", *, bit_degree: int = 3) -> Self:
        """A code of any size with every bit in `bit_degree` checks, with 4-cycles only if it must."""
        if bit_degree < 1:
            raise InputError(f"bit_degree must be at least 1, not {bit_degree}")
        return cls(GraphCode.bit_regular(length, dimension, key, bit_degree=bit_degree))

    @classmethod
    def from_matrix(cls, checks: ArrayLike) -> Self:
        """From a dense parity-check matrix, whose rows need not be independent."""
        matrix = as_bits(checks, "a parity-check matrix")
        if matrix.ndim != 2 or not matrix.size:
            raise InputError(
                f"a parity-check matrix must have rows and columns, not the shape {matrix.shape}"
            )
        return cls(
            GraphCode(TannerGraph.of(System.from_entries((len(matrix), matrix.shape[1]), *matrix.nonzero())))
        )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """From an alist file. That holds no encoder, so `information` may differ after loading."""
        name = display_name(path)
        return cls(GraphCode(TannerGraph.of(parse_alist(decode_text(read_bytes(path), name), name))))

    def save(self, path: PathLike) -> None:
        """Write the parity-check matrix as an alist file."""
        write_bytes(path, format_alist(self._code.graph.system()).encode())

    def entries(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The check and the bit of every one in the parity-check matrix."""
        system = self._code.graph.system()
        return system.entry_rows(), system.columns.copy()

    @property
    def length(self) -> int:
        return self._code.length

    @property
    def dimension(self) -> int:
        return self._code.dimension

    @cached_property
    def information(self) -> NDArray[np.intp]:
        """The positions at which a codeword holds its message."""
        return np.arange(self.length)[self._code.information]

    def encode(self, message: ArrayLike) -> Bits:
        """The codeword of a message of `dimension` bits."""
        bits = as_bits(message, "a message")
        if bits.shape != (self.dimension,):
            raise InputError(
                f"the code takes messages of {self.dimension} bits, not of the shape {bits.shape}"
            )
        return self._code.encode(bits)

    def decode(self, llrs: ArrayLike, *, iterations: int = ITERATIONS, finish: bool = True) -> LdpcDecoding:
        """From log(P(0) / P(1)) of each bit, by layered belief propagation.

        If that stalls, and with `finish`, the bits still unknown are solved for by elimination.
        """
        values = np.asarray(llrs, np.float32)
        if values.shape != (self.length,) or np.isnan(values).any():
            raise InputError(
                f"the code needs {self.length} LLRs, none of them NaN; got the shape {values.shape}"
            )
        word, extrinsic = self._code.decode(values.clip(-1000, 1000), iterations, finish=finish)
        return LdpcDecoding(word, word[self._code.information], extrinsic is None, extrinsic)
