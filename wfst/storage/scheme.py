"""What a storage scheme provides. The pipeline does the rest."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from wfst.core.machine import Machine
from wfst.core.notation import parse_gc_range, parse_number, parse_share, plain_motifs, split_motifs
from wfst.core.registry import SCHEMES, builders
from wfst.core.sequences import Sequences
from wfst.core.spec import build_spec, spec_name
from wfst.errors import InputError
from wfst.formats.files import PathLike
from wfst.outer import Evidence, Layout, OuterCode
from wfst.reads.payloads import LONGEST_STRAND
from wfst.reads.primers import Primers
from wfst.storage.manifest import Manifest
from wfst.storage.run import Run, attempts_of, evidence_of
from wfst.storage.sample import Attempts, Sample

DEFAULT_SCHEME = "joint"


_Number = Fraction | float | str
_OtherPool = Primers | Manifest | PathLike


def _primers(value: Primers | str) -> Primers | str | None:
    if not isinstance(value, str):
        return value
    return word if (word := value.strip().lower()) in ("default", "auto") else Primers.parse(value)


def _motifs(value: str | Sequence[str]) -> tuple[str, ...] | None:
    """An N at a motif's end only multiplies it, since the rest has to be kept out whatever stands there."""
    motifs = split_motifs(value)
    if vague := [motif for motif in motifs if motif and not motif.strip("N")]:
        raise InputError(f"the motif {vague[0][:40]!r} matches any bases, so no strand can avoid it")
    return plain_motifs(motif.strip("N") for motif in motifs) or None


def _pairs(value: _OtherPool | Sequence[_OtherPool]) -> tuple[Primers, ...]:
    given = [value] if isinstance(value, Primers | Manifest | str | os.PathLike) else value
    loaded = (each if isinstance(each, Primers | Manifest) else Manifest.load(each) for each in given)
    pairs = (each.primers if isinstance(each, Manifest) else each for each in loaded)
    return tuple(pair for pair in pairs if pair is not None)


_PARSERS: dict[str, Callable[[Any], object]] = {
    "primers": _primers,
    "gc": partial(parse_gc_range, "--gc"),
    "avoid": _motifs,
    "error_rate": partial(parse_share, "--error-rate"),
    "coverage": partial(parse_number, "--coverage", unit="x"),
    "dropout": partial(parse_share, "--dropout"),
    "copies": partial(parse_number, "--copies"),
    "synthesis_errors": partial(parse_share, "--synthesis-errors"),
    "rate": partial(parse_number, "--rate"),
    "apart_from": _pairs,
}


@dataclass(frozen=True)
class Request:
    """What the user asked of the encoder. None, or "default" for primers, leaves a choice to the scheme.

    A field may be given as it is typed on the command line. It is held in one form, which is all that a
    scheme sees: numbers are Fractions because strands depend on them, motifs have only A, C, G and T, and
    `encode` replaces "auto" by a pair that is far from those of `apart_from`.

    >>> request = Request(gc="40:60", error_rate="5%", avoid="CCWGG")
    >>> request.gc, request.error_rate, request.avoid
    ((Fraction(2, 5), Fraction(3, 5)), Fraction(1, 20), ('CCAGG', 'CCTGG'))
    """

    _: KW_ONLY
    length: int | None = None
    primers: Primers | Literal["default"] | None = "default"
    max_run: int | None = None
    gc: tuple[Fraction, Fraction] | None = None
    avoid: tuple[str, ...] | None = None
    error_rate: Fraction | None = None
    coverage: Fraction | None = None
    dropout: Fraction | None = None
    rate: Fraction | None = None
    outer: str | None = None
    apart_from: tuple[Primers, ...] = ()
    copies: Fraction | None = None
    synthesis_errors: Fraction | None = None

    if TYPE_CHECKING:  # what may be given is wider than what is held

        def __init__(
            self,
            *,
            length: int | None = None,
            primers: Primers | str | None = "default",
            max_run: int | None = None,
            gc: tuple[_Number, _Number] | str | None = None,
            avoid: Sequence[str] | None = None,
            error_rate: _Number | None = None,
            coverage: _Number | None = None,
            dropout: _Number | None = None,
            rate: _Number | None = None,
            outer: str | None = None,
            apart_from: _OtherPool | Sequence[_OtherPool] = (),
            copies: _Number | None = None,
            synthesis_errors: _Number | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        for name, parse in _PARSERS.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, parse(value))
        rules = [
            (
                self.length is None or 1 <= self.length <= LONGEST_STRAND,
                f"the length must be between 1 and {LONGEST_STRAND:,}",
            ),
            (self.max_run is None or self.max_run >= 1, "the longest run must be at least 1"),
            (
                self.gc is None or 0 <= self.gc[0] <= self.gc[1] <= 1,
                "GC content must be LO:HI with 0 <= LO <= HI <= 1",
            ),
            (
                self.error_rate is None or 0 <= self.error_rate < Fraction(1, 2),
                "the error rate must be at least 0 and below 0.5",
            ),
            (self.coverage is None or self.coverage > 0, "the coverage must be above 0"),
            (self.dropout is None or 0 <= self.dropout < 1, "the dropout must be at least 0 and below 1"),
            (self.copies is None or self.copies > 0, "the copies must be above 0"),
            (
                self.synthesis_errors is None or 0 <= self.synthesis_errors < Fraction(1, 2),
                "the rate of synthesis errors must be at least 0 and below 0.5",
            ),
            (self.rate is None or 0 < self.rate < 2, "the rate must be above 0 and below 2 bits a base"),
            (
                str(self.primers) == "auto" or not self.apart_from,
                "--apart-from needs --primers auto, since other primers are not chosen",
            ),
        ]
        for holds, rule in rules:
            if not holds:
                raise InputError(rule)

    def refuse(self, scheme: str, *names: str, uses: Sequence[str] = ()) -> None:
        """For a scheme that cannot honour these fields: an InputError if any of them was set.

        Few schemes plan for `copies` and `synthesis_errors`, so those are refused unless it `uses` them.
        """
        refused = {*names, *({"copies", "synthesis_errors"} - set(uses))}
        for field in fields(self):
            if field.name in refused and getattr(self, field.name) != field.default:
                raise InputError(f"the scheme {scheme} has no use for --{spec_name(field.name)}")

    def strands_at_rate(self, size: int, length: int) -> int | None:
        """The most strands of this length that keep to the requested rate, if there is one."""
        return None if self.rate is None else int(8 * size / (self.rate * length))


@dataclass(frozen=True)
class Design:
    """A scheme's choices for one file.

    `settings` is a dataclass that `Manifest.settings_as` can read back.
    """

    settings: Any
    primers: Primers | None
    notes: tuple[str, ...] = ()
    """Lines for the user."""
    _: KW_ONLY
    scheme: str | None = None
    """The SPEC for the manifest, if not the one that the user gave."""
    check: Callable[[Sequences], None] | None = None
    """Is shown each piece's strands, without primers, and raises an InputError if they will not do."""


class Codec(ABC):
    """The inner layers of a pool, or of one piece: from payloads to strands, and from reads to evidence.

    The outer code gives each strand its payload bits. A strand's *message* is what the inner code reads: that
    payload once it is scrambled and has its index, seed or checksum. `messages` gives them, and
    `code.apply(message)` is the strand without its primers.
    """

    outer: OuterCode
    layout: Layout
    lengths: tuple[int, int]
    """The shortest and the longest strand, without primers."""
    holds_checksum: bool = False
    """Whether the file's SHA-256 follows the file in the outer code's data."""
    needs: Literal["payloads", "reads", "scores"] = "payloads"
    """The rawest form that its Sample should hold: reads cut at their primers, whole reads, or also reads'
    names, basecaller scores and candidate lists. Otherwise scores come as their basecalls."""

    @property
    @abstractmethod
    def code(self) -> Machine:
        """The inner code: from a strand's message, index included, to its bases without primers."""

    def messages(self, payloads: NDArray[np.uint8]) -> Sequences:
        """Each strand's message, in `code.inputs`, from the outer code's bits: strands x strand_bits."""
        raise TypeError(f"{type(self).__name__} does not define messages")

    def strands(self, payloads: NDArray[np.uint8]) -> Sequences:
        """The strands without primers: `code` applied to the messages. A codec may have a quicker way."""
        return self.code.apply_all(self.messages(payloads))

    def attempts(self, sample: Sample) -> Attempts:
        """Evidence on the strands, cheapest first. The next is asked for only if the outer code failed."""
        if type(self).evidence is Codec.evidence:
            raise TypeError(f"{type(self).__name__} must define attempts or evidence")
        return attempts_of(self.evidence, sample)

    def evidence(self, run: Run) -> Iterator[Evidence]:
        """`attempts` in another form, in which the rest passes through the Run. A codec defines either."""
        return evidence_of(self.attempts(run), run)

    def ideal_evidence(self, strands: Sequences) -> Evidence | None:
        """For an inner code that loses information: what perfect reads would give. The encoder tries it."""
        return None


class Pieces:
    """A pool as parts that decode apart, each from its own reads. As it stands, a pool of one piece.

    The file's bytes go to the pieces in order.
    """

    count = 1

    def __init__(self, codec: Codec) -> None:
        self._first = codec

    def codec(self, piece: int) -> Codec:
        """Quick to make: what takes time or memory should wait until it is used."""
        return self._first

    def route(self, payloads: Sequences) -> NDArray[np.int64]:
        """The piece that each read seems to be of. Reads lie the right way round, without primers."""
        return np.zeros(len(payloads), np.int64)

    def neighbours(self, piece: int) -> Sequence[int]:
        """The pieces to which errors most often send this one's reads."""
        return ()

    def headers(self) -> Sequences:
        """Strands that belong to no piece and describe the pool."""
        return Sequences.from_texts([])


class Scheme(ABC):
    """A way to store files. A builder under the entry point `wfst.schemes` returns one."""

    @abstractmethod
    def design(self, size: int, sha256: str, request: Request) -> Design:
        """Choices for a file. They may depend on nothing but the arguments and the scheme's SPEC."""

    @abstractmethod
    def codec(self, manifest: Manifest) -> Codec:
        """The codec for a pool, or for its first piece, from its manifest alone."""

    def pieces(self, manifest: Manifest) -> Pieces:
        return Pieces(self.codec(manifest))

    def header_reads(self, payloads: Sequences, *, oriented: bool) -> Sequences:
        """If the pool describes itself: the few reads that may be of its headers, the right way round."""
        return Sequences.from_texts([])

    def header_odds(self, reads: Sequences) -> NDArray[np.float64]:
        """For raw reads, either way round: the log odds that each holds some part of a header strand."""
        return np.zeros(len(reads))

    def recognise(self, run: Run) -> Sequence[Manifest]:
        """The pools that such reads describe. A name ends in the first digits of the file's SHA-256."""
        return ()

    @property
    def primers(self) -> Primers | None:
        """The primers to look for when there is no manifest and the user names none."""
        return None


def scheme_from_spec(spec: str) -> Scheme:
    scheme = build_spec(spec, builders(SCHEMES), "scheme")
    if not isinstance(scheme, Scheme):
        raise InputError(f"{spec} does not build a Scheme")
    return scheme
