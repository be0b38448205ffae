"""The outer codes that a SPEC can name.

A SPEC may come from a damaged manifest or pool, so every setting is a bounded number or a flag, never a path.
All but the default code are imported when they are named.
"""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache, partial

from wfst.core.spec import build_spec
from wfst.errors import InputError, LimitError
from wfst.outer.interface import OuterCode
from wfst.outer.ldpc.graph_code import GraphCode
from wfst.outer.ldpc.soft import MOST_BLOCK_BITS, SoftOuterCode

_MOST_ROUNDS = 16
_MOST_POSITIONS = 4096
_LONGEST_SPEC = 200


def ldpc(degree: int | None = None, block: int = 1 << 21, rounds: int = 8) -> OuterCode:
    """Binary LDPC, decoded from soft evidence: irregular, or with every bit in `degree` checks.

    `block` is the most bits in a codeword. Between `rounds`, evidence that the code contradicts is doubted.
    """
    _check_soft(block, rounds)
    if degree is None:
        return SoftOuterCode("ldpc", GraphCode.irregular, block, rounds)
    if not 3 <= degree <= 6:
        raise InputError(f"degree must be 3 to 6, not {degree}")
    # A regular code's encoder has a dense part, which grows with the checks and steeply with the degree.
    most_checks = 1 << (17 if degree == 3 else 15)
    return SoftOuterCode(
        "ldpc", partial(GraphCode.bit_regular, bit_degree=degree), block, rounds, most_checks
    )


def sc_ldpc(
    positions: int | None = None,
    window: int = 9,
    iterations: int = 5,
    patient: bool = True,
    block: int = 1 << 23,
    rounds: int = 8,
) -> OuterCode:
    """Spatially coupled LDPC over GF(4) (Welter et al.). `patient=false,rounds=1` is the paper's decoder."""
    from wfst.outer.ldpc.coupled import CoupledLdpc
    from wfst.outer.ldpc.window import WindowSchedule

    _check_soft(block, rounds)
    if positions is not None and not 1 <= positions <= _MOST_POSITIONS:
        raise InputError(f"positions must be 1 to {_MOST_POSITIONS}, not {positions}")
    design = partial(
        CoupledLdpc.fitting, positions=positions, schedule=WindowSchedule(window, iterations, patient)
    )
    return SoftOuterCode("sc-ldpc", design, block, rounds)


def reed_solomon(
    bits: int | None = None,
    polynomial: int | None = None,
    first_root: int = 0,
    fill: int = 0,
    little_endian: bool = False,
    seal: bool = True,
) -> OuterCode:
    """Reed-Solomon down the columns of the strands, decoded collaboratively.

    Symbols have `bits` bits; by default up to 16, chosen to fill a strand. `fill` is the byte that pads the
    data and stands in the shortened symbols. Without `seal`, only the code's own checks verify a block.
    """
    from wfst.outer.algebraic.field import field
    from wfst.outer.bands import ReedSolomonBands
    from wfst.outer.hard import HardOuterCode

    if bits is None and polynomial is not None:
        bits = polynomial.bit_length() - 1
    if bits is not None:
        field(bits, polynomial)
    if little_endian and bits != 16:
        raise InputError("little-endian needs bits=16")
    if not 0 <= fill <= 255:
        raise InputError(f"fill must be a byte, not {fill}")
    bands = ReedSolomonBands(bits, polynomial, first_root, fill, little_endian, caution=12 if seal else 24)
    return HardOuterCode("reed-solomon", bands, seal, fill)


def lt(c: Fraction = Fraction(1, 40), delta: Fraction = Fraction(1, 1000), seal: bool = True) -> OuterCode:
    """Luby's fountain code with the robust soliton distribution."""
    from wfst.outer.bands import FountainBands
    from wfst.outer.fountain.binary import FountainCode
    from wfst.outer.hard import HardOuterCode

    make = partial(FountainCode.lt, c=c, delta=delta)
    make(1)  # refuses bad settings now
    return HardOuterCode("lt", FountainBands(make), seal)


def r10(seal: bool = True) -> OuterCode:
    """The modified Raptor 10 code of Ding et al., with basis finding against wrong strands."""
    from wfst.outer.bands import FountainBands
    from wfst.outer.fountain.binary import FountainCode
    from wfst.outer.hard import HardOuterCode

    return HardOuterCode("r10", FountainBands(FountainCode.r10), seal)


def raptorq(seal: bool = True) -> OuterCode:
    """RaptorQ (RFC 6330), decoded from the most reliable strands. It corrects lost strands only."""
    from wfst.outer.bands import raptorq_bands
    from wfst.outer.hard import HardOuterCode

    return HardOuterCode("raptorq", raptorq_bands, seal)


OUTER_CODES: Mapping[str, Callable[..., OuterCode]] = {
    "ldpc": ldpc,
    "sc-ldpc": sc_ldpc,
    "reed-solomon": reed_solomon,
    "lt": lt,
    "r10": r10,
    "raptorq": raptorq,
}


def outer_code(spec: str) -> OuterCode:
    """The outer code that a SPEC such as `ldpc` or `reed-solomon:bits=8` names."""
    if not isinstance(spec, str):
        raise InputError(f"an outer code is named by a SPEC such as 'ldpc', not by a {type(spec).__name__}")
    if len(spec) > _LONGEST_SPEC:
        raise LimitError(
            f"an outer code's SPEC is limited to {_LONGEST_SPEC} characters; shorten {spec!r:.40}..."
        )
    return _built(spec)


@lru_cache(maxsize=16)  # the same object again finds its graphs already built
def _built(spec: str) -> OuterCode:
    return build_spec(spec, OUTER_CODES, "outer code")


def _check_soft(block: int, rounds: int) -> None:
    if not 256 <= block <= MOST_BLOCK_BITS:
        raise InputError(f"block must be 256 to {MOST_BLOCK_BITS} bits, not {block}")
    if not 1 <= rounds <= _MOST_ROUNDS:
        raise InputError(f"rounds must be 1 to {_MOST_ROUNDS}, not {rounds}")
