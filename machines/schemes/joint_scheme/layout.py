"""A `joint` strand: an index word, then scrambled payload digits under the inner code, all shaped."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from machines.codes.constraints import avoid
from machines.schemes.joint_scheme.index import Index, digits_of, index_words
from machines.schemes.joint_scheme.inner import inner_code
from machines.schemes.joint_scheme.routing import Routes
from machines.schemes.joint_scheme.seeds import Seeds, spent_digits, to_digits
from machines.schemes.joint_scheme.settings import PIECE_STRANDS, Settings
from machines.schemes.joint_scheme.shaping import Bases, wanted_probabilities
from wfst import InputError, Machine, stream_bytes
from wfst.outer import Evidence
from wfst.storage import Primers

Table = NDArray[np.float32]
"""Probabilities: strands x digits x 4."""

_SCRAMBLED_TOGETHER = 1024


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
        return Routes(self.shaper, self.settings.pieces, self.settings.index_length)

    @cached_property
    def payload_code(self) -> Machine:
        """The inner code.

        Where shaping cannot have changed a base that the code predicts, runs are ruled out too.
        """
        if self.inner.has_checks:
            return self.inner.machine
        return self.inner.machine @ avoid(self.settings.max_run)

    def evidence(self, table: Table) -> Evidence:
        """For the outer code, from the probabilities of every strand's unscrambled payload digits."""
        return self.seeds.read(table) if self.seeds else Evidence(table)

    def bases(self, messages: Bases) -> Bases:
        """Messages under the inner code, not yet shaped."""
        return self.inner.write(messages)

    def unshape(self, messages: Table) -> Table:
        """From the probabilities of the digits as written, index included, to those of the payload wanted."""
        if self.seeds:  # the seed was chosen so that shaping changed nothing
            return messages[:, self.settings.index_length :]
        masks = self.shaper.masks(self.bases(messages.argmax(axis=2).astype(np.uint8)))[:, self.inner.digits]
        return wanted_probabilities(messages, masks)[:, self.settings.index_length :]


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
    def code(self) -> Machine:
        return self.index.machine() + self.format.payload_code

    @cached_property
    def scrambler(self) -> Bases:
        """Strands x payload digits."""
        first, digits = self._piece * PIECE_STRANDS // _SCRAMBLED_TOGETHER, self.format.payload_digits
        stream = np.concatenate(
            [
                stream_bytes(
                    f"joint:{self.settings.key}:scramble:{first + group}", _SCRAMBLED_TOGETHER * digits
                )
                for group in range(-(-self.strands // _SCRAMBLED_TOGETHER))
            ]
        )
        return stream.reshape(-1, digits)[: self.strands] & np.uint8(3)

    def write(self, payloads: Bases) -> Bases:
        """Strands x bases, from strands x payload bits."""
        words, format = digits_of(self.index.words, self.index.length), self.format

        def unshaped(digits: Bases, rows: NDArray[np.int64] | slice) -> Bases:
            return format.bases(np.hstack([words[rows], digits ^ self.scrambler[rows]]).astype(np.uint8))

        def fits(digits: Bases, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
            return format.shaper.allows(unshaped(digits, rows))

        digits = format.seeds.write(payloads, fits) if format.seeds else to_digits(payloads)
        return format.shaper.shape(unshaped(digits, slice(None)))

    def scramble(self, table: Table, strands: NDArray[np.int64] | slice) -> Table:
        """Scrambles probabilities of the given strands' payload digits, or equally unscrambles them."""
        return np.take_along_axis(
            table, self.scrambler[strands, :, None] ^ np.arange(4, dtype=np.uint8), axis=2
        )
