"""The codes of `single_edit` as block stages, and their decoding by a vote across reads.

Both have a syndrome that is a sum over places. Sums from the left and from the right then give the syndrome
of every word one edit from a read, and in the same way a hash that names the word.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from machines.codes.plain import free
from machines.codes.single_edit import check_places, check_planes, interleaved_parity, leave_checks
from wfst import Machine, cascade, stream_words

Digits = NDArray[np.uint8]
Sums = NDArray[np.uint64]

_BATCH = 256
_HIGH, _LOW = np.array([[0, 0, 1, 1], [0, 1, 0, 1]], np.uint64)


class ReconstructionCode(ABC):
    """Words are rows of `length` digits, with the message at `message_places`."""

    def __init__(self, message_places: NDArray[np.intp], terms: Sums) -> None:
        """`terms[place, digit]` is what a digit adds to the syndrome, whose parts lie side by side in it."""
        self.length, self.message_places, self._terms = len(terms), message_places, terms
        self._hashes = stream_words("reconstruction", terms.size).reshape(terms.shape)

    @abstractmethod
    def machine(self) -> Machine: ...

    @abstractmethod
    def encode(self, messages: Digits) -> Digits: ...

    @abstractmethod
    def _vanishes(self, sums: Sums) -> NDArray[np.bool_]: ...

    def holds(self, words: Digits) -> NDArray[np.bool_]:
        return self._vanishes(_totals(self._terms, words))

    def vote(
        self, reads: Digits, lengths: NDArray[np.integer], groups: NDArray[np.integer], *, correct: bool
    ) -> tuple[Digits, NDArray[np.intp]]:
        """The codeword with most votes in each group of reads, unless there is a tie; and its votes.

        `reads` are rows of `length` + 1 digits, of which `lengths` count. One that is a codeword votes for
        itself. With `correct`, any other votes for each codeword one edit away.
        """
        sound = (lengths == self.length) & self.holds(reads[:, :-1])
        exact = np.flatnonzero(sound)
        ballots = [(exact, np.full(len(exact), 4 * self.length), _totals(self._hashes, reads[exact, :-1]))]
        for surplus in (-1, 0, 1) if correct else ():
            ballots += self._corrections(
                reads, np.flatnonzero(~sound & (lengths == self.length + surplus)), surplus
            )
        voters, edits, names = map(np.concatenate, zip(*ballots, strict=True))
        winners, votes = _winners(groups[voters], names)
        voters, (places, digits) = voters[winners], np.divmod(edits[winners], 4)
        surplus_of, words = lengths[voters] - self.length, reads[voters, :-1]
        moved, columns = np.flatnonzero(surplus_of)[:, None], np.arange(self.length)
        words[moved, columns] = reads[voters[moved], columns + surplus_of[moved] * (columns >= places[moved])]
        written = np.flatnonzero((surplus_of < 1) & (places < self.length))
        words[written, places[written]] = digits[written]
        return words, votes

    def _corrections(
        self, reads: Digits, numbers: NDArray[np.intp], surplus: int
    ) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp], Sums]]:
        """For each codeword one edit from a read: the read's number, 4 x place + digit, and a hash."""
        for start in range(0, len(numbers), _BATCH):
            batch = numbers[start : start + _BATCH]
            rows = reads[batch, : self.length + surplus]
            rest = _around(self._terms, rows)[..., None]
            found = self._vanishes(rest if surplus == 1 else rest + self._terms)
            row, place, digit = np.nonzero(found)
            if surplus:  # an edit anywhere in a run gives the same word: only the run's start counts
                edited = rows[row, place] if surplus == 1 else digit
                first = (place == 0) | (rows[row, place - 1] != edited)
                row, place, digit = row[first], place[first], digit[first]
            names = _around(self._hashes, rows)[row, place]
            yield batch[row], 4 * place + digit, names if surplus == 1 else names + self._hashes[place, digit]

    def _placed(self, messages: Digits) -> Digits:
        words = np.zeros((len(messages), self.length), np.uint8)
        words[:, self.message_places] = messages
        return words


class LevenshteinPlanes(ReconstructionCode):
    """The code of `single_edit`, at any length."""

    def __init__(self, length: int) -> None:
        places = np.setdiff1d(np.arange(length), np.array(check_places(length)) - 1)
        super().__init__(places, np.arange(1, length + 1, dtype=np.uint64)[:, None] * (_HIGH << 32 | _LOW))

    def machine(self) -> Machine:
        """`single_edit`, which besides its messages also takes a whole codeword, and copies it."""
        room = leave_checks(self.length) | free(self.length)
        whole = cascade(room, *check_planes(self.length), length=len(self.message_places))
        return whole.with_stand_in(self.checker, "copies whole strands, and checks only their high bits")

    def checker(self) -> Machine:
        """Copies the strands whose high bits are a Levenshtein word, checks and all.

        Checking the low bits too would take 2 `length` times the states: tens of millions at 248 bases.
        """
        return free(self.length) @ check_planes(self.length)[0] @ free()

    def encode(self, messages: Digits) -> Digits:
        words, powers = self._placed(messages), np.array(check_places(self.length)[:-1])
        for plane in (1, 2):
            sums = (words & plane > 0) @ np.arange(1, self.length + 1, dtype=np.int32)
            last, rest = np.divmod(-sums % (2 * self.length), self.length)
            words[:, -1] |= (plane * last).astype(np.uint8)
            words[:, powers - 1] |= (plane * (rest[:, None] & powers > 0)).astype(np.uint8)
        return words

    def _vanishes(self, sums: Sums) -> NDArray[np.bool_]:
        high, low, modulus = (sums >> 32).astype(np.uint32), sums.astype(np.uint32), 2 * self.length
        return np.asarray((high % modulus == 0) & (low % modulus == 0))


class InterleavedParity(ReconstructionCode):
    """The code of `interleaved_parity`."""

    def __init__(self, length: int) -> None:
        shifts = np.arange(length, dtype=np.uint64)[:, None] % 2 * 32
        super().__init__(np.arange(length - 2), (_HIGH << 16 | _LOW) << shifts)

    def machine(self) -> Machine:
        return interleaved_parity().unroll(self.length - 2)

    def encode(self, messages: Digits) -> Digits:
        words = self._placed(messages)
        for place in (self.length - 2, self.length - 1):
            words[:, place] = np.bitwise_xor.reduce(words[:, place % 2 :: 2], axis=1)
        return words

    def _vanishes(self, sums: Sums) -> NDArray[np.bool_]:
        return np.asarray(sums & np.uint64(0x0001_0001_0001_0001) == 0)


def _totals(terms: Sums, words: Digits) -> Sums:
    totals, offsets = np.zeros(len(words), np.uint64), 4 * np.arange(len(terms))
    for start in range(0, len(words), _BATCH):
        totals[start : start + _BATCH] = terms.take(offsets + words[start : start + _BATCH]).sum(axis=1)
    return totals


def _around(terms: Sums, rows: Digits) -> Sums:
    """For each row and place: the terms of all its other digits, if the row's one edit is at that place."""
    length, width = len(terms), rows.shape[1]
    others = min(length, width) - (length == width)
    sums, offsets = np.zeros((len(rows), others + 1), np.uint64), 4 * np.arange(length)
    sums[:, 1:] = terms.take(offsets[:others] + rows[:, :others]).cumsum(axis=1)
    sums[:, :-1] += terms.take(offsets[-others:] + rows[:, -others:])[:, ::-1].cumsum(axis=1)[:, ::-1]
    return sums


def _winners(groups: NDArray[np.integer], names: Sums) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A ballot for each group's sole winner, and how many there are like it."""
    _, ballots, votes = np.unique(names + groups.astype(np.uint64), return_index=True, return_counts=True)
    _, group = np.unique(groups[ballots], return_inverse=True)
    most = np.zeros(len(votes), np.intp)
    np.maximum.at(most, group, votes)
    leading = np.flatnonzero(votes == most[group])
    sole = leading[np.bincount(group[leading])[group[leading]] == 1]
    return ballots[sole], votes[sole]
