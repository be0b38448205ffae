"""Reserving k-mers as control words: which nodes are left for data, and the approaches to the words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from machines.codes.word_graph import Mask, WordGraph
from wfst import InputError, reverse_complement, stream_permutation

_LONGEST_APPROACH = 4  # in multiples of k
_MOST_TRIALS = 200  # for each word that is sought


@dataclass(frozen=True)
class Word:
    """A control word. A `node` of None is still to be found."""

    role: Literal["start", "end", "control"]
    node: int | None


@dataclass(frozen=True)
class Layout:
    """How a graph is shared between data and control words."""

    words: tuple[Word, ...]
    states: Mask
    """The nodes that the code passes through, approaches aside."""
    edges: Mask
    """Nodes x 4: the bases that data may take next."""
    layers: dict[Word, list[Mask]]
    """For each word but the start: where its approach may be with 0, 1, 2, ... bases to go."""

    def approach(self, graph: WordGraph, word: Word) -> NDArray[np.int8]:
        """The alphabetically first bases that lead to the word: a row for each node that has a choice."""
        nodes, columns = np.flatnonzero(self.edges.sum(axis=1) > 1), []
        for layer in reversed(self.layers[word]):
            columns.append(layer[graph.successor[nodes]].argmax(axis=1).astype(np.int8))
            nodes = graph.successor[nodes, columns[-1]]
        return np.column_stack(columns)


def lay_out(graph: WordGraph, words: Sequence[Word]) -> Layout:
    """Find the words that are not given, one by one, each as far as it can be from those before."""
    chosen = list(words)
    layout = _reserve(graph, chosen)
    order = stream_permutation("control-words", len(graph))
    order = order[graph.kmers[order]]
    for place in (place for place, word in enumerate(words) if word.node is None):
        taken = [word.node for word in chosen if word.node is not None]
        candidates = order[~_reserved(graph, taken)[order]]
        distance = np.full(len(candidates), graph.k)
        for node in taken:
            distance = np.minimum(distance, (graph.bases[candidates] != graph.bases[node]).sum(axis=1))
        for node in candidates[np.argsort(-distance, kind="stable")][:_MOST_TRIALS].tolist():
            chosen[place] = replace(words[place], node=node)
            try:
                layout = _reserve(graph, chosen)
                break
            except InputError:
                continue
        else:
            raise InputError(
                f"found room for only {len(taken)} of {len(words)} control words, start and end included; "
                "choose a larger k"
            )
    return layout


def _reserved(graph: WordGraph, nodes: Sequence[int]) -> Mask:
    """The words and their reverse complements: a strand read backwards must show no control word either."""
    mirrors = [graph.node(reverse_complement(graph.word(node))) for node in nodes]
    return graph.mask([*nodes, *(node for node in mirrors if node is not None)])


def _reserve(graph: WordGraph, words: Sequence[Word]) -> Layout:
    known = [(word, word.node) for word in words if word.node is not None]
    free = ~_reserved(graph, [node for _, node in known])
    free[-1] = False
    data = graph.endless(free)
    if not data.any():
        raise InputError("too few words are left to carry data; choose a larger k or exclude less")
    edges = data[graph.successor]
    origins = [node for word, node in known if word.role != "end"]
    for node in origins:
        if not edges[node].any():
            raise InputError(f"no data can follow the control word {graph.word(node)}")
    has_start = any(word.role == "start" for word, _ in known)
    states = graph.reachable(graph.mask(origins if has_start else [0, *origins]), data)
    choosing = states & (edges.sum(axis=1) > 1)
    layers = {word: _layers(graph, node, choosing, free) for word, node in known if word.role != "start"}
    return Layout(tuple(words), states, edges & states[:, None], layers)


def _layers(graph: WordGraph, word: int, sources: Mask, free: Mask) -> list[Mask]:
    """Go back from the word until one number of bases suits every source.

    As that number is the same from everywhere, the word itself tells where the data before it stopped.
    """
    layers = [graph.mask([word])]
    while (sources & ~(reaching := graph.before(layers[-1]))).any():
        if len(layers) == _LONGEST_APPROACH * graph.k:
            raise InputError(
                f"the control word {graph.word(word)} cannot be reached from everywhere "
                f"in one number of bases up to {len(layers)}"
            )
        layers.append(reaching & free)
    return layers
