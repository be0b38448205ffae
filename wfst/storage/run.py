"""`Run`, the Sample given to a codec that defines `evidence` and not `attempts`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.formats.candidates import Candidates
from wfst.outer import Evidence
from wfst.storage.sample import Attempt, Attempts, Beliefs, Sample


@dataclass(eq=False)
class Run(Sample):
    """A Sample that also carries the outer code's beliefs in, and the fields of an Attempt out."""

    beliefs: Beliefs | None = field(default=None, init=False)
    messages: list[tuple[str, int, str]] = field(default_factory=list, init=False)
    notes: list[str] = field(default_factory=list, init=False)
    strand_of: NDArray[np.int64] | None = field(default=None, init=False)
    listed: Candidates | None = field(default=None, init=False)
    """The last lists that `candidates` gave."""

    def candidates(
        self,
        code: Machine,
        length: int,
        holds: Callable[[NDArray[np.uint8]], NDArray[np.bool_]],
        chance: float,
    ) -> Iterator[Candidates]:
        for self.listed in super().candidates(code, length, holds, chance):
            yield self.listed


def attempts_of(evidence: Callable[[Run], Iterator[Evidence]], sample: Sample) -> Attempts:
    """A codec's `evidence` as attempts."""
    run = Run(sample.observed, sample.primers, sample.lengths)
    vars(sample).update(vars(run) | vars(sample))
    run.__dict__ = vars(sample)  # so a stage that is done for one is done for both

    def attempt(found: Evidence | None) -> Attempt:
        return Attempt(
            found, strand_of=run.strand_of, lists=run.listed, messages=run.messages, notes=run.notes
        )

    for found in evidence(run):
        run.beliefs = yield attempt(found)
    yield attempt(None)


def evidence_of(attempts: Attempts, run: Run) -> Iterator[Evidence]:
    """A codec's `attempts` as evidence."""
    notes = list(run.notes)
    with suppress(StopIteration):
        attempt = next(attempts)
        while True:
            run.strand_of, run.messages[:], run.notes[:] = (
                attempt.strand_of,
                attempt.messages,
                [*notes, *attempt.notes],
            )
            if attempt.evidence is not None:
                yield attempt.evidence
            attempt = attempts.send(run.beliefs)
