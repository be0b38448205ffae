"""Hamming codes."""

from collections.abc import Iterator

from wfst import BITS, Arc, Final, InputError, Machine, explore

_PRIMITIVE = {3: 0b111, 7: 0b1011, 15: 0b10011, 31: 0b100101, 63: 0b1000011, 127: 0b10000011, 255: 0x11D}
"""By length, the polynomial that generates the cyclic code."""


def hamming(n: int = 7, k: int | None = None) -> Machine:
    """The Hamming code of `n` = 2^r - 1 bits: `k` = n - r message bits, then r parity bits.

    (3, 1) and (7, 4) are the codes of Figure 1 in Holmes (2016). The bits are in cyclic order, in which no
    burst of up to r wrong bits passes for a codeword: one wrong base makes such a burst. A state holds
    only the parities so far. A last block that is not full is shortened: parity bits and no padding.

    >>> hamming(3, 1).apply("10")
    '111000'
    >>> hamming(7, 4).apply("1011" + "1")
    '10111001110'
    """
    if n not in _PRIMITIVE:
        raise InputError(f"n must be one of {', '.join(map(str, _PRIMITIVE))}, not {n}")
    parities = n.bit_length()
    if k not in (None, n - parities):
        raise InputError(f"the Hamming code of {n} bits has k = {n - parities}, not {k}")
    powers = [1]  # of x, modulo the polynomial; the parity bits' columns are the first r
    while len(powers) < n:
        powers.append(min(powers[-1] << 1, powers[-1] << 1 ^ _PRIMITIVE[n]))
    columns = powers[parities:]

    def rule(state: tuple[str, int, int]) -> Iterator[Arc | Final]:
        """Data states count the bits read; the others count the parity bits that are still to write."""
        phase, count, syndrome = state
        if not count:
            yield Final(state)
        if phase == "data":
            for bit in (0, 1):
                after = syndrome ^ bit * columns[count]
                target = (
                    ("data", count + 1, after) if count + 1 < len(columns) else ("parity", parities, after)
                )
                yield Arc(state, target, str(bit), str(bit))
            if count:
                yield Arc(state, ("last", parities - 1, syndrome >> 1), output=str(syndrome & 1))
        elif count:
            target = ("data" if (phase, count) == ("parity", 1) else phase, count - 1, syndrome >> 1)
            yield Arc(state, target, output=str(syndrome & 1))

    return explore(("data", 0, 0), rule, inputs=BITS, outputs=BITS)
