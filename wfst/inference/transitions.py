"""An emission machine on its own: what a table of scores says about a strand that is left free."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON, Alphabet
from wfst.core.machine import Machine
from wfst.core.sequences import Scores, Sequences, offsets_of, ranges
from wfst.inference.observations import Observations
from wfst.inference.tables import writing
from wfst.native import Struct, check, lib, pointer

_LEAST = np.float32(1e-30)
_HIGHEST_QUALITY = 50


@dataclass(frozen=True, eq=False)
class Basecalls:
    reads: Sequences
    frames: NDArray[np.int64]
    """Beside `reads.labels`: the frame of its read in which each base is called."""


class CrfTransitions:
    """The arcs of an emission machine that take a frame, less those that only lead to its end."""

    def __init__(self, emission: Machine) -> None:
        self._emission = emission
        arcs = np.flatnonzero(
            (emission.output != EPSILON) & (np.diff(emission.first_arc)[emission.target] > 0)
        )
        states, ends = np.unique([emission.source[arcs], emission.target[arcs]], return_inverse=True)
        self._source, self._target = ends.reshape(2, -1).astype(np.int32)
        self._states, self.symbol, self.column = len(states), emission.input[arcs], emission.output[arcs]
        self.columns = len(emission.outputs)
        self.tells_state = len(arcs) == self.columns
        """Whether a column names one move. If not, as in CTC, each frame stands alone."""
        self._struct = Struct(
            "wfst_transitions",
            states=self._states,
            arcs=len(arcs),
            source=self._source,
            target=self._target,
            column=self.column,
        )

    def channel(self, synthesis: Machine, dwell: float, *, both_ways: bool = False) -> Machine:
        """Errors in the molecule and then these moves, for `conditional` scores of `dwell` frames a base.

        The scores are the chance of a strand given the signal. A channel needs that of the signal given the
        strand, so each base takes back the 1/4 that the basecaller gave it beforehand.

        A plain composition doubles the states, to pin a deletion to the last frame of the base before it.
        Here it may fall on any of those frames, each with 1 / `dwell` of its weight.

        With `both_ways` it is for the scores that the method of that name gives. Each move then has a twin
        that runs backwards and reads the complement. A read has weight in the columns of only one set of
        moves, so the two sets can share the states.
        """
        bases = self._emission.inputs
        gap, gapped = len(bases), Alphabet(bases.name, [*bases.symbols, "gap"])
        written = writing(synthesis, bases)
        errors = written.replace(
            outputs=gapped, output=np.where(written.output == EPSILON, gap, written.output)
        )
        start, states, nothing = self._states, np.arange(self._states), np.full(self._states, EPSILON)
        source, target, symbol, column = self._source, self._target, self.symbol, self.column
        columns = self._emission.outputs
        if both_ways:
            source, target = np.append(source, target), np.append(target, source)
            symbol = np.append(symbol, np.where(symbol == EPSILON, EPSILON, 3 - symbol))
            column = np.append(column, column + self.columns)
            columns = Alphabet(
                columns.name, [*columns.symbols, *(f"back:{name}" for name in columns.symbols)]
            )
        symbols = np.concatenate([symbol, nothing, np.full(start, gap)])
        emission = Machine(
            inputs=gapped,
            outputs=columns,
            source=np.concatenate([source, np.full(start, start), states]),
            target=np.concatenate([target, states, states]),
            input=symbols,
            output=np.concatenate([column, nothing, nothing]),
            weight=np.select([symbols == EPSILON, symbols == gap], [0, -math.log(dwell)], math.log(gap)),
            start=start,
            final=[0] * start + [-np.inf],
        )
        return errors @ emission

    def posteriors(self, weights: Scores) -> Scores:
        """From log weights of any scale to the log of the chance of each column in each frame."""
        frames = Observations(weights, self._emission.outputs).frames(slice(0, len(weights)))
        chances, reads = np.empty_like(frames.table), frames.struct()
        check(lib.wfst_transitions_posteriors(self._struct.c, reads.c, pointer(chances)))
        return Scores(np.log(np.maximum(chances, _LEAST)), weights.offsets, weights.names)

    def conditional(self, posteriors: Scores) -> Scores:
        """From log posteriors to scores whose sum along a path is the log of its chance.

        A read's first frame is normalised as a whole, and each later one for the moves out of each state.
        """
        return self._conditional(posteriors, self._source)

    def both_ways(self, posteriors: Scores, backward: NDArray[np.bool_]) -> Scores:
        """`conditional` scores in twice as many columns, all in the strand's direction.

        A read of the other strand is `backward`: its frames are reversed, and fill the second half.
        """
        table = np.full((len(posteriors.table), 2, self.columns), -np.inf, np.float32)
        for side, leaving in enumerate((self._source, self._target)):
            reads = np.flatnonzero(backward == side)[:: -1 if side else 1]
            places = ranges(posteriors.offsets[reads], posteriors.lengths[reads])
            chosen = posteriors.take(reads)
            if side:  # the last frame of the last read comes first
                chosen = Scores(chosen.table[::-1], offsets_of(chosen.lengths[::-1]))
                places = ranges(posteriors.offsets[reads[::-1]], chosen.lengths)
            table[places, side] = self._conditional(chosen, leaving).table
        return Scores(table.reshape(-1, 2 * self.columns), posteriors.offsets)

    def _conditional(self, posteriors: Scores, leaving: NDArray[np.int32]) -> Scores:
        """`leaving` is the state that each move is taken from."""
        frames = Observations(posteriors, self._emission.outputs).frames(slice(0, len(posteriors)))
        table = np.maximum(frames.table, _LEAST)
        if self.tells_state:
            firsts = posteriors.offsets[:-1][posteriors.lengths > 0]
            opening = table[firsts] / table[firsts].sum(axis=1, keepdims=True)
            state_of = leaving[np.argsort(self.column)]
            totals = np.column_stack(
                [table[:, state_of == state].sum(axis=1) for state in range(self._states)]
            )
            table /= totals[:, state_of]
            table[firsts] = opening
        else:
            table /= table.sum(axis=1, keepdims=True)
        return Scores(np.log(table), posteriors.offsets, posteriors.names)

    def call(self, posteriors: Scores) -> Basecalls:
        """The path with the highest sum of log posteriors.

        A base's quality is that of the expected number of bases wrong, missing or extra around its frame.
        """
        frames = Observations(posteriors, self._emission.outputs).frames(slice(0, len(posteriors)))
        arcs, reads = np.empty(len(frames.table), np.int32), frames.struct()
        check(lib.wfst_transitions_viterbi(self._struct.c, reads.c, pointer(arcs)))
        symbols = np.append(self.symbol, EPSILON)[arcs]
        called = np.flatnonzero(symbols != EPSILON)
        offsets, labels = np.searchsorted(called, posteriors.offsets).astype(np.int64), symbols[called]
        beginnings = np.repeat(posteriors.offsets[:-1], np.diff(offsets))
        ends = np.repeat(posteriors.offsets[1:], np.diff(offsets))
        before, after = np.append(-1, called)[:-1], np.append(called, len(arcs))[1:]
        starts = np.where(before < beginnings, called, (before + called) // 2 + 1)
        stops = np.where(after >= ends, called, (called + after) // 2) + 1
        counts = np.cumsum(self._chances_of_bases(frames.table, posteriors.offsets), axis=0, dtype=np.float64)
        counts = np.vstack([np.zeros(counts.shape[1]), counts])
        around = counts[stops] - counts[starts]
        right = around[np.arange(len(called)), labels]
        wrong = np.maximum(abs(1 - right), around.sum(axis=1) - right)
        qualities = np.clip(-10 * np.log10(np.maximum(wrong, 1e-9)), 1, _HIGHEST_QUALITY).astype(np.uint8)
        calls = Sequences(labels.astype(np.uint8), offsets, qualities, posteriors.names)
        return Basecalls(calls, called - beginnings)

    def _chances_of_bases(
        self, table: NDArray[np.float32], offsets: NDArray[np.int64]
    ) -> NDArray[np.float32]:
        """frames x bases: the chance that the frame reads the base."""
        table = table / np.maximum(table.sum(axis=1, keepdims=True), _LEAST)
        bases = range(len(self._emission.inputs))
        chances = np.column_stack(
            [table[:, np.unique(self.column[self.symbol == base])].sum(axis=1) for base in bases]
        )
        if not self.tells_state:  # a column that repeats the last frame's reads nothing
            before = np.roll(chances, 1, axis=0)
            before[offsets[offsets < len(before)]] = 0  # a read's first frame follows none
            chances *= 1 - before
        return chances


def cut(scores: Scores, starts: NDArray[np.int64], stops: NDArray[np.int64]) -> Scores:
    """Each read from one frame up to another."""
    return Scores(
        scores.table[ranges(scores.offsets[:-1] + starts, stops - starts)], offsets_of(stops - starts)
    )
