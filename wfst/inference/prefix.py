"""The prefix engine: a beam of strand prefixes, scored by all the reads of a cluster at once."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wfst.core.alphabet import EPSILON
from wfst.core.machine import Machine
from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.inference.answers import NO_DOUBT, UNMERGED, Answers, Query, Search
from wfst.inference.doubts import allow_for_ranks
from wfst.inference.guide import OWN_GUIDE, Guide, guide_for, own_guide
from wfst.inference.lattice import LatticeEngine
from wfst.inference.observations import Frames, Observations
from wfst.inference.shape import UNBOUNDED, silent_order
from wfst.inference.slices import LazyCode, slicing
from wfst.inference.strands import Strands, lay_out_strands
from wfst.inference.tables import LARGEST_IN_FLOATS, MEMORY, Code, check_weights, machine_table
from wfst.native import Struct, check, lib, new_handle

_WINDOW_STEP: int = lib.WFST_WINDOW_STEP
_WIDEST_RETRY = 2048
_LONGEST_GUIDED: int = lib.WFST_LONGEST_GUIDED
_CELLS_PER_CALL = 1 << 29
_LONGEST_PER_FRAME = 2
_HYPOTHESES_IN_STEP, _ITEMS_IN_STEP = 1 << 14, 512
"""Enough for one slice of a lazy code that numpy's cost for each call hardly counts."""
_NATS_A_GROWTH = 3.0
"""A tree code has about e times as many hypotheses within a threshold that is so much higher."""
_LEAST_BEAM_WITH_LOOKAHEAD = 64
"""A narrower search is over sooner than the code could be laid out."""
_GUIDE_ARCS_PER_HYPOTHESIS = 32
_PULLS_PER_HYPOTHESIS = 48
"""What a backward pass may take at each position to cost about as much as one hypothesis does: arcs of the
channel if the strand is left free, or else nodes of the code x pairs of the guide's states that an arc joins.
"""
_GUIDE_WINDOWS = 3
"""A backward pass covers so many windows, since it cannot follow the hypotheses."""


class _Stepper:
    """A channel with one guide, as the C library steps it."""

    def __init__(self, channel: Machine, guide: Guide) -> None:
        self.lag, machine = guide.lag, guide.machine
        # A backward pass keeps no values for leading states that no arc enters.
        self.states = machine.state_count - int(machine.target.min(initial=machine.state_count - 1))
        kinds = 2 * (machine.input == EPSILON) + (machine.output == EPSILON)
        # Not by np.unique, here or in `answer`: it imports numpy.ma, which slows the start of a decode.
        pulls = np.sort((machine.source.astype(np.int64) * machine.state_count + machine.target) * 4 + kinds)
        self.pulls = int(np.count_nonzero(np.diff(pulls, prepend=-1)))
        table = machine_table(channel, by_input=True)
        guiding = Struct(
            "wfst_guide",
            machine=machine_table(machine, by_input=True).struct,
            state_of=guide.state_of,
            lag=guide.lag,
        )
        self.handle = new_handle("wfst_stepper", lib.wfst_stepper_new, table.struct, guiding)


class Prefix:
    def __init__(self, code: Code, channel: Machine) -> None:
        check_weights(channel, LARGEST_IN_FLOATS, "the channel of a prefix or banded search")
        self._code, self._channel = code, _in_idle_order(channel)
        self._strands: dict[int | None, Strands] = {}
        self._affordable: dict[tuple[int | None, int], Strands | None] = {}

    @cached_property
    def _average(self) -> Guide:
        return guide_for(self._channel)

    @cached_property
    def _averaged(self) -> _Stepper:
        return _Stepper(self._channel, self._average)

    @cached_property
    def _own(self) -> _Stepper:
        return _Stepper(self._channel, own_guide(self._channel))

    def _stepper(self, search: Search) -> _Stepper:
        if self._channel.state_count <= OWN_GUIDE or search.banded:
            return self._own
        affordable = search.guided and self._channel.arc_count <= _GUIDE_ARCS_PER_HYPOTHESIS * search.beam
        return self._own if affordable and not self._average.is_telling else self._averaged

    def answer(self, items: Observations, query: Query, search: Search) -> Answers:
        """With the given settings, widened only for an item left with no path or too short a list."""
        bands, answers = (
            self.bands(items, query, search),
            Answers.blank(len(items), query, len(self._code.machine.inputs)),
        )
        for band in sorted(set(bands.tolist())):
            alike = np.flatnonzero(bands == band)
            chosen = items if len(alike) == len(items) else items.take(alike)
            answers.put(alike, self._retry(chosen, query, replace(search, band=band)))
        return answers

    def _retry(self, items: Observations, query: Query, search: Search) -> Answers:
        answers = self.search(items, query, search)
        if search.exact or search.banded:
            return answers
        quiet = replace(search, stage="")
        for wider in (
            replace(quiet, band=2 * (search.band or 1), threshold=2.5 * search.threshold),
            replace(quiet, band=_WIDEST_RETRY, threshold=8 * search.threshold, beam=2 * search.beam),
        ):
            failed = answers.log_weights == -np.inf
            if query.lists_messages:
                failed |= answers.list_lengths[:, query.list_size - 1] < 0
            if (again := np.flatnonzero(failed)).size:
                answers.put(again, self.search(items.take(again), query, wider))
        return answers

    def bands(self, items: Observations, query: Query, search: Search) -> NDArray[np.int64]:
        """For each item, the frames kept on each side of where the hypotheses put a read."""
        if search.exact or search.band is not None:
            return np.full(len(items), items.longest + 1 if search.exact else search.band)
        if isinstance(items.reads, Sequences):
            return np.full(len(items), 24 if search.banded else 8)
        strand = self._code.strand_length(query.length)
        frames_per_symbol = items.item_lengths / strand if strand else np.full(len(items), 4)
        return (16 if search.banded else 8) * np.maximum(frames_per_symbol.round(), 2).astype(np.int64)

    def prepare(self, length: int | None, *, banded: bool) -> None:
        """Works out the machines' shapes, which threads that go on to search would otherwise each do."""
        self._code.struct(length)
        self._code.strand_length(length)
        self._stepper(Search(1, 1, 1, 0, 1, banded=banded))

    def prepare_banded(self, length: int | None, band: int, most: int = MEMORY) -> int:
        """Returns the bytes that a banded search takes. Raises LimitError, and quickly, above `most`."""
        strand = self._code.strand_length(length)
        if strand is None or not 0 < strand <= _LONGEST_GUIDED:
            raise InputError(
                f"the banded engine needs strands of one length, from 1 to {_LONGEST_GUIDED:,}; "
                "give the message's length, or use another engine"
            )
        node_bytes = 2 * self._own.states * _window(2 * band)
        if length not in self._strands or self._strands[length].nodes * node_bytes > most:
            check_weights(self._code.machine, LARGEST_IN_FLOATS, "the code of a banded search")
            self._strands[length] = lay_out_strands(self._code.machine, strand, most // node_bytes)
        return self._strands[length].nodes * node_bytes

    def _affordable_strands(self, length: int | None, stepper: _Stepper, beam: int) -> Strands | None:
        """The code's strands, if a backward pass over them is possible and as cheap as the beam."""
        strand, weights = self._code.strand_length(length), self._code.machine.weight
        if strand is None or not 0 < strand <= _LONGEST_GUIDED:
            return None
        most = strand * beam * _PULLS_PER_HYPOTHESIS // max(stepper.pulls, 1)
        if (length, most) not in self._affordable:
            cheaper = (
                each for key, each in self._affordable.items() if each and key[0] == length and key[1] < most
            )
            found = next(cheaper, None)
            if not found and (abs(weights[weights > -np.inf]) <= LARGEST_IN_FLOATS).all():
                with suppress(InputError):
                    found = lay_out_strands(self._code.machine, strand, most)
            self._affordable[length, most] = found
        return self._affordable[length, most]

    def search(
        self,
        items: Observations,
        query: Query,
        search: Search,
        *,
        free_weights: NDArray[np.float64] | None = None,
    ) -> Answers:
        """One pass, with no second try. `free_weights` gets each item's log weight for a random strand."""
        code, strand = self._code.struct(query.length), self._code.strand_length(query.length)
        beam = 1 << 30 if search.exact else max(search.beam, 4 * query.list_size)
        band, stepper = int(self.bands(items, query, search).max(initial=1)), self._stepper(search)
        longest = self._code.longest_strand if strand is None else strand
        frames_per_call = 30_000_000 // (min(beam, 1 << 16) * min(band, 1024))
        strands = None
        if search.banded:
            reads_per_call = 1 + _CELLS_PER_CALL // self.prepare_banded(query.length, band)
            frames_per_call = min(frames_per_call, reads_per_call * items.longest)
            strands = self._strands[query.length]
        elif search.guided and search.beam >= _LEAST_BEAM_WITH_LOOKAHEAD:
            strands = self._affordable_strands(query.length, stepper, search.beam)
        informed = strands is not None and (strands.is_free or not stepper.lag)
        if strands and not search.banded and (strands.is_free or stepper.lag):
            strands = None

        def call(span: slice, frames: Frames, wanted: Struct) -> None:
            ahead = 2 * band if search.banded else min(2 * band * _GUIDE_WINDOWS, frames.longest + 1)
            options = Struct(
                "wfst_prefix",
                code=code,
                stepper=stepper.handle,
                strand_length=-1 if strand is None else strand,
                longest=longest if longest < UNBOUNDED else _LONGEST_PER_FRAME * frames.longest + 32,
                beam=beam,
                threshold=search.threshold,
                per_read=math.log(strand) if search.patient and strand else 0,
                window=_window(min(2 * band, frames.longest + 1)),
                merge=UNMERGED if search.exact else search.merge,
                absorb=query.posteriors or (search.guided and not query.list_size),
                stray=search.stray,
                priors=frames.priors,
                paced=not isinstance(items.reads, Sequences),
                strands=strands and strands.struct(_window(ahead)),
                free_weights=None if free_weights is None else free_weights[span],
                memory=MEMORY,
            )
            clusters = Struct(
                "wfst_clusters", reads=frames.struct(), count=len(frames.bounds) - 1, offsets=frames.bounds
            )
            if isinstance(self._code, LazyCode):
                with slicing(self._code.lazy, query.length) as slicer:
                    check(lib.wfst_prefix_search_slices(options.c, slicer, clusters.c, wanted.c))
            else:
                check(lib.wfst_prefix_search(options.c, clusters.c, wanted.c))
            if free_weights is not None:
                free_weights[span] += frames.log_removed

        engine = LatticeEngine(call, len(self._code.machine.inputs), frames_per_call)
        if isinstance(self._code, LazyCode):
            usual = min(beam, int(math.exp(min(search.threshold / _NATS_A_GROWTH, 30))))
            together = min(_HYPOTHESES_IN_STEP // usual, _ITEMS_IN_STEP)
            engine = replace(engine, frames_per_call=together * items.longest, in_step=True)
        answers = engine.answer(items, query, search)
        allow_for_ranks(
            answers.doubts, query, (np.diff(items.bounds) > 1) & bool(strand), beam, informed=informed
        )
        if not search.exact or longest == UNBOUNDED:
            np.maximum(answers.doubts, NO_DOUBT, out=answers.doubts)
        return answers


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
