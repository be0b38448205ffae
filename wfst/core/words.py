"""Short words of symbols as whole numbers, the first symbol being the most significant."""

import numpy as np
from numpy.typing import NDArray

from wfst.core.sequences import Sequences, ranges

Symbols = NDArray[np.uint8]
"""Labels, with a row for each word, message or strand."""


def symbols_of(words: NDArray[np.int64], length: int, values: int = 4) -> Symbols:
    """Each word as `length` symbols of `values` values, which is 2 or 4.

    >>> symbols_of(np.array([27]), 4).tolist(), words_of(np.array([[1, 0, 1]]), 2).tolist()
    ([[0, 1, 2, 3]], [5])
    """
    return (words[:, None] >> values // 2 * np.arange(length)[::-1] & values - 1).astype(np.uint8)


def words_of(symbols: NDArray[np.integer], values: int = 4) -> NDArray[np.int64]:
    """The number that the last axis spells."""
    words: NDArray[np.int64] = symbols.astype(np.int64) @ values ** np.arange(symbols.shape[-1])[::-1]
    return words


def bit_pairs(bits: Symbols) -> Symbols:
    """Rows of bits as rows of half as many symbols of four values."""
    return (bits[:, 0::2] << 1 | bits[:, 1::2]).astype(np.uint8)


def first_words(reads: Sequences, length: int) -> NDArray[np.int64]:
    """The word that each read begins with. For a shorter read, or one with an N there, it is some word.

    >>> first_words(Sequences.from_texts(["ACGTAAAAAC", "TTA"]), 3).tolist()
    [6, 60]
    """
    if not length or not len(reads.labels):
        return np.zeros(len(reads), np.int64)
    labels = np.ascontiguousarray(reads.labels, np.uint8)
    padded = -(-length // 8) * 8
    starts, words = reads.offsets[:-1], np.zeros(len(reads), np.uint64)
    inside = int(np.searchsorted(starts, len(labels) - padded, side="right"))
    if inside:
        words[:inside] = _words_at(labels, starts[:inside], length)
    if inside < len(reads):  # eight labels are read at once, which for the last reads would pass the end
        tail = np.append(labels[starts[inside] :], np.zeros(padded, np.uint8))
        words[inside:] = _words_at(tail, starts[inside:] - starts[inside], length)
    return words.view(np.int64)


def _words_at(labels: Symbols, starts: NDArray[np.int64], length: int) -> NDArray[np.uint64]:
    """At least `length` labels, rounded up to a multiple of 8, must follow each start."""
    eights = np.ndarray(len(labels) - 7, "<u8", labels, strides=(1,))
    words = np.zeros(len(starts), np.uint64)
    for done in range(0, length, 8):
        packed, count = eights[starts + done] & np.uint64(0x0303030303030303), min(length - done, 8)
        # The product has each half's four labels in that half's top byte, the first being the highest.
        halves = packed.astype("<u8", copy=False).view("<u4") * np.uint32(0x40100401) >> np.uint32(24)
        words = words << np.uint64(2 * count) | (halves[::2] << 8 | halves[1::2]) >> 2 * (8 - count)
    return words


def kmer_words(reads: Sequences, k: int) -> NDArray[np.int64]:
    """Beside `reads.labels`: the k-mer that starts at each base, or -1 if it has an N or passes the read's
    end.

    >>> kmer_words(Sequences.from_texts(["ACG", "TTNA"]), 2).tolist()
    [1, 6, -1, 15, -1, -1, -1]
    """
    size = len(reads.labels)
    words, done = np.append(reads.labels & 3, np.zeros(k, np.int64)), 1
    broken = np.append(reads.labels > 3, np.ones(k, bool))
    while done < k:  # two words that overlap make one up to twice as long
        step = min(done, k - done)
        words[:size] = words[:size] << 2 * step | words[step : size + step] & (4**step - 1)
        broken[:size] |= broken[step : size + step].copy()
        done += step
    words = np.where(broken[:size], -1, words[:size])
    tails = np.minimum(reads.lengths, k - 1)
    words[ranges(reads.offsets[1:] - tails, tails)] = -1
    return words


def single_edits(bases: Symbols) -> Symbols:
    """Every row with every substitution, insertion and deletion, cut or filled up to its length."""
    edited = []
    for place in range(bases.shape[1]):
        before, after = bases[:, :place], bases[:, place:]
        for base in range(4):
            new = np.full((len(bases), 1), base, np.uint8)
            edited += [[before, new, after[:, 1:]], [before, new, after[:, :-1]], [before, after[:, 1:], new]]
    return np.vstack([np.hstack(parts) for parts in edited])
