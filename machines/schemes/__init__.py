"""Storage schemes. Each builder here is a SPEC for `wfst encode --scheme`."""

from machines.schemes.default.scheme import joint
from machines.schemes.holmes import holmes2016

__all__ = ["holmes2016", "joint"]
