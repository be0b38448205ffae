"""The work of `wfst infer`: reads over any alphabet or basecaller scores in; messages and posteriors out."""

import io
from typing import cast

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import Alphabet
from wfst.core.sequences import Clusters, Scores, Sequences
from wfst.errors import InputError
from wfst.formats.files import display_name, write_bytes
from wfst.formats.reads import load_input, load_reads, load_records
from wfst.formats.score_layouts import LAYOUTS, emission_spec
from wfst.formats.scores import load_scores, score_files
from wfst.inference.decoder import Decoder
from wfst.inference.doubts import Status
from wfst.inference.observations import is_dna


def load_items(
    path: str, symbols: Alphabet, *, joint: bool
) -> tuple[list[str], Sequences | Scores | Clusters]:
    """What to decode, and a name for each. Clusters are numbered from 0."""
    if score_files(path):
        return _scores(path, symbols, joint=joint)
    if is_dna(symbols):
        found = load_input([path]) if joint else load_reads([path], names=True)
    else:
        found = _load_over_alphabet(symbols, path)
    reads = found.reads if isinstance(found, Clusters) else found
    if not len(reads):
        raise InputError(f"{display_name(path)}: there are no reads")
    if not joint:
        return [(name.split() or [""])[0] for name in reads.names or ()], reads
    clusters = found if isinstance(found, Clusters) else Clusters(reads, np.array([0, len(reads)]))
    filled = np.flatnonzero(clusters.sizes)
    return list(map(str, filled)), clusters.take(filled)


def _scores(path: str, symbols: Alphabet, *, joint: bool) -> tuple[list[str], Scores | Clusters]:
    """The channel names the layout. Scores are taken as they stand, so the best path is the basecall."""
    layout = emission_spec(len(symbols)) if symbols.name in LAYOUTS else None
    scores = load_scores(path, layout)
    if (columns := scores.table.shape[1]) != len(symbols):
        raise InputError(
            f"{display_name(path)} holds scores of {columns} columns; end the channel with "
            f"--channel {emission_spec(columns)}"
        )
    if joint:
        return ["0"], Clusters(cast(Sequences, scores), np.array([0, len(scores)]))
    return list(scores.names or ()), scores


def _load_over_alphabet(symbols: Alphabet, path: str) -> Sequences:
    records = load_records(path)
    for number, (_, text) in enumerate(records, 1):
        try:
            symbols.parse(text)
        except InputError as error:
            raise InputError(f"{display_name(path)}, record {number}: {error}") from None
    reads = Sequences.from_texts([text for _, text in records], symbols)
    return Sequences(reads.labels, reads.offsets, names=[name for name, _ in records], alphabet=symbols)


def best_messages(
    decoder: Decoder,
    items: Sequences | Scores | Clusters,
    size: int | None,
    length: int | None,
    *,
    summed: bool,
) -> tuple[list[list[tuple[float, str]]], list[Status]]:
    """For each item the log weights and messages of a list, or else of its best path; and its status."""
    if size or summed:
        lists = decoder.best_all(items, size or 1, length)
        return [[(each.log_weight, each.message) for each in row] for row in lists], [
            row.status for row in lists
        ]
    assert not isinstance(items, Clusters)
    paths = decoder.viterbi_all(items, length)
    found = [[(path.log_weight, path.message)] if path else [] for path in paths]
    return found, [path.status if path else "exact" for path in paths]


def write_array(path: str, array: NDArray[np.float32]) -> None:
    """By way of memory. Given a file, numpy writes past its compression and overlooks a late failure."""
    content = io.BytesIO()
    np.save(content, array)
    write_bytes(path, content.getvalue())
