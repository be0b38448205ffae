"""The library of machines. Each builder here is also a SPEC on the command line."""

from typing import TYPE_CHECKING

from wfst.exports import lazy_exports

if TYPE_CHECKING:
    from machines.channels.bursts import gilbert_elliott
    from machines.channels.emission import ctc, ctc_crf, flip_flop, scrappie
    from machines.channels.fitted import illumina, nanopore
    from machines.channels.ids import ids
    from machines.channels.kmer import context, kmer
    from machines.channels.mutations import mutations, partial_read
    from machines.channels.pore import pore
    from machines.codes.constrained import constrained
    from machines.codes.constraints import avoid, gc_content
    from machines.codes.convolutional import convolutional
    from machines.codes.de_bruijn import de_bruijn
    from machines.codes.hamming import hamming
    from machines.codes.hedges import hedges
    from machines.codes.indices import split_index
    from machines.codes.one_bit import one_bit
    from machines.codes.plain import free, literal, marker_repeat, offset, two_bits
    from machines.codes.radix import mixed_radix, naive_radix
    from machines.codes.regular import regex
    from machines.codes.run_length import five_to_three
    from machines.codes.scrambling import scramble
    from machines.codes.shaping import shaping
    from machines.codes.single_edit import interleaved_parity, levenshtein, single_edit
    from machines.codes.synchronization import marker, watermark
    from machines.codes.systematic import random_markers, recursive_convolutional
    from machines.codes.varshamov_tenengolts import tenengolts, varshamov_tenengolts

__all__ = [
    "avoid",
    "constrained",
    "context",
    "convolutional",
    "ctc",
    "ctc_crf",
    "de_bruijn",
    "five_to_three",
    "flip_flop",
    "free",
    "gc_content",
    "gilbert_elliott",
    "hamming",
    "hedges",
    "ids",
    "illumina",
    "interleaved_parity",
    "kmer",
    "levenshtein",
    "literal",
    "marker",
    "marker_repeat",
    "mixed_radix",
    "mutations",
    "naive_radix",
    "nanopore",
    "offset",
    "one_bit",
    "partial_read",
    "pore",
    "random_markers",
    "recursive_convolutional",
    "regex",
    "scramble",
    "scrappie",
    "shaping",
    "single_edit",
    "split_index",
    "tenengolts",
    "two_bits",
    "varshamov_tenengolts",
    "watermark",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__)
