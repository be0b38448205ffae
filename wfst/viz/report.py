"""The account of a decode as one HTML page, for someone who asks: did my file come back, and if not, why?"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from wfst.viz.bars import Bar, bar_chart, share_bar
from wfst.viz.binning import bins
from wfst.viz.pages import (
    aside,
    bullets,
    escaped,
    figure,
    page,
    provenance,
    sentence,
    shares,
    spell_share,
    spell_span,
)
from wfst.viz.palette import BLUE, GREEN, ORANGE, PALE, SKY, VERMILION
from wfst.viz.run_charts import MOST_BARS, coverage_chart, position_charts, rates_table
from wfst.viz.wording import counted

if TYPE_CHECKING:
    from wfst.storage.verdict import Verdict

_THIN_MARGIN = 0.1
_MOST_LOST_SPANS = 20
_LOST_BAR = 0.05
"""A lost piece has no margin, and must show all the same."""


def report_page(
    verdict: Verdict, *, title: str, notes: Sequence[str] = (), inputs: Sequence[str] = ()
) -> str:
    """A page with no scripts and no outside resources.

    `title` names the run, and `inputs` the files that it read; `notes` close the page.
    """
    sections = {
        "Where the reads went": _reads(verdict),
        "Coverage": _coverage(verdict),
        "Errors in the reads": _errors(verdict),
        "Margin": _margin(verdict),
        "This decode": provenance(inputs, verdict.found, verdict.primers),
    }
    if notes:
        sections["Notes"] = "".join(f"<pre>{escaped(note)}</pre>" for note in notes)
    return page(
        f"{'Recovered' if verdict.sha256 else 'Not recovered'}: {title}",
        f"wfst decode · {title}",
        _success(verdict) if verdict.sha256 else _failure(verdict),
        sections,
    )


def _success(verdict: Verdict) -> str:
    what = "It" if verdict.size is None else f"It has {counted(verdict.size, 'byte')} and"
    body = f"<p>{what} matches the SHA-256 checksum of the file that was stored:</p>"
    body += f"<pre>{escaped(verdict.sha256 or '')}</pre>"
    if verdict.margin is not None and verdict.margin < _THIN_MARGIN and not _spare_reads(verdict):
        body += "<p>The copy is exact, but there was little to spare. Sequence more next time.</p>"
    return f"<header><h1>The file was recovered</h1>{body}</header>"


def _failure(verdict: Verdict) -> str:
    body = f"<p><b>{sentence(verdict.cause or 'no cause was recorded')}</b></p>"
    if checks := _checks(verdict):
        body += bullets(checks)
    return f'<header class="failed"><h1>The file was not recovered</h1>{body}</header>'


def _checks(verdict: Verdict) -> list[str]:
    """What else to do after a failure, beyond what its cause says."""
    checks = []
    if verdict.more_sequencing:
        checks.append("Keep these reads: <code>wfst decode</code> takes the files of several runs together.")
    elif verdict.reads and verdict.diagnosis:
        checks.append("Sequencing the same library again in the same way will not help.")
    if 0 < len(verdict.lost_pieces) < len(verdict.margins):
        checks.append(
            "Part of the file did decode. Run again with <code>--salvage</code> to write that part."
        )
    return checks


def _reads(verdict: Verdict) -> str:
    total = f"<p>The input holds {counted(verdict.reads, 'read')}.</p>"
    if verdict.reads_matched is None or not verdict.reads:
        return total
    spare = _spare_reads(verdict)
    fates = [("Used", verdict.reads_matched - spare, BLUE)]
    if spare:
        fates.append(("Not needed" if verdict.sha256 else "Not used", spare, SKY))
    fates.append(
        (
            "Not recognised as a strand of the pool, or a part of one",
            verdict.reads - verdict.reads_matched,
            PALE,
        )
    )
    return total + shares(fates, name="Where the reads went")


def _spare_reads(verdict: Verdict) -> int:
    if verdict.reads_matched is None or verdict.reads_used is None:
        return 0
    return verdict.reads_matched - verdict.reads_used


def _coverage(verdict: Verdict) -> str:
    if not verdict.strands:
        body = aside("The pool was not found, so the number of its strands is not known.")
    else:
        found, missing = verdict.strands_found, max(verdict.strands - verdict.strands_found, 0)
        body = f"<p>The pool has {counted(verdict.strands, 'strand')}. A file can come back without some.</p>"
        body += shares([("Found", found, BLUE), ("Not found", missing, PALE)], name="Strands found")
    if not verdict.coverage or not any(verdict.coverage[1:]):
        return body + aside("No reads were grouped into clusters.")
    clusters, reads = sum(verdict.coverage), sum(size * count for size, count in enumerate(verdict.coverage))
    body += f"<p>Reads that seem to be of one strand form a cluster: {counted(clusters, 'cluster')}, with "
    body += f"{reads / clusters:,.1f} reads on average.</p>"
    return body + coverage_chart(verdict.coverage, "cluster")


def _errors(verdict: Verdict) -> str:
    if (errors := verdict.errors) is None:
        return aside("Not measured in this run.")
    body = f"<p>The reads have {100 * errors.rates.total:.2f} errors per 100 bases.</p>"
    body += rates_table([errors.rates])
    return body + position_charts(errors) if errors.reads and errors.sub else body


def _margin(verdict: Verdict) -> str:
    if verdict.margin is None:
        return aside("Decoding did not reach the error-correcting code.")
    pieces, lost = len(verdict.margins), sorted(verdict.lost_pieces)
    whose = "The margin" if pieces == 1 else "The worst piece's margin"
    if lost:
        body = "There is <b>no margin</b>: there was more damage than could be repaired."
    else:
        body = f"{whose} is <b>{max(verdict.margin, 0):.0%}</b>."
    meaning = "The margin is the share of the redundancy that errors and missing strands left unspent: 100% "
    meaning += "with perfect reads, and 0% where even an ideal decoder fails."
    if verdict.sha256 and _spare_reads(verdict):
        meaning += " It counts only the reads that were used."
    if pieces == 1:
        spare = min(max(verdict.margin, 0), 1)
        parts = [(spare, _piece_colour(spare)), (1 - spare, VERMILION if lost else PALE)]
        return f"<p>{body}</p>{share_bar(parts, name='Redundancy left unspent')}{aside(meaning)}"
    decoded = f"The file is stored in {pieces:,} pieces, of which {pieces - len(lost):,} decoded."
    if 0 < len(lost) < pieces:
        decoded += f" Lost (the first piece is number 0): {_spell_numbers(lost)}."
    return f"<p>{decoded}</p><p>{body}</p>{_piece_margins(verdict)}{aside(meaning)}"


def _piece_margins(verdict: Verdict) -> str:
    bars, lost = [], set(verdict.lost_pieces)
    for span in bins(range(len(verdict.margins)), MOST_BARS):
        worst = min(verdict.margins[span.start : span.stop])
        hint = f"piece {spell_span(span)}: {max(worst, 0):.0%}"
        if lost.isdisjoint(span):
            bars.append(Bar(span, min(max(worst, 0), 1), _piece_colour(worst), hint))
        else:
            bars.append(Bar(span, _LOST_BAR, VERMILION, f"piece {spell_span(span)}: lost"))
    caption = "piece" if len(bars[0].span) == 1 else f"piece (each bar is the worst of {len(bars[0].span):,})"
    if any(bar.colour == ORANGE for bar in bars):
        caption += f"; yellow is under {_THIN_MARGIN:.0%}"
    if lost:
        caption += "; red is lost"
    return figure(bar_chart(bars, name="The margin of each piece", spell=spell_share, top=0.2), caption)


def _piece_colour(margin: float) -> str:
    return ORANGE if margin < _THIN_MARGIN else GREEN


def _spell_numbers(numbers: Sequence[int]) -> str:
    """Sorted numbers, with neighbours joined.

    >>> _spell_numbers([1, 4, 5, 6])
    '1, 4 to 6'
    """
    joined: list[range] = []
    for number in numbers:
        first = joined.pop().start if joined and joined[-1].stop == number else number
        joined.append(range(first, number + 1))
    more = sum(map(len, joined[_MOST_LOST_SPANS:]))
    return ", ".join(map(spell_span, joined[:_MOST_LOST_SPANS])) + (f" and {more:,} more" if more else "")
