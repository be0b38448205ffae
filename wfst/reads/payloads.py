"""The payloads that lie between the primers in raw reads."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.parallel import spans
from wfst.core.sequences import UNKNOWN_BASE, Sequences
from wfst.errors import InputError, LimitError, RecoveryError
from wfst.reads.matching import Lengths, Matches, match_primers
from wfst.reads.primers import Primers, other_spellings

LONGEST_STRAND = 100_000
LONGEST_PAYLOAD = 1_000_000

_SHORTEST_PAYLOAD = 15
"""Where the length is not known."""
_SEEN_BITS = 0.0
"""A primer with better odds than this against chance has placed its end of the payload."""
_SURE_BITS = 9.0
"""Below this, what stands in a primer's place may be another pool's primer."""
_WORD, _FEWEST_RIVALS = 8, 5
"""Another pool's primer is known by words of so many bases that recur in at least so many reads."""
_SAMPLE = 2000
"""Reads from which anything is learned."""
_END = 20
"""Bases at the end of a read, or beside a payload, that are looked at for a primer."""
_LONGEST_TRIED = 1500
"""Bases of a read in which other ways of writing the primers are tried."""


@dataclass(frozen=True, eq=False)
class Payloads:
    """What lay between the primers, in the order of the reads. A read may give none, or several."""

    reads: Sequences
    """Without primers, in the strand's orientation, with their qualities and their reads' names."""
    source: NDArray[np.int64]
    """The number of the read that each came from."""
    flipped: NDArray[np.bool_]
    anchored: NDArray[np.bool_]
    """Whether both primers were seen. If not, one end was set by the length or by the end of the read."""
    unmatched: int
    """How many reads gave no payload."""
    start: NDArray[np.int64]
    """Where each begins in its read, as that was sequenced."""
    stop: NDArray[np.int64]

    def take(self, rows: NDArray[np.int64]) -> "Payloads":
        """Some of them. `unmatched` stays as it is."""
        return Payloads(
            self.reads.take(rows),
            self.source[rows],
            self.flipped[rows],
            self.anchored[rows],
            self.unmatched,
            self.start[rows],
            self.stop[rows],
        )


def find_payloads(
    reads: Sequences, primers: Primers, length: int | tuple[int, int], *, threads: int | None = None
) -> Payloads:
    """The payloads of this pool, whose designed length (or its least and greatest) is `length`.

    A payload may be a fifth longer or shorter than designed. One primer is enough if it is clear,
    unless many reads have one and the same other sequence in the second's place: they are another pool's.
    """
    shortest, longest = map(int, length if isinstance(length, tuple) else (length, length))
    if not 1 <= shortest <= longest:
        raise InputError(f"a payload's length must be at least 1, and a range must rise, not {length}")
    if longest > LONGEST_PAYLOAD:
        raise LimitError(f"payloads may have up to {LONGEST_PAYLOAD:,} bases; use shorter strands")
    lengths = _learned_lengths(reads, primers, _designed_lengths(shortest, longest))
    found = match_primers(reads, primers.forward, primers.reverse, lengths, threads=threads)
    return _payloads(reads, found, np.flatnonzero(~_of_other_pools(reads, primers, found)))


def _payloads(reads: Sequences, found: Matches, kept: NDArray[np.intp]) -> Payloads:
    anchored = found.weaker_bits > _SEEN_BITS
    source, flipped = found.source[kept], found.flipped[kept]
    payloads = reads.take(source, starts=found.start[kept], stops=found.stop[kept], flipped=flipped)
    matched = np.count_nonzero(np.diff(source, prepend=-1))
    return Payloads(
        payloads,
        source,
        flipped,
        anchored[kept],
        len(reads) - int(matched),
        found.start[kept],
        found.stop[kept],
    )


def flanked_payloads(reads: Sequences, primers: Primers, *, threads: int | None) -> Payloads:
    """The payloads of any length that surely have a primer on each side."""
    longest = int(np.clip(reads.lengths.max(initial=0), _SHORTEST_PAYLOAD, LONGEST_STRAND))
    lengths = _designed_lengths(_SHORTEST_PAYLOAD, longest)
    found = match_primers(reads, primers.forward, primers.reverse, lengths, threads=threads)
    # A short primer cannot give the usual evidence even when it is perfect.
    plain = min(sum(map(primer.count, "ACGT")) for primer in (primers.forward, primers.reverse))
    return _payloads(reads, found, np.flatnonzero(found.weaker_bits > min(_SURE_BITS, plain - 5)))


def cut_payloads(
    reads: Sequences, primers: Primers | None, lengths: tuple[int, int], *, threads: int | None
) -> Payloads:
    """With no primers, the reads of about the right length, as they came."""
    if primers is not None:
        return find_payloads(reads, primers, lengths, threads=threads)
    fitting = np.flatnonzero((reads.lengths >= lengths[0] // 2) & (reads.lengths <= 3 * lengths[1] // 2))
    kept = reads if len(fitting) == len(reads) else reads.take(fitting)
    flipped, anchored = np.zeros(len(kept), bool), np.ones(len(kept), bool)
    return Payloads(
        kept, fitting, flipped, anchored, len(reads) - len(kept), np.zeros_like(fitting), kept.lengths
    )


def require_payloads(
    reads: Sequences, primers: Primers | None, lengths: tuple[int, int], *, threads: int | None
) -> Payloads:
    """`cut_payloads`, but with a RecoveryError that says why if nearly no read has the primers."""
    found = cut_payloads(reads, primers, lengths, threads=threads)
    if primers and nearly_none(len(found.reads), len(reads)):
        raise RecoveryError(explain_unmatched(reads, primers))
    return found


def nearly_none(matched: int, reads: int) -> bool:
    """Whether so few reads have the primers that they may have them by chance.

    In a small run that can be a larger share, since the reads of one strand that resembles a primer all do.
    """
    return reads > 0 and matched <= max(0.002 * reads, min(0.02 * reads, 10)) and matched < 100


def _designed_lengths(shortest: int, longest: int) -> Lengths:
    """Indels move a payload's length by a few per cent; a fifth is the most that is believed."""
    possible = np.arange(max(1, shortest * 4 // 5 - 4), longest * 6 // 5 + 5)
    nearest = possible.clip(shortest, longest)
    odds = np.where(possible == nearest, 2, np.exp(-abs(possible - nearest) / (2 + 0.03 * nearest)))
    return Lengths(int(possible[0]), odds / odds.sum(), _shortest_alone(shortest))


def _shortest_alone(usual: int) -> int:
    return max(1, usual * 9 // 10 - 2)


def _learned_lengths(reads: Sequences, primers: Primers, designed: Lengths) -> Lengths:
    """The lengths that a sample shows, which is what settles a boundary where a primer is unclear."""
    numbers = np.arange(0, len(reads), max(len(reads) // _SAMPLE + 1, min(8, len(reads) // 500)))
    found = match_primers(reads.take(numbers), primers.forward, primers.reverse, designed, threads=1)
    seen = (found.stop - found.start)[found.weaker_bits > _SURE_BITS]
    if 10 * len(seen) <= len(found.source):
        return designed
    counts = np.bincount(seen - designed.shortest, minlength=len(designed.odds))
    # Blurred, so that the usual length never outweighs a perfect primer.
    blurred = np.convolve(counts, [0.01, 0.03, 0.12, 1, 0.12, 0.03, 0.01])[3:-3]
    odds = blurred + (10 + len(seen) / 10) * designed.odds
    # A pool may have strands of several lengths: the lower quartile stands for the short ones.
    quartile = int(np.sort(seen)[len(seen) // 4])  # np.quantile would import numpy.ma, which is slow
    return Lengths(designed.shortest, odds / odds.sum(), _shortest_alone(quartile))


def _words(rows: NDArray[np.integer]) -> NDArray[np.int32]:
    """Each row's words of _WORD bases as numbers; 4 ** _WORD for one with an N."""
    count = rows.shape[1] - _WORD + 1
    words, unknown = np.zeros((len(rows), count), np.int32), np.zeros((len(rows), count), bool)
    for place in range(_WORD):
        words = words * 4 + rows[:, place : place + count]
        unknown |= rows[:, place : place + count] == UNKNOWN_BASE
    return np.where(unknown, 4**_WORD, words)


def _flanks(
    reads: Sequences, found: Matches, rows: NDArray[np.intp], role: int, depth: int
) -> NDArray[np.uint8]:
    """What stands outside the payloads on one primer's side, outwards, as on the strand; N past the read."""
    depths = np.arange(3, 3 + depth)  # the first few bases may still be payload
    source, flipped = found.source[rows, None], found.flipped[rows, None]
    after = flipped ^ bool(role)
    places = np.where(after, found.stop[rows, None] + depths, found.start[rows, None] - 1 - depths)
    places += reads.offsets[source]
    inside = (places >= reads.offsets[source]) & (places < reads.offsets[source + 1])
    labels = reads.labels[np.where(inside, places, 0)].astype(np.uint8)
    return np.where(inside & (labels != UNKNOWN_BASE), np.where(flipped, 3 - labels, labels), UNKNOWN_BASE)


def _word_counts(words: NDArray[np.int32]) -> NDArray[np.intp]:
    return np.append(np.bincount(words.ravel(), minlength=4**_WORD)[: 4**_WORD], 0)


def _of_other_pools(reads: Sequences, primers: Primers, found: Matches) -> NDArray[np.bool_]:
    """Which payloads have, in place of a primer, a sequence that recurs there and nowhere else.

    Adapters and the sequencer's favourite mistakes recur too, but also in reads with a clear primer.
    """
    foreign = np.zeros(len(found.source), bool)
    for role, primer in enumerate((primers.forward, primers.reverse)):
        bits = np.where(found.flipped ^ bool(role), found.bits[:, 1], found.bits[:, 0])
        doubtful, sure = np.flatnonzero(bits < _SURE_BITS), np.flatnonzero(bits >= _SURE_BITS)
        if len(doubtful) < _FEWEST_RIVALS:
            continue
        step, sure_step = len(doubtful) // _SAMPLE + 1, len(sure) // _SAMPLE + 1
        suspects = _word_counts(_words(_flanks(reads, found, doubtful[::step], role, _END)))
        usual = _word_counts(_words(_flanks(reads, found, sure[::sure_step], role, len(primer) + _END)))
        rivals = suspects >= max(_FEWEST_RIVALS, len(doubtful) // step // 25)
        rivals &= suspects * step > 3 * usual * sure_step
        rivals[_words(Sequences.from_texts([primer if role else primer[::-1]]).labels[None])] = False
        if not rivals.any():
            continue
        rival, room = np.zeros((2, len(doubtful)), bool)
        for part in spans(len(doubtful), 65_536):
            flanks = _flanks(reads, found, doubtful[part], role, _END)
            rival[part], room[part] = rivals[_words(flanks)].any(axis=1), flanks[:, _WORD] != UNKNOWN_BASE
        # Where rivals are the rule, a read too noisy to show which primer it has is likely theirs too.
        unclear = room & (bits[doubtful] < _SURE_BITS / 3)
        if 2 * np.count_nonzero(rival & unclear) > np.count_nonzero(unclear):
            rival |= unclear
        foreign[doubtful[rival]] = True
    return foreign


def explain_unmatched(reads: Sequences, primers: Primers) -> str:
    """One line for when nearly no read matches: the commonest read ends, and a likely mistake."""
    sample = reads.take(np.arange(0, len(reads), len(reads) // _SAMPLE + 1))
    texts = [text for text in sample.texts() if text]
    if not texts:
        return "there are no reads"

    def commonest(ends: list[str]) -> str:
        counted = Counter(ends).most_common(2)
        return ", ".join(f"{end} ({100 * count / len(texts):.0f} %)" for end, count in counted)

    line = (
        f"the primers {primers} are probably wrong: the commonest read starts are "
        f"{commonest([text[:_END] for text in texts])} and ends {commonest([text[-_END:] for text in texts])}"
    )
    starts = Sequences.from_texts([text[:_LONGEST_TRIED] for text in texts[:: len(texts) // 200 + 1]])
    span = _designed_lengths(1, _LONGEST_TRIED)
    for guess, _ in other_spellings(primers):
        found = match_primers(starts, guess.forward, guess.reverse, span, threads=1)
        if 4 * np.count_nonzero(found.weaker_bits > _SURE_BITS) > len(starts):
            return f"{line}; {guess} would match (give both as they stand on the strand)"
    return f"{line}; for reads without primers, give --primers none"
