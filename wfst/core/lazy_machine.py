"""Machines whose states are found only where an operation goes."""

import operator
import warnings
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, partial, reduce
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wfst.core import regions, rules, unfolding, walking
from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.building import Arc, Final
from wfst.core.composition import any_string, check_alphabets_meet, copying
from wfst.core.graph import distances
from wfst.core.machine import STATE_LIMIT, Machine, Semiring, check_machines
from wfst.core.parallel import report_progress, spans
from wfst.core.seeds import seeded_generator
from wfst.core.sequences import Sequences
from wfst.core.unfolding import Unfolding
from wfst.errors import InputError, LimitError, NoPathError

UNASKED_LIMIT = 200_000
"""The states up to which an operation that needs them all expands a lazy machine by itself."""

_SYMBOLS_AT_ONCE = 1 << 17
_ARRAYS = ("source", "target", "input", "output", "weight", "final", "fixed", "names")


def lazy(
    start: Any,
    rule: Callable[[Any], Iterable[Arc | Final]] | rules.BatchRule,
    *,
    inputs: Alphabet,
    outputs: Alphabet,
    batched: bool = False,
    length: int | None = None,
) -> "LazyMachine":
    """A machine from the rule of `explore`, which is followed only where a search goes.

    >>> from wfst import BITS, DNA
    >>> def hashed(seen):
    ...     yield Final(seen)
    ...     for bit in (0, 1):
    ...         after = (seen * 6364136223846793005 + bit + 1) % 2**64
    ...         yield Arc(seen, after, str(bit), "ACGT"[((seen >> 40) + bit) % 4])
    >>> lazy(0, hashed, inputs=BITS, outputs=DNA).apply("011010")
    'ACCAAT'

    A `batched` rule is many times faster. Its states are tuples of 64-bit integers. It takes an array of
    states x columns, and yields `Arcs` and `Finals`. `length` is that of every message, if they have one.
    """
    if not callable(rule):
        raise InputError("`rule` must be a function that yields the arcs out of a state")
    for name, alphabet in (("inputs", inputs), ("outputs", outputs)):
        if not isinstance(alphabet, Alphabet):
            raise InputError(f"`{name}` must be an Alphabet, such as wfst.BITS or wfst.DNA")
    if length is not None and length < 0:
        raise InputError(f"a length cannot be negative, as {length} is")
    given: Any = rule
    whole = (rules.in_batches if batched else rules.one_at_a_time)(start, given, inputs, outputs)
    again = partial(lazy, start, rule, inputs=inputs, outputs=outputs, batched=batched, length=length)
    return _made(whole, length, again)


def cascade(*stages: Machine, length: int | None = None) -> "LazyMachine":
    """The composition of these machines as a lazy one, for when it has too many states to list.

    If every stage is listed, a message passes through them one at a time, and its dead ends in one are
    dropped before the next. So stages that each guess something cost the sum of their guesses, not the
    product. `length` is that of a message, if the first stage does not show it.

    >>> from machines import marker_repeat, two_bits
    >>> cascade(two_bits(), marker_repeat(2)).apply("0111")
    'CTT'
    """
    if not stages:
        raise InputError("a cascade needs at least one machine")
    check_machines(**{f"stage {number}": stage for number, stage in enumerate(stages, 1)})
    declared = _length(stages[0]) if length is None else length
    first = _derived(unfolding_of(stages[0]), declared, operator.methodcaller("replace"), stages[0])
    vars(first).update(_stages=_stages_of(stages[0]), _again=partial(cascade, stages[0], length=length))
    return reduce(composed, stages[1:], first)


class _StandIn(NamedTuple):
    """The arguments of `LazyMachine.with_stand_in`."""

    make: Callable[[], Machine]
    difference: str


class LazyMachine(Machine):
    """A Machine that lists no states. Make one with `lazy`.

    Composition, concatenation, `invert`, `project` and `unroll` give lazy machines again. `apply`, `sample`,
    `score`, `draw` and a Decoder visit only the states that they need. Anything else expands it first.
    """

    is_lazy = True
    length: int | None
    _unfolding: Unfolding
    _stages: tuple[Machine, ...] = ()
    """The listed machines of which it is the composition, if it is a `cascade` of such."""
    _stand_in: _StandIn | None = None
    _again: Callable[[], Machine]
    """Makes the machine anew, for pickle, which cannot take an Unfolding."""

    def __init__(self, whole: Unfolding, length: int | None = None) -> None:
        vars(self).update(inputs=whole.inputs, outputs=whole.outputs, start=0, ties=None)
        vars(self).update(_unfolding=whole, length=length)

    def __repr__(self) -> str:
        return f"<LazyMachine {self.inputs.name} -> {self.outputs.name}>"

    def __reduce__(self) -> tuple[Callable[[], Machine], tuple[()]]:
        return self._again, ()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in _ARRAYS:
                raise AttributeError(f"a LazyMachine has no attribute {name!r}")
            if isinstance(whole := self._expanded, str):
                if self._stand_in is None:
                    raise LimitError(whole)
                whole = self._substitute
            return getattr(whole, name)

    def with_stand_in(self, make: Callable[[], Machine], difference: str) -> "LazyMachine":
        """The same machine, with a smaller one for operations that need more states than can be listed.

        They use `make()` instead of raising LimitError, and warn that it `difference`: "leaves out the
        checks", say. `save` first tries `expand()`, which never uses a stand-in.
        """
        again = partial(LazyMachine.with_stand_in, self, make, difference)
        machine = _made(self._unfolding, self.length, again)
        vars(machine).update(_stages=self._stages, _stand_in=_StandIn(make, difference))
        return machine

    @property
    def has_stand_in(self) -> bool:
        return self._stand_in is not None

    @cached_property
    def _substitute(self) -> Machine:
        assert self._stand_in is not None
        machine = self._stand_in.make()
        warnings.warn(
            f"the machine has too many states to list, so this uses one that {self._stand_in.difference}",
            stacklevel=3,
        )
        return machine

    def save(self, path: "str | PathLike[str]", *, format: str | None = None) -> None:
        whole: Machine = self
        if self._stand_in is not None:
            try:
                whole = self.expand()
            except LimitError:
                whole = self._substitute
        Machine.save(whole, path, format=format)

    @cached_property
    def _expanded(self) -> Machine | str:
        """The machine, or why there is none."""
        try:
            return self.expand(limit=UNASKED_LIMIT)
        except LimitError:
            return (
                f"this needs all the states of a lazy machine, and they pass the limit of {UNASKED_LIMIT:,}; "
                "such a machine can be composed, applied, sampled, scored, drawn and decoded"
            )

    def expand(self, *, limit: int = STATE_LIMIT) -> Machine:
        """The same machine with every state listed."""
        if self._stages:
            return reduce(lambda left, right: left.compose(right, limit=limit), self._stages)
        return self._around(self._unfolding.start, limit, np.inf)

    def _around(self, state: unfolding.States, limit: int, depth: float) -> Machine:
        def every(moves: unfolding.Moves) -> NDArray[np.bool_]:
            return np.ones(len(moves.origin), bool)

        whole = self._unfolding
        region = regions.visit(
            whole.step, state, every, limit=limit, advice="raise the limit, if it is finite", depth=depth
        )
        return regions.listed(
            whole, region.inner, region.final, list(map(rules.name_of, region.states.tolist()))
        )

    def compose(self, other: Machine, *, limit: int = STATE_LIMIT) -> "LazyMachine":
        check_machines(other=other)
        return composed(self, other)

    def __add__(self, other: Machine) -> "LazyMachine":
        return _concatenated(self, other) if isinstance(other, Machine) else NotImplemented

    def __radd__(self, other: Machine) -> "LazyMachine":
        return _concatenated(other, self) if isinstance(other, Machine) else NotImplemented

    def invert(self) -> "LazyMachine":
        whole = unfolding.relabelled(self._unfolding, ("output", "input"))
        return _derived(whole, None, operator.methodcaller("invert"), self)

    def project(self, side: Literal["input", "output"]) -> "LazyMachine":
        if side not in ("input", "output"):
            raise InputError(f"a machine is projected on 'input' or 'output', not {side!r}")
        whole, length = unfolding.relabelled(self._unfolding, (side, side)), self.length
        return _derived(
            whole, length if side == "input" else None, operator.methodcaller("project", side), self
        )

    def unroll(self, length: int, *, limit: int = STATE_LIMIT) -> "LazyMachine":
        return composed(any_string(self.inputs, length, limit), self)

    def apply(self, message: str) -> str:
        try:
            return self._reading(message).apply(message)
        except NoPathError:  # its dead ends are gone, so the place that it names would be the first symbol
            given = len(self.inputs.parse(message))
            why = "" if self.length in (None, given) else f": it takes {self.length:,} symbols, not {given:,}"
            raise NoPathError(f"no path: the machine cannot read the input{why}") from None

    def apply_all(self, messages: Sequences) -> Sequences:
        return self._run_all(messages, lambda machine, message: machine.apply_all(message))

    def sample_all(self, strands: Sequences, *, seed: "int | np.random.Generator | None" = None) -> Sequences:
        rng = seeded_generator(seed)
        return self._run_all(strands, lambda machine, copies: machine.sample_all(copies, seed=rng))

    def score(self, input: str, output: str, *, semiring: Semiring = "log") -> float:
        return self._reading(input).score(input, output, semiring=semiring)

    def _reading(self, message: str) -> Machine:
        """The paths that read one message."""
        labels = self.inputs.parse(message)
        return restricted(self, Sequences.from_rows(labels[None], self.inputs)).of(0)

    def _run_all(self, inputs: Sequences, choose: Callable[[Machine, Sequences], Sequences]) -> Sequences:
        """An input with one path has its output. For any other, `choose` takes the machine of its paths."""
        inputs, parts = walking.relabelled(self, inputs), [Sequences.from_texts([], self.outputs)]
        for span in spans(len(inputs), 1 + _SYMBOLS_AT_ONCE // (1 + int(inputs.lengths.max(initial=0)))):
            batch = inputs.span(span.start, span.stop)
            paths = restricted(self, batch)
            single, outputs, _ = paths.only_paths
            alike: dict[str, list[int]] = {}
            for number, text in zip(
                others := np.flatnonzero(~single).tolist(), batch.take(others).texts(), strict=True
            ):
                alike.setdefault(text, []).append(number)
            chosen, order = [outputs], np.arange(len(batch))
            for numbers in alike.values():
                order[numbers] = sum(map(len, chosen)) + np.arange(len(numbers))
                try:
                    chosen.append(choose(paths.of(numbers[0]), batch.take(numbers)))
                except NoPathError:
                    raise NoPathError(
                        f"no path: the machine cannot read input {span.start + numbers[0] + 1}"
                    ) from None
            parts.append(Sequences.concatenate(chosen).take(order) if alike else outputs)
            report_progress("running the machine" * (len(batch) < len(inputs)), span.stop, len(inputs))
        return Sequences.concatenate(parts[1:] or parts)

    def neighbourhood(self, around: Hashable | None = None, depth: int = 3) -> Machine:
        """The states within `depth` arcs of the start, or of a state of the rule, which becomes the start."""
        whole, state = self._unfolding, self._unfolding.start.copy()
        if depth < 0:
            raise InputError(f"a depth cannot be negative, as {depth} is")
        if around is not None:
            try:
                if state.shape == (1, 1) and state.dtype == object:
                    state[0, 0] = around
                else:
                    columns = around.split(",") if isinstance(around, str) else around
                    state[0] = np.array(columns, state.dtype).reshape(state.shape[1])
                whole.step(state)
            except (ValueError, TypeError, IndexError, OverflowError):
                start = rules.name_of(whole.start[0].tolist())
                raise InputError(
                    f"{around!r} is not a state of this lazy machine; it starts at {start}"
                ) from None
        return self._around(state, UNASKED_LIMIT, depth)


def unfolding_of(machine: Machine) -> Unfolding:
    return machine._unfolding if isinstance(machine, LazyMachine) else unfolding.of_machine(machine)


def restricted(machine: LazyMachine, messages: Sequences) -> regions.Restriction:
    if machine._stages:
        return regions.restrict_in_stages(machine._unfolding, machine._stages, messages)
    return regions.restrict(unfolding_of(machine), messages, UNASKED_LIMIT)


def composed(left: Machine, right: Machine) -> LazyMachine:
    check_alphabets_meet(left, right)
    whole = unfolding.composed(unfolding_of(left), unfolding_of(right))
    machine = _derived(whole, _length(left), operator.matmul, left, right)
    before, after = _stages_of(left), _stages_of(right)
    vars(machine).update(_stages=before + after if before and after else ())
    return machine


def _stages_of(machine: Machine) -> tuple[Machine, ...]:
    return machine._stages if isinstance(machine, LazyMachine) else (machine,)


def _made(whole: Unfolding, length: int | None, again: Callable[[], Machine]) -> LazyMachine:
    machine = LazyMachine(whole, length)
    vars(machine).update(_again=again)
    return machine


def _derived(
    whole: Unfolding, length: int | None, operation: Callable[..., Machine], *operands: Machine
) -> LazyMachine:
    machine = _made(whole, length, partial(operation, *operands))
    vars(machine).update(_stand_in=_stand_in(operation, *operands))
    return machine


def _stand_in(operation: Callable[..., Machine], *operands: Machine) -> _StandIn | None:
    """The same operation on the operands' stand-ins, if any has one."""
    own = [each._stand_in if isinstance(each, LazyMachine) else None for each in operands]

    def make() -> Machine:
        pairs = zip(own, operands, strict=True)
        return operation(*(stand_in.make() if stand_in else each.replace() for stand_in, each in pairs))

    differences = dict.fromkeys(stand_in.difference for stand_in in own if stand_in)
    return _StandIn(make, " and ".join(differences)) if differences else None


def _concatenated(first: Machine, second: Machine) -> LazyMachine:
    before, after = _length(first), _length(second)
    length = None if before is None or after is None else before + after
    whole = unfolding.concatenated(unfolding_of(first), unfolding_of(second))
    machine = _derived(whole, length, operator.add, first, second)
    # What only writes, as a primer does, can join a cascade's last stage.
    if (stages := _stages_of(second)) and not first.is_lazy and (first.input == EPSILON).all():
        vars(machine).update(_stages=(*stages[:-1], first + stages[-1]))
    elif (stages := _stages_of(first)) and not second.is_lazy and (second.input == EPSILON).all():
        vars(machine).update(_stages=(*stages[:-1], stages[-1] + second))
    if machine._stages and machine._stages[0].inputs != machine.inputs:
        vars(machine).update(_stages=(copying(machine.inputs), *machine._stages))
    return machine


def _length(machine: Machine) -> int | None:
    """The symbols that every path reads, where that is declared or plain to see."""
    if isinstance(machine, LazyMachine):
        return machine.length
    reads = machine.input != EPSILON
    read = distances(
        machine.source, machine.target, np.array([machine.start]), machine.state_count, counted=reads
    )
    here, ends = read[machine.source], np.unique(read[(machine.final > -np.inf) & (read >= 0)])
    return (
        int(ends[0]) if len(ends) == 1 and (read[machine.target] == here + reads)[here >= 0].all() else None
    )
