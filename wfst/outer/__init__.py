"""Outer codes behind one interface, and the block codes that they are made from."""

from wfst.outer.bch import Bch
from wfst.outer.codes import outer_code
from wfst.outer.crc import Crc
from wfst.outer.evidence import Evidence
from wfst.outer.fountain import FountainCode
from wfst.outer.interface import Layout, Outcome, OuterCode
from wfst.outer.ldpc import LdpcCode
from wfst.outer.reed_solomon import ReedSolomon

__all__ = [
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
