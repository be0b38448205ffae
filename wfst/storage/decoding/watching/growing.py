"""A decode to which reads are added, and which decides when they are worth an attempt.

Nothing here depends on a clock. Each step names the count of reads at which the next is due, and those counts
grow by a factor, so all the steps together cost a few times the last.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wfst.core.sequences import Sequences
from wfst.reads.fragments import SURE_BITS, find_fragments
from wfst.reads.library import Library
from wfst.reads.payloads import nearly_none
from wfst.storage.content import Content
from wfst.storage.decoding.conclusion import Recovery
from wfst.storage.decoding.demultiplexing import Cut, Cutting, cut_batch, piece_sections
from wfst.storage.decoding.pipeline import Stages
from wfst.storage.decoding.recognition import Headers, OtherPool, choose_pool, named
from wfst.storage.decoding.subsampling import Subsampler
from wfst.storage.decoding.watching.forecast import Forecast, Probe, from_count
from wfst.storage.indexed.codec import IndexedCodec
from wfst.storage.jobs.work_folder import Section
from wfst.storage.manifest import Manifest
from wfst.storage.scheme import DEFAULT_SCHEME
from wfst.storage.verdict import Verdict

_BATCH_READS = 1 << 16
_HEADER_STEP, _SURVEY_STEP = 1.4, 3.0
"""Factors of reads, between searches for header strands and between surveys."""
_NEAR, _SHORT_OF, _LONGEST_STEP = 1.15, 0.85, 3.0
"""If a forecast asks for up to _NEAR times the reads, the next attempt is made there. A larger factor f leads
to another forecast, at f ** _SHORT_OF times the reads, or _LONGEST_STEP times if that is less."""
_FIRST_RETRY, _RETRY = 0.2, 0.5
"""The share of new reads that is waited for after all the pieces have failed: once, and then again."""
_LEAST_RETRY = 0.05
_OF_ADVICE, _HOPELESS_STEP = 0.7, 2.0
"""A diagnosis advises enough reads to be safe, so if it asks for f times as many, the next attempt is at
f ** _OF_ADVICE times. If it does not think that more would help, the attempt is at _HOPELESS_STEP times."""
_MOST_EARLY_ENDS = 3
"""So many attempts end if the first piece fails, and leave the others untried."""
_MOST_TIMES = 100
"""A forecast of a larger factor is not shown."""
_PROMISING, _PATIENCE = 0.9, 1.7
"""Once the reads hold _PROMISING of the data's bits, _PATIENCE times as many get an attempt in any case."""
_STALLED_GROWTH, _STALLED_GAIN, _STALLED_LEAST = 1.4, 0.04, 0.5
"""An attempt is also made if the reads hold _STALLED_LEAST of the bits, and growing by _STALLED_GROWTH times
has added less than _STALLED_GAIN.

Either the probe misses something that all the clusters together show, or the user should hear the diagnosis.
"""
_DEEP = 16
"""From so many reads a strand, an attempt is made each time the reads have grown by _LONGEST_STEP times."""
_MANY_LEFT = 0.25
_MOSTLY_ONE_LENGTH = 0.6
"""Reads of which a smaller share have the commonest length are taken to be noisy."""
_MANY_ANCHORED, _SAMPLED_PARTS = 0.02, 2000


class GrowingDecode:
    """`announce` is called before an attempt, when `state` says so."""

    def __init__(self, stages: Stages, threads: int | None, announce: Callable[[], None]) -> None:
        self._stages, self._threads, self._announce = stages, threads, announce
        manifest = stages.choices.manifest
        self.content = None if manifest is None else Content(manifest)
        self._named = self.content is not None and self.content.pieces.codec(0).needs == "scores"
        self.reads, self.due = 0, 1
        """The reads that were added, and the count at which `step` should be called."""
        self.needed: int | None = None
        self.state = ""
        self._held: list[Sequences] = []
        self._batches: list[Section] = []
        self._by_survey = False
        self._last_look = 0, 0.0
        """Its reads, and the share of the bits that they held."""
        self._probe: Probe | None = None
        self._trusted, self._deadline = False, math.inf
        """Whether the next step is an attempt; and the reads from which every step is."""
        self._surveyed, self._tried, self._failures = 0, 0, 0
        """The reads at the last survey and at the last attempt, and how many attempts have failed."""

    def add(self, reads: Sequences) -> None:
        self._held.append(reads if self._named else replace(reads, names=None))
        self.reads += len(reads)
        if sum(map(len, self._held)) >= _BATCH_READS:
            self._spool()

    def _spool(self) -> None:
        if self._held:
            name = f"input-{len(self._batches)}.reads"
            self._batches += self._stages.folder.save_reads(name, [Sequences.concatenate(self._held)])
            self._held = []

    def step(self, *, hopeful: bool = False) -> Recovery | None:
        """The file, if an attempt was worth making and gave it. If `hopeful`, a fair chance is enough."""
        self._spool()
        if self.reads >= _SURVEY_STEP * self._surveyed:
            self._stages.forget_surveys()
            self._surveyed = self.reads
        if (content := self.content or self._recognise()) is None:
            self.state = "waiting for the pool's header strands; a pool without them needs its --manifest"
            self._wait(_HEADER_STEP)
            return None
        cuts = self._stages.sort(content.manifest, self._batches)
        if self._tried == self.reads or not (self._trusted or self._is_ready(content, cuts, hopeful=hopeful)):
            return None
        self._tried, self._trusted, self.state = self.reads, False, "decoding"
        self._announce()
        return self._attempt(content, cuts)

    def last(self, why: str) -> Recovery:
        """All that `decode` would do with these reads, but for the pieces that are finished."""
        self._spool()
        self.state = f"{why}, so this is the last attempt"
        self._announce()
        self._stages.forget_attempt()
        self._stages.forget_surveys()
        return self._decode()

    def _decode(self) -> Recovery:
        stages, kept = self._stages, bool(self._stages.finished)
        if self.content is not None:
            self._check_alone(self.content.manifest)
        recovery = stages.from_batches(self.content, self._batches, Verdict(reads=self.reads))
        if recovery.data is None and stages.finished and not recovery.verdict.lost_pieces:
            stages.finished.clear()  # some piece passed its own checks wrongly, which more reads may mend
            if kept:
                stages.forget_attempt()
                return self._decode()
        return recovery

    def _wait(self, times: float) -> None:
        self.due = max(math.ceil(times * self.reads), self.reads + 1)

    def _recognise(self) -> Content | None:
        wanted = self._stages.choices.pool
        pools, self._by_survey = self._pools_in(self._batches, "headers-survey")
        if named(pools, wanted):
            self.content = Content(choose_pool(pools, wanted))
        return self.content

    def _pools_in(self, sections: Sequence[Section], survey: str) -> tuple[dict[str, Manifest], bool]:
        """Those whose headers can be read, and whether that took a survey, which is kept under this name."""
        stages, choices = self._stages, self._stages.choices
        library, reads = choices.expected(None), sum(section.reads for section in sections)
        for surveyed in (False, True):
            jobs = [
                Cutting(stages.folder, each, DEFAULT_SCHEME, library, surveyed=surveyed) for each in sections
            ]
            cuts = stages.executor.map(cut_batch, jobs, "finding headers", small=True)
            pools = Headers(stages.folder, DEFAULT_SCHEME, library, choices.channel, cuts).pools(
                stages.executor
            )
            matched = sum(cut.matched for cut in cuts)
            if surveyed or named(pools, choices.pool) or reads - matched <= _MANY_LEFT * matched:
                break
            library = stages.survey(survey, sections, library, None, seen=not nearly_none(matched, reads))
        return pools, surveyed

    def _check_alone(self, manifest: Manifest) -> None:
        """A pool under unexpected primers may have been taken only because its reads came first."""
        if self._by_survey and self._stages.choices.pool is None:
            rests = [cut.rest for cut in self._stages.sort(manifest, self._batches) if cut.rest.reads]
            others, _ = self._pools_in(rests, "headers-again-survey")
            choose_pool({manifest.name: manifest, **others}, None)

    def _is_ready(self, content: Content, cuts: Sequence[Cut], *, hopeful: bool) -> bool:
        """If not, the next step is planned."""
        strands = sum(layout.strands for layout in content.layouts)
        fewest = sum(8 * layout.data_bytes / layout.strand_bits for layout in content.layouts)
        self.state = "waiting for reads"
        if self.reads < fewest:  # even if each were of another strand, and had no error
            self.due, self.state = math.ceil(fewest), f"waiting for at least {math.ceil(fewest):,} reads"
            return False
        if self.reads >= self._deadline:
            return True
        forecast = self._look(content, cuts)
        if forecast.times <= 1 or (hopeful and forecast.held >= _PROMISING):
            return True
        (reads, held), self._last_look = self._last_look, (self.reads, forecast.held)
        if self.reads >= _STALLED_GROWTH * reads and _STALLED_LEAST <= forecast.held < held + _STALLED_GAIN:
            return True
        patience = _PATIENCE * self.reads if forecast.held >= _PROMISING else math.inf
        self._deadline = min(self._deadline, patience, max(_DEEP * strands, _LONGEST_STEP * self._tried))
        self._plan(forecast.times)
        return self.reads >= self._deadline

    def _plan(self, times: float) -> None:
        self._trusted = times <= _NEAR
        self._wait(times if self._trusted else min(max(times**_SHORT_OF, _NEAR), _LONGEST_STEP))
        self.due = int(max(min(self.due, self._deadline), self.reads + 1))
        self.needed = math.ceil(times * self.reads) if times < _MOST_TIMES else None

    def _look(self, content: Content, cuts: Sequence[Cut]) -> Forecast:
        """For the first piece, which stands for them all."""
        stages, codec, layout = self._stages, content.pieces.codec(0), content.layouts[0]
        library, matched = stages.choices.expected(content.manifest), sum(cut.matched for cut in cuts)
        parts = 0.0
        if self.reads - matched > _MANY_LEFT * matched:
            library, more = stages.sort_rest(content, cuts, self.reads)
            cuts, matched = [*cuts, *more], matched + sum(cut.matched for cut in more)
            parts = self._fragment_bases(more, library) / codec.lengths[1]
        if parts > matched / 2:
            return from_count((matched + parts) / content.pieces.count, layout, noisy=True)
        (sections,) = piece_sections(stages.folder, [cut.record for cut in cuts], [0])
        payloads = Subsampler(stages.folder, sections, ()).sample(layout.strands)
        if len(payloads) * layout.strand_bits < 4 * layout.data_bytes:
            return from_count(len(payloads), layout)
        if not isinstance(codec, IndexedCodec) or codec.needs != "payloads":
            alike = np.bincount(payloads.lengths).max() / len(payloads)
            return from_count(len(payloads), layout, noisy=alike < _MOSTLY_ONE_LENGTH)
        self._probe = self._probe or Probe(codec, stages.choices.channel, self._threads)
        return self._probe(payloads, oriented=library.oriented or content.pieces.count > 1)

    def _fragment_bases(self, cuts: Sequence[Cut], library: Library) -> float:
        """Of the reads that show no whole payload; 0 if a sample has no primers, and so is of other DNA."""
        rests = [cut.rest for cut in cuts if cut.rest.reads]
        if not rests:
            return 0.0
        reads = self._stages.folder.load_reads(max(rests, key=lambda rest: rest.reads))
        reads = reads.span(0, min(len(reads), _SAMPLED_PARTS))
        found = find_fragments(reads, library, None, threads=self._threads)
        anchored = np.count_nonzero(found.bits.max(axis=1) >= 2 * SURE_BITS) > _MANY_ANCHORED * len(reads)
        if library.primers is not None and not anchored:
            return 0.0
        return len(found.reads.labels) * sum(rest.reads for rest in rests) / len(reads)

    def _attempt(self, content: Content, cuts: Sequence[Cut]) -> Recovery | None:
        stages, count = self._stages, content.pieces.count
        stages.forget_attempt()
        matched = sum(cut.matched for cut in cuts)
        if count > 1 and not stages.finished and self.reads - matched <= _MANY_LEFT * matched:
            (first,) = stages.decode_pieces([stages.job(content.manifest, 0, cuts)])
            # If the first piece fails, so would most of the others.
            if first and not first.decoded and self._failures < _MOST_EARLY_ENDS:
                self._retry(1 / count, None, "too few reads")
                return None
        try:
            recovery = self._decode()
        except OtherPool as error:  # the wanted pool's reads may be yet to come
            self._retry(1, math.inf, str(error))
            return None
        if recovery.data is not None:
            return recovery
        verdict = recovery.verdict
        more = verdict.more_sequencing
        cause = "too few reads" if more else verdict.cause or ""
        self._retry(len(verdict.lost_pieces) / count, more or math.inf, cause)
        return None

    def _retry(self, lost: float, more: float | None, cause: str) -> None:
        """After an attempt that lost this share of the pieces, and whose diagnosis asks for `more` reads."""
        self._failures += 1
        times = 1 + max((_FIRST_RETRY if self._failures == 1 else _RETRY) * math.sqrt(lost), _LEAST_RETRY)
        if more is not None:
            times = max(times, min(more**_OF_ADVICE, _LONGEST_STEP) if more < math.inf else _HOPELESS_STEP)
        self._wait(times)
        self._trusted, self.needed = True, None if more == math.inf else self.due
        self.state = f"waiting for reads after an attempt that failed: {cause}"
