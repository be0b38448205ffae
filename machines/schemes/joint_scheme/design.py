"""The designer: from a file's size and the expected sequencing to the settings of a pool."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from machines.codes.constraints import gc_counts
from machines.schemes.forecast import Conditions, conditions_of, forecast_lines, strands_needed
from machines.schemes.joint_scheme import header
from machines.schemes.joint_scheme.inner import INNER_CODES, extra_positions
from machines.schemes.joint_scheme.layout import PieceLayout, StrandFormat
from machines.schemes.joint_scheme.seeds import spent_digits
from machines.schemes.joint_scheme.settings import (
    CHECKSUM_BYTES,
    LONGEST_INDEX,
    LONGEST_SEED,
    LONGEST_STRAND,
    MOST_PIECES,
    POOL_VERSION,
    SHORTEST_STRAND,
    Settings,
)
from machines.schemes.settings import DEFAULT_PRIMERS
from wfst import InputError, LimitError, stream_bytes
from wfst.outer import outer_code
from wfst.storage import Design, Primers, Request

_HEADER_RISK = Fraction(1, 1_000_000)


@dataclass(frozen=True)
class _Designer:
    size: int
    primers: Primers | None
    conditions: Conditions
    request: Request
    piece: int
    """The most strands in a piece."""

    @property
    def bits(self) -> int:
        return 8 * (self.size + CHECKSUM_BYTES)

    def routed(self, pieces: int) -> Conditions:
        """A read reaches its piece only if the bases that tell the piece are right, and the one before."""
        return self.conditions.routed(0 if pieces == 1 else 1 + ((pieces - 1).bit_length() + 1) // 2)

    def index_length(self, strands: int, length: int) -> int:
        """Spare words let a damaged index be noticed, or mended; with no primers they also show the
        orientation.
        """
        doubt = self.conditions.doubtful_share(length)
        spare = next(
            factor
            for limit, factor in ((1, Fraction(6, 5)), (4, 3), (12, 10), (30, 60), (101, 1000))
            if 100 * doubt < limit
        )
        words = strands * max(spare, 1 if self.primers else 100)
        return next(size for size in range(1, LONGEST_INDEX + 1) if 4**size >= words or size == LONGEST_INDEX)

    def payload_bits(self, settings: Settings) -> int:
        extra = extra_positions(settings.inner, settings.length, settings.index_length)
        return 2 * (
            settings.length - settings.index_length - int(extra.sum()) - spent_digits(settings.seed_length)
        )

    def expected_bits(self, settings: Settings, shaping_loss: Fraction) -> tuple[Fraction, Fraction]:
        """The mean and variance of what one strand gives the outer code, erring on the safe side."""
        conditions = self.routed(settings.pieces)
        mean, variance = conditions.moments(settings.inner, settings.length)
        bases = (settings.length - settings.index_length) * (1 - shaping_loss)
        if settings.seed_length:  # a hard decoder needs whole strands
            enough = self.conditions.reads_for_certainty() + (self.conditions.error_rate > 0)
            share = conditions.certain_share(settings.length, enough) * Fraction(3, 4)
            return share * self.payload_bits(settings), share * (1 - share) * self.payload_bits(settings) ** 2
        if settings.inner == "plain":
            bases *= conditions.share_in_step(settings.length)
        return mean * bases, variance * bases**2

    def forecast_bits(self, settings: Settings, shaping_loss: Fraction) -> Fraction:
        """What the pool will most likely give the outer code, with no allowance for bad luck."""
        conditions = self.routed(settings.pieces)
        if settings.seed_length:
            return settings.strands * conditions.exact_share(settings.length) * self.payload_bits(settings)
        bases = (settings.length - settings.index_length) * (1 - shaping_loss)
        return settings.strands * bases * conditions.moments(settings.inner, settings.length)[0]

    def strands_needed(self, settings: Settings, shaping_loss: Fraction) -> int:
        piece_bits = -(-self.bits // settings.pieces)
        return strands_needed(piece_bits, *self.expected_bits(settings, shaping_loss)) * settings.pieces

    def header_parts(self, settings: Settings) -> int:
        return header.part_count(
            len(header.pack(header.Header(settings, self.size, self.primers))), settings.length
        )

    def header_counts(self, settings: Settings) -> tuple[int, int]:
        """Distinct header strands, and copies of each, such that losing the header is a remote chance."""
        parts = self.header_parts(replace(settings, headers=255, index_length=LONGEST_INDEX))
        wanted = self.conditions.reads_for_certainty()
        copies = min(self.conditions.repeats_for_certainty(settings.length), 24)
        read = self.conditions.repeated(copies).certain_share(settings.length, wanted)
        lost = min(1 - read + Fraction(1, 50), Fraction(9, 10)).limit_denominator(1000)
        # The chances that 0, 1, ... parts - 1 of the strands so far can be read.
        readable = [Fraction(1)] + [Fraction(0)] * (parts - 1)
        for distinct in range(1, header.MOST_DISTINCT + 1):
            readable = [
                lost * here + (1 - lost) * fewer
                for here, fewer in zip(readable, [Fraction(0), *readable], strict=False)
            ]
            if distinct >= parts and sum(readable) < _HEADER_RISK:
                break
        return distinct, copies

    def with_strands(self, settings: Settings, strands: int) -> Settings:
        pieces = max(-(-strands // self.piece), settings.pieces)
        if pieces > MOST_PIECES:
            raise LimitError(
                f"the pool would pass the limit of {MOST_PIECES:,} pieces of {self.piece:,} strands; "
                "split the file"
            )
        return replace(
            settings,
            strands=strands,
            pieces=pieces,
            index_length=max(self.index_length(strands, settings.length), settings.index_length),
        )


def _shaping_trial(format: StrandFormat) -> tuple[Fraction, Fraction]:
    """The share of random messages' bits that the constraints take, and of strands that they leave alone."""
    digits = format.inner.digits
    wanted = format.bases(stream_bytes("joint:trial", 256 * len(digits)).reshape(256, -1) & np.uint8(3))
    # The half bits that a base loses, by its mask: 4 if one base is allowed, 2 if two, and 1 if three.
    half_bits = np.array([0, 4, 4, 2, 4, 2, 2, 1, 4, 2, 2, 1, 2, 1, 1, 0])[
        format.shaper.masks(wanted)[:, digits]
    ]
    untouched = format.shaper.allows(wanted)
    return Fraction(int(half_bits.sum()), 4 * half_bits.size), Fraction(int(untouched.sum()), len(wanted))


def _is_soft(outer: str) -> bool:
    outer_code(outer)  # refuses a bad SPEC before anything is built on it
    return outer.partition(":")[0].strip().replace("_", "-") in ("ldpc", "sc-ldpc")


def _seed_length(untouched: Fraction) -> int:
    """Enough seeds that thirty are expected to fit each strand."""
    for digits in range(1, LONGEST_SEED + 1):
        if untouched * 4**digits >= 30:
            return digits
    raise InputError(
        "hardly any random strand meets these constraints, so they need a soft outer code: ldpc or sc-ldpc"
    )


def design(
    size: int, sha256: str, request: Request, *, inner: str | None, with_header: bool, piece: int
) -> Design:
    length = request.length or 150
    if not SHORTEST_STRAND <= length <= LONGEST_STRAND:
        raise InputError(
            f"joint writes strands of {SHORTEST_STRAND} to {LONGEST_STRAND:,} bases, not {length}"
        )
    primers = DEFAULT_PRIMERS if request.primers == "default" else request.primers
    designer = _Designer(size, primers, conditions_of(request, "joint"), request, piece)
    gc = gc_counts(length, *(request.gc or (Fraction(2, 5), Fraction(3, 5))))
    settings = Settings(
        version=POOL_VERSION,
        key=sha256[:8],
        length=length,
        strands=1,
        pieces=1,
        headers=0,
        header_copies=1,
        index_length=1,
        seed_length=0,
        inner="plain",
        outer=request.outer or "ldpc",
        max_run=min(request.max_run or 4, length),
        fewest_gc=gc[0],
        most_gc=gc[1],
        avoid=request.avoid or (),
        expected_errors=int(1000 * designer.conditions.all_errors),
    )
    if inner is not None:
        return _complete(designer, replace(settings, inner=inner), with_header, insist=True)
    ranked = sorted(
        INNER_CODES, key=lambda name: -designer.expected_bits(replace(settings, inner=name), Fraction(0))[0]
    )
    for name in ranked[: ranked.index("plain")]:
        with suppress(InputError):  # the constraints or the rate leave no room for this inner code
            return _complete(designer, replace(settings, inner=name), with_header, insist=False)
    return _complete(designer, settings, with_header, insist=True)


def _complete(designer: _Designer, settings: Settings, with_header: bool, *, insist: bool) -> Design:
    """The design with the inner code of `settings`.

    Unless we `insist`, one that would only just work is refused.
    """
    loss, untouched = _shaping_trial(StrandFormat(settings, designer.primers))
    if not insist and settings.inner.startswith("conv") and loss > Fraction(1, 100):
        raise InputError("check bases do not survive this much shaping")
    if not _is_soft(settings.outer):
        settings, loss = replace(settings, seed_length=_seed_length(untouched)), Fraction(0)
    total = designer.request.strands_at_rate(designer.size, settings.length)
    settings = designer.with_strands(settings, max(total or 1, 1))
    while True:
        before = None
        while total is None and settings != before:  # more strands can mean a longer index and more pieces
            before, settings = (
                settings,
                designer.with_strands(settings, designer.strands_needed(settings, loss)),
            )
        if _has_enough_words(StrandFormat(settings, designer.primers)):
            break
        if settings.index_length >= min(LONGEST_INDEX, settings.length // 2):
            raise InputError("the constraints leave too few index words; loosen them")
        settings = replace(settings, index_length=settings.index_length + 1)
    settings, reason = _add_header(designer, settings, total) if with_header else (settings, "")
    even = settings.strands - settings.strands % settings.pieces  # every piece holds as much as the smallest
    room = 0 if total == 0 else even * designer.payload_bits(settings)
    if room <= designer.bits + 64 + 72 * (settings.pieces - 1) or (
        not insist and room * (1 - loss) < designer.bits * Fraction(103, 100)
    ):
        raise InputError(
            f"at this rate the strands hold {max(room, 0) // 8:,} bytes beside their indices, and the "
            f"file with its checks needs over {designer.bits // 8 + 8:,}; lower --rate"
        )
    missing = [f"no header strands, since {reason}: keep the manifest, or the pool cannot be read"]
    return Design(
        settings,
        designer.primers,
        (*_summary(designer, settings, loss), *missing * bool(reason)),
        scheme="joint",
    )


def _has_enough_words(format: StrandFormat) -> bool:
    layouts = (PieceLayout(format, piece) for piece in range(format.settings.pieces))
    try:
        return all(len(layout.words) >= layout.strands for layout in layouts)
    except InputError:  # there are too few even to tell the pieces apart
        return False


def _add_header(designer: _Designer, settings: Settings, total: int | None) -> tuple[Settings, str]:
    """The settings with header strands, or as they were with the reason why not."""
    if settings.length < header.SHORTEST_STRAND:
        return settings, f"they need {header.SHORTEST_STRAND} bases"
    if designer.header_parts(settings) > header.MOST_DISTINCT // 2:
        return settings, "the motifs do not fit in them"
    distinct, copies = designer.header_counts(settings)
    if total is not None and distinct * copies > total // 8:
        return settings, "at this rate they would take too much of so small a pool"
    strands = settings.strands if total is None else total - distinct * copies
    described = replace(settings, headers=distinct, header_copies=copies, strands=strands)
    if header.header_strands(header.Header(described, designer.size, designer.primers)) is None:
        return settings, "the constraints are too tight for them"
    return described, ""


def _summary(designer: _Designer, settings: Settings, loss: Fraction) -> list[str]:
    expected = designer.forecast_bits(settings, loss)
    return [
        f"index of {settings.index_length} bases, inner code {settings.inner}, outer code {settings.outer}, "
        f"{settings.headers * settings.header_copies} header strands"
        + f", {settings.pieces:,} pieces"
        * (settings.pieces > 1),
        *forecast_lines(designer.conditions, expected / designer.bits - 1),
    ]
