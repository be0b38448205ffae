"""Outer codes behind one interface, and the block codes that they are made from."""

from typing import TYPE_CHECKING

from wfst.exports import lazy_exports

if TYPE_CHECKING:
    from wfst.outer.algebraic.bch import Bch
    from wfst.outer.algebraic.crc import Crc
    from wfst.outer.algebraic.reed_solomon import ReedSolomon
    from wfst.outer.blocks import Blockwise
    from wfst.outer.codes import outer_code
    from wfst.outer.evidence import Evidence
    from wfst.outer.fountain.binary import FountainCode
    from wfst.outer.interface import Layout, Outcome, OuterCode
    from wfst.outer.ldpc.binary import LdpcCode

__all__ = [
    "Bch",
    "Blockwise",
    "Crc",
    "Evidence",
    "FountainCode",
    "Layout",
    "LdpcCode",
    "Outcome",
    "OuterCode",
    "ReedSolomon",
    "outer_code",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__)
