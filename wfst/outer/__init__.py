"""Outer codes behind one interface, and the block codes that they are made from."""

from wfst.outer.codes import OUTER_CODES, outer_code
from wfst.outer.interface import Evidence, Layout, Outcome, OuterCode

__all__ = ["OUTER_CODES", "Evidence", "Layout", "Outcome", "OuterCode", "outer_code"]
