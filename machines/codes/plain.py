"""Codes with no protection of their own: the pieces that strands are put together from."""

import numpy as np

from wfst import BITS, DNA, Alphabet, Arc, InputError, Machine, build, stream_bytes

_LONGEST = 1_000_000
_LONGEST_PERIOD = 10_000


def free(length: int | None = None, *, symbols: str = "ACGT") -> Machine:
    """Any strand, unchanged: of `length` symbols, or of any length.

    >>> free(4).apply("GATC")
    'GATC'
    """
    if not symbols:
        raise InputError("there must be at least one symbol")
    alphabet = {"ACGT": DNA, "01": BITS}.get(symbols) or Alphabet("symbols", symbols)
    if length is None:
        return build(
            [Arc(0, 0, s, s) for s in symbols], start=0, finals=[0], inputs=alphabet, outputs=alphabet
        )
    if not 0 <= length <= _LONGEST:
        raise InputError(f"the length must be between 0 and {_LONGEST:,}, not {length}")
    position, label = np.indices((length, len(alphabet))).reshape(2, -1)
    final = np.where(np.arange(length + 1) == length, 0.0, -np.inf)
    return Machine(
        inputs=alphabet,
        outputs=alphabet,
        source=position,
        target=position + 1,
        input=label,
        output=label,
        final=final,
    )


def literal(text: str) -> Machine:
    """Writes fixed bases, such as a primer, and reads nothing.

    >>> (literal("AC") + free(2) + literal("T")).apply("GG")
    'ACGGT'
    """
    bases = DNA.format(DNA.parse(text.upper()))
    arcs = [Arc(position, position + 1, output=base) for position, base in enumerate(bases)]
    return build(arcs, start=0, finals=[len(bases)], inputs=Alphabet("nothing", ()), outputs=DNA)


def two_bits() -> Machine:
    """Two bits a base: 00, 01, 10, 11 are A, C, G, T.

    >>> two_bits().apply("00011011")
    'ACGT'
    """
    arcs = [Arc("even", first, first) for first in "01"]
    arcs += [Arc(str(label >> 1), "even", str(label & 1), base) for label, base in enumerate("ACGT")]
    return build(arcs, start="even", finals=["even"], inputs=BITS, outputs=DNA)


def offset(length: int, *, seed: int = 0) -> Machine:
    """Scrambles up to `length` bases by adding a fixed pseudo-random sequence, modulo 4.

    The offset of base i is byte i of the stream `offset:SEED`, modulo 4. It breaks up runs, and gives
    a decoder a pattern to keep in step with (Welter et al. 2024, section III).

    >>> scramble = offset(8)
    >>> scramble.invert().apply(scramble.apply("AAAAAAAA"))
    'AAAAAAAA'
    """
    plain = free(length)
    shift = stream_bytes(f"offset:{seed}", length)
    return plain.replace(output=(plain.input + shift[plain.source]) % 4, final=np.zeros(length + 1))


def marker_repeat(period: int) -> Machine:
    """Repeats every `period`-th base, for a rate of period / (period + 1).

    The marker-repeat code of Srinivasavaradhan et al. (2021), as in Welter et al. (2024).

    >>> marker_repeat(3).apply("ACGTACG")
    'ACGGTACCG'
    """
    if not 1 <= period <= _LONGEST_PERIOD:
        raise InputError(f"the period must be between 1 and {_LONGEST_PERIOD:,}, not {period}")
    arcs = [Arc(place, place + 1, base, base) for place in range(period - 1) for base in "ACGT"]
    arcs += [Arc(period - 1, f"repeat {base}", base, base) for base in "ACGT"]
    arcs += [Arc(f"repeat {base}", 0, output=base) for base in "ACGT"]
    return build(arcs, start=0, finals=range(period), inputs=DNA, outputs=DNA)
