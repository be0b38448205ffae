"""Hamming codes."""

from collections.abc import Iterator

from wfst import BITS, Arc, Final, InputError, Machine, explore

_MOST_PARITY_BITS = 8


def hamming(n: int = 7, k: int | None = None) -> Machine:
    """The Hamming code of `n` = 2^r - 1 bits: `k` = n - r message bits, then r parity bits.

    (3, 1) and (7, 4) are the codes of Figure 1 in Holmes (2016). A state holds only the parities so
    far, so there are fewer than n 2^r. A last block that is not full is shortened: it has its
    parity bits and no padding.

    >>> hamming(3, 1).apply("10")
    '111000'
    >>> hamming(7, 4).apply("1011" + "1")
    '10110101110'
    """
    parities = n.bit_length()
    if n != 2**parities - 1 or not 2 <= parities <= _MOST_PARITY_BITS:
        raise InputError(f"n must be one of 3, 7, 15, ... {2**_MOST_PARITY_BITS - 1}, not {n}")
    if k not in (None, n - parities):
        raise InputError(f"the Hamming code of {n} bits has k = {n - parities}, not {k}")
    columns = [column for column in range(1, n + 1) if column.bit_count() > 1]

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
