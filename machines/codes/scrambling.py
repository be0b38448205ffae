"""Scrambling, which makes strands differ and look random whatever a file holds."""

from machines.codes.plain import alphabet_of, free
from wfst import Alphabet, InputError, Machine


def scramble(mask: str, *, symbols: str | Alphabet = "ACGT") -> Machine:
    """XORs a message with a `mask` of the same length. Scrambling twice changes nothing.

    A symbol counts as its place among the `symbols`, so that A, C, G, T are 00, 01, 10, 11. A pool gives each
    strand a mask of its own: `wfst.storage.Scrambler` holds them, and applies them all at once.

    >>> scramble("ACGT").apply("CCCC"), scramble("0110", symbols="01").apply("1100")
    ('CATG', '1010')
    """
    alphabet = alphabet_of(symbols)
    if len(alphabet).bit_count() != 1:
        raise InputError(f"XOR needs 2, 4 or another power of two of symbols, not {len(alphabet)}")
    labels = alphabet.parse(mask)
    plain = free(len(labels), symbols=alphabet)
    return plain.replace(output=plain.input ^ labels[plain.source])
