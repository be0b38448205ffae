"""The table in docs/limits.md gives the values that the code has."""

import csv
import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

from wfst.formats.sheets import LONGEST_CELL

CONSTANTS = {
    "A file to store": ["wfst.storage.manifest.LARGEST_FILE"],
    "A read, or a line of a read file": ["wfst.formats.lines.LONGEST_READ"],
    "A wrapped FASTQ record": ["wfst.formats.records.MOST_RECORD_LINES"],
    "A cell of an order sheet": ["wfst.formats.sheets.LONGEST_CELL"],
    "Reads that wait for their mates": ["wfst.reads.pairing.MOST_WAITING"],
    "A paired-end mate": ["wfst.reads.mates.LONGEST_MATE"],
    "Basecaller scores loaded at once": ["wfst.formats.scores.MOST_VALUES", "wfst.formats.scores.MOST_READS"],
    "Candidate lists loaded at once": [
        "wfst.formats.candidates.MOST_BYTES",
        "wfst.formats.candidates.MOST_LIST_BYTES",
    ],
    "An abundance, Stockholm or symbol file": ["wfst.formats.files.TEXT_BYTE_LIMIT"],
    "A machine, manifest, parameter or alist file": ["wfst.formats.files.BYTE_LIMIT"],
    "JSON nesting": ["wfst.formats.json_values.JSON_DEPTH_LIMIT"],
    "`compose`": ["wfst.core.machine.STATE_LIMIT", "wfst.core.composition._ARCS_PER_STATE"],
    "Deterministic states x symbols, in a difference or a minimum distance": [
        "wfst.core.languages._LARGEST_TABLE"
    ],
    "A lazy machine that is expanded unasked": ["wfst.core.lazy_machine.UNASKED_LIMIT"],
    "`hedges`": ["machines.codes.hedges.LONGEST_MESSAGE"],
    "`best_paths`": ["wfst.core.best_paths.MOST_PATHS"],
    "`regex`": ["machines.codes.regular._MOST_STATES", "machines.codes.regular._DEEPEST"],
    "Arcs that read nothing, on 16,384 sampled paths": ["wfst.core.walking.MOST_IDLE_STEPS"],
    "States stated in a machine file": ["wfst.formats.machine_limits.FILE_STATE_LIMIT"],
    "A file's weights x the most factors on any one": ["wfst.formats.machine_limits.TIE_LIMIT"],
    "An expression, with its `defs` written out": [
        "wfst.formats.json_values.EXPRESSION_DEPTH_LIMIT",
        "wfst.formats.json_values.EXPRESSION_SIZE_LIMIT",
    ],
    "All distinct weights of a Machine Boss file": ["wfst.formats.boss_weights.TERM_LIMIT"],
    "Machine Boss operators": [
        "wfst.formats.machine_limits.NESTING_LIMIT",
        "wfst.formats.machine_limits.LOOP_LIMIT",
    ],
    "`convolutional`": ["machines.codes.convolutional._MOST_STATES"],
    "`de-bruijn`": ["machines.codes.word_graph._MOST_WORDS"],
    "Single-edit codes": [
        "machines.codes.single_edit._LONGEST_PLANE",
        "machines.codes.single_edit._LONGEST_PAIR",
    ],
    "Varshamov-Tenengolts codes": [
        "machines.codes.varshamov_tenengolts._LONGEST_BITS",
        "machines.codes.varshamov_tenengolts._LONGEST_BASES",
    ],
    "The acceptor of `constrained`": ["machines.codes.automata.MOST_STATES"],
    "The encoder of `constrained`": [
        "machines.codes.constrained.MOST_STATES",
        "machines.codes.string_counts.MOST_SUMS",
    ],
    "The alphabet of `ids` and `gilbert-elliott`": ["machines.channels.ids._MOST_SYMBOLS"],
    "A pore's k-mers": ["wfst.formats.levels.LONGEST_KMER", "machines.channels.pore._LONGEST_KMER"],
    "The scores of a current trace": ["wfst.formats.levels.MOST_VALUES"],
    "`mutations`": [
        "machines.channels.mutations._MOST_CONTEXT",
        "machines.channels.mutations._MOST_BURST_STEPS",
    ],
    "A read's frames, or a message's symbols": ["wfst.inference.observations.LONGEST_READ"],
    "A beam": ["wfst.inference.decoder.WIDEST_BEAM"],
    "A lazy code's states at one position of a search": ["wfst.inference.slices.LARGEST_SLICE"],
    "A list of messages": ["wfst.inference.decoder.LONGEST_LIST"],
    "One thread's search": ["wfst.inference.tables.MEMORY"],
    "A channel's states x symbols": ["wfst.inference.tables._LARGEST_INDEX"],
    "A log weight": ["wfst.native.lib.WFST_LARGEST_LOG_WEIGHT", "wfst.inference.tables.LARGEST_IN_FLOATS"],
    "The banded engine": ["wfst.native.lib.WFST_LONGEST_GUIDED"],
    "A strand, in `encode` and `consensus`": ["wfst.storage.scheme.LONGEST_STRAND"],
    "A payload that is sought between primers": ["wfst.reads.payloads.LONGEST_PAYLOAD"],
    "A primer": ["wfst.reads.primers.SHORTEST_PRIMER", "wfst.reads.matching.LONGEST_PRIMER"],
    "Sequences that the IUPAC codes in motifs stand for": ["wfst.core.notation.MOST_MOTIFS"],
    "`joint`": [
        "machines.schemes.joint_scheme.settings.MOST_PIECES",
        "machines.codes.shaping._LARGEST_TABLE",
    ],
    "`indexed`": [
        "machines.schemes.indexed_scheme.layout.MOST_PIECES",
        "machines.schemes.indexed_scheme.layout.MOST_STRANDS",
    ],
    "`chandak2018`": ["machines.codes.protected_index.MOST_STRANDS"],
    "`chandak2020`": ["machines.schemes.chandak2020_scheme.scheme._MOST_STRANDS"],
    "`ding2024`": ["machines.schemes.ding2024_scheme.scheme._MOST_SOURCES"],
    "`holmes2016`": ["machines.schemes.holmes2016_scheme._MOST_INDEX_BITS"],
    "`welter2024`": ["machines.schemes.welter2024_scheme.scheme._MOST_STRANDS"],
    "Redundancy in a published scheme": [
        "machines.schemes.settings._MOST_EXPANSION",
        "machines.schemes.settings._SMALL_POOL_BITS",
    ],
    "One outer code": [
        "wfst.outer.interface.MOST_STRAND_BITS",
        "wfst.outer.interface.MOST_PAYLOAD_BITS",
        "wfst.outer.blocks.MOST_BLOCKS",
    ],
    "An outer code's SPEC": ["wfst.outer.codes._LONGEST_SPEC"],
    "A block with its copies, at very low rates": ["wfst.outer.ldpc.soft._MOST_REPEATED_BITS"],
    "A check of a large LDPC code": ["wfst.outer.ldpc.tanner._LONGEST_ROW"],
    "A coupled chain": [
        "wfst.outer.ldpc.coupled._MOST_LIFT",
        "wfst.outer.ldpc.coupled._MOST_CIRCULANTS",
        "wfst.outer.ldpc.window._MOST_PASSES",
    ],
    "One LDPC block": ["wfst.outer.ldpc.graph_code.MOST_BITS", "wfst.outer.ldpc.coupled._MOST_SYMBOLS"],
    "Source symbols of one fountain block": [
        "wfst.outer.fountain.binary._MOST_SOURCES",
        "wfst.outer.fountain.raptor_q._MOST_SOURCES",
    ],
    "The dense part of an elimination": ["wfst.outer.gf2._MOST_DENSE_BITS"],
    "Simulation": ["wfst.simulation.reads.MOST_READS", "wfst.simulation.reads.MOST_BASES"],
    "A coverage that is solved for": ["wfst.analysis.bounds._MOST_COVERAGE"],
    "Posteriors behind an information rate": ["wfst.analysis.information._MOST_POSTERIORS"],
    "Finding a machine's capacity or rate": ["wfst.analysis.capacities._MOST_RESTARTS"],
    "A minimum distance": ["wfst.analysis.distances.PAIR_LIMIT"],
    "The layout of a drawing": ["wfst.viz.drawing.LAYOUT_SECONDS"],
    "A channel's plot": ["wfst.viz.behaviour._LONGEST_STRAND", "wfst.viz.behaviour._MOST_BASES"],
}


def stated():
    """The numbers of each row, by its subject up to any list of names."""
    page = (Path(__file__).parents[1] / "docs/limits.md").read_text()
    rows = re.findall(r"^\| (.+?) \| (\d.*?) \|", page, flags=re.M)
    return {
        subject.split(", `")[0]: list(map(value, re.findall(r"\d[\d,^]*", limit))) for subject, limit in rows
    }


def value(number):
    base, _, power = number.replace(",", "").partition("^")
    return int(base) ** int(power or 1)


def test_every_row_is_checked():
    assert list(stated()) == list(CONSTANTS)


@pytest.mark.parametrize("subject", CONSTANTS)
def test_a_row_gives_the_constants(subject):
    assert stated()[subject] == list(map(resolve_name, CONSTANTS[subject]))


def test_the_limit_of_a_cell_is_that_of_the_csv_module():
    assert csv.field_size_limit() == LONGEST_CELL
