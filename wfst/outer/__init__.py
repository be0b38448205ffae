"""Outer codes behind one interface, and the block codes that they are made from."""

from wfst.outer.bch import Bch
from wfst.outer.codes import OUTER_CODES, outer_code
from wfst.outer.crc import Crc
from wfst.outer.fountain import FountainCode
from wfst.outer.interface import Evidence, Layout, Outcome, OuterCode
from wfst.outer.ldpc import LdpcCode
from wfst.outer.reed_solomon import ReedSolomon

__all__ = [
    "OUTER_CODES",
    "Bch",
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
