"""What the soft outer code asks of a block code."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wfst.outer.arrays import Bits
from wfst.outer.ldpc.planes import Planes


@dataclass(frozen=True, eq=False)
class PairDecoding:
    values: NDArray[np.uint8]
    """Of each pair, 0 to 3."""
    message: Bits
    extrinsic: Planes | None
    """None if every check holds and no bit is undecided. Otherwise the values and the message are guesses,
    and this is what the checks alone say of each pair."""


class PairCode(Protocol):
    """A block code whose bits go in pairs. Its length and dimension are in bits."""

    @property
    def length(self) -> int: ...
    @property
    def dimension(self) -> int: ...

    def encode_pairs(self, message: Bits) -> NDArray[np.uint8]:
        """The value of each pair."""

    def decode_pairs(self, planes: Planes) -> PairDecoding: ...
