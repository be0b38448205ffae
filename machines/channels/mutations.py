"""The error model of Holmes (2016): substitutions, burst deletions, duplications and partial reads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from machines.channels.ids import TRANSITIONS, check_ts_tv
from wfst import DNA, Arc, Final, InputError, LimitError, Machine, Operation, Parameters, build, explore

_MOST_CONTEXT = 6
_MOST_BURST_STEPS = 64
_COMPLEMENT = str.maketrans("ACGT", "TGCA")


def mutations(
    *,
    sub: float = 0.01,
    delete: float = 0.01,
    ts_tv: float = 0.5,
    extend: float | Sequence[float] = 0.5,
    tandem: float = 0.0,
    forward: float = 0.0,
    reverse: float = 0.0,
    length: int | Sequence[float] = 2,
    reverse_length: int | None = None,
) -> Machine:
    """Substitutions, bursts of deletions and local duplications (Holmes 2016, section 3.4).

    Before each base a burst of deletions starts with probability `delete`. It takes each further base with
    probability `extend`; several values are for the second, third, ... base, after which the burst ends
    (3/4, 2/3, 1/2 gives 1 to 4 bases, uniformly).

    Or a duplication is inserted and the channel tries again: `tandem` copies the bases before (ACG to
    ACG ACG), `forward` inverts them (ACG CGT), and `reverse` inverts the bases to come (CGT ACG). Its
    length is uniform from 1 to `length`, or has the probabilities given there. A duplication that would
    pass an end of the strand, or a reverse one longer than `reverse_length`, does not happen.

    Any base written, in a copy too, is replaced with probability `sub`; `ts_tv` is the ratio of
    transitions to transversions.

    For every strand the reads' probabilities sum to 1, and all the probabilities above are trainable.
    States remember only the context that the kinds of duplication in use need: 6 bases at most.

    >>> channel = mutations(sub=0, delete=0, tandem=0.1, length=(0, 0, 1))
    >>> round(math.exp(channel.score("ACG", "ACGACG")), 6)
    0.09
    """
    chances = {"sub": sub, "del": delete, "tandem": tandem, "forward": forward, "reverse": reverse}
    steps = {f"_{n}": p for n, p in enumerate(extend, 2)} if isinstance(extend, Sequence) else {"": extend}
    _check_chances([*chances.items(), *(("extend", p) for p in steps.values())])
    if len(steps) > _MOST_BURST_STEPS:
        raise LimitError(f"extend passes the limit of {_MOST_BURST_STEPS} values; one value sets no bound")
    if delete + tandem + forward + reverse > 1 + 1e-12 or tandem + forward + reverse >= 1:
        raise InputError("del, tandem, forward and reverse must sum to at most 1, and the last three to less")
    check_ts_tv(ts_tv)
    longest = length if isinstance(length, int) else len(length)
    if longest < 1 or (reverse_length is not None and reverse_length < 1):
        raise InputError("a duplication's length must be at least 1")
    kinds = tuple(kind for kind in ("tandem", "forward", "reverse") if chances[kind])
    model = _Model(
        kinds,
        longest,
        tuple(steps),
        past=longest if tandem or forward else 0,
        future=min(longest, reverse_length or longest) if reverse else 0,
    )
    if kinds and max(model.past + model.future, longest) > _MOST_CONTEXT:
        raise LimitError(
            f"duplications this long pass the limit of {_MOST_CONTEXT} bases of context, before and after "
            "together; lower length or reverse-length"
        )
    events = {name: chances[name] for name in ("del", *kinds)}
    groups = [
        {"no_gap": max(1 - sum(events.values()), 0), **events},
        *({f"extend{step}": p, f"close{step}": 1 - p} for step, p in steps.items()),
        {"match": 1 - sub, "transition": sub * ts_tv / (1 + ts_tv), "transversion": sub / (1 + ts_tv)},
    ]
    if kinds:
        lengths = [1 / length] * length if isinstance(length, int) else length
        if not math.isclose(sum(lengths), 1, abs_tol=1e-3):
            raise InputError(f"the probabilities of the lengths sum to {sum(lengths):g}, not 1")
        groups.append({f"length_{size}": p / sum(lengths) for size, p in enumerate(lengths, 1)})
    values = {name: value for group in groups for name, value in group.items()}
    parameters = Parameters(values, groups=tuple(map(tuple, groups)))
    return explore(_State(), model.rule, inputs=DNA, outputs=DNA, parameters=parameters)


def partial_read(start: float = 0.01, stop: float = 0.01) -> Machine:
    """One stretch of the strand, unchanged (Holmes 2016, end of section 3.4).

    Until the read has begun, it begins at each base with probability `start`; it then ends before each
    further base with probability `stop`. Both are trainable. For partial reads with errors, use
    `partial_read() @ mutations()`.

    >>> round(math.exp(partial_read(0.5, 0.25).score("ACGT", "CG")), 6)
    0.046875
    """
    _check_chances([("start", start), ("stop", stop)])
    values = {"start": start, "wait": 1 - start, "stop": stop, "go_on": 1 - stop}
    arcs = []
    for base in DNA.symbols:
        arcs += [
            Arc("before", "before", base, tie="wait"),
            Arc("before", "within", base, base, tie="start"),
            Arc("within", "within", base, base, tie="go_on"),
            Arc("within", "after", base, tie="stop"),
            Arc("after", "after", base),
        ]
    parameters = Parameters(values, groups=(("start", "wait"), ("stop", "go_on")))
    finals = ["before", "within", "after"]
    return build(arcs, start="before", finals=finals, inputs=DNA, outputs=DNA, parameters=parameters)


def _check_chances(chances: Sequence[tuple[str, float]]) -> None:
    for name, chance in chances:
        if not 0 <= chance <= 1:
            raise InputError(f"{name} must be between 0 and 1, not {chance:g}")


class _State(NamedTuple):
    phase: str = "copy"
    """Is "copy", "delete" with its parameters' suffix, or a duplication's bases that are still to write."""
    past: str = ""
    future: str = ""
    """Bases that are read but not yet written or deleted."""
    ended: str = ""
    """Is "end" once the whole strand has been read."""


@dataclass(frozen=True)
class _Model:
    kinds: tuple[str, ...]
    longest: int
    steps: tuple[str, ...]
    """The suffix of the parameters for each step of a burst; one empty suffix if it can go on for ever."""
    past: int
    future: int

    def rule(self, state: _State) -> Iterator[Arc | Final]:
        """Whatever comes next on the input, the weights of the moves open to it sum to 1."""
        if len(state.future) < self.future and not state.ended:
            yield from (Arc(state, state._replace(future=state.future + base), base) for base in DNA.symbols)
            yield Arc(state, state._replace(ended="end"))
        elif state.phase.startswith("delete"):
            step = state.phase.removeprefix("delete")
            onward = self._burst(self.steps.index(step) + 1 if step else 0)
            for read, _, after in self._advances(state):
                yield Arc(state, after._replace(phase=onward), read, tie=f"extend{step}")
            yield Arc(state, state._replace(phase="copy"), tie=f"close{step}")
            if not state.future:
                yield Final(state, tie=f"extend{step}")
        elif state.phase == "copy":
            yield from self._events(state)
        else:
            yield from _written(state, state._replace(phase=state.phase[1:] or "copy"), "", state.phase[0])

    def _burst(self, step: int) -> str:
        return f"delete{self.steps[step]}" if step < len(self.steps) else "copy"

    def _events(self, state: _State) -> Iterator[Arc | Final]:
        no_gap: list[str | Operation] = ["no_gap"]
        for kind in self.kinds:
            for size in range(1, self.longest + 1):
                bases = state.future[:size] if kind == "reverse" else state.past[-size:]
                if len(bases) < size:
                    no_gap.append(Operation("*", kind, f"length_{size}"))
                    continue
                copy = bases if kind == "tandem" else bases.translate(_COMPLEMENT)[::-1]
                after = state._replace(phase=copy[1:] or "copy")
                yield from _written(state, after, "", copy[0], kind, f"length_{size}")
        plain = reduce(lambda total, term: Operation("+", total, term), no_gap)
        for read, base, after in self._advances(state):
            yield from _written(state, after, read, base, plain)
            yield Arc(state, after._replace(phase=self._burst(0)), read, tie="del")
        if not state.future:
            yield Final(state, tie=Operation("+", plain, "del"))

    def _advances(self, state: _State) -> Iterator[tuple[str, str, _State]]:
        """The ways to move on a base: what is read, the base whose turn it is, and the state after."""
        for read in ("",) if state.ended else (*DNA.symbols, ""):
            if queue := state.future + read:
                past = (state.past + queue[0])[-self.past :] if self.past else ""
                yield read, queue[0], _State(state.phase, past, queue[1:], "" if read else "end")


def _written(source: _State, target: _State, read: str, base: str, *ties: str | Operation) -> Iterator[Arc]:
    for seen in DNA.symbols:
        if seen in (base, TRANSITIONS[base]):
            yield Arc(source, target, read, seen, tie=(*ties, "match" if seen == base else "transition"))
        else:
            yield Arc(source, target, read, seen, math.log(1 / 2), tie=(*ties, "transversion"))
