"""The library of machines. Each builder here is also a SPEC on the command line."""

from machines.channels.ids import ids
from machines.codes.plain import free, literal, marker_repeat, offset, two_bits

__all__ = ["free", "ids", "literal", "marker_repeat", "offset", "two_bits"]
