"""Fits a machine's parameters to pairs of strands and reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wfst.core.alphabet import DNA, EPSILON, IUPAC, Alphabet
from wfst.core.machine import Machine, check_machines
from wfst.core.parallel import report_progress, thread_count
from wfst.core.sequences import Sequences
from wfst.errors import InputError
from wfst.inference import qualities
from wfst.inference.answers import Search
from wfst.inference.estimation import estimate
from wfst.inference.observations import Observations, as_sequences
from wfst.inference.tables import Code
from wfst.inference.tokens import Counts, Tokens

Method = Literal["baum-welch", "counting"]

_THRESHOLD = 11.0
_SETTLED = 1e-4
"""Training stops when a round gains less than this many nats a symbol."""


@dataclass(frozen=True)
class Fit:
    """A fitted machine. `log_weight` is that of the `pairs` that had a path, before the last update."""

    machine: Machine
    log_weight: float
    pairs: int
    rounds: int


def train(
    model: Machine,
    strands: Sequence[str],
    reads: Sequence[str] | Sequences,
    *,
    strand_of: ArrayLike | None = None,
    method: Method = "baum-welch",
    rounds: int = 30,
    smoothing: float = 30.0,
    threads: int | None = None,
) -> Fit:
    """Fit `model` to read i coming from strand `strand_of[i]` (by default, strand i).

    Baum-Welch counts every alignment by its probability; "counting" takes only the best one. Each
    group of parameters is drawn towards its value with less context by `smoothing` imagined events.
    DNA strands may hold IUPAC codes. Baum-Welch on reads with qualities also calibrates those.

    >>> from machines import ids
    >>> strands = ["ACGTTGCA" * 10] * 200
    >>> reads = ids(sub=0.05, ins=0.01, delete=0.02).sample(strands[0], 200, seed=1)
    >>> round(train(ids(), strands, reads).machine.parameters.values["sub"], 2)
    0.05
    """
    check_machines(model=model)
    if method not in get_args(Method):
        raise InputError(f"the method is baum-welch or counting, not {method!r}")
    pairs = _Pairs(model, strands, reads, strand_of, threads)
    count = pairs.expected if method == "baum-welch" else pairs.best
    return _iterate(model, count, rounds=rounds, smoothing=smoothing, symbols=pairs.symbols)


def pair_weights(
    model: Machine,
    strands: Sequence[str],
    reads: Sequence[str] | Sequences,
    *,
    strand_of: ArrayLike | None = None,
    threads: int | None = None,
) -> NDArray[np.float64]:
    """The log weight of each read given its strand, summed over alignments."""
    return _Pairs(model, strands, reads, strand_of, threads).expected(model).log_weights


def train_on_alignments(
    model: Machine,
    alignments: Sequence[tuple[str, str]],
    *,
    method: Method = "baum-welch",
    rounds: int = 30,
    smoothing: float = 30.0,
    threads: int | None = None,
) -> Fit:
    """Fit `model` to pairs of rows of equal length, with "-" for gaps.

    Counting follows the given alignments. Baum-Welch takes only their sequences.
    """
    if method != "counting":
        strands, reads = ([rows[side].replace("-", "") for rows in alignments] for side in (0, 1))
        return train(
            model, strands, reads, method=method, rounds=rounds, smoothing=smoothing, threads=threads
        )
    names = [f"{a}/{b}" for a in ("-", *model.inputs.symbols) for b in ("-", *model.outputs.symbols)]
    columns = Alphabet("alignment columns", names)
    texts = [
        " ".join(f"{a}/{b}" for a, b in zip(*rows, strict=True) if (a, b) != ("-", "-"))
        for rows in alignments
    ]
    column = (model.input + 1) * (len(model.outputs) + 1) + model.output + 1
    spelling = model.replace(
        outputs=columns, output=np.where(column, column, EPSILON), input=np.full(model.arc_count, EPSILON)
    )
    pairs = _Pairs(spelling, [""] * len(texts), texts, None, threads)
    fit = _iterate(spelling, pairs.expected, rounds=rounds, smoothing=smoothing, symbols=pairs.symbols)
    return Fit(model.with_parameters(fit.machine.parameters.values), fit.log_weight, fit.pairs, fit.rounds)


def _iterate(
    model: Machine,
    count: Callable[[Machine], Counts],
    *,
    rounds: int,
    smoothing: float,
    symbols: int,
) -> Fit:
    parameters = model.parameters
    if rounds < 1:
        raise InputError(f"training takes at least 1 round, not {rounds}")
    if not 0 <= smoothing < np.inf:
        raise InputError(f"smoothing must be finite and at least 0, not {smoothing:g}")
    if not (parameters.groups or parameters.probabilities or parameters.rates):
        raise InputError(
            "the model has no parameters to train: none is declared a probability, a rate or part of a group"
        )
    before = -np.inf
    for done in range(1, rounds + 1):
        counts = count(model)
        found = counts.log_weights[counts.log_weights > -np.inf]
        if not len(found):
            raise InputError("the model has no path for any of the pairs")
        assert model.ties is not None
        model = model.with_parameters(estimate(model.ties, counts.channel, parameters, smoothing))
        if counts.columns.size:
            by_bin = counts.columns.reshape(-1, qualities.BINS + 1, len(model.outputs), len(qualities.KINDS))
            model = qualities.with_calibration(model, qualities.calibrate(by_bin.sum(axis=(0, 2))))
        settled = abs(found.sum() - before) < _SETTLED * symbols
        report_progress("training", rounds if settled else done, rounds)
        if settled:
            break
        before = found.sum()
    return Fit(model, float(found.sum()), len(found), done)


class _Pairs:
    """The strands as one code with a chain of states for each, and where each read starts in it."""

    def __init__(
        self,
        model: Machine,
        strands: Sequence[str],
        reads: Sequence[str] | Sequences,
        strand_of: ArrayLike | None,
        threads: int | None,
    ) -> None:
        self._reads = as_sequences(reads, model.outputs)
        numbers = np.arange(len(strands)) if strand_of is None else np.asarray(strand_of, np.int64)
        if (
            not len(self._reads)
            or numbers.shape != (len(self._reads),)
            or not ((numbers >= 0) & (numbers < len(strands))).all()
        ):
            raise InputError(
                f"training needs reads, and one strand for each: there are {len(self._reads)} reads "
                f"for {len(strands)} strands"
            )
        chains, first = _chains(strands, model.inputs)
        self._code, self._starts = Code(chains), first[numbers].astype(np.int32)
        self._search = Search(
            beam=1, threshold=_THRESHOLD, band=None, stray=0, threads=thread_count(threads), stage=""
        )
        self.symbols = len(self._reads.labels)

    def expected(self, model: Machine) -> Counts:
        calibration = None
        if (qualities.quality_bins(self._reads) < qualities.BINS).any():
            known = qualities.calibration_of(model)
            calibration = np.ones((qualities.BINS + 1, len(qualities.KINDS))) if known is None else known
        tokens = Tokens(self._code, model if calibration is None else qualities.graded(model))
        return tokens.count(
            Observations(self._reads, model.outputs, None, calibration), self._starts, self._search
        )

    def best(self, model: Machine) -> Counts:
        paths = Tokens(self._code, model).viterbi(
            Observations(self._reads, model.outputs), None, self._search, self._starts
        )
        taken = [arcs[arcs >= 0] for weight, _, arcs in paths if weight > -np.inf]
        ends = [model.arc_count + (model.target[arcs[-1]] if len(arcs) else model.start) for arcs in taken]
        used = np.bincount(np.concatenate([*taken, np.array(ends, np.intp)]), minlength=len(model.fixed))
        return Counts(np.array([path[0] for path in paths]), used.astype(np.float64), np.zeros((0, 0)))


def _chains(strands: Sequence[str], alphabet: Alphabet) -> tuple[Machine, NDArray[np.int64]]:
    of_bases = set(alphabet.symbols) == set(DNA.symbols)
    written = Alphabet("IUPAC codes", IUPAC) if of_bases else alphabet
    try:
        parsed = Sequences.from_texts([strand.upper() if of_bases else strand for strand in strands], written)
    except InputError as error:
        raise InputError(f"in a strand, {error}") from None
    allowed = (
        np.array([[s in IUPAC[code] for s in alphabet.symbols] for code in IUPAC])
        if of_bases
        else np.eye(len(alphabet), dtype=bool)
    )
    first = parsed.offsets + np.arange(len(parsed) + 1)
    place, label = np.nonzero(allowed[parsed.labels])
    source = place + np.repeat(np.arange(len(parsed)), parsed.lengths)[place]
    final = np.full(first[-1], -np.inf)
    final[first[1:] - 1] = 0
    chains = Machine(
        inputs=Alphabet("nothing", ()),
        outputs=alphabet,
        source=source,
        target=source + 1,
        input=np.full(len(source), EPSILON),
        output=label,
        weight=-np.log(allowed.sum(axis=1))[parsed.labels[place]],
        final=final,
    )
    return chains, first
