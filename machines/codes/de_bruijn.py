"""The code from mixed-radix digits to DNA without short repeats."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from machines.codes.constraints import listed
from machines.codes.control_words import Layout, Word, lay_out
from machines.codes.digits import DIGITS, control_symbols, digit_alphabet
from machines.codes.word_graph import Numbers, WordGraph, word_graph
from wfst import DNA, EPSILON, Alphabet, InputError, Machine, plain_motifs

_LARGEST_K = 12


def de_bruijn(
    k: int = 4,
    *,
    controls: int | Sequence[str] = 0,
    start: bool | str = False,
    end: bool | str = False,
    avoid: Sequence[str] = (),
    inverted: int | None = 4,
    repeats: bool = False,
    delay: bool = False,
) -> Machine:
    """Digits to DNA in which no window of `k` bases holds a repeat (Holmes 2016, section 3.2).

    Excluded are tandem repeats, inverted repeats of 2 bases or more, inverted repeats of `inverted`
    bases or more that are 2 or more apart, and the motifs in `avoid` on either strand. `repeats` lifts
    all but the last. Where 2, 3 or 4 bases may come next, the machine reads a digit of that radix
    (i j, x y z, or p q r s), so put `mixed_radix`, `naive_radix` or `watermark` in front of it.

    The symbols A, B, ... write the `controls`, and `start` and `end` frame the strand. Each is a k-mer
    that appears nowhere else. Give the words, or a number or True to have distant ones found.

    With `delay` the strands are the same, but each base is written k // 2 steps late, so that a state
    knows bases to come as well as bases gone (section 3.2.1).

    >>> from machines import mixed_radix
    >>> (mixed_radix() @ de_bruijn(k=4)).apply("01101000")
    'CGTCTGT'
    >>> framed = de_bruijn(k=4, controls=["ACTA"], start="TGTC", end="CTGT")
    >>> (mixed_radix(controls=1) @ framed).apply("01A10")
    'TGTCATACGACTATCACGCTGT'
    """
    if not 2 <= k <= _LARGEST_K:
        raise InputError(f"k must be between 2 and {_LARGEST_K}, not {k}")
    if inverted is not None and inverted < 1:
        raise InputError(f"inverted must be a length of 1 or more, or none, not {inverted}")
    motifs = plain_motifs(avoid)
    if unfit := [motif for motif in motifs if not 1 <= len(motif) <= k]:
        raise InputError(f"the motif {unfit[0]!r} must have 1 to k = {k} bases")
    graph = word_graph(k, repeats=repeats, inverted=inverted, avoid=motifs)
    return _machine(graph, lay_out(graph, _words(graph, controls, start, end)), k // 2 if delay else 0)


def _bases(what: str, text: str) -> str:
    if set(text.upper()) - set(DNA.symbols):
        raise InputError(f"the {what} {text!r} must be made of A, C, G and T")
    return text.upper()


def _words(graph: WordGraph, controls: int | Sequence[str], start: bool | str, end: bool | str) -> list[Word]:
    def node(word: bool | str) -> int | None:
        if not isinstance(word, str):
            return None
        if len(word) != graph.k:
            raise InputError(f"the control word {word!r} must have k = {graph.k} bases")
        if (found := graph.node(_bases("control word", word))) is None:
            raise InputError(f"the control word {word} holds a repeat or a motif that is excluded")
        return found

    asked = [True] * len(control_symbols(controls)) if isinstance(controls, int) else listed(controls)
    inner = [Word("control", node(word)) for word in asked]
    frame = [Word("start", node(start))] * bool(start) + [Word("end", node(end))] * bool(end)
    nodes = [word.node for word in frame + inner]
    for word in inner:
        if word.node is not None and nodes.count(word.node) > 1:
            raise InputError(f"{graph.word(word.node)} is given twice; only start and end may share a word")
    return frame + inner


class _Arcs:
    """The arcs and state names of a machine that grows in bulk."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self._columns: list[Sequence[Numbers]] = []

    def add_states(self, names: list[str]) -> Numbers:
        self.names += names
        return np.arange(len(self.names) - len(names), len(self.names))

    def add(self, source: ArrayLike, target: ArrayLike, input: ArrayLike, output: ArrayLike) -> None:
        self._columns.append(np.broadcast_arrays(source, target, input, output))

    def add_paths(self, sources: Numbers, target: int, input: int, bases: NDArray[np.int8]) -> None:
        """From each source, read `input` and write a row of `bases`. Paths merge where their rests agree."""
        goal, targets = self.names[target], np.full(len(sources), target)
        for column in range(bases.shape[1] - 1, 0, -1):
            keys = targets * 5 + bases[:, column] + 1
            _, rows, which = np.unique(keys, return_index=True, return_inverse=True)
            states = self.add_states([f"{rest} to {goal}" for rest in _spelled(bases[rows, column:])])
            self.add(states, targets[rows], EPSILON, bases[rows, column])
            targets = states[which]
        self.add(sources, targets, input, bases[:, 0])

    def machine(self, inputs: Alphabet, start: int, finals: ArrayLike) -> Machine:
        source, target, input, output = map(np.concatenate, zip(*self._columns, strict=True))
        return Machine(
            inputs=inputs,
            outputs=DNA,
            source=source,
            target=target,
            input=input,
            output=output,
            start=start,
            final=np.where(np.isin(np.arange(len(self.names)), finals), 0.0, -np.inf),
            names=self.names,
        )


def _spelled(bases: NDArray[np.int8]) -> list[str]:
    letters = np.frombuffer(b"ACGT*", np.uint8)[bases]
    return [word.decode() for word in letters.view(f"S{bases.shape[1]}")[:, 0].tolist()]


def _machine(graph: WordGraph, layout: Layout, lag: int) -> Machine:
    """A state is a node of the graph whose last `lag` bases are chosen but not yet written."""
    known = {word: word.node for word in layout.words if word.node is not None}
    controls = [word for word in layout.words if word.role == "control"]
    inputs = digit_alphabet(len(controls))
    written = graph.k - lag
    state = np.cumsum(layout.states) - 1
    words = _spelled(graph.bases[layout.states])
    arcs = _Arcs([f"{word[:written]}.{word[written:]}" for word in words] if lag else words)

    node, base = np.nonzero(layout.edges)
    radix = layout.edges.sum(axis=1)
    after = graph.successor[node, base]
    arcs.add(state[node], state[after], _digits(graph, layout, inputs), graph.bases[after, written - 1])

    # Only a state with a choice takes a control symbol or stops, so that an input has one path.
    choosing = state[radix > 1]
    unwritten = graph.bases[radix > 1, written:]
    for symbol, word in zip(control_symbols(len(controls)), controls, strict=True):
        bases = np.hstack([unwritten, layout.approach(graph, word)])
        arcs.add_paths(choosing, state[known[word]], inputs.labels[symbol], bases[:, : bases.shape[1] - lag])

    finals = choosing
    ending = np.hstack([unwritten, *(layout.approach(graph, word) for word in known if word.role == "end")])
    if ending.size:
        finals = arcs.add_states(["end"])
        arcs.add_paths(choosing, finals[0], EPSILON, ending)

    first = next((node for word, node in known.items() if word.role == "start"), None)
    if first is None:
        return arcs.machine(inputs, 0, finals)
    start = arcs.add_states(["start"])
    arcs.add_paths(start, state[first], EPSILON, graph.bases[[first], :written])
    return arcs.machine(inputs, start[0], finals)


def _digits(graph: WordGraph, layout: Layout, inputs: Alphabet) -> Numbers:
    """Each edge's input label: its alphabetical rank at its node, plus one if the oldest base is G or T.

    A transition, the commonest error, then also changes the digit k bases on. Like the last tap of a
    convolutional code, that spreads it too wide to pass for another word of a short code in front.
    """
    node, base = np.nonzero(layout.edges)
    radix = layout.edges.sum(axis=1)[node]
    rank = np.cumsum(layout.edges, axis=1)[node, base] - 1
    turn = graph.bases[node, 0] >= DNA.labels["G"]
    zero = np.array([EPSILON, EPSILON, *(inputs.labels[digits[0]] for digits in DIGITS.values())])
    return np.asarray(zero[radix] + (rank + turn) % radix)
