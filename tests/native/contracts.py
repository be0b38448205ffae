"""What the C headers ask of a caller, in a form that tests can act on."""

import re
from pathlib import Path

HEADERS = "\n".join(path.read_text() for path in sorted((Path(__file__).parents[2] / "csrc").rglob("*.h")))
PARAMETERS = {
    name: re.findall(r"(\w+)\s*(?:,|$)", parameters)
    for name, parameters in re.findall(r"^wfst_status (wfst_\w+)\(([^)]*)\);", HEADERS, re.M)
}
"""The names of each entry point's parameters."""

HANDLES = {name.removesuffix("_new"): name for name in PARAMETERS if name.endswith("_new")}

# The items in each array, by the struct or the entry point that it belongs to. A size is an expression in
# its neighbours, in `call` (the entry point's arguments), and in `owner` (the type pointing to the struct).
SIZES = {
    "wfst_reads": {"offsets": "count + 1", "rows": "frames", "table": "table_rows * columns"},
    "wfst_machine": {
        "first_arc": "states * (1 if owner == 'wfst_code' else inputs + 1) + 1",
        "target input output weight": "arcs",
        "final": "states",
    },
    "wfst_code": {"fewest most": "machine.states"},
    "wfst_paths": {"log_weight doubt steps": "items(call)", "arcs": "items(call) * room * 2"},
    "wfst_answers": {
        "log_weight merged": "items(call)",
        "doubts": "items(call) * 2",
        "posteriors": "items(call) * symbols(call)",
        "list_lengths list_weights": "items(call) * list_size",
        "list_labels": "items(call) * list_size * list_room",
    },
    "wfst_bundles": {"first": "call.trellis.states + 1", "other row tag": "call.trellis.bundles"},
    "wfst_trellis": {
        "first_state": "positions + 1",
        "first_term": "rows + 1",
        "term_column term_weight": "terms",
        "priors": "items(call) * prior_count",
        "prior_of": "tags + 1",
    },
    "wfst_trellis_sums": {"log_weight doubt": "items(call)", "expected": "items(call) * call.trellis.tags"},
    "wfst_trellis_paths": {"log_weight doubt steps": "items(call)", "tags": "items(call) * room"},
    "wfst_tokens": {"starts": "items(call)", "priors": "items(call) * symbols(call)"},
    "wfst_counts": {
        "channel": "call.tokens.channel.arcs + call.tokens.channel.states",
        "code": "call.tokens.code.machine.arcs + call.tokens.code.machine.states",
        "factors": "items(call)",
        "columns": "call.reads.table_rows * call.reads.columns",
    },
    "wfst_guide": {"state_of": "call.channel.states"},
    "wfst_strands": {
        "first_node": "positions + 2",
        "state log_onward": "nodes",
        "first_arc": "nodes + 1",
        "symbol target weight": "arcs",
        "final": "int(first_node[positions + 1]) - int(first_node[positions])",
        "alias": "call.prefix.code.machine.states",
    },
    "wfst_prefix": {"priors": "items(call) * symbols(call)", "free_weights": "items(call)"},
    "wfst_clusters": {"offsets": "count + 1"},
    "wfst_read_pairs": {
        "read_of": "count",
        "offsets": "count + 1",
        "symbols": "positions",
        "first_choice": "alphabet + 1",
        "choices": "choice_count",
    },
    "wfst_pair_sums": {
        "log_weight settled": "call.pairs.count",
        "channel": "call.pairs.channel.arcs + call.pairs.channel.states",
        "columns": "call.reads.table_rows * call.reads.columns",
    },
    "wfst_transitions": {"source target column": "arcs"},
    "wfst_transitions_posteriors": {"posteriors": "reads.frames * reads.columns"},
    "wfst_transitions_viterbi": {"arcs": "reads.frames"},
    # Core
    "wfst_fastq": {
        "text": "size",
        "table": "256",
        "labels qualities": "size // 2",
        "offsets": "capacity + 1",
        "lines": "4 * capacity + 1",
    },
    "wfst_slices": {
        "starts flipped": "count",
        "offsets": "count + 1",
        "source": "source_size",
        "target": "target_size",
    },
    "wfst_graph": {"source target": "edges"},
    "wfst_graph_distances": {"counted": "graph.edges", "seeds": "count", "distance": "graph.nodes"},
    "wfst_graph_depths": {"depth": "graph.nodes"},
    "wfst_graph_components": {"component": "graph.nodes"},
    "wfst_graph_longest": {"weight": "graph.edges", "total": "graph.nodes"},
    "wfst_sums": {"weight": "call.graph.edges", "total": "call.graph.nodes"},
    "wfst_transducer": {"first_arc": "states + 1", "target input output weight": "arcs", "final": "states"},
    "wfst_best": {"labels": "room"},
    "wfst_best_output": {"message": "length"},
    "wfst_choices": {"first": "states * (symbols + 1) + 1", "target output reads bound": "count"},
    "wfst_walk_inputs": {"offsets": "count + 1", "labels": "size"},
    "wfst_walk_new": {"lengths": "inputs.count"},
    "wfst_walk_copy": {"labels": "size"},
    "wfst_row_writer": {
        "kind number": "count * columns",
        "word_offsets": "words + 1",
        "word_text": "word_bytes",
        "text": "room",
    },
    "wfst_row_reader": {"text": "size", "offsets": "room + 1", "kind number word_start word_stop": "room"},
    "wfst_operand": {"source target label": "arcs"},
    "wfst_product_size": {"states arcs": "1"},
    "wfst_pairs": {"left_state right_state": "states", "source target left_arc right_arc": "arcs"},
    "wfst_number_rows": {"table": "rows * width", "numbers": "rows"},
    # Reads
    "wfst_dna": {"labels qualities": "size", "offsets": "count + 1"},
    "wfst_new_dna": {"labels qualities": "size", "offsets": "count + 1"},
    "wfst_chosen": {"numbers flipped": "count"},
    "wfst_primer_pair": {
        "forward": "forward_length",
        "reverse": "reverse_length",
        "length_odds": "longest - shortest + 1",
    },
    "wfst_payloads": {"source start stop flipped": "capacity", "bits": "2 * capacity"},
    "wfst_find_boundaries": {"places bits": "4 * chosen.count"},
    "wfst_overlaps": {"bits first last": "call.queries.count"},
    "wfst_align_overlaps": {"diagonals": "queries.count"},
    "wfst_overlap_mates": {"lengths": "first.count"},
    "wfst_compare_reads": {"distances kuiper_statistic": "first.count"},
    "wfst_kmer_index": {"starts": "2 ** min(bucket_bits, 31) + 1", "entries": "entry_count"},
    "wfst_neighbours": {"reach target distance flipped": "call.queries.count"},
    "wfst_draft_job": {"bounds": "seeds.count + 1"},
    "wfst_draft_clusters": {"lengths": "drafts.count"},
    # Outer codes
    "wfst_evidence": {"probabilities": "symbols * values"},
    "wfst_evidence_check": {"first_bad": "1"},
    "wfst_evidence_information": {"bits": "1"},
    "wfst_pair_planes": {"probabilities": "3 * stride + pairs"},
    "wfst_pairs_gather": {"places": "planes.pairs"},
    "wfst_pairs_damage": {"values": "planes.pairs"},
    "wfst_ldpc_growth": {
        "starts": "columns + 1",
        "degrees": "rows",
        "edge_columns edge_shifts": "starts[columns]",
    },
    "wfst_ldpc_state": {
        "starts": "groups + 1",
        "targets": "edges * (1 if given(shifts) else 16)",
        "shifts": "edges",
        "totals": "variables",
        "messages": "16 * edges",
    },
    "wfst_ldpc_pairs": {"channel totals": "2 * planes.pairs"},
    "wfst_ldpc_rough_state": {
        "starts": "groups + 1",
        "targets shifts": "edges",
        "totals": "variables",
        "messages": "16 * edges",
    },
    "wfst_ldpc_rough_demap": {"totals": "2 * planes.pairs"},
    "wfst_coupled_state": {
        "shifts": "positions * width * 3",
        "weights": "positions * width * 3 * lift",
        "channel": "positions * width * 4 * lift",
        "messages": "positions * width * 12 * lift",
        "doubts": "positions + 2",
    },
    "wfst_gf2_system": {"starts": "rows + 1", "columns": "starts[rows]"},
    "wfst_gf2_triangle": {"pivot_rows pivot_columns inactive_columns": "call.system.unknowns"},
    "wfst_gf2_program": {"rows targets": "steps", "values": "slots * words"},
    "wfst_gf2_matrix": {"bits": "rows * words", "pivots": "rows"},
    "wfst_gf2_draw": {"seeds": "shape.rows", "columns": "shape.starts[shape.rows]"},
    "wfst_field_tables": {"logs": "order + 1", "powers": "4 * order + 1"},
    "wfst_field_product": {"factors": "rows * inner", "terms": "inner * width", "sums": "rows * width"},
    "wfst_field_convolution": {
        "factors": "factor_rows * factor_width",
        "terms": "term_rows * width",
        "sums": "length * width",
    },
    "wfst_field_locator": {"points": "count", "locator": "count + 1"},
    "wfst_field_synthesis": {
        "logs": "problems * sequences * length",
        "polynomials": "problems * (1 + sequences) * (length + 1)",
        "counters": "problems * (1 + sequences) * 3",
    },
    "wfst_short_words": {
        "leading": "checks",
        "erased": "length",
        "words": "length * width",
        "errors": "width",
    },
}
SIZES = {
    kind: {field: compile(size, kind, "eval") for fields, size in sizes.items() for field in fields.split()}
    for kind, sizes in SIZES.items()
}

SIZE_TERMS = {
    "items": lambda call: call.clusters.count if hasattr(call, "clusters") else call.reads.count,
    "symbols": lambda call: (
        (code := (getattr(call, "prefix", None) or call.tokens).code).length * code.machine.inputs
    ),
    "given": lambda array: hasattr(array, "dtype") or bool(array),
}


def _places(fields):
    return {(kind, name) for kind, names in fields.items() for name in names.split()}


NOT_INDICES = _places(
    {
        "wfst_fastq": "text table count labels qualities offsets lines",
        "wfst_slices": "complement",
        "wfst_graph_distances": "distance",
        "wfst_graph_depths": "depth",
        "wfst_graph_components": "component",
        "wfst_row_writer": "length kind",
        "wfst_row_reader": "length count words offsets kind word_start word_stop",
        "wfst_sums": "best divergent",
        "wfst_best": "labels length read state",
        "wfst_walk_inputs": "stuck",
        "wfst_walk_new": "lengths",
        "wfst_product_size": "states arcs",
        "wfst_pairs": "left_state right_state source target left_arc right_arc",
        "wfst_number_rows": "table numbers",
        "wfst_paths": "steps arcs",
        "wfst_answers": "list_lengths list_labels",
        "wfst_trellis_paths": "steps tags",
        "wfst_code": "fewest most",
        "wfst_strands": "state",
        "wfst_prefix": "paced absorb",
        "wfst_transitions_viterbi": "arcs",
        "wfst_payloads": "source start stop count",
        "wfst_find_boundaries": "places",
        "wfst_overlaps": "bits first last",
        "wfst_overlap_mates": "lengths",
        "wfst_compare_reads": "distances",
        "wfst_kmer_index": "either_way",
        "wfst_neighbours": "only_earlier reach target distance",
        "wfst_draft_clusters": "lengths",
        "wfst_ldpc_growth": "edge_columns short_cycles",
        "wfst_ldpc_state": "open",
        "wfst_ldpc_rough_state": "totals messages doubt solved",
        "wfst_ldpc_rough_demap": "totals",
        "wfst_evidence_check": "first_bad",
        "wfst_damage": "wrong",
        "wfst_gf2_triangle": "pivots inactives pivot_rows pivot_columns inactive_columns",
        "wfst_gf2_program": "transposed",
        "wfst_gf2_matrix": "pivots",
        "wfst_gf2_draw": "columns",
        "wfst_field_synthesis": "counters",
        "wfst_short_words": "errors",
    }
)
"""Signed integers that are neither sizes nor indices: outputs, flags, and values that are only compared."""

OPTIONAL = _places(
    {
        "wfst_reads": "rows",
        "wfst_answers": "posteriors doubts merged",
        "wfst_trellis": "priors",
        "wfst_tokens": "starts priors",
        "wfst_tokens_forward_backward": "counts",
        "wfst_counts": "code columns factors",
        "wfst_prefix": "priors strands free_weights",
        "wfst_pair_sums": "channel columns",
        "wfst_dna": "qualities",
        "wfst_new_dna": "qualities",
        "wfst_chosen": "flipped",
        "wfst_slices": "flipped",
        "wfst_graph_distances": "counted",
        "wfst_compare_reads": "kuiper_statistic",
        "wfst_ldpc_state": "shifts",
    }
)
"""Pointers for which the headers give NULL a meaning."""

NEVER_NAN = _places(
    {
        "wfst_reads": "table",
        "wfst_machine": "weight final",
        "wfst_trellis": "priors",
        "wfst_answers": "list_margin",
        "wfst_tokens": "threshold priors",
        "wfst_prefix": "threshold per_read merge stray priors",
    }
)
"""Floats that steer a search, and are checked. Any other only passes into the results."""
