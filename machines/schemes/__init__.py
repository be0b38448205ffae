"""Storage schemes. Each builder here is a SPEC for `wfst encode --scheme`."""

from machines.schemes.any_code import indexed
from machines.schemes.chandak import chandak2018
from machines.schemes.chandak_nanopore import chandak2020
from machines.schemes.default.scheme import joint
from machines.schemes.ding import ding2024
from machines.schemes.holmes import holmes2016
from machines.schemes.welter.scheme import welter2024

__all__ = ["chandak2018", "chandak2020", "ding2024", "holmes2016", "indexed", "joint", "welter2024"]
