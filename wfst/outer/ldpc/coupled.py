"""The spatially coupled LDPC codes over GF(4) of Welter et al. (2024), section VI-E."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wfst.core.streams import stream_permutation, stream_words
from wfst.errors import InputError, LimitError
from wfst.outer.arrays import Bits
from wfst.outer.gf2 import System, starts_of
from wfst.outer.ldpc.erasures import fill_erasures
from wfst.outer.ldpc.pair_codes import PairDecoding
from wfst.outer.ldpc.planes import Planes
from wfst.outer.ldpc.systematic import SystematicEncoder
from wfst.outer.ldpc.tanner import TannerGraph
from wfst.outer.ldpc.window import WindowDecoder, WindowSchedule

_POSITION_SYMBOLS = 10_000
_FEWEST_POSITIONS = 24  # a shorter chain loses more at its ends than coupling gains
_SMALLEST_COUPLED_LIFT = 128
_USUAL_LIFT = 4096  # the encoder's dense part grows with the lift
_MOST_SYMBOLS = 1 << 24
_MOST_CIRCULANTS, _MOST_LIFT = 1 << 16, 1 << 14
_LEAST_CHANCE = np.float32(1e-12)

# By weight (1, x, x + 1): whether each bit of weight x symbol, high first, takes each bit of the symbol.
_BINARY_IMAGES = np.array([[[0, 0], [0, 0]], [[1, 0], [0, 1]], [[1, 1], [1, 0]], [[0, 1], [1, 1]]], bool)


class CoupledLdpc:
    """A chain of `positions`, each of `width` blocks of `lift` symbols and one block of checks.

    A block meets the checks of its own position and the next two, through circulants with random weights.
    The paper's [1, 1, 1, 1] with o_sc = 288 and Q_p = 2549 is CoupledLdpc(288, 4, 2549). To leave only
    `symbols`, the last block of every position is shortened at random.

    Lengths are in bits, as for the other codes: symbol i is bit i (its x) and bit i + length / 2.
    """

    def __init__(
        self,
        positions: int,
        width: int,
        lift: int,
        key: str = "",
        *,
        symbols: int | None = None,
        schedule: WindowSchedule | None = None,
    ) -> None:
        self._schedule = schedule or WindowSchedule()
        total = positions * width * lift
        symbols = total if symbols is None else symbols
        if (
            min(positions, width, lift) < 1
            or not total - positions * lift <= symbols <= total <= _MOST_SYMBOLS
        ):
            raise InputError(
                f"{positions} positions of {width} blocks of {lift} symbols cannot make a code of {symbols}: "
                f"at most a block a position can be shortened, and the limit is {_MOST_SYMBOLS}"
            )
        if symbols <= (positions + 2) * lift:
            raise InputError(f"{symbols} symbols leave no message beside {(positions + 2) * lift} checks")
        if lift > _MOST_LIFT:
            raise LimitError(
                f"a position would have {lift:,} checks, and the limit is {_MOST_LIFT:,}; use more positions"
            )
        if positions * width > _MOST_CIRCULANTS:
            raise LimitError(
                f"the chain would have {positions * width:,} circulants of only {lift} symbols, and the "
                f"limit is {_MOST_CIRCULANTS:,}; use fewer positions or a lower rate"
            )
        self.positions, self.width, self.lift, self.length = positions, width, lift, 2 * symbols
        self._shifts = _shifts(positions, width, lift, f"{key}/coupled/shifts")
        draws = stream_words(f"{key}/coupled/weights", -(-3 * total // 4)).astype("<u8").view("<u2")
        self._weights = (1 + draws[: 3 * total] % 3).astype(np.uint8).reshape(-1, 3, lift)
        sent = np.ones((positions, width, lift), bool)
        if symbols < total:
            ranks = stream_permutation(f"{key}/coupled/shortened", positions * lift)
            sent[:, -1] = (ranks >= total - symbols).reshape(positions, lift)
        self._sent = sent.reshape(-1, lift)

    @classmethod
    def fitting(
        cls,
        length: int,
        dimension: int,
        key: str = "",
        *,
        positions: int | None = None,
        schedule: WindowSchedule | None = None,
    ) -> Self:
        """A code of `length` bits with at least that dimension, and about 10,000 symbols a position."""
        symbols, checks = length // 2, (length - dimension) // 2
        if positions is None:
            positions = max(_FEWEST_POSITIONS, (symbols + _POSITION_SYMBOLS // 2) // _POSITION_SYMBOLS)
            positions = max(positions, checks // _USUAL_LIFT)
            positions = positions if checks // (positions + 2) >= _SMALLEST_COUPLED_LIFT else 1
        if length % 2 or dimension < 1 or not 1 <= positions <= checks - 2:
            raise InputError(
                f"no code of {length} bits with {dimension} of message has {positions} positions"
            )
        lift = checks // (positions + 2)
        return cls(
            positions, -(-symbols // (positions * lift)), lift, key, symbols=symbols, schedule=schedule
        )

    @property
    def dimension(self) -> int:
        return len(self._encoder.information)

    def encode_pairs(self, message: Bits) -> NDArray[np.uint8]:
        return _symbols(self._encoder.encode(message))

    def decode_pairs(self, planes: Planes) -> PairDecoding:
        """By windows that slide in from both ends."""
        planes = np.maximum(planes, _LEAST_CHANCE)
        channel = np.empty((len(self._sent), 4, self.lift), np.float32)
        for value, plane in enumerate(planes):
            channel[:, value] = 1 if value == 0 else _LEAST_CHANCE
            channel[:, value][self._sent] = plane
        decoder = WindowDecoder(self.positions, self._shifts, self._weights, channel)
        decoder.run(self._schedule)
        extrinsic = np.stack([plane[self._sent] for plane in decoder.extrinsic()])
        p00, p01, p10, p11 = extrinsic * planes
        llrs = np.log(np.concatenate([(p00 + p01) / (p10 + p11), (p00 + p10) / (p01 + p11)]))
        word, confidence = (llrs < 0).view(np.uint8), np.abs(llrs)
        success = bool(confidence.min() > 1e-3 and not self._graph.syndrome(word).any())
        success = success or (self._schedule.patient and fill_erasures(self._graph, word, confidence))
        return PairDecoding(_symbols(word), word[self._encoder.information], None if success else extrinsic)

    @cached_property
    def _encoder(self) -> SystematicEncoder:
        # Each position's checks fix its first block. The last two have none, and need a tail of positions.
        spare = self.length // 2 - self.positions * self.lift
        likely = np.zeros((self.positions, self.width, self.lift), bool)
        likely[:, 0] = likely[-2 - 3 * self.positions * self.lift // spare :] = True
        return SystematicEncoder(self._graph.system(), np.tile(likely[self._sent.reshape(likely.shape)], 2))

    @cached_property
    def _graph(self) -> TannerGraph:
        """The binary image of the checks."""
        numbers = starts_of(self._sent.ravel())[:-1].reshape(self._sent.shape)
        halves = np.array([0, self.length // 2], np.int32)
        columns, degrees = [], []
        for position in range(self.positions + 2):
            blocks = np.arange(
                max(0, position - 2) * self.width, min(position + 1, self.positions) * self.width
            )
            edges = position - blocks // self.width
            met = (np.arange(self.lift)[:, None] + self._shifts[blocks, edges]) % self.lift  # checks x blocks
            weights = self._weights[blocks, edges, met] * self._sent[blocks, met]
            taken = np.take(_BINARY_IMAGES, weights, axis=0).swapaxes(1, 2).reshape(self.lift, 2, -1)
            bits = (numbers[blocks, met][..., None] + halves).reshape(self.lift, 1, -1)
            columns.append(np.broadcast_to(bits, taken.shape)[taken])
            degrees.append(taken.sum(axis=2).ravel())
        return TannerGraph.of(
            System(self.length, starts_of(np.concatenate(degrees)), np.concatenate(columns))
        )


def _symbols(word: Bits) -> NDArray[np.uint8]:
    high, low = np.split(word, 2)
    return 2 * high + low


def _shifts(positions: int, width: int, lift: int, key: str) -> NDArray[np.int32]:
    """Blocks x 3. Two blocks close a 4-cycle if their shifts differ alike between the same two positions."""
    tries = 16
    draws = (stream_words(key, positions * width * tries * 3) % lift).reshape(-1, tries, 3).tolist()
    used: set[tuple[int, int, int]] = set()
    chosen = []
    for block, candidates in enumerate(draws):
        for shifts in candidates:
            gaps = {
                (block // width + one, other - one, (shifts[other] - shifts[one]) % lift)
                for one, other in ((0, 1), (1, 2), (0, 2))
            }
            if used.isdisjoint(gaps):
                break
        used |= gaps
        chosen.append(shifts)
    return np.array(chosen, np.int32)
