"""Storage schemes. Each builder here is a SPEC for `wfst encode --scheme`."""

from typing import TYPE_CHECKING

from wfst.exports import lazy_exports

if TYPE_CHECKING:
    from machines.schemes.chandak2018_scheme.scheme import chandak2018
    from machines.schemes.chandak2020_scheme.scheme import chandak2020
    from machines.schemes.ding2024_scheme.scheme import ding2024
    from machines.schemes.holmes2016_scheme import holmes2016
    from machines.schemes.indexed_scheme.scheme import indexed
    from machines.schemes.joint_scheme.scheme import joint
    from machines.schemes.welter2024_scheme.scheme import welter2024

__all__ = ["chandak2018", "chandak2020", "ding2024", "holmes2016", "indexed", "joint", "welter2024"]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__)
