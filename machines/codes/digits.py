"""The symbols that pass between a radix converter and a De Bruijn code, spelled as in dnastore."""

from string import ascii_uppercase

from wfst import BITS, Alphabet, InputError

DIGITS = {2: "ij", 3: "xyz", 4: "pqrs"}
"""`DIGITS[radix][value]` is a digit. A digit carries its radix, so composition picks the radix."""


def control_symbols(count: int) -> str:
    """A, B, ...: the symbols that ask for the first, second, ... control word."""
    if not 0 <= count <= len(ascii_uppercase):
        raise InputError(f"the number of control words must be between 0 and 26, not {count}")
    return ascii_uppercase[:count]


def digit_alphabet(controls: int) -> Alphabet:
    name = "digits+controls" if controls else "digits"
    return Alphabet(name, "".join(DIGITS.values()) + control_symbols(controls))


def bit_alphabet(controls: int) -> Alphabet:
    return Alphabet("bits+controls", "01" + control_symbols(controls)) if controls else BITS
