"""A fountain code that keeps only the symbols that make good strands (Erlich and Zielinski 2017)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst import InputError, stream_bytes
from wfst.outer import Evidence, FountainCode, Layout, Outcome

Bits = NDArray[np.uint8]

_BATCH = 4096
_SELECTIONS = 30


def source_count(data_bytes: int, symbol_bits: int) -> int:
    return -(-8 * data_bytes // symbol_bits)


@dataclass(frozen=True)
class ScreenedFountain:
    """An outer code whose strands hold a seed and then its symbol, scrambled. Their order means nothing.

    Seeds count up from 0, and those whose rows `passes` turns down are skipped.
    """

    make: Callable[[int, str], FountainCode]
    seed_bits: int
    passes: Callable[[Bits], NDArray[np.bool_]]
    is_right: Callable[[bytes], bool]
    """The check on data that rests on symbols which no others confirm."""

    def encode(self, data: bytes, layout: Layout) -> Bits:
        layout.check_data(data)
        code, width = self._code(layout), layout.strand_bits - self.seed_bits
        source = np.unpackbits(np.frombuffer(data, np.uint8), count=code.sources * width).reshape(-1, width)
        masks, kept, tried = self._masks(layout), np.zeros((0, layout.strand_bits), np.uint8), 0
        for _ in range(_SELECTIONS):
            batches = [kept]
            while sum(map(len, batches)) < layout.strands:
                if tried == len(masks):
                    raise InputError(
                        f"too few of the {tried:,} seeds pass the screening; lengthen the seed or loosen --gc"
                    )
                seeds = np.arange(tried, min(tried + min(_BATCH, 4 * layout.strands), len(masks)))
                symbols = code.encode(source, seeds) ^ np.unpackbits(masks[seeds], axis=1, count=width)
                rows = np.hstack([(seeds[:, None] >> self._places & 1).astype(np.uint8), symbols])
                batches.append(rows[self.passes(rows)])
                tried += len(seeds)
            kept = np.concatenate(batches)
            if code.is_determined_by(self._seeds(kept[: layout.strands])):
                return kept[: layout.strands]
            kept = kept[1 + layout.strands // 50 :]
        raise InputError(f"{layout.strands:,} strands of this fountain code would not decode; lower the rate")

    def decode(self, evidence: Evidence, layout: Layout, *, threads: int | None = None) -> Outcome:
        layout.check_evidence(evidence)
        code, present = self._code(layout), evidence.present()
        rows = evidence.hard_bits()[present]
        seeds, width = self._seeds(rows), layout.strand_bits - self.seed_bits
        symbols = rows[:, self.seed_bits :] ^ np.unpackbits(self._masks(layout)[seeds], axis=1, count=width)
        found = code.decode(seeds, symbols, reliabilities=evidence.reliabilities()[present])
        data = np.packbits(found.source).tobytes()[: layout.data_bytes]
        complete = found.success and (not found.unchecked or self.is_right(data))
        margin = (len(rows) - int(found.wrong.sum()) - code.sources) / max(layout.strands - code.sources, 1)
        mended = code.encode(found.source, seeds[found.wrong]) != symbols[found.wrong] if complete else []
        return Outcome(
            data,
            complete,
            verified=((0, len(data)),) if complete else (),
            corrected=int(np.count_nonzero(mended)),
            erased=(layout.strands - len(rows)) * layout.strand_bits,
            margin=max(margin, 0) if complete else min(margin, 0),
        )

    @property
    def _places(self) -> NDArray[np.int64]:
        return np.arange(self.seed_bits)[::-1]

    def _seeds(self, rows: Bits) -> NDArray[np.int64]:
        return np.asarray(rows[:, : self.seed_bits] @ (1 << self._places))

    def _code(self, layout: Layout) -> FountainCode:
        return self.make(source_count(layout.data_bytes, layout.strand_bits - self.seed_bits), layout.key)

    def _masks(self, layout: Layout) -> NDArray[np.uint8]:
        """The bytes that scramble each seed's symbol. Without them a file of zeros would never pass."""
        size = -(-(layout.strand_bits - self.seed_bits) // 8)
        return stream_bytes(f"{layout.key}/masks", size << self.seed_bits).reshape(-1, size)
