"""Weighted finite-state transducers for DNA data storage.

Names are imported on first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from wfst.exports import lazy_exports

if TYPE_CHECKING:
    from wfst.core.alphabet import BITS, DNA, EPSILON, Alphabet, reverse_complement
    from wfst.core.building import Arc, Final, build, explore
    from wfst.core.lazy_machine import LazyMachine, cascade, lazy
    from wfst.core.machine import Machine, check_machines
    from wfst.core.notation import plain_motifs
    from wfst.core.parameters import Operation, Parameters, Ties
    from wfst.core.rules import Arcs, Finals
    from wfst.core.sequences import Clusters, ScoreClusters, Scores, Sequences
    from wfst.core.streams import stream_bits, stream_bytes, stream_permutation, stream_words
    from wfst.errors import InputError, LimitError, NoPathError, RecoveryError, WfstError
    from wfst.formats.candidates import Candidates, load_candidates
    from wfst.formats.levels import Levels, load_levels
    from wfst.formats.losses import LossWarning
    from wfst.formats.machine_files import load, machine_from_json, machine_from_specs, machine_to_json
    from wfst.formats.read_export import write_reads
    from wfst.formats.reads import iter_reads, load_reads
    from wfst.formats.scores import load_scores, write_scores
    from wfst.inference.decoder import Decoder
    from wfst.inference.results import ArcPosteriors, Candidate, Path, Posteriors, SearchWarning
    from wfst.inference.training import Fit, train

__all__ = [
    "BITS",
    "DNA",
    "EPSILON",
    "Alphabet",
    "Arc",
    "ArcPosteriors",
    "Arcs",
    "Candidate",
    "Candidates",
    "Clusters",
    "Decoder",
    "Final",
    "Finals",
    "Fit",
    "InputError",
    "LazyMachine",
    "Levels",
    "LimitError",
    "LossWarning",
    "Machine",
    "NoPathError",
    "Operation",
    "Parameters",
    "Path",
    "Posteriors",
    "RecoveryError",
    "ScoreClusters",
    "Scores",
    "SearchWarning",
    "Sequences",
    "Ties",
    "WfstError",
    "build",
    "cascade",
    "check_machines",
    "explore",
    "iter_reads",
    "lazy",
    "load",
    "load_candidates",
    "load_levels",
    "load_reads",
    "load_scores",
    "machine_from_json",
    "machine_from_specs",
    "machine_to_json",
    "plain_motifs",
    "reverse_complement",
    "stream_bits",
    "stream_bytes",
    "stream_permutation",
    "stream_words",
    "train",
    "write_reads",
    "write_scores",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(__name__)
