"""The input of `wfst infer`: reads over any alphabet, one by one or in clusters."""

import numpy as np

from wfst.core.alphabet import Alphabet
from wfst.core.sequences import Clusters, Sequences
from wfst.errors import InputError
from wfst.formats.files import display_name
from wfst.formats.reads import load_input, load_reads, load_records
from wfst.inference.observations import is_dna


def load_items(path: str, symbols: Alphabet, *, joint: bool) -> tuple[list[str], Sequences | Clusters]:
    """What to decode, and a name for each. Clusters are numbered from 0."""
    if is_dna(symbols):
        found = load_input([path]) if joint else load_reads([path], names=True)
    else:
        found = _over(symbols, path)
    reads = found.reads if isinstance(found, Clusters) else found
    if not len(reads):
        raise InputError(f"{display_name(path)}: there are no reads")
    if not joint:
        return [(name.split() or [""])[0] for name in reads.names or ()], reads
    clusters = found if isinstance(found, Clusters) else Clusters(reads, np.array([0, len(reads)]))
    filled = np.flatnonzero(clusters.sizes)
    return list(map(str, filled)), clusters.take(filled)


def _over(symbols: Alphabet, path: str) -> Sequences:
    records = load_records(path)
    for number, (_, text) in enumerate(records, 1):
        try:
            symbols.parse(text)
        except InputError as error:
            raise InputError(f"{display_name(path)}, record {number}: {error}") from None
    reads = Sequences.from_texts([text for _, text in records], symbols)
    return Sequences(reads.labels, reads.offsets, names=[name for name, _ in records], alphabet=symbols)
