"""Melting temperatures in exact arithmetic, so that primers can be chosen by them on any machine.

The model is that of Primer3, against which the tests hold it: the unified nearest-neighbour parameters
and salt correction of SantaLucia (1998), at 50 mM Na+, 1.5 mM Mg2+, 0.6 mM dNTP and 50 nM of primer.
"""

from fractions import Fraction
from itertools import pairwise

from wfst.core.alphabet import reverse_complement

# Enthalpy in cal/mol, and entropy in thousandths of cal/(K mol).
_STACKS = {
    "AA": (-7900, -22200),
    "AT": (-7200, -20400),
    "TA": (-7200, -21300),
    "CA": (-8500, -22700),
    "GT": (-8400, -22400),
    "CT": (-7800, -21000),
    "GA": (-8200, -22200),
    "CG": (-10600, -27200),
    "GC": (-9800, -24400),
    "GG": (-8000, -19900),
}
_STACKS |= {reverse_complement(pair): terms for pair, terms in _STACKS.items()}
_ENDS = {"A": (2300, 4100), "T": (2300, 4100), "C": (100, -2800), "G": (100, -2800)}
_SALT = -666
"""Entropy a stack: 0.368 ln [Na+], with free Mg2+ counted as 120 sqrt(0.9) mM of Na+."""
_CONCENTRATION = -36158
"""R ln(50 nM / 4)."""
_CONCENTRATION_IF_PALINDROME = -34804
"""R ln(50 nM), and the entropy of symmetry."""


def melting_temperature(primer: str) -> Fraction:
    """In degrees Celsius, of a primer of A, C, G and T on its exact complement.

    >>> round(float(melting_temperature("GTAAAACGACGGCCAGT")), 1)
    54.7
    """
    terms = [_ENDS[primer[0]], _ENDS[primer[-1]], *(_STACKS[one + other] for one, other in pairwise(primer))]
    enthalpy, entropy = map(sum, zip(*terms, strict=True))
    entropy += _SALT * (len(primer) - 1)
    entropy += _CONCENTRATION_IF_PALINDROME if primer == reverse_complement(primer) else _CONCENTRATION
    return Fraction(1000 * enthalpy, entropy) - Fraction(27315, 100)
