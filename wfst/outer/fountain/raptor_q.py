"""RaptorQ (RFC 6330), from the `raptorq` package, with the interface of the other fountain codes."""

from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.errors import InputError, WfstError
from wfst.outer.arrays import Bits, checked_reliabilities
from wfst.outer.fountain.binary import FountainDecoding, checked_seeds, checked_symbols

_MOST_SOURCES = 56_403
_MOST_BYTES = 8 << 20  # beyond about this, the package would cut the source into sub-blocks
_MOST_SEEDS = 1 << 22
_HEADER = 4


def require_raptorq() -> None:
    """The package has a wheel only for x86-64 Linux, so wfst is installed without it elsewhere."""
    if find_spec("raptorq") is None:
        raise InputError(
            "the outer code raptorq needs a package that is not installed: `pip install raptorq`, which "
            "needs Rust except on x86-64 Linux; a new pool can be encoded with --outer r10 instead"
        )


def most_sources(symbol_bits: int) -> int:
    """The longest block for symbols of this size."""
    return min(_MOST_SOURCES, _MOST_BYTES // _padded_size(symbol_bits))


def _padded_size(symbol_bits: int) -> int:
    """The package wants multiples of 8 bytes. The code acts on each byte alike, so padding stays zero."""
    return -(-symbol_bits // 64) * 8


class RaptorQ:
    """One source block. A seed is an encoding symbol ID: those below `sources` give the source itself.

    Symbols are rows of bits that make whole bytes.
    """

    def __init__(self, sources: int) -> None:
        if not 1 <= sources <= _MOST_SOURCES:
            raise InputError(f"RaptorQ takes 1 to {_MOST_SOURCES} source symbols, not {sources}")
        require_raptorq()
        self.sources = sources

    def encode(self, source: ArrayLike, seeds: ArrayLike) -> Bits:
        """The symbol of each seed."""
        import raptorq

        bits, numbers = checked_symbols(source, self.sources), _checked_ids(seeds)
        content = self._bytes(bits)
        total = max(self.sources, int(numbers.max(initial=0)) + 1)
        encoder = raptorq.Encoder.with_defaults(content.tobytes(), content.shape[1])
        packets = np.frombuffer(b"".join(encoder.get_encoded_packets(total - self.sources)), np.uint8)
        table = packets.reshape(-1, _HEADER + content.shape[1])
        expected = np.concatenate([_headers(np.arange(self.sources)), content], axis=1)
        if not np.array_equal(table[: self.sources], expected) or not np.array_equal(
            table[:, :_HEADER], _headers(np.arange(total))
        ):
            raise WfstError("the raptorq package lays out its packets in an unknown way; install version 2.0")
        return np.unpackbits(table[numbers, _HEADER:], axis=1, count=bits.shape[1])

    def decode(
        self, seeds: ArrayLike, symbols: ArrayLike, *, reliabilities: ArrayLike | None = None
    ) -> FountainDecoding:
        """The source, from as few of the most reliable symbols as will do.

        RaptorQ cannot correct a wrong symbol among those. The rest are the check: most must agree.
        """
        import raptorq

        numbers = _checked_ids(seeds)
        bits = checked_symbols(symbols, len(numbers))
        content = self._bytes(bits)
        order = np.lexsort((numbers, -checked_reliabilities(reliabilities, len(numbers))))
        packets = np.concatenate([_headers(numbers), content], axis=1)[order]
        decoder = raptorq.Decoder.with_defaults(self.sources * content.shape[1], content.shape[1])
        for used, packet in enumerate(packets, 1):
            if (found := decoder.decode(packet.tobytes())) is None:
                continue
            table = np.frombuffer(found, np.uint8).reshape(self.sources, -1)
            source = np.unpackbits(table, axis=1, count=bits.shape[1])
            wrong = (self.encode(source, numbers) != bits).any(axis=1)
            # A wrong source shows in nearly every repair symbol, but need not in another source symbol.
            witnesses = order[used:][numbers[order[used:]] >= self.sources]
            if 2 * wrong[witnesses].sum() <= len(witnesses):
                unchecked = 0 if len(witnesses) else used
                return FountainDecoding(source, success=True, wrong=wrong, unchecked=unchecked)
            break
        source, direct = np.zeros((self.sources, bits.shape[1]), np.uint8), numbers < self.sources
        source[numbers[direct]] = bits[direct]
        return FountainDecoding(source, success=False, wrong=np.zeros(len(bits), bool), unchecked=len(bits))

    def _bytes(self, bits: Bits) -> NDArray[np.uint8]:
        rows, width = bits.shape
        if width % 8 or width > 1 << 18 or self.sources > most_sources(width):
            raise InputError(
                f"RaptorQ needs symbols of whole bytes, at most 32 KiB each and {_MOST_BYTES >> 20} MiB "
                f"a block; got {self.sources} of {width} bits"
            )
        content = np.zeros((rows, _padded_size(width)), np.uint8)
        content[:, : width // 8] = np.packbits(bits, axis=1)
        return content


def _checked_ids(seeds: ArrayLike) -> NDArray[np.int64]:
    numbers = checked_seeds(seeds)
    if numbers.max(initial=0) >= _MOST_SEEDS:
        raise InputError(f"RaptorQ's seeds must be below {_MOST_SEEDS}")
    return numbers


def _headers(numbers: NDArray[np.int64]) -> NDArray[np.uint8]:
    return numbers.astype(">u4").view(np.uint8).reshape(-1, _HEADER)
