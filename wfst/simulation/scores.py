"""Simulated basecaller scores."""

import math

import numpy as np

from wfst.core.parallel import run_jobs, spans
from wfst.core.seeds import checked_seed
from wfst.core.sequences import UNKNOWN_BASE, Scores, Sequences, offsets_of
from wfst.core.spec import build_spec
from wfst.errors import InputError, LimitError
from wfst.formats.score_layouts import LAYOUTS
from wfst.formats.scores import MOST_VALUES
from wfst.inference.transitions import CrfTransitions
from wfst.scores.basecalling import emission_for
from wfst.simulation.molecules import as_bases

SYNTHESIS = "ids:sub=0.004,ins=0.0005,del=0.0085"
"""The errors in synthesis that Chandak et al. simulate."""

_VALUES_PER_BATCH = 1 << 22


def simulate_scores(
    molecules: Sequences,
    layout: str = "flip-flop",
    *,
    noise: float = 0.3,
    dwell: float = 2.2,
    seed: int | None = None,
    threads: int | None = None,
) -> Scores:
    """What an ideal basecaller would make of a simple signal.

    A base takes a geometric number of frames, `dwell` on average. Each frame has five levels: 1 for the base
    that arrives in it, or for none, and 0 for the others, all with Gaussian `noise`. The scores are the exact
    chances given those levels. A real pore's errors depend on the bases around; these do not.
    """
    chosen = build_spec(layout, LAYOUTS, "layout")
    columns = chosen.columns[0]
    if columns % 5 or chosen.probabilities or chosen.blank_last:
        raise InputError(f"{layout}: scores are written as logs, in full and in the usual order")
    if not (0.05 <= noise <= 10 and 1.1 <= dwell <= 100):
        raise InputError("the noise must be between 0.05 and 10, and the dwell between 1.1 and 100")
    molecules = as_bases(molecules)
    if (molecules.labels == UNKNOWN_BASE).any():
        raise InputError("scores cannot be simulated for an unknown base (N)")
    if (values := len(molecules.labels) * dwell * columns) > 0.9 * MOST_VALUES:
        raise LimitError(f"the scores would pass the limit of {MOST_VALUES:,} values; lower the coverage")
    transitions = CrfTransitions(emission_for(columns))
    level_of = np.zeros(columns, np.intp)
    np.maximum.at(level_of, transitions.column, transitions.symbol + 1)
    prior = np.array([math.log(1 - 1 / dwell)] + [-math.log(4 * dwell)] * 4, np.float32)

    def score(job: tuple[slice, np.random.Generator]) -> Scores:
        rows, rng = job
        part = molecules.span(rows.start, rows.stop)
        frames = rng.geometric(1 / dwell, len(part.labels))
        if not transitions.tells_state:  # only a blank can part two equal bases
            frames[:-1] = np.maximum(frames[:-1], 1 + (part.labels[:-1] == part.labels[1:]))
        arrivals = offsets_of(frames)
        arriving = np.zeros(arrivals[-1], np.intp)
        arriving[arrivals[:-1]] = part.labels + 1
        ideal = np.eye(5, dtype=np.float32)[arriving]
        levels = ideal + noise * rng.standard_normal(ideal.shape, np.float32)
        weights = np.maximum((levels - levels.max(axis=1, keepdims=True)) / noise**2, -30) + prior
        scores = Scores(weights[:, level_of].astype(np.float32), arrivals[part.offsets])
        if chosen.name == "flip-flop":
            return transitions.posteriors(scores)
        return scores if transitions.tells_state else transitions.conditional(scores)

    jobs = spans(len(molecules), max(int(_VALUES_PER_BATCH * len(molecules) / max(values, 1)), 1))
    # The key keeps these streams apart from those that made the molecules from the same seed.
    streams = np.random.default_rng(np.random.SeedSequence(checked_seed(seed), spawn_key=(1 << 31,))).spawn(
        len(jobs)
    )
    parts = run_jobs(score, list(zip(jobs, streams, strict=True)), threads=threads, stage="scoring")
    return Scores(
        np.concatenate([np.zeros((0, columns), np.float32), *(part.table for part in parts)]),
        offsets_of(np.concatenate([np.zeros(0, np.int64), *(part.lengths for part in parts)])),
        molecules.names,
    )
