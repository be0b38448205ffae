"""The one loop of a decode: evidence goes to the outer code, and its beliefs go back to the inner decoder."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace

from wfst.core.parallel import labelled, report_progress
from wfst.outer import Evidence, Outcome
from wfst.outer.ldpc.soft import SoftOuterCode
from wfst.storage.decoding.coverage import strands_in
from wfst.storage.sample import Attempt, Sample
from wfst.storage.scheme import Codec

_LARGE_BYTES = 50_000
_THIN_MARGIN = 0.25


@dataclass(frozen=True, eq=False)
class Trial:
    """How the attempts on one Sample ended."""

    decoded: bool = False
    mismatched: bool = False
    """Whether the outer code was ever content with bytes that were not accepted."""
    outcome: Outcome | None = None
    """The outer code's last."""
    tries: int = 0
    information: float = 0.0
    """The bits that the last evidence claimed."""
    strands_found: int = 0
    last: Attempt = field(default_factory=lambda: Attempt(None))
    """Without its evidence."""


def try_sample(
    codec: Codec, sample: Sample, accepts: Callable[[Outcome], bool], *, least_bits: float = 0
) -> Trial:
    """Until an outcome is accepted or the codec has no more to offer.

    The outer code is not troubled with evidence that claims fewer than `least_bits`.
    """
    trial, beliefs = Trial(), None
    if not len(sample.observed):
        return trial
    with closing(codec.attempts(sample)) as attempts:
        while not trial.decoded or _is_understated(trial):
            success = trial if trial.decoded else None
            try:
                with labelled(label := f"attempt {trial.tries + 1}"):
                    attempt = attempts.send(beliefs)
            except StopIteration:
                break
            trial, beliefs = replace(trial, last=replace(attempt, evidence=None)), None
            if (evidence := attempt.evidence) is None:
                continue
            trial = replace(trial, information=evidence.information(), strands_found=strands_in(evidence))
            if trial.information >= least_bits and not _costly_and_futile(codec, evidence):
                with labelled(label):
                    report_progress("outer code", 0, 1)
                    outcome = codec.outer.decode(evidence, codec.layout, threads=sample.threads)
                decoded, beliefs = accepts(outcome), outcome.beliefs
                trial = replace(
                    trial,
                    decoded=decoded,
                    mismatched=not decoded and (trial.mismatched or outcome.complete),
                    outcome=replace(outcome, beliefs=None),
                    tries=trial.tries + 1,
                )
            del attempt, evidence  # the next is as large
            if success and not (trial.decoded and _margin(trial) >= _margin(success)):
                return success
    return trial


def _margin(trial: Trial) -> float:
    return trial.outcome.margin if trial.outcome else -1.0


def _is_understated(trial: Trial) -> bool:
    return trial.last.hasty and _margin(trial) < _THIN_MARGIN


def _costly_and_futile(codec: Codec, evidence: Evidence) -> bool:
    """Belief propagation is slowest when it fails, and verifies no block from fewer bits than the data's."""
    layout = codec.layout
    return (
        isinstance(codec.outer, SoftOuterCode)
        and layout.data_bytes > _LARGE_BYTES
        and int(evidence.present().sum()) * layout.strand_bits < 8 * layout.data_bytes
    )
