"""Storage schemes. Each builder here is a SPEC for `wfst encode --scheme`."""

from machines.schemes.default.scheme import joint

__all__ = ["joint"]
