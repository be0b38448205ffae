"""The index codes of Welter et al. (2024), and the strand code that they are part of."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise, product
from typing import Literal, get_args

from machines.codes.plain import offset
from wfst import DNA, Alphabet, Arc, InputError, Machine, build

IndexCode = Literal["uncoded", "repetition", "vt", "searched"]
Codebook = tuple[str, ...]

_LONGEST_STRAND = 1000
_MOST_WORDS = 6
_TABLE_III = (
    "0033 0101 0220 0312 1122 1203 1331 2002 2130 2211 3021 3113 3232 3300",
    "0020 0232 0301 1131 1210 1323 2011 2122 2203 2330 3033 3100 3221 3312",
)


def index_codebooks(index: IndexCode, words: int | None = None) -> list[Codebook]:
    """The codebook of each of an index's `words`: by default 4 for "searched" and else 2 (Table IV).

    >>> [len(book) for book in index_codebooks("vt")]
    [178, 178]
    """
    if index not in get_args(IndexCode):
        raise InputError(f"the index code is one of {', '.join(get_args(IndexCode))}, not {index!r}")
    words = (4 if index == "searched" else 2) if words is None else words
    if words % 2 or not 2 <= words <= _MOST_WORDS:
        raise InputError(f"words must be even and 2 to {_MOST_WORDS}, not {words}")
    return [_codebook(index, place % 2) for place in range(words)]


@cache
def _codebook(index: IndexCode, turn: int) -> Codebook:
    if index == "searched":
        return tuple(_TABLE_III[turn].translate(str.maketrans("0123", "ACGT")).split())
    if index == "vt":
        return _tenengolts(6)
    copies = 2 if index == "repetition" else 1
    return tuple("".join(base * copies for base in word) for word in product("ACGT", repeat=4))


def _tenengolts(length: int) -> Codebook:
    """The largest class of words with one sum of symbols and one weighted sum of ascents; the first such."""
    classes = defaultdict(list)
    for word in product(range(4), repeat=length):
        ascents = sum(place for place, (a, b) in enumerate(pairwise(word), 1) if b >= a)
        classes[ascents % length, sum(word) % 4].append(DNA.format(word))
    return tuple(classes[max(sorted(classes), key=lambda key: len(classes[key]))])


def split_index(
    length: int = 110, *, index: IndexCode = "vt", markers: int = 2, words: int | None = None, seed: int = 0
) -> Machine:
    """Half an index, a payload with `markers` of its bases doubled, and the other half, under an offset.

    The joint code of Welter et al. (2024, section III), without primers. A message is numbers: one for
    each word of the index, and 0 to 3 for each base of the payload. `seed` chooses the offset.

    >>> from machines import offset
    >>> strand = split_index(12, index="searched", markers=1, words=2).apply("13 0 1 2 0")
    >>> offset(12).invert().apply(strand)
    'TTAAAACGAAGA'
    """
    books = index_codebooks(index, words)
    symbols = length - sum(len(book[0]) for book in books) - markers
    if markers < 0:
        raise InputError(f"markers must be 0 or more, not {markers}")
    if length > _LONGEST_STRAND:
        raise InputError(f"the length must be at most {_LONGEST_STRAND:,}, not {length:,}")
    if symbols <= markers:
        least = length - symbols + markers + 1
        raise InputError(f"this index and {markers} markers need a length of {least} or more, not {length}")
    doubled = {symbols * marker // (markers + 1) - 1 for marker in range(1, markers + 1)}
    payload = [tuple(base * (1 + (place in doubled)) for base in "ACGT") for place in range(symbols)]
    half = len(books) // 2
    return _blocks([*books[:half], *payload, *books[half:]]) @ offset(length, seed=seed)


def _blocks(books: Sequence[Codebook]) -> Machine:
    """Reads a number for each codebook, and writes that word.

    The number is read in the middle of its word, so that words share the states of their beginnings and
    of their ends: 107 states for the 178 Varshamov-Tenengolts words, not 891.
    """
    arcs: dict[Arc, None] = {}
    for place, book in enumerate(books):
        for number, word in enumerate(book):
            middle = len(word) // 2
            states = [f"{place} {word[:cut]}." for cut in range(middle + 1)]
            states += [f"{place} .{word[cut:]}" for cut in range(middle + 1, len(word))] + [f"{place + 1} ."]
            for cut, base in enumerate(word):
                arcs[Arc(states[cut], states[cut + 1], str(number) if cut == middle else "", base)] = None
    numbers = Alphabet("numbers", [str(number) for number in range(max(map(len, books)))])
    return build(list(arcs), start="0 .", finals=[f"{len(books)} ."], inputs=numbers, outputs=DNA)
