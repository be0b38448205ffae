"""The one graph type. Each operation is a short method here and is implemented in its own module."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from inspect import isroutine
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.parameters import Parameters, Ties, take_ties, tied_log_weights
from wfst.core.seeds import seeded_generator
from wfst.core.sequences import Sequences
from wfst.errors import InputError

if TYPE_CHECKING:
    from wfst.core.best_paths import MachinePath
    from wfst.viz.drawing import Drawing

Semiring = Literal["log", "tropical"]
"""How paths combine: "log" sums their probabilities, "tropical" keeps the best."""

STATE_LIMIT = 2_000_000
"""The default number of states at which an operation that can blow up stops."""


class Machine:
    """An immutable weighted finite-state transducer.

    A channel that flips one bit in ten:

    >>> from math import log
    >>> from wfst import BITS, Arc, build
    >>> arcs = [Arc(0, 0, a, b, log(0.9 if a == b else 0.1)) for a in "01" for b in "01"]
    >>> noise = build(arcs, start=0, finals=[0], inputs=BITS, outputs=BITS)
    >>> round((noise @ noise).score("0", "1") - log(0.18), 12)
    0.0

    Arc i goes from state `source[i]` to `target[i]`, reads the label `input[i]` and writes `output[i]`.
    A label is a position in `inputs` or `outputs`, or EPSILON. Weights are natural-log probabilities:
    they add along a path, and -inf is impossible. A path runs from `start` to a state whose `final`
    weight is above -inf. Arcs are stored in order of source state, and otherwise as given.

    With `ties`, the `weight` and `final` passed in are the fixed parts, kept in `fixed` (arcs, then
    states); the attributes of those names include the tied factors.
    """

    inputs: Alphabet
    outputs: Alphabet
    start: int
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    input: NDArray[np.int32]
    output: NDArray[np.int32]
    weight: NDArray[np.float64]
    final: NDArray[np.float64]
    fixed: NDArray[np.float64]
    names: Sequence[str] | None
    ties: Ties | None
    is_lazy = False

    def __init__(
        self,
        *,
        inputs: Alphabet,
        outputs: Alphabet,
        source: ArrayLike,
        target: ArrayLike,
        input: ArrayLike,
        output: ArrayLike,
        final: ArrayLike,
        weight: ArrayLike = 0.0,
        start: int = 0,
        names: Sequence[str] | None = None,
        ties: Ties | None = None,
    ) -> None:
        finals = np.asarray(final, np.float64)
        if finals.ndim != 1:
            raise InputError("`final` must hold one log weight for each state")
        arcs, states = np.size(source), len(finals)
        if not 0 <= start < states:
            raise InputError(f"the start state {start} is not one of the {states} states")
        if names is not None and len(names) != states:
            raise InputError(f"{len(names)} names for {states} states")
        if ties is not None and len(ties.slots) != arcs + states:
            raise InputError(f"{len(ties.slots)} rows of ties for {arcs} arcs and {states} states")
        if np.ndim(weight) and np.shape(weight) != (arcs,):
            raise InputError(f"{np.size(weight)} weights for {arcs} arcs")
        columns = {
            "source": _column("source state", source, arcs, range(states)),
            "target": _column("target state", target, arcs, range(states)),
            "input": _column("input label", input, arcs, range(EPSILON, len(inputs))),
            "output": _column("output label", output, arcs, range(EPSILON, len(outputs))),
        }
        fixed = np.concatenate([np.broadcast_to(np.asarray(weight, np.float64), arcs), finals])
        if not fixed.max() < np.inf:
            bad = np.flatnonzero(~(fixed < np.inf))
            place = f"arc {bad[0]}" if bad[0] < arcs else f"state {bad[0] - arcs}"
            raise InputError(f"{place} has the log weight {fixed[bad[0]]}")
        if (columns["source"][1:] < columns["source"][:-1]).any():
            order = np.argsort(columns["source"], kind="stable")
            rows = np.concatenate([order, np.arange(arcs, arcs + states)])
            columns = {name: column[order] for name, column in columns.items()}
            fixed, ties = fixed[rows], ties and take_ties(ties, rows)
        total = fixed if ties is None else fixed + tied_log_weights(ties)
        arrays = {**columns, "fixed": fixed, "weight": total[:arcs], "final": total[arcs:]}
        for array in arrays.values():
            array.flags.writeable = False
        names = tuple(names) if isinstance(names, list) else names
        vars(self).update(arrays, inputs=inputs, outputs=outputs, start=int(start), names=names, ties=ties)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Machine is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Machine is immutable")

    @property
    def state_count(self) -> int:
        return len(self.final)

    @property
    def arc_count(self) -> int:
        return len(self.source)

    @cached_property
    def first_arc(self) -> NDArray[np.int64]:
        """The arcs out of state s are `first_arc[s]` up to `first_arc[s + 1]`."""
        return np.searchsorted(self.source, np.arange(self.state_count + 1, dtype=np.int32)).astype(np.int64)

    @property
    def parameters(self) -> Parameters:
        return self.ties.parameters if self.ties else Parameters()

    def state_name(self, state: int) -> str:
        """Its name, or its number if states have no names."""
        return str(state) if self.names is None else self.names[state]

    def __repr__(self) -> str:
        counts = {"state": self.state_count, "arc": self.arc_count}
        size = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
        return f"<Machine {self.inputs.name} -> {self.outputs.name}: {size}>"

    def replace(self, **changes: Any) -> "Machine":
        """A copy with some of the constructor's arguments changed."""
        kept = ("inputs", "outputs", "source", "target", "input", "output", "start", "names", "ties")
        arguments = {name: getattr(self, name) for name in kept}
        arguments.update(weight=self.fixed[: self.arc_count], final=self.fixed[self.arc_count :])
        return Machine(**{**arguments, **changes})

    def with_parameters(self, values: Mapping[str, float]) -> "Machine":
        """The same machine with new values for some parameters."""
        if unknown := [name for name in values if name not in self.parameters.values]:
            raise InputError(f"the machine has no parameter {unknown[0]!r}")
        parameters = replace(self.parameters, values={**self.parameters.values, **values})
        return self.replace(ties=replace(self.ties, parameters=parameters)) if self.ties else self

    def untied(self) -> "Machine":
        """The same weights as plain numbers, without parameters."""
        return self.replace(weight=self.weight, final=self.final, ties=None) if self.ties else self

    def compose(self, other: "Machine", *, limit: int = STATE_LIMIT) -> "Machine":
        """This machine's output fed to the other's input; `a @ b` for short. The result is trimmed."""
        check_machines(other=other)
        if other.is_lazy:
            from wfst.core.lazy_machine import composed

            return composed(self, other)
        return composition.compose(self, other, limit)

    def __matmul__(self, other: "Machine") -> "Machine":
        return self.compose(other) if isinstance(other, Machine) else NotImplemented

    def __or__(self, other: "Machine") -> "Machine":
        """Either machine. The weights of a pair of strings that both accept are summed."""
        return algebra.union(self, other) if isinstance(other, Machine) else NotImplemented

    def __add__(self, other: "Machine") -> "Machine":
        """This machine and then the other."""
        return algebra.concatenate(self, other) if isinstance(other, Machine) else NotImplemented

    def intersect(self, other: "Machine", *, limit: int = STATE_LIMIT) -> "Machine":
        """The strings that both acceptors accept, with their weights multiplied; `a & b` for short.

        An acceptor writes what it reads. Here, in `difference` and in `cross`, a machine with symbols on one
        side only, such as a `literal`, stands for the acceptor of that side.
        """
        from wfst.core.languages import intersect

        check_machines(other=other)
        return intersect(self, other, limit)

    def __and__(self, other: "Machine") -> "Machine":
        return self.intersect(other) if isinstance(other, Machine) else NotImplemented

    def difference(self, other: "Machine", *, limit: int = STATE_LIMIT) -> "Machine":
        """This acceptor's strings and weights, but for those that the other accepts; `a - b` for short.

        The other's weights are ignored. Unless it is deterministic, this needs pynini.
        """
        from wfst.core.languages import difference

        check_machines(other=other)
        return difference(self, other, limit)

    def __sub__(self, other: "Machine") -> "Machine":
        return self.difference(other) if isinstance(other, Machine) else NotImplemented

    def cross(self, other: "Machine") -> "Machine":
        """Reads any string of this acceptor and then writes any of the other. Their weights multiply."""
        from wfst.core.languages import cross

        check_machines(other=other)
        return cross(self, other)

    def closure(
        self,
        least: int = 0,
        most: int | None = None,
        *,
        at_least_once: bool = False,
        limit: int = STATE_LIMIT,
    ) -> "Machine":
        """From `least` to `most` of this machine in a row; by default any number.

        `at_least_once` raises a `least` of 0 to 1.
        """
        return algebra.closure(self, 1 if at_least_once and least == 0 else least, most, limit)

    def invert(self) -> "Machine":
        """Input and output swapped."""
        return self.replace(inputs=self.outputs, outputs=self.inputs, input=self.output, output=self.input)

    def project(self, side: Literal["input", "output"]) -> "Machine":
        """One side copied to the other."""
        if side not in ("input", "output"):
            raise InputError(f"a machine is projected on 'input' or 'output', not {side!r}")
        if side == "input":
            return self.replace(outputs=self.inputs, output=self.input)
        return self.replace(inputs=self.outputs, input=self.output)

    def reverse(self) -> "Machine":
        """Every path backwards: both strings are reversed and the weight is kept."""
        return algebra.reverse(self)

    def reverse_complement(self) -> "Machine":
        """Reversed, with each side that is DNA complemented. A side that is not DNA is only reversed."""
        return algebra.reverse_complement(self)

    def trim(self) -> "Machine":
        """Without the states and arcs that lie on no path. Tied arcs stay even while their weight is zero."""
        return algebra.trim(self)

    def unroll(self, length: int, *, limit: int = STATE_LIMIT) -> "Machine":
        """Only the paths that read exactly `length` symbols, with the position in each state."""
        return composition.unroll(self, length, limit)

    def remove_epsilons(self, *, semiring: Semiring = "log", limit: int = STATE_LIMIT) -> "Machine":
        """The same weights with no arc that is silent on both sides. Needs pynini.

        The result is trimmed. State names are kept, and ties become plain numbers. Log weights keep about
        11 digits; tropical weights, which OpenFst holds in 32 bits, about 6.
        """
        from wfst.core.optimization import remove_epsilons

        return remove_epsilons(self, semiring, limit)

    def determinize(
        self, *, semiring: Semiring = "log", by: Literal["pairs", "input"] = "pairs", limit: int = STATE_LIMIT
    ) -> "Machine":
        """The same weights with no silent arc and no two arcs alike out of a state. Needs pynini.

        Arcs are alike by their pair of labels, which suits any machine, or by their input label alone
        (epsilon counts as a label), which delays output and needs each input to have one output. Ties
        become plain numbers; names are lost unless no states had to be merged. Precision is as for
        `remove_epsilons`. Some cyclic machines have no deterministic form: they raise LimitError.
        """
        from wfst.core.optimization import determinize

        return determinize(self, semiring, by, limit)

    def minimize(self, *, semiring: Semiring = "log", limit: int = STATE_LIMIT) -> "Machine":
        """The fewest states that are deterministic by pairs and give the same weights. Needs pynini.

        Ties become plain numbers. A machine that is deterministic already keeps 64-bit weights in either
        semiring, and each state keeps the name of one that it stands for.
        """
        from wfst.core.optimization import minimize

        return minimize(self, semiring, limit)

    def push(
        self, *, semiring: Semiring = "log", to: Literal["start", "final"] = "start", normalize: bool = False
    ) -> "Machine":
        """The same weight for every path, moved as near to the start or to the final states as it can go.

        Pushed to the start, the choices at every other state sum to 1 ("log"), or the best of them is 1
        ("tropical"). `normalize` divides all paths by their total, which makes that true of the start too.
        The result is trimmed and untied. A total that diverges is an InputError.
        """
        from wfst.core.pushing import push

        return push(self, semiring, to, normalize=normalize)

    def equivalent(
        self,
        other: "Machine",
        *,
        semiring: Semiring = "log",
        tolerance: float | None = None,
        limit: int = STATE_LIMIT,
    ) -> bool:
        """Whether the two give every pair of strings the same weight. Most machines need pynini for it.

        Log weights of arcs count as equal within `tolerance`: by default 1e-6, or 1e-4 if "tropical". There
        is no test for all transducers, so where neither answer can be proved this raises LimitError.
        """
        from wfst.core.equivalence import equivalent

        check_machines(other=other)
        return equivalent(self, other, semiring, tolerance, limit)

    def count(
        self, length: int, *, side: Literal["input", "output"] = "output", limit: int = STATE_LIMIT
    ) -> int:
        """How many distinct strings of `length` symbols the machine can write, or with "input" read.

        Weights are ignored. Unless that side is deterministic, this needs pynini.
        """
        from wfst.core.languages import count

        return count(self, length, side, limit)

    def best_paths(self, n: int = 1) -> "list[MachinePath]":
        """Up to `n` paths, best first. Each has its `input`, `output`, `log_weight` and `arcs`.

        Two paths may spell the same strings. A cycle that gains weight is an InputError.
        """
        from wfst.core.best_paths import best_paths

        return best_paths(self, n)

    def apply(self, message: str) -> str:
        """The output of the best path that reads `message`. Raises NoPathError if there is none."""
        from wfst.core import walking

        return self.outputs.format(walking.best_output(self, self.inputs.parse(message)))

    def apply_all(self, messages: Sequences) -> Sequences:
        """`apply` for many messages; vectorised when the next symbol always decides the next arc."""
        from wfst.core import walking

        return walking.apply_all(self, messages)

    def sample(self, strand: str = "", n: int = 1, *, seed: int | None = None) -> list[str]:
        """`n` outputs for one input, each drawn in proportion to its weight."""
        if n < 0:
            raise InputError(f"cannot draw {n} samples")
        return self.sample_all(Sequences.from_texts([strand] * n, self.inputs), seed=seed).texts()

    def sample_all(self, strands: Sequences, *, seed: "int | np.random.Generator | None" = None) -> Sequences:
        """One output for each input; vectorised when the machine is a normalised channel."""
        from wfst.core import walking

        return walking.sample_all(self, strands, seeded_generator(seed))

    def score(self, input: str, output: str, *, semiring: Semiring = "log") -> float:
        """The log weight of a pair of strings over all paths, silent cycles included, or -inf."""
        return sums.score(self, self.inputs.parse(input), self.outputs.parse(output), semiring)

    def to_pynini(self, *, arc_type: Literal["log64", "log", "standard"] = "log64") -> Any:
        """A pynini.Fst with symbol tables and the same state numbers, without names or ties.

        "standard" is tropical; it and "log" round weights to 32 bits. Symbols of one character are
        labelled by their code, so pynini's strings compose with the result as they are.
        """
        from wfst.core.interchange import to_pynini

        return to_pynini(self, arc_type)

    @staticmethod
    def from_pynini(fst: Any) -> "Machine":
        """The machine of a pynini.Fst. Without symbol tables, printable labels are read as characters."""
        from wfst.core.interchange import from_pynini

        return from_pynini(fst)

    def to_networkx(self) -> Any:
        """A networkx.MultiDiGraph, without ties. Nodes are state numbers and edge keys are arc numbers.

        The graph has `start`, `inputs` and `outputs`; a node may have `name` and `final` (a log weight);
        an edge has `input` and `output` ("" for epsilon) and `log_weight`.
        """
        from wfst.core.interchange import to_networkx

        return to_networkx(self)

    @staticmethod
    def from_networkx(graph: Any) -> "Machine":
        """The machine of a directed graph with the attributes of `to_networkx`. Only `start` is required."""
        from wfst.core.interchange import from_networkx

        return from_networkx(graph)

    def save(self, path: "str | PathLike[str]", *, format: str | None = None) -> None:
        """Write a file that `wfst.load` reads. Our own format, json, keeps everything.

        The others are machineboss, openfst (the default for .fst), openfst-log, openfst-log64 and att
        (for .att and .txt). What one of them cannot hold is named in a LossWarning.
        """
        from wfst.formats.machine_export import save

        save(self, path, format=format)

    def draw(
        self,
        path: "str | PathLike[str] | None" = None,
        *,
        format: str | None = None,
        around: int | str | None = None,
        depth: int | None = None,
        highlight: Sequence[int] | NDArray[np.integer] | None = None,
    ) -> "Drawing":
        """A picture, written to an .svg, .png, .pdf or .dot file if a path is given. See `wfst.viz.draw`."""
        from wfst.viz.drawing import draw

        return draw(self, path, format=format, around=around, depth=depth, highlight=highlight)

    def _repr_svg_(self) -> str | None:
        """A notebook shows the picture, or the plain repr where none can be made."""
        try:
            return self.draw().render().decode()
        except InputError:
            return None


def check_machines(**arguments: object) -> None:
    """Refuse, by its name, an argument that is no Machine. The usual slip is a builder that was not called.

    >>> from machines import ids
    >>> check_machines(channel=ids)
    Traceback (most recent call last):
    wfst.errors.InputError: `channel` must be a Machine, not the function ids; call it, as in ids(...)
    """
    for argument, value in arguments.items():
        if isinstance(value, Machine):
            continue
        found = "None" if value is None else f"an object of type {type(value).__name__}"
        if isroutine(value):
            found = f"the function {value.__name__}; call it"
            found += f", as in {value.__name__}(...)" if value.__name__.isidentifier() else ""
        elif isinstance(value, str | PathLike):
            found = f"{str(value)[:60]!r}; read a file with wfst.load, or call a builder from `machines`"
        elif type(value).__module__.lstrip("_") in ("pynini", "pywrapfst"):
            found += "; convert it with Machine.from_pynini"
        raise InputError(f"`{argument}` must be a Machine, not {found}")


def check_optional_machines(**arguments: object) -> None:
    """As `check_machines`, for arguments that may be None."""
    check_machines(**{argument: value for argument, value in arguments.items() if value is not None})


def _column(what: str, values: ArrayLike, arcs: int, allowed: range) -> NDArray[np.int32]:
    column = np.asarray(values)
    if column.shape != (arcs,) or (arcs and column.dtype.kind not in "iu"):
        raise InputError(f"each of the {arcs} arcs needs a whole number as its {what}")
    if arcs and not allowed.start <= column.min() <= column.max() < allowed.stop:
        bad = np.flatnonzero((column < allowed.start) | (column >= allowed.stop))
        raise InputError(f"arc {bad[0]} has the unknown {what} {column[bad[0]]}")
    return column.astype(np.int32)


# These modules build Machines, so they can be imported only once the class exists.
from wfst.core import algebra, composition, sums  # noqa: E402
