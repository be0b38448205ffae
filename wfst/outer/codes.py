"""The outer codes that a SPEC can name."""

from collections.abc import Callable, Mapping

from wfst.core.spec import build_spec
from wfst.outer.interface import OuterCode
from wfst.outer.ldpc import LdpcCode
from wfst.outer.soft import SoftOuterCode


def ldpc() -> OuterCode:
    """Binary LDPC, decoded from soft evidence."""
    return SoftOuterCode("ldpc", LdpcCode.irregular, 1 << 21)


OUTER_CODES: Mapping[str, Callable[..., OuterCode]] = {"ldpc": ldpc}


def outer_code(spec: str) -> OuterCode:
    """The outer code that a SPEC such as `ldpc` names."""
    return build_spec(spec, OUTER_CODES, "outer code")
