"""The true weight of given messages, each summed over all its paths on its own."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.composition import copying
from wfst.core.lazy_machine import restricted
from wfst.core.parallel import spans
from wfst.core.sequences import Sequences, from_labels, ranges
from wfst.inference.answers import PRUNING, Query, Search
from wfst.inference.engines import Engines
from wfst.inference.observations import Observations
from wfst.inference.pairs import Pairs
from wfst.inference.slices import LazyCode
from wfst.inference.tables import Code
from wfst.inference.tokens import Tokens

_ONE_PATH = 2.0
"""A threshold under which a message's only path survives, and few paths of a noisy code do."""
_PRIORS_AT_ONCE = 1 << 22


def message_weights(
    engines: Engines,
    items: Observations,
    owners: NDArray[np.intp],
    messages: Sequences,
    search: Search,
    path_weights: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """The log weight of message i, given the reads of the item `owners[i]`.

    `path_weights` is NaN, or the weight of one of its paths through the code, with all its alignments and its
    priors. That is the answer for a message that has no other.
    """
    weights = np.full(len(owners), np.nan)
    if not len(owners):
        return weights
    if path_weights is None:
        path_weights = weights.copy()
    plain, log_priors = replace(items, priors=None), _log_priors(items, owners, messages)
    search = replace(search, stage="", band=None, threshold=_ONE_PATH, first_rung=1)
    # Where a read may be a stray, the reads' weights do not simply multiply, so a strand alone is no help.
    if not search.stray or not np.isnan(path_weights).all():
        single, strands, in_code = _only_strands(engines.code, messages, search)
        weights[single] = path_weights[single]
        if not search.stray and len(rows := np.flatnonzero(np.isnan(weights[single]))):
            chosen = single[rows]
            of_reads = _read_weights(engines, plain, owners[chosen], strands.take(rows), search.threads)
            weights[chosen] = in_code[rows] + of_reads + log_priors[chosen]
    # Any other message is weighed by a search whose priors allow nothing else.
    symbols, left = len(messages.alphabet), np.isnan(weights)
    for length in np.unique(messages.lengths[left]).tolist():
        alike = np.flatnonzero(left & (messages.lengths == length))
        for span in spans(len(alike), 1 + _PRIORS_AT_ONCE // (1 + length * symbols)):
            chosen = alike[span]
            only = messages.take(chosen).labels.reshape(len(chosen), length, 1) == np.arange(symbols)
            pinned = replace(plain.take(owners[chosen]), priors=only.astype(np.float32))
            weights[chosen] = engines.pinned(pinned, length, search) + log_priors[chosen]
    return weights


def _log_priors(items: Observations, owners: NDArray[np.intp], messages: Sequences) -> NDArray[np.float64]:
    if items.priors is None:
        return np.zeros(len(owners))
    places = np.arange(items.priors.shape[1])
    factors = items.priors[owners[:, None], places, messages.labels.reshape(len(owners), len(places))]
    return np.asarray(np.log(factors, dtype=np.float64).sum(axis=1))


def _read_weights(
    engines: Engines, items: Observations, owners: NDArray[np.intp], strands: Sequences, threads: int | None
) -> NDArray[np.float64]:
    """The log weight of all the reads of the item `owners[i]`, given strand i."""
    sizes = np.diff(items.bounds)[owners]
    strand_of, read_of = np.repeat(np.arange(len(owners)), sizes), ranges(items.bounds[owners], sizes)
    of_pairs = Pairs(strands, items, strand_of, read_of, threads=threads).log_weights(engines.pair_channel)
    return np.asarray(np.bincount(strand_of, of_pairs, len(owners)), np.float64)


def _only_strands(
    code: Code, messages: Sequences, search: Search
) -> tuple[NDArray[np.intp], Sequences, NDArray[np.float64]]:
    """The messages that have just one path through the code, with its strand and its weight.

    Where the code lists its states the tokens engine finds them, by taking a message for a read of the code
    turned round.
    """
    if isinstance(code, LazyCode):
        one, strands, weights = restricted(code.lazy, messages).only_paths
        return np.flatnonzero(one), strands.take(np.flatnonzero(one)), weights[one]
    turned = code.turned.machine
    encoder, observed = Tokens(code.turned, copying(turned.outputs)), Observations(messages, turned.outputs)
    paths = encoder.paths(observed, None, search)
    whole = np.flatnonzero(paths.doubts[:, PRUNING] == -np.inf)
    totals = encoder.answer(observed.take(whole), Query(), search).log_weights
    single = whole[totals <= paths.log_weights[whole] + 1e-9]
    written = [turned.input[paths.values[number][1]] for number in single.tolist()]
    return (
        single,
        from_labels([row[row != EPSILON] for row in written], turned.inputs),
        paths.log_weights[single],
    )
