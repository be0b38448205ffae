"""The operations on arrays of symbols, and on threads, that the library's schemes are written with."""

from wfst.core.parallel import run_jobs, spans
from wfst.core.sorting import ranks_in_groups
from wfst.core.words import bit_pairs, first_words, single_edits, symbols_of, words_of
from wfst.reads.error_counts import edit_distance

__all__ = [
    "bit_pairs",
    "edit_distance",
    "first_words",
    "ranks_in_groups",
    "run_jobs",
    "single_edits",
    "spans",
    "symbols_of",
    "words_of",
]
