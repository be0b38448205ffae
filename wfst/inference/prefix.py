"""The prefix engine: a beam of strand prefixes, scored by all the reads of a cluster at once."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.errors import InputError, LimitError
from wfst.inference.answers import UNMERGED, Answers, Query, Search
from wfst.inference.guide import OWN_GUIDE, guide_for
from wfst.inference.lattice import LatticeEngine
from wfst.inference.observations import Frames, Observations
from wfst.inference.shape import UNBOUNDED, silent_order
from wfst.inference.strands import Strands, lay_out_strands
from wfst.inference.tables import LARGEST_IN_FLOATS, MEMORY, Code, check_weights, machine_table
from wfst.native import Struct, check, lib, new_handle

_WINDOW_STEP: int = lib.WFST_WINDOW_STEP
_WIDEST_RETRY = 2048
_LONGEST_GUIDED: int = lib.WFST_LONGEST_GUIDED
_CELLS_PER_CALL = 1 << 29


class Prefix:
    def __init__(self, code: Code, channel: Machine) -> None:
        self._code = code
        check_weights(channel, LARGEST_IN_FLOATS, "the channel of a prefix or banded search")
        ordered = _in_idle_order(channel)
        guide = guide_for(ordered)
        self._own_guide = guide.machine is ordered
        # The banded engine keeps no values for leading states that no arc enters.
        self._states = channel.state_count - int(ordered.target.min(initial=channel.state_count - 1))
        self._strands: dict[int | None, Strands] = {}
        table = machine_table(ordered, by_input=True)
        guiding = Struct(
            "wfst_guide",
            machine=machine_table(guide.machine, by_input=True).struct,
            state_of=guide.state_of,
            lag=guide.lag,
        )
        self._stepper = new_handle("wfst_stepper", lib.wfst_stepper_new, table.struct, guiding)

    def answer(
        self, items: Observations, query: Query, search: Search, priors: NDArray[np.float32] | None = None
    ) -> Answers:
        """An item left with no path, or with too short a list, is searched again more widely."""
        answers = self.search(items, query, search, priors)
        if search.exact or search.banded:
            return answers
        band, quiet = self._band(items, query, search), replace(search, stage="")
        for wider in (
            replace(quiet, band=2 * band, threshold=2.5 * search.threshold),
            replace(quiet, band=_WIDEST_RETRY, threshold=8 * search.threshold, beam=2 * search.beam),
        ):
            failed = answers.log_weights == -np.inf
            if query.list_size and query.list_depth is None:
                failed |= answers.list_lengths[:, -1] < 0
            if (again := np.flatnonzero(failed)).size:
                their_priors = None if priors is None else priors[again]
                answers.put(again, self.search(items.take(again), query, wider, their_priors))
        return answers

    def _band(self, items: Observations, query: Query, search: Search) -> int:
        """Frames kept on each side of where the hypotheses put a read."""
        if search.exact:
            return items.longest + 1
        if search.band is not None:
            return search.band
        if isinstance(items.reads, Sequences):
            return 24 if search.banded else 8
        strand = self._code.strand_length(query.length)
        frames_per_symbol = float(np.median(items.reads.lengths)) / strand if strand else 4
        return (16 if search.banded else 8) * round(max(2, frames_per_symbol))

    def prepare(self, length: int | None) -> None:
        """Works out the code's shape, which threads that go on to search would otherwise each do."""
        self._code.struct(length)
        self._code.strand_length(length)

    def prepare_banded(self, length: int | None, band: int, most: int = MEMORY) -> int:
        """Returns the bytes that a banded search takes. Raises LimitError, and quickly, above `most`."""
        strand = self._code.strand_length(length)
        if strand is None or not 0 < strand <= _LONGEST_GUIDED:
            raise InputError(
                f"the banded engine needs strands of one length, from 1 to {_LONGEST_GUIDED:,}; "
                "give the message's length, or use another engine"
            )
        if not self._own_guide:
            raise LimitError(
                f"a banded search takes channels of at most {OWN_GUIDE} states; give a simpler one"
            )
        node_bytes = 2 * self._states * _window(2 * band)
        if length not in self._strands or self._strands[length].nodes * node_bytes > most:
            check_weights(self._code.machine, LARGEST_IN_FLOATS, "the code of a banded search")
            self._strands[length] = lay_out_strands(self._code.machine, strand, most // node_bytes)
        return self._strands[length].nodes * node_bytes

    def search(
        self,
        items: Observations,
        query: Query,
        search: Search,
        priors: NDArray[np.float32] | None = None,
        *,
        free_weights: NDArray[np.float64] | None = None,
    ) -> Answers:
        """One pass, with no second try. `free_weights` gets each item's log weight for a random strand."""
        code, strand = self._code.struct(query.length), self._code.strand_length(query.length)
        beam = 1 << 30 if search.exact else max(search.beam, 4 * query.list_size)
        band = self._band(items, query, search) if len(items.reads) else 1
        longest = self._code.longest_strand if strand is None else strand
        frames_per_call = 30_000_000 // (min(beam, 1 << 16) * min(band, 1024))
        strands = None
        if search.banded:
            reads_per_call = 1 + _CELLS_PER_CALL // self.prepare_banded(query.length, band)
            frames_per_call = min(frames_per_call, reads_per_call * items.longest)
            strands = self._strands[query.length].struct(_window(2 * band))

        def call(span: slice, frames: Frames, wanted: Struct) -> None:
            options = Struct(
                "wfst_prefix",
                code=code,
                stepper=self._stepper,
                strand_length=-1 if strand is None else strand,
                longest=longest if longest < UNBOUNDED else 2 * frames.longest + 32,
                beam=beam,
                threshold=search.threshold,
                window=_window(min(2 * band, frames.longest + 1)),
                merge=UNMERGED if search.exact else search.merge,
                stray=search.stray,
                priors=None if priors is None else priors[span],
                paced=not isinstance(items.reads, Sequences),
                strands=strands,
                free_weights=None if free_weights is None else free_weights[span],
                memory=MEMORY,
            )
            clusters = Struct(
                "wfst_clusters", reads=frames.struct(), count=len(frames.bounds) - 1, offsets=frames.bounds
            )
            check(lib.wfst_prefix_search(options.c, clusters.c, wanted.c))
            if free_weights is not None:
                free_weights[span] += frames.log_removed

        return LatticeEngine(call, len(self._code.machine.inputs), frames_per_call).answer(
            items, query, search
        )


def _in_idle_order(channel: Machine) -> Machine:
    """The channel with its states numbered so that few arcs that read nothing lead backwards."""
    idle = (channel.input == EPSILON) & (channel.weight > -np.inf)
    order = np.argsort(
        silent_order(channel.source[idle], channel.target[idle], channel.state_count), kind="stable"
    )
    number = np.argsort(order)
    return channel.untied().replace(
        source=number[channel.source],
        target=number[channel.target],
        final=channel.final[order],
        start=number[channel.start],
        names=None,
    )


def _window(frames: int) -> int:
    return -(-frames // _WINDOW_STEP) * _WINDOW_STEP
