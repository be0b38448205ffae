"""A `joint` strand: an index word, then scrambled payload digits under the inner code, all shaped."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import avoid
from machines.codes.shaping import Bases, wanted_probabilities
from machines.schemes.joint_scheme.index import index_words, piece_routes
from machines.schemes.joint_scheme.inner import inner_code
from machines.schemes.joint_scheme.seeds import Seeds, spent_digits
from machines.schemes.joint_scheme.settings import PIECE_STRANDS, Settings
from machines.schemes.joint_scheme.shaping_model import shaping_model
from wfst import InputError, Machine, stream_bytes
from wfst.arrays import bit_pairs
from wfst.outer import Evidence
from wfst.storage import Index, Primers, Routes, Scrambler

Table = NDArray[np.float32]
"""Probabilities: strands x digits x 4."""

_SCRAMBLED_TOGETHER = 1024
_TRIAL_STRANDS = 1024


class StrandFormat:
    """What all the pieces of a pool share."""

    def __init__(self, settings: Settings, primers: Primers | None) -> None:
        self.settings = settings
        self.inner = inner_code(settings.inner, settings.length, settings.index_length)
        self.shaper = settings.shaper(self.inner.fixed, primers)
        self.payload_digits = len(self.inner.digits) - settings.index_length
        self.seeds = Seeds(settings.seed_length, self.payload_digits) if settings.seed_length else None
        self.payload_bits = 2 * (self.payload_digits - spent_digits(settings.seed_length))

    @cached_property
    def routes(self) -> Routes:
        return piece_routes(self.shaper, self.settings.pieces, self.settings.index_length)

    @cached_property
    def payload_code(self) -> Machine:
        """The inner code.

        Where shaping cannot have changed a base that the code predicts, runs are ruled out too.
        """
        if self.inner.has_checks:
            return self.inner.machine
        return self.inner.machine @ avoid(self.settings.max_run)

    def unshaped_code(self, index: Machine) -> Machine:
        return index + self.payload_code

    @cached_property
    def search_code(self) -> Machine:
        """What the decoder searches after the index.

        Check bases follow the digits that were wanted, so under them it reads those, and shaping is modelled.
        Otherwise it reads the digits as they were written, and `unshape` goes back from there.
        """
        if not self._models_shaping:
            return self.payload_code
        digits, start = len(self.inner.digits), self.settings.index_length
        wanted = self.bases(
            stream_bytes("joint:model", _TRIAL_STRANDS * digits).reshape(-1, digits) & np.uint8(3)
        )
        written, states = self.shaper.shape(wanted), self.inner.machine.state_count // self.inner.coded_length
        return self.inner.machine @ shaping_model(
            self.settings, wanted[:, start:], written[:, start:], states
        )

    @property
    def _models_shaping(self) -> bool:
        return self.inner.has_checks and not self.seeds

    def evidence(self, table: Table) -> Evidence:
        """For the outer code, from the probabilities of every strand's unscrambled payload digits."""
        return self.seeds.read(table) if self.seeds else Evidence(table)

    def bases(self, messages: Bases) -> Bases:
        """Messages under the inner code, not yet shaped."""
        return self.inner.write(messages)

    def unshape(self, messages: Table) -> Table:
        """From the posteriors of messages, index included, to those of the payload that was wanted."""
        if self.seeds or self._models_shaping:  # a seed is chosen so that shaping changes nothing
            return messages[:, self.settings.index_length :]
        return self.wanted(
            messages, self.bases((messages + self._tie_breaks).argmax(axis=2).astype(np.uint8))
        )

    @cached_property
    def filler(self) -> Bases:
        """A random base for each position. It stands in for one that nobody read, so that the GC count stays
        typical.
        """
        return stream_bytes("joint:filler", self.settings.length) & np.uint8(3)

    @cached_property
    def _tie_breaks(self) -> Table:
        return np.eye(4, dtype=np.float32)[self.filler[self.inner.digits]] * np.float32(0.1)

    def wanted(self, written: Table, strands: Bases) -> Table:
        """From the probabilities of these strands' digits as written to those of the payload wanted."""
        masks = self.shaper.masks(strands)[:, self.inner.digits]
        return (written if self.seeds else wanted_probabilities(written, masks))[
            :, self.settings.index_length :
        ]


class PieceLayout:
    """One piece's strands, numbered from 0."""

    def __init__(self, format: StrandFormat, piece: int) -> None:
        self.format, self.settings, self._piece = format, format.settings, piece
        self.strands = len(range(piece, self.settings.strands, self.settings.pieces))

    @cached_property
    def words(self) -> NDArray[np.int64]:
        """One for each strand, or too few if the index is too short."""
        routes, settings = self.format.routes, self.settings
        return index_words(
            self.format.shaper,
            settings.key,
            routes.prefixes(self._piece),
            routes.length,
            settings.index_length,
            self.strands,
        )

    @cached_property
    def index(self) -> Index:
        if len(self.words) < self.strands:
            raise InputError("the pool's index is too short for its strands")
        return Index(self.words, self.settings.index_length)

    @cached_property
    def scrambler(self) -> Scrambler:
        first, digits = self._piece * PIECE_STRANDS // _SCRAMBLED_TOGETHER, self.format.payload_digits
        groups = [
            Scrambler.from_bytes(
                f"joint:{self.settings.key}:scramble:{first + group}", _SCRAMBLED_TOGETHER, digits
            )
            for group in range(-(-self.strands // _SCRAMBLED_TOGETHER))
        ]
        return Scrambler(np.concatenate([group.masks for group in groups])[: self.strands])

    def messages(self, payloads: Bases) -> Bases:
        """Strands x digits, from strands x payload bits: the index word, and then the scrambled payload."""
        words, format = self.index.symbols, self.format

        def indexed(digits: Bases, rows: NDArray[np.int64] | slice) -> Bases:
            return np.hstack([words[rows], self.scrambler.symbols(digits, rows)]).astype(np.uint8)

        def fits(digits: Bases, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
            return format.shaper.allows(format.bases(indexed(digits, rows)))

        digits = format.seeds.write(payloads, fits) if format.seeds else bit_pairs(payloads)
        return indexed(digits, slice(None))
